"""Training on a folder of models, and evaluating on what training left aside."""

import gzip
import runpy
import shutil

import numpy as np
import pytest

import lef
from lef._commands import main
from lef._policies.checkpoint import read_header
from lef._tasks.files import ModelFiles
from lef.datamodules import labels
from lef.datamodules.store import WindowStore
from tests.evaluation.reports import by_method, evaluate
from tests.search.own import after_rounds, solve_alone
from tests.training.tiny import ROOT, refusal, train
from tests.truth import by_highs

write_model = runpy.run_path(ROOT / "examples/own_models.py")["write_model"]
BRIEF = {
    "data.published": 0,
    "data.solves": 0,
    "data.network_windows": 5,
    "model.depth": 3,
    "trainer.max_epochs": 1,
    "trainer.enable_progress_bar": False,
    "data.steps": 60,
    "data.label_seconds": 0.2,
}


@pytest.fixture
def folder(tmp_path):
    for seed in range(7):
        write_model(tmp_path / "models" / f"{seed}.lp", 400, seed)
    return tmp_path / "models"


@pytest.mark.parametrize("task", ["general", pytest.param("auction", marks=pytest.mark.slow)])
def test_a_policy_learns_the_folder_and_races_on_the_rest(task, folder, tmp_path, monkeypatch):
    monkeypatch.setattr("lef._evaluation.outputs.publish", lambda *_: None)
    run = tmp_path / "run"
    assert train(run, "--task", task, "--data", folder, base=BRIEF) == 0
    header = read_header(run / "policy.ckpt")
    assert header.reads == ["model"] and len(header.seen) == 6
    problem = lef.read(folder / "2.lp")
    x = after_rounds(problem, lef.load_policy(run))
    assert problem.is_feasible(x) and problem.objective(x) < 1.05 * by_highs(problem)

    more = ["--solvers", "--arms", "false", "--network_limit", 0] * (task == "auction")
    (section,) = evaluate(tmp_path / "out", "--ckpt", run, "--data", folder, "--limits", 0.1, *more)
    assert {row["Instance"] for row in section["records"]["Timed runs"]} == {"2.lp"}
    rows = by_method(section["tables"][-1])
    assert {"your policy", "shipped policy", "no fixing"} < rows.keys()
    assert any(method.startswith("rule") for method in rows)
    assert rows["no fixing"]["Fixed"] == 0 == min(row["0.1 s"] for row in rows.values())


def test_a_folder_as_people_keep_it(folder):
    clean = ModelFiles(folder).fingerprints()
    (folder / "notes.txt").write_text("Last year's models.")
    (folder / "0.lp.sol").write_text("objective value: 3")
    (folder / ".DS_Store").write_bytes(bytes(9))
    shutil.copy(folder / "0.lp", folder / "copy of 0.lp")
    assert ModelFiles(folder).fingerprints() == clean
    (folder / "more").mkdir()
    (folder / "more" / "graph.gz").write_bytes(gzip.compress(b"3 2\n1 2 1\n2 3 1\n"))
    assert len(ModelFiles(folder).fingerprints()) == len(clean) + 1


def test_a_damaged_model_is_named(folder, tmp_path, capsys):
    (folder / "3.lp").write_text("minimize\n + 3 x +")
    assert "3.lp" in refusal(
        capsys, train(tmp_path, "--task", "general", "--data", folder, base={})
    )


def test_a_label_is_found_once(folder, tmp_path, monkeypatch):
    files, store = ModelFiles(folder), WindowStore(tmp_path)
    (name,) = files.names("val")
    label = labels.best_solution(store, files, name, 30)
    assert files.load(name).objective(label) == pytest.approx(by_highs(files.load(name)))
    monkeypatch.setattr(labels, "solve_with", None)
    assert np.array_equal(labels.best_solution(store, files, name, 30), label)
    (path,) = tmp_path.rglob("*.npz")
    np.savez(path, format_version=2)
    with pytest.raises(lef.InputError, match="newer"):
        labels.best_solution(store, files, name, 30)


def test_generated_problems_race_without_data(tmp_path, monkeypatch):
    monkeypatch.setattr("lef._evaluation.outputs.publish", lambda *_: None)
    flags = "--task", "general", "--sizes", 300, "--count", 1, "--limits", 0.05
    (section,) = evaluate(tmp_path, *flags)
    assert len({row["Problems"] for row in section["tables"][0]["rows"]}) == 4
    assert main(["eval", *map(str, flags), "--limits", "0"]) == 2


def test_a_folder_of_mixed_models(tmp_path):
    write_plant = runpy.run_path(ROOT / "examples/facilities.py")["write_model"]
    for seed in range(7):
        write_plant(tmp_path / "models" / f"{seed}.lp", 25, seed)
    changes = {"data.solves": 1, "data.label_seconds": 2}
    words = "--task", "general", "--data", tmp_path / "models"
    assert train(tmp_path / "run", *words, changes=changes, base=BRIEF) == 0
    assert read_header(tmp_path / "run/policy.ckpt").reads == ["model"]
    problem = lef.read(tmp_path / "models/2.lp")
    result = solve_alone(problem, tmp_path / "run", threshold=0.6)
    assert result.feasible and 0 < result.fixed <= 25
