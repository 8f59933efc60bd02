import json
import subprocess
import sys
from dataclasses import replace

import pytest
import torch
import yaml

import lef
from lef._commands import main
from lef._policies.checkpoint import read_header, read_network
from lef._runs.configs import config_names
from lef._training.module import PolicyModule
from lef._training.solves import THRESHOLDS, Score, calibrate
from tests.reference import blobs
from tests.training.tiny import ROOT, TINY, refusal, train, validations

BRIEF = {key: value for key, value in TINY.items() if "pixels" not in key}
BRIEF |= {"data.train": 2, "neighbours.steps": 0}


@pytest.mark.parametrize("network", ["compact", "attention", "mlp"])
def test_training_teaches_what_an_untrained_policy_does_not_know(trained, network):
    problem = lef.segmentation(blobs(5, 50, 50))
    plain = lef.solve(problem, policy=None, polish=False, schedule="fast")
    taught = lef.solve(problem, lef.load_policy(trained, network=network, threshold=0.8), False)
    assert taught.fixed > 0.5 * problem.n and taught.objective < 1.1 * plain.objective

    torch.manual_seed(0)
    untrained = replace(PolicyModule(layers=1).policy(network), threshold=0.8)
    guessed = lef.solve(problem, untrained, polish=False)
    assert guessed.fixed < 0.1 * problem.n or guessed.objective > 1.5 * plain.objective


def test_evaluation_takes_the_run(trained, tmp_path):
    words = f"eval --ckpt {trained} --out {tmp_path} --sizes 900 --count 1".split()
    assert main(words) == 0
    (section,) = json.loads((tmp_path / "results.json").read_text())["sections"]
    rows = {row["Method"]: row for row in section["tables"][0]["rows"]}
    assert section["task"] == "mrf" and rows["LEF, compact"]["Accuracy"] > 0.9


def test_a_run_keeps_its_config_and_validates_on_solves(trained):
    assert yaml.safe_load((trained / "config.yaml").read_text())["trainer"]["max_epochs"] == 2
    epochs = validations(trained)
    assert [row["epoch"] for row in epochs] == [0, 1]
    assert abs(epochs[-1]["val/gap/compact/mrf/fast"]) < 0.1
    assert epochs[-1]["precision/compact/block_0"] > 0.95
    assert read_header(trained / "policy.ckpt").thresholds["compact"] in THRESHOLDS


@pytest.mark.parametrize(("tolerance", "expected"), [(0.2, 0.9), (0.025, 0.98), (0, 0.999)])
def test_calibration_takes_the_boldest_threshold_within_tolerance(tolerance, expected):
    def judge(policy):
        return {"easy": Score(0, 1), "hard": Score(1 - policy.threshold, 1)}

    assert calibrate(lef.load_policy("mrf"), judge, tolerance)[0] == expected


def test_fine_tuning_on_another_task_starts_from_every_layer(trained, tmp_path):
    changes = {"data.bids": 80, "data.items": 20, "model.learning_rate": 0, "data.solves": 0}
    base = {key: value for key, value in BRIEF.items() if key != "model.layers"}
    words = "--task", "auction", "--init-from", trained
    assert train(tmp_path, *words, changes=changes, base=base) == 0
    old_header, header = (read_header(folder / "policy.ckpt") for folder in (trained, tmp_path))
    assert header.tasks == ["auction"] and header.neighbours == old_header.neighbours != {}
    for network in ("attention", "mlp"):
        before, after = (
            read_network(f / "policy.ckpt", network, header.architecture)
            for f in (trained, tmp_path)
        )
        for old, new in zip(before.parameters(), after.parameters(), strict=True):
            assert torch.equal(old, new)


@pytest.mark.slow
def test_joint_training_reads_every_stream(tmp_path):
    few = {"train": 2, "val": 1, "published": 0, "windows": 100}
    parts = {
        "mrf": few | {"pixels": 400},
        "auction": few | {"bids": 60, "items": 15},
        "general": few | {"variables": 100, "families": ["qubo", "covering"]},
        "attack": {"train": 1, "val": 1, "targets": 1, "windows": 100, "solves": 0},
    }
    base = {key: value for key, value in TINY.items() if not key.startswith("data.")}
    parts["mrf"]["neighbour_pixels"] = [400]
    parts["auction"]["neighbour_instances"] = 1
    parts["general"]["neighbour_variables"] = 100
    changes = {"data.parts": json.dumps(parts), "trainer.max_epochs": 1}
    changes |= {"neighbours.steps": 2, "neighbours.label_seconds": 0.05}
    assert train(tmp_path, "--task", "all", changes=changes, base=base) == 0
    header = read_header(tmp_path / "policy.ckpt")
    assert sorted(header.tasks) == sorted(parts)
    assert sorted(header.neighbours) == ["image", "packing", "quadratic", "rows"]


@pytest.mark.slow
def test_the_example_trains_a_policy_for_a_method_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    base = {"model.layers": 1, "trainer.max_epochs": 1, "trainer.enable_progress_bar": False}
    assert train(tmp_path, "--task", ROOT / "examples/projected_gradient.yaml", base=base) == 0
    from projected_gradient import SignalRecovery

    free = []

    def count(solver, window):
        free.append(solver.free.size)

    task, policy = SignalRecovery(), lef.load_policy(tmp_path)
    gaps = [task.run(s, policy, count).gap(task.run(s, None, None)) for s in ("7", "8", "9")]
    assert sorted(gaps)[1] < 0.05 and min(free) < 100
    script = [sys.executable, ROOT / "examples/projected_gradient.py", tmp_path]
    assert "fixing: Outcome(" in subprocess.check_output(script, text=True)


@pytest.mark.parametrize("task", config_names())
def test_every_shipped_recipe_parses(task, capsys):
    recipe = ["--config", f"paper/{task}"] * (ROOT / f"configs/paper/{task}.yaml").exists()
    with pytest.raises(SystemExit) as ended:
        main(["train", "--task", task, *recipe, "--print_config"])
    assert ended.value.code == 0
    rate = yaml.safe_load(capsys.readouterr().out)["model"]["learning_rate"]
    assert rate == (1e-4 if recipe else 5e-3)


def test_the_sweep_names_real_options_and_a_real_metric(trained):
    sweep = yaml.safe_load((ROOT / "examples/sweep.yaml").read_text())
    config = yaml.safe_load((trained / "config.yaml").read_text())
    assert sweep["metric"]["name"] in validations(trained)[0]
    for section, option in (name.split(".") for name in sweep["parameters"]):
        assert option in config[section]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--task", "chess"], "chess"),
        (["--data", "nowhere"], "no such file or folder"),
        (["--init-from", "nowhere.ckpt"], "nowhere.ckpt"),
        (["--init-from", "wandb:lef/policy:latest"], "offline"),
        (["--model.colour", "3"], "colour"),
        (["--model.nodes", "50"], "need a window"),
        (["--data.blocks", "0"], "blocks"),
        (["--data.fast", "0"], "shares"),
        (["--device", "tpu"], "device"),
    ],
)
def test_a_bad_option_gets_one_line(words, cause, tmp_path, capsys):
    changes = {"data.cache": tmp_path / "cache"}
    assert cause in refusal(capsys, train(tmp_path, *words, changes=changes))


def test_an_unreadable_picture_is_named(tmp_path, capsys):
    for name in ("a.png", "b.png"):
        (tmp_path / name).write_bytes(b"not a picture")
    assert "a.png" in refusal(capsys, train(tmp_path / "run", "--data", tmp_path))


def test_a_run_never_overwrites_another(trained, capsys):
    before = (trained / "policy.ckpt").read_bytes()
    assert "--resume" in refusal(capsys, train(trained))
    assert (trained / "policy.ckpt").read_bytes() == before
