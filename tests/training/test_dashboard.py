import json

import wandb

from lef._runs import dashboard as tracking
from tests.evaluation.reports import OfflineRun
from tests.training.tiny import train, validations


def test_wandb_holds_the_curves_the_calibration_and_the_checkpoint(trained):
    run, last = OfflineRun(trained), validations(trained)[-1]
    logged = run.logged()
    names = "val/loss/images", "val/gap/mrf/fast", "val/speedup/mrf/rounds"
    for name in (*names, "coverage/images/block_0", "coverage/windows/block_1"):
        assert logged[name] == last[name]
    assert logged["train/loss/images"] > 0 and logged["train/loss/windows"] > 0
    chosen = [row[0] for row in json.loads(run.file("calibration"))["data"] if row[-1]]
    assert chosen == ["mrf/rounds"]
    assert ("policy", "model") in [(a.name, a.type) for a in run.of("artifact")]


def test_an_outage_does_not_stop_training(tmp_path, monkeypatch):
    modes = []

    class Broken:
        def __getattr__(self, name):
            raise ConnectionError("down")

    def init(mode, **_):
        modes.append(mode)
        if mode == "online":
            raise wandb.errors.CommError("down")
        return Broken()

    monkeypatch.delenv("WANDB_MODE")
    monkeypatch.setattr(tracking, "_mode", lambda: "online")
    monkeypatch.setattr(wandb, "init", init)
    assert train(tmp_path, changes={"trainer.max_epochs": 1}) == 0
    assert modes == ["online", "offline"] and (tmp_path / "policy.ckpt").is_file()


def test_without_a_login_the_mode_is_offline(tmp_path, monkeypatch):
    monkeypatch.delenv("WANDB_MODE")
    for name in ("HOME", "NETRC", "WANDB_CONFIG_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    wandb.teardown()  # forgets the mode that earlier tests set
    try:
        assert wandb.setup().settings.mode == "online" and tracking._mode() == "offline"
    finally:
        wandb.teardown()


def test_an_artifact_stands_for_a_checkpoint(trained, monkeypatch):
    class Api:
        digest = "0"

        def __init__(self, timeout):
            pass

        def artifact(self, name):
            assert name == "team/lef/policy:v3"
            return self

        def download(self, root):
            return str(trained)

    monkeypatch.setattr(tracking, "_mode", lambda: "online")
    monkeypatch.setattr(wandb, "Api", Api)
    assert tracking.fetch_checkpoint("wandb:team/lef/policy:v3") == trained / "policy.ckpt"
