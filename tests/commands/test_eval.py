import shutil
import sys
from types import SimpleNamespace

import pytest

from lef._admm.devices import backend_for
from lef._commands import main
from lef._evaluation import configs
from lef._evaluation.study import Context
from lef._policies import checkpoint_path
from tests.evaluation.reports import Page, evaluate, results

pytestmark = pytest.mark.usefixtures("untracked")

QUICK = "--config", "growth", "--sizes", "100", "--count", "1"
TEXT = "[red]</td><script>1</script> =1+1 $a^$"
OWN_STUDY = f"""
from dataclasses import dataclass
from lef._evaluation.report import Chart, Panel, Series, Table

@dataclass
class Own:
    title = "Own"
    stop: bool = False

    def run(self, context):
        rows = [{{"Name": {TEXT!r}, "Value": 0.5}}, {{"Name": "\\x1b[2J", "Value": float("nan")}}]
        yield Table("Names", {{"Name": "{{}}", "Value": "{{:.0%}}"}}, rows)
        if self.stop:
            raise KeyboardInterrupt
        yield Chart("Chart", [Panel({TEXT!r}, "x", "y", [Series({TEXT!r}, [1], [2])])])
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", sys.path.copy())
    (tmp_path / "own_study.py").write_text(OWN_STUDY)
    (tmp_path / "own.yaml").write_text("study: own_study.Own")
    return "--task", str(tmp_path / "own.yaml"), "--ckpt", "mrf"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--task knapsack", "knapsack is neither"),
        ("--task mrf --data missing", "missing: no such"),
        ("--task mrf --data empty", "no pictures"),
        ("--task mrf --data damaged.png", "damaged.png"),
        ("--task auction --data empty", "no .lp"),
        ("--data empty", "none of the folders"),
        ("--ckpt missing.ckpt", "no checkpoint file"),
        ("--ckpt damaged.ckpt", "damaged"),
        ("--ckpt wandb:team/lef/policy:v0", "offline"),
        ("--task mrf --device tpu", "device must be"),
        ("--task mrf --device cuda:99", "cannot use cuda:99"),
        ("--task mrf --threshold 0.2", "from 0.5 to 1"),
        ("--task mrf --count 0", '"count": Not of type PositiveInt'),
        ("--task mrf --sizes big", '"sizes": Does not validate'),
        ("--task mrf --sizes 1e12", "up to"),
        ("--task mrf --seed -1", "negative"),
        ("--task mrf --colour red", "--colour"),
        ("--task auction --time_limit nan", "time_limit"),
        ("--task mrf --config weighted-loss", "is for auction"),
        ("--task mrf --config nothing", "neither a config file"),
        ("--task mrf --config broken.yaml", "cannot read broken.yaml"),
        ("--task mrf --config typo.yaml", "sets cuont"),
        ("--task mrf --out damaged.png", "damaged.png"),
    ],
)
def test_bad_input_is_one_line(flags, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    (tmp_path / "damaged.png").write_bytes(b"\x89PNG\r\n")
    (tmp_path / "damaged.ckpt").write_bytes(checkpoint_path("mrf").read_bytes()[:5000])
    (tmp_path / "broken.yaml").write_text("count: [")
    (tmp_path / "typo.yaml").write_text("cuont: 2")
    assert main(["eval", *flags.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("lef: error:") and cause in line
    assert not list(tmp_path.rglob("results.json"))


def test_without_a_task_every_shipped_policy_is_evaluated():
    recipes = configs.recipes(None, [], trained_on=[])
    assert {"mrf", "auction"} <= {recipe.task for recipe in recipes}
    assert all(Context(recipe.task).policy().threshold > 0.5 for recipe in recipes)


def test_a_checkpoint_brings_its_task_and_auto_names_its_device(tmp_path):
    shutil.copy(checkpoint_path("mrf"), tmp_path / "policy.ckpt")
    (section,) = evaluate(tmp_path / "out", "--ckpt", tmp_path, "--device", "auto", *QUICK)
    assert (section["task"], section["checkpoint"]) == ("mrf", str(tmp_path / "policy.ckpt"))
    assert section["device"] == backend_for("auto").name != "auto"


def test_an_artifact_serves_as_the_checkpoint(tmp_path, monkeypatch):
    import wandb

    shutil.copy(checkpoint_path("mrf"), tmp_path / "policy.ckpt")
    stored = {"team/lef/policy:v3": SimpleNamespace(digest="0", download=lambda _: str(tmp_path))}
    monkeypatch.setattr(wandb, "Api", lambda **_: SimpleNamespace(artifact=stored.__getitem__))
    monkeypatch.setattr("lef._runs.dashboard._mode", lambda: "online")
    (section,) = evaluate(tmp_path / "out", "--ckpt", "wandb:team/lef/policy:v3", *QUICK)
    assert section["checkpoint"] == str(tmp_path / "policy.ckpt")


def test_without_min_cut_its_row_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("lef._evaluation.baselines.find_spec", lambda name: None)
    flags = "--task", "mrf", "--sizes", 100, "--count", 1, "--network_limit", 0
    cut, *others = evaluate(tmp_path, *flags)[0]["tables"][0]["rows"]
    assert "not installed" in cut["Note"] and cut["Energy"] is None
    assert all(row["Energy"] > 0 and "Above min-cut" not in row for row in others)


def test_a_report_is_replaced_only_when_asked(own, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["eval", *own]) == main(["eval", *own]) == 0
    assert sorted(path.name for path in (tmp_path / "runs").iterdir()) == ["eval", "eval-2"]
    assert main(["eval", *own, "--seed", "1", "--out", "runs/eval"]) == 2
    assert "already holds a report" in capsys.readouterr().err
    assert results(tmp_path / "runs/eval")["sections"][0]["seed"] == 0
    assert evaluate(tmp_path / "runs/eval", *own, "--seed", 1, "--overwrite")[0]["seed"] == 1


def test_text_stays_text_in_every_table(own, tmp_path, capsys):
    (section,) = evaluate(tmp_path / "out", *own)
    rows = [{"Name": TEXT, "Value": 0.5}, {"Name": r"\x1b[2J", "Value": None}]
    assert section["tables"][0]["rows"] == rows
    printed, page = capsys.readouterr().out, Page(tmp_path / "out")
    assert TEXT in printed and "\x1b" not in printed
    assert TEXT in page.texts and "script" not in {tag for tag, _ in page.tags}


def test_ctrl_c_keeps_the_finished_tables(own, tmp_path):
    assert main(["eval", *own, "--stop", "true", "--out", str(tmp_path / "out")]) == 130
    stored = results(tmp_path / "out")
    assert not stored["complete"] and stored["sections"][0]["tables"][0]["title"] == "Names"
    assert any("ended early" in text for text in Page(tmp_path / "out").texts)
