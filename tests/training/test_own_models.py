"""Training on a folder of models, and evaluating on what training left aside."""

import gzip
import runpy
import shutil

import numpy as np
import pytest

import lef
from lef._commands import main
from lef._policies import checkpoint_path
from lef._policies.checkpoint import read_header, read_state
from lef._tasks.files import ModelFiles
from tests.evaluation.reports import by_method, evaluate
from tests.search.own import after_rounds, solve_alone
from tests.training.tiny import ROOT, refusal, train, validations
from tests.truth import by_highs

write_model = runpy.run_path(ROOT / "examples/own_models.py")["write_model"]
GENERAL = "--task", "general", "--data"
BRIEF = {
    "data.published": 0,
    "data.solves": 0,
    "data.network_windows": 5,
    "model.depth": 3,
    "trainer.max_epochs": 1,
    "trainer.enable_progress_bar": False,
    "data.steps": 60,
    "data.label_seconds": 0.2,
    "verdict_seconds": 0.05,
}


def write_auction(path, seed):
    problem = lef.auction(300, 60, seed)
    prices = (f"+ {price} x{j}" for j, price in enumerate(problem.b))
    rows = (" + ".join(f"x{j}" for j in row) + " <= 1" for row in problem.C.tolil().rows if row)
    names = (f"x{j}" for j in range(problem.n))
    path.write_text("\n".join(["maximize", *prices, "subject to", *rows, "binary", *names, "end"]))


@pytest.fixture
def folder(tmp_path):
    for seed in range(7):
        write_model(tmp_path / "models" / f"{seed}.lp", 400, seed)
    return tmp_path / "models"


@pytest.mark.parametrize("task", ["general", pytest.param("auction", marks=pytest.mark.slow)])
def test_a_policy_learns_the_folder_and_is_judged_on_the_rest(
    task, folder, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr("lef._evaluation.outputs.publish", lambda *_: None)
    run = tmp_path / "run"
    for seed in range(7) if task == "auction" else ():
        write_auction(folder / f"{seed}.lp", seed)
    own_depth = {key: value for key, value in BRIEF.items() if key != "model.depth"}
    assert train(run, "--task", task, "--data", folder, base=own_depth) == 0
    verdict, log = capsys.readouterr().out.splitlines()[-1], (run / "train.log").read_text()
    assert "in 0.05 s on 2 held-back models" in verdict and log.endswith(f"{verdict}\n")
    assert "labels: 0 from files, and 6 by solving" in log and "epoch 1: validation loss" in log
    header = read_header(run / "policy.ckpt")
    assert header.reads == ["model"] and len(header.seen) == 6
    problem, policy = lef.read(folder / "2.lp"), lef.load_policy(run)
    x = after_rounds(problem, policy)
    assert problem.is_feasible(x)
    if task == "auction":  # it has few winners, so one wrong bid is several percent
        once = after_rounds(problem, policy, share=1)
        assert problem.objective(x) > problem.objective(once)
    else:  # on a cover this small, one wrong set costs up to 10%, so only a mean tells
        ratios = []
        for seed in range(100, 130):
            write_model(tmp_path / "unseen.lp", 400, seed)
            cover = lef.read(tmp_path / "unseen.lp")
            ratios.append(cover.objective(after_rounds(cover, policy)) / by_highs(cover))
        assert np.mean(ratios) < 1.05

    more = ["--solvers", "--arms", "false", "--network_limit", 0] * (task == "auction")
    (section,) = evaluate(tmp_path / "out", "--ckpt", run, "--data", folder, "--limits", 0.1, *more)
    assert {row["Instance"] for row in section["records"]["Timed runs"]} == {"2.lp"}
    rows = by_method(section["tables"][-1])
    assert {"LEF, policy", "LEF, shipped policy", "no fixing"} < rows.keys()
    assert any(method.startswith("rule") for method in rows)
    assert rows["no fixing"]["Fixed"] == 0 == min(row["0.1 s"] for row in rows.values())


def test_it_starts_from_the_shipped_policy_unless_told_otherwise(folder, tmp_path):
    def head(name, *words):
        changes = {"data.steps": 1, "model.learning_rate": 0, "verdict_seconds": 0.01}
        assert train(tmp_path / name, *GENERAL, folder, *words, changes=changes, base=BRIEF) == 0
        return read_state(tmp_path / name / "policy.ckpt")["head.weight"]

    shipped = read_state(checkpoint_path("all"))["head.weight"]
    assert np.array_equal(head("usual"), shipped)
    assert not np.allclose(head("afresh", "--init-from", "none"), shipped)


def test_a_budget_that_is_over_at_once_still_gives_a_policy(folder, tmp_path, capsys):
    changes = {"data.cache": tmp_path / "cache", "data.steps": 10**6, "trainer.max_epochs": 50}
    words = *GENERAL, folder, "--minutes", 1e-4
    assert train(tmp_path / "run", *words, changes=changes, base=BRIEF) == 0
    assert capsys.readouterr().out.splitlines()[-1].startswith("No verdict")
    assert "no time was left to label 4 of 6" in (tmp_path / "run/train.log").read_text()
    assert len(validations(tmp_path / "run")) == 1
    assert lef.solve(lef.read(folder / "2.lp"), tmp_path / "run").feasible


@pytest.mark.parametrize("minutes", ["0", "-1", "nan", "soon"])
def test_a_budget_must_be_positive(folder, tmp_path, capsys, minutes):
    assert "minutes" in refusal(
        capsys, train(tmp_path, *GENERAL, folder, f"--minutes={minutes}", base={})
    )


def test_a_large_model_is_learnt_in_pieces_and_without_windows(tmp_path, monkeypatch):
    monkeypatch.setattr("lef.datamodules.rounds._LARGE_SIZE", 1000)
    monkeypatch.setattr("lef.datamodules.rounds.STEP_COST", 100)
    for seed in range(3):
        write_model(tmp_path / "models" / f"{seed}.lp", 400, seed)
    changes = {"data.steps": 3, "data.cache": tmp_path / "cache", "verdict_seconds": 0.01}
    assert train(tmp_path / "run", *GENERAL, tmp_path / "models", changes=changes, base=BRIEF) == 0
    (row,) = validations(tmp_path / "run")
    assert row["val/loss"] == row["val/loss/models"] and not (tmp_path / "cache/v1").exists()
    assert read_header(tmp_path / "run/policy.ckpt").tasks == ["general"]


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


def test_generated_problems_race_without_data(tmp_path, monkeypatch):
    monkeypatch.setattr("lef._evaluation.outputs.publish", lambda *_: None)
    flags = "--task", "general", "--sizes", 300, "--count", 1, "--limits", 0.05
    (section,) = evaluate(tmp_path, *flags)
    assert len({row["Problems"] for row in section["tables"][0]["rows"]}) == 4
    assert main(["eval", *map(str, flags), "--limits", "0"]) == 2


def test_a_folder_of_mixed_models(tmp_path):
    write_day = runpy.run_path(ROOT / "examples/commitment.py")["write_model"]
    for seed in range(7):
        write_day(tmp_path / "models" / f"{seed}.lp", 6, seed)
    changes = {"data.solves": 1, "data.steps": 20, "data.fast": 0.1, "minutes": "inf"}
    words = "--task", "general", "--data", tmp_path / "models"
    assert train(tmp_path / "run", *words, changes=changes, base=BRIEF) == 0
    assert read_header(tmp_path / "run/policy.ckpt").reads == ["model"]
    problem = lef.read(tmp_path / "models/2.lp")
    result = solve_alone(problem, tmp_path / "run", threshold=0.6, time_limit=1)
    assert result.feasible and 0 < result.fixed <= problem.integrality.sum()
