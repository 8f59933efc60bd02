"""What people bring from other Lightning projects, and what W&B's server may answer."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import wandb

from lef._runs.dashboard import Dashboard
from tests.training.tiny import refusal, train, validations

QUICK = {"model.tolerance": "null"}


@pytest.fixture(autouse=True)
def no_dashboard(monkeypatch):
    monkeypatch.setenv("WANDB_MODE", "disabled")


def callback(package, monitor):
    settings = {"monitor": monitor, "patience": 1, "min_delta": 99}
    return json.dumps([{"class_path": f"{package}.callbacks.EarlyStopping", "init_args": settings}])


@pytest.mark.parametrize("monitor", ["val/loss", "val/loss/attention", "val/gap/compact/mrf/fast"])
def test_early_stopping(tmp_path, monitor):
    changes = {"trainer.max_epochs": 9, "trainer.callbacks": callback("lightning.pytorch", monitor)}
    assert train(tmp_path, changes=QUICK | changes) == 0
    assert len(validations(tmp_path)) == 2 and (tmp_path / "policy.ckpt").is_file()


def test_a_callback_of_the_other_package(tmp_path, capsys):
    changes = {"trainer.callbacks": callback("pytorch_lightning", "val/loss/mlp")}
    assert "write lightning.pytorch in its place" in refusal(
        capsys, train(tmp_path, changes=changes)
    )


def test_mixed_precision_learns_as_much(tmp_path):
    for precision in ("32-true", "bf16-mixed"):
        assert train(tmp_path / precision, changes=QUICK | {"trainer.precision": precision}) == 0
    plain, mixed = (validations(tmp_path / name)[-1] for name in ("32-true", "bf16-mixed"))
    for kind in ("images", "windows"):
        assert mixed[f"val/loss/{kind}"] == pytest.approx(plain[f"val/loss/{kind}"], rel=0.2)


@pytest.mark.parametrize("precision", ["bf16-true", "64-true"])
def test_weights_of_another_precision_are_refused(tmp_path, capsys, precision):
    assert "precision" in refusal(capsys, train(tmp_path, changes={"trainer.precision": precision}))


class Refusing(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.send_response(401)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


def test_a_refused_key_is_named(tmp_path, monkeypatch, caplog):
    with ThreadingHTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.delenv("WANDB_MODE")
        monkeypatch.setenv("WANDB_BASE_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("WANDB_API_KEY", "a" * 40)
        for name in ("HOME", "NETRC", "WANDB_CONFIG_DIR"):
            monkeypatch.setenv(name, str(tmp_path / name))
        wandb.teardown()
        try:
            Dashboard(tmp_path, "train", {}).finish()
        finally:
            wandb.teardown()
            server.shutdown()
    (said,) = (record.getMessage() for record in caplog.records if record.name == "lef")
    assert "wandb login" in said and "<no message>" not in said
    assert list(tmp_path.glob("wandb/offline-*"))
