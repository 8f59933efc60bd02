"""`python -m benchmarks NAME`, with the flags that it has always had."""

from functools import partial
from importlib.util import find_spec

import numpy as np
import pytest
import skimage.data
from PIL import Image

from benchmarks import large
from benchmarks.__main__ import main
from benchmarks.studies.general import hard
from lef._evaluation.baselines import Answer
from lef._families.rows.generators import random_cover
from tests.evaluation.reports import by_method, results
from tests.truth import enumerated

pytestmark = pytest.mark.usefixtures("untracked")


def tables(out, *words):
    assert main([*map(str, words), "--out", str(out)]) == 0
    return results(out)["sections"][0]["tables"]


def test_instances_get_their_gaps_to_the_listed_values(tmp_path):
    (tmp_path / "square.txt").write_text("4 4\n1 2 1\n2 3 1\n3 4 1\n4 1 1\n")
    (tmp_path / "best.csv").write_text("file,sense,best_known\nsquare.txt,max,5\n")
    flags = "--data", tmp_path, "--time-limit", 0.2, "--peers", "dwave-samplers", "CP-SAT"
    _, means, peers = tables(tmp_path / "out", "instances", *flags, "--files", "sq*")
    (row,) = means["rows"]
    assert row == {"Family": "Gset", "Solved": "1 of 1", "One pass": 0.2, "At the limit": 0.2}
    assert peers["rows"] == [{"Instance": "square.txt", "LEF": 0.2, "dwave-samplers": 0.2}]


def test_hard_models_of_the_test_half_get_primal_gaps(tmp_path):
    (tmp_path / "path.mis").write_text("p edge 3 2\ne 1 2\ne 2 3\n")
    (tmp_path / "none.cnf").write_text("p cnf 1 2\n1 0\n-1 0\n")
    listing = "tuned,max,1\npath.mis,max,2.5\ntuned,max,1\nnone.cnf,min,\n"
    (tmp_path / "best.csv").write_text("file,sense,best_known\n" + listing)
    flags = "--data", tmp_path, "--time-limit", 0.2, "--peers", "HiGHS"
    gaps, _ = tables(tmp_path / "out", "hard", *flags)
    found = [[row[solver] for solver in ("LEF", "LEF, no policy", "HiGHS")] for row in gaps["rows"]]
    assert found == [[0.2] * 3, [1] * 3]


def test_the_better_peer_is_taken_on_each_file(tmp_path, monkeypatch):
    def answer(peer, problem, limit, threads):
        assert threads == 1
        x = np.arange(problem.n) < (problem.n if peer == "HiGHS" else 3) - 1
        return Answer.checked(problem, x.astype(np.uint8), 0.0, "feasible")

    monkeypatch.setattr(hard, "solve_by", answer)
    for nodes in (2, 5):
        (tmp_path / f"{nodes}.mis").write_text(f"p edge {nodes} 1\ne 1 {nodes}\n")
    (tmp_path / "best.csv").write_text("file,sense,best_known\n2.mis,max,1\n5.mis,max,5\n")
    flags = "--data", tmp_path, "--time-limit", 0.2, "--half", "both", "--core-each", "true"
    gaps, _ = tables(tmp_path / "out", "hard", *flags, "--peers", "HiGHS", "Local-MIP")
    assert [row["Local-MIP"] for row in gaps["rows"]] == [1, 0.6]
    assert [row["Best of the others"] for row in gaps["rows"]] == [0, 0.2]


def test_large_models_get_a_row_with_and_without_the_policy(monkeypatch, capsys):
    monkeypatch.setattr(large, "_MODELS", {"tiny": (partial(random_cover, 12, 20, 2), 5)})
    assert main(["large", "--seeds", "1"]) == 0
    rows = [
        row for row in capsys.readouterr().out.splitlines() if {"policy", "none"} & {*row.split()}
    ]
    optimum = f"{enumerated(random_cover(12, 20, 2)):.1f}"
    assert len(rows) == 2 and all(optimum in row for row in rows)


def test_segmentation_needs_no_data(tmp_path):
    (table,) = tables(tmp_path, "mrf", "--images", 2, "--pixels", "1e4", "--arms", 0)
    rows = by_method(table)
    assert rows["PyMaxflow"]["Worst"] == 0 <= rows["default"]["Worst"] < rows["plain ADMM"]["Worst"]


def test_labels_need_no_data(tmp_path):
    (table,) = tables(tmp_path, "labels", "--images", 1, "--pixels", 900, "--labels", 3)
    assert abs(by_method(table)["default"]["Gap"]) < 0.02


def test_auctions_need_no_data(tmp_path):
    (table,) = tables(tmp_path, "auction", "--sizes", 500, "--slow", 0)
    row, mean = table["rows"]
    assert row["Faster"] == pytest.approx(1e3 * row["Their seconds"] / row["Our ms"])
    assert mean["Faster"] == pytest.approx(row["Faster"]) and "Their objective" not in row


@pytest.mark.slow
def test_the_attack_needs_no_data(tmp_path):
    (table,) = tables(tmp_path, "attack", "--victims", "residual")
    rows = by_method(table)
    assert rows["default"]["Success"] == "20/20"
    assert rows["published, single-image gradients"]["ℓ2"] is None


def test_attacks_on_a_folder_of_photographs(tmp_path):
    Image.fromarray(skimage.data.chelsea()).save(tmp_path / "cat.png")
    flags = "--data", tmp_path, "--victim", "cifar10", "--count", 1, "--k", 300
    rivals = "--rivals", "top-k", "no-fixing", "policy"
    sizes, times = tables(tmp_path / "out", "imagenet", *flags, *rivals)
    assert all(row["Success"] == 1 and row["ℓ0"] <= 300 for row in sizes["rows"])
    passes = {name: row["Passes"] for name, row in by_method(times).items()}
    assert passes["learned fixing"] == passes["default attack"]
    assert passes["no fixing"] > 1.5 * passes["default attack"]


def test_the_least_k_beside_whichever_libraries_are_installed(tmp_path):
    (table,) = tables(tmp_path, "least", "--count", 2, "--rivals", "sigma-zero")
    rows = by_method(table)
    assert rows["LEF"]["Success"] == 1 and 1 <= rows["LEF"]["Median ℓ0"] < 50
    assert ("sigma-zero" in rows) == bool(find_spec("adv_lib"))
    assert all(
        row["Passes"] == pytest.approx(rows["LEF"]["Passes"], abs=1) for row in rows.values()
    )
