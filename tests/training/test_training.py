import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
import yaml

import lef
from lef._commands import main
from lef._families.rows.generators import random_cover
from lef._policies import checkpoint_path
from lef._policies.checkpoint import read_header, read_state
from lef._runs.configs import config_names
from lef._training.calibration import THRESHOLDS, Score, calibrate
from lef._training.module import PolicyModule
from tests.reference import blobs
from tests.search.own import after_rounds
from tests.training.tiny import ROOT, TINY, refusal, train, validations

RELEASED = ROOT / "tests/released"
BRIEF = {key: value for key, value in TINY.items() if "pixels" not in key}
BRIEF |= {"data.train": 2, "data.steps": 2}


@pytest.mark.parametrize("schedule", ["fast", None], ids=["windows", "image"])
def test_training_teaches_what_an_untrained_policy_does_not_know(trained, schedule):
    options = {"polish": schedule is None, "schedule": schedule}
    problem = lef.segmentation(blobs(5, 50, 50))
    plain = lef.solve(problem, policy=None, polish=False, schedule="fast")
    taught = lef.solve(problem, lef.load_policy(trained, threshold=0.8), **options)
    assert taught.fixed > 0.5 * problem.n and taught.objective < 1.1 * plain.objective

    torch.manual_seed(0)
    untrained = replace(PolicyModule(layers=1, width=8, depth=2).policy(), threshold=0.8)
    guessed = lef.solve(problem, untrained, **options)
    assert guessed.fixed < 0.1 * problem.n or guessed.objective > 1.5 * plain.objective


def test_evaluation_takes_the_run(trained, tmp_path):
    words = f"eval --ckpt {trained} --out {tmp_path} --sizes 900 --count 1".split()
    assert main(words) == 0
    (section,) = json.loads((tmp_path / "results.json").read_text())["sections"]
    rows = {row["Method"]: row for row in section["tables"][0]["rows"]}
    assert section["task"] == "mrf" and rows["LEF, policy"]["Accuracy"] > 0.9
    assert {"LEF, shipped policy", "default solve, shipped policy"} < rows.keys()


def test_evaluation_takes_the_latest_run_and_says_so(trained, tmp_path, monkeypatch, capsys):
    def evaluated(out, *words):
        assert main(["eval", "--out", out, "--sizes", "900", "--count", "1", *words]) == 0
        (section,) = json.loads((tmp_path / out / "results.json").read_text())["sections"]
        return section["checkpoint"], capsys.readouterr().out.splitlines()[0]

    monkeypatch.chdir(tmp_path)
    assert evaluated("none", "--task", "mrf") == (
        "shipped",
        "Evaluating the shipped policies, since runs/ holds no such run.",
    )
    for age, name in enumerate(["newer", "a-older"]):
        (tmp_path / "runs" / name).mkdir(parents=True)
        os.utime(shutil.copy(trained / "policy.ckpt", f"runs/{name}"), (0, 1e9 - age))
    checkpoint, said = evaluated("latest")
    assert checkpoint == "runs/newer/policy.ckpt" and "runs/newer" in said
    assert evaluated("chosen", "--task", "mrf", "--ckpt", "shipped")[0] == "shipped"


def test_a_run_keeps_its_config_and_validates_on_solves(trained):
    assert yaml.safe_load((trained / "config.yaml").read_text())["trainer"]["max_epochs"] == 2
    epochs = validations(trained)
    assert [row["epoch"] for row in epochs] == [0, 1]
    assert abs(epochs[-1]["val/gap/mrf/fast"]) < 0.1
    assert abs(epochs[-1]["val/gap/mrf/rounds"]) < 0.1
    assert epochs[-1]["precision/windows/block_0"] > 0.95
    assert read_header(trained / "policy.ckpt").threshold in THRESHOLDS


@pytest.mark.parametrize(("tolerance", "expected"), [(0.2, 0.9), (0.025, 0.98), (0, 0.999)])
def test_calibration_takes_the_boldest_threshold_within_tolerance(tolerance, expected):
    def judge(policy):
        return {"easy": Score(0, 1), "hard": Score(1 - policy.threshold, 1)}

    assert calibrate(lef.load_policy("mrf"), judge, {"easy": 0, "hard": tolerance})[0] == expected


AUCTIONS = {"data.bids": 80, "data.items": 20, "data.neighbour_instances": 2, "data.solves": 0}
AUCTIONS |= {"data.label_seconds": 0.05}


@pytest.mark.parametrize("source", ["run", "attack", RELEASED / "policy-v2.ckpt"], ids=str)
def test_fine_tuning_on_another_task_starts_from_every_layer(source, trained, tmp_path):
    """A checkpoint without links gains them."""
    source = checkpoint_path(trained if source == "run" else source)
    changes = AUCTIONS | {"model.learning_rate": 0}
    assert (
        train(tmp_path, "--task", "auction", "--init-from", source, changes=changes, base=BRIEF)
        == 0
    )
    header, before, after = (
        read_header(tmp_path / "policy.ckpt"),
        *map(read_state, (source, tmp_path / "policy.ckpt")),
    )
    assert (header.tasks, header.reads, header.architecture.depth) == (["auction"], ["model"], 2)
    for name in [name for name in before if name.endswith(("weight", "bias"))]:
        assert np.array_equal(before[name], after[name])


def test_the_checkpoint_is_there_before_calibration(tmp_path, monkeypatch):
    def fail(*_):
        raise lef.InputError("no calibration")

    monkeypatch.setattr("lef._training.export.calibrate", fail)
    assert train(tmp_path, changes={"trainer.max_epochs": 1, "data.steps": 2}) == 2
    assert lef.load_policy(tmp_path).threshold == 0.9


def test_a_finished_run_goes_on_for_more_epochs(trained, tmp_path):
    shutil.copytree(trained, tmp_path / "run")
    assert train(tmp_path / "run", "--resume", base={"trainer.max_epochs": 3}) == 0
    assert [row["epoch"] for row in validations(tmp_path / "run")] == [0, 1, 2]


def test_a_run_of_the_last_release_resumes_where_it_stopped(tmp_path):
    shutil.copy(RELEASED / "last-v1.ckpt", tmp_path / "last.ckpt")
    shutil.copy(RELEASED / "last-v1.yaml", tmp_path / "config.yaml")
    saved = torch.load(tmp_path / "last.ckpt", weights_only=True)
    assert train(tmp_path, "--resume", base={"trainer.max_epochs": 2}) == 0
    now = torch.load(tmp_path / "last.ckpt", weights_only=True)
    assert [row["epoch"] for row in validations(tmp_path)] == [1] and now["format_version"] == 2
    (moments,) = now["optimizer_states"]
    assert moments["state"][0]["step"] == now["global_step"] > saved["global_step"]
    old, new = (
        saved["state_dict"]["attention.head.0.weight"],
        now["state_dict"]["network.summary.0.weight"],
    )
    assert 0 < (new - old).norm() < 0.5 * old.norm()


def test_the_options_of_older_releases_still_act(tmp_path):
    old = {"neighbours.steps": 6, "neighbours.width": 8, "model.units": 8, "model.distillation": 0}
    assert train(tmp_path / "some", changes=old | {"model.tolerance": "null"}) == 0
    assert validations(tmp_path / "some")[-1]["step"] == 6
    assert train(tmp_path / "none", changes={"neighbours.steps": 0, "model.tolerance": "null"}) == 0
    assert read_header(tmp_path / "none/policy.ckpt").reads == []


def test_a_network_of_ones_own_is_trained_and_asked_in_rounds(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    few = {"data.train": 2, "data.val": 1, "data.neighbour_variables": 500, "data.steps": 60}
    words = "--task", "general", "--config", ROOT / "examples/own_network.yaml"
    assert train(tmp_path, *words, base=few | {"trainer.enable_progress_bar": False}) == 0
    problem = random_cover(1500, 1500, 4, seed=5)
    x = after_rounds(problem, lef.load_policy(tmp_path))
    assert problem.objective(x) < 1.05 * lef.solve(problem, None).objective
    script = [sys.executable, ROOT / "examples/own_network.py", tmp_path]
    assert "after the rounds" in subprocess.check_output(script, text=True)

    monkeypatch.delitem(sys.modules, "own_network")
    with pytest.raises(lef.InputError, match="import own_network first"):
        lef.load_policy(tmp_path)
    assert "own_network" not in sys.modules
    monkeypatch.setenv("LEF_NETWORKS", "own_network")
    assert lef.load_policy(tmp_path).reads == ("model",)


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
    changes |= {"data.steps": 4, "neighbours.label_seconds": 0.05}
    assert train(tmp_path, "--task", "all", changes=changes, base=base) == 0
    header = read_header(tmp_path / "policy.ckpt")
    assert sorted(header.tasks) == sorted(parts)
    assert header.reads == ["image", "model"]
    assert {"val/loss/images", "val/loss/models", "val/loss/windows"} < validations(tmp_path)[
        0
    ].keys()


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
    assert (rate == 1e-4) == bool(recipe)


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
        (["--model.channels", "20"], "multiple of 16"),
        (["--model.network", "{class_path: json.JSONDecoder}"], "not an nn.Module"),
        (["--model.network", "{class_path: nowhere.Net}"], "cannot import"),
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
