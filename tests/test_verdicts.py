"""Inputs that invite a false verdict or a misreading, and what is true of them."""

import json
import warnings
from itertools import permutations

import numpy as np
import pytest
from PIL import Image, ImageCms

import lef
from lef._commands import main
from tests.exact import tiny
from tests.mixed.test_logic import read
from tests.reference import blobs

BIG = 2**60


@pytest.mark.parametrize("first", range(0, 1200, 200))
def test_no_claim_is_false_by_exact_arithmetic(first):
    models = [tiny(seed) for seed in range(first, first + 200)]
    results = [lef.solve(model.problem()) for model in models]
    pairs = zip(models, results, strict=True)
    assert not any(model.false_claim(r.status, r.objective, r.bound) for model, r in pairs)
    assert sum(r.status in ("optimal", "infeasible", "unbounded") for r in results) > 190


@pytest.mark.parametrize(
    "seed",
    [20595, 44671, 67875, 72644, 78633, 101363, 159129, 250366, 308898, 397896, 568975, 661310],
)
def test_models_whose_rounding_errors_are_magnified(seed):
    result = lef.solve((model := tiny(seed)).problem())
    assert not model.false_claim(result.status, result.objective, result.bound)


def test_a_side_that_has_lost_its_last_digits_proves_nothing():
    """y = 8.1 meets both rows exactly, but the first side is rounded to a multiple of 32,768."""
    side = -276000000005994000000
    rows = {"C": [[-4, -7.4e8, -6e10], [0, 9, 0]], "lower": [side, 72.9], "upper": [side, 72.9]}
    bounds = [0, 0, 4.6e9], [2, 20, 4.6e9]
    assert lef.solve(lef.Problem([1, 1, 0], **rows, integrality=[1, 0, 0], bounds=bounds)).feasible


def test_a_miss_between_the_users_tolerance_and_that_of_highs_is_proved():
    rows = {"C": [[0.2, 0], [6.4, -6.3]], "lower": [0.4, 5.2400002], "upper": [0.4, 5.2400002]}
    domains = {"integrality": [1, 0], "bounds": ([-1, 1.2], [2, 1.2])}
    assert lef.solve(lef.Problem([1, 0], **rows, **domains, tolerance=1e-9)).status == "infeasible"


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_nor_is_one_of_the_commands(suffix, tmp_path, capsys):
    for model in map(tiny, range(2000, 2060)):
        lef.write(model.problem(), path := tmp_path / f"m.{suffix}")
        main(["solve", str(path), "--json", "--tolerance", str(model.tolerance)])
        found = json.loads(capsys.readouterr().out)
        assert not model.false_claim(found["status"], found["objective"], found["bound"])


def test_the_judge_notices_false_claims():
    model = next(m for m in map(tiny, range(99)) if abs(m.optimum()[0] or np.inf) < 100)
    best = float(model.optimum()[0])
    claims = ("infeasible", 0, None), ("optimal", best + 1, None), ("feasible", best, best + 1)
    assert all(model.false_claim(*claim) for claim in (*claims, ("unbounded", 0, None)))


@pytest.mark.parametrize("tenths", [1, 7, 11, 23, 49])
def test_a_fixed_variable_in_a_row_of_decimals(tenths):
    for count in range(2, 30):
        rows = {"C": [[0, 0, tenths / 10], [1, 1, 0]], "lower": [tenths * count / 10, 1]}
        options = {"upper": rows["lower"], "integrality": 1, "bounds": (0, [1, 1, 99])}
        assert lef.solve(lef.Problem([2, 3, 1], **rows, **options)).objective == 2 + count


@pytest.mark.parametrize("tolerance", [1e-6, 1e-10])
def test_jobs_in_turn_under_a_huge_big_m(tolerance):
    hours, weights, big = np.array([3, 9, 4, 6]), np.array([5, 1, 2, 4]), 1e9
    pairs = [(i, j) for j in range(4) for i in range(j)]
    C, upper = np.zeros((12, 10)), []
    for k, (i, j) in enumerate(pairs):
        C[2 * k, [i, j, 4 + k]], C[2 * k + 1, [i, j, 4 + k]] = (1, -1, big), (-1, 1, -big)
        upper += [big - hours[i], -hours[j]]
    options = {"integrality": 1, "bounds": (0, [np.inf] * 4 + [1] * 6), "tolerance": tolerance}
    result = lef.solve(lef.Problem(np.pad(weights, (0, 6)), C=C, upper=upper, **options))
    orders = map(list, permutations(range(4)))
    best = min(weights[order] @ (hours[order].cumsum() - hours[order]) for order in orders)
    assert (result.status, result.objective) == ("optimal", best)


def test_a_tiny_cost_beside_a_huge_one_counts():
    assert lef.solve(lef.Problem([1, -3e-6, 7e9], C=[[2, 0, 0]], upper=2)).objective == -3e-6


def test_an_unbounded_model_with_a_large_cost():
    problem = lef.Problem([3e8, -2, 1], C=[[1, -1, 0]], upper=5, integrality=[0, 0, 1])
    assert lef.solve(problem).status == "unbounded"


def test_a_linear_program_may_use_its_tolerance():
    for tolerance, status in ((1e-2, "feasible"), (1e-6, "infeasible")):
        problem = lef.Problem([1, 1], C=[[0.499] * 2], lower=1, bounds=(0, 1), tolerance=tolerance)
        assert lef.solve(problem).status == status


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("* #variable= 2 #constraint= 1\nmin: 4 on-a 3 on-b;\n1 on-a 1 on-b >= 1;\n", 3),
        ("* #variable= 2 #constraint= 1\nmin: 4 a-1 3 a-2;\n1 a-1 1 a-2 >= 1;\n", 3),
        ("* #variable= 2 #constraint= 1\nmin: 4 x1-3 x2;\n1 x1-x2 >= 0;\n", 0),
        ("* #variable= 2 #constraint= 1\nmin: 4 v[-1] 3 v[1];\n@c[0] 2 v[-1] 1 v[1] >= 2;\n", 4),
        ("* #variable= 2 #constraint= 1\npreserved: x1 x2;\nmin: 2 x1 1 x2;\n1 x1 >= 1;\n", 2),
        ("* #variable= 2 #constraint= 1\nmin: +2 x1 +5 x2\n+1 ~x1 +1 x2 >= 2\n", 5),
        (f"min: +1 x1 +3 x2;\n+{2**51} x1 +1 x2 >= {2**51 + 1};\n", 4),
        (f"p wcnf 2 3 {2**63 - 1}\n{2**63 - 1} 1 2 0\n6 -1 0\n4 -2 0\n", 4),
        ("max\n 2 n + b\nst\n n + b <= 4.5\nBinary\n b\nInt\n n\nEnd\n", 8),
        ("MARKOV # a chain\n1 # variable\n2\n1\n1 0 // its factor\n2\n1 100\n", 2),
    ],
)
def test_spellings(tmp_path, text, objective):
    result = lef.solve(read(tmp_path, text))
    assert (result.status, result.objective) == ("optimal", objective)


@pytest.mark.parametrize(
    "text",
    [
        f"min: +1 x1 +3 x2;\n+{BIG} x1 +1 x2 >= {BIG + 1};\n",
        f"min: +{BIG} x1 +3 x2;\n+1 x1 +1 x2 >= 1;\n",
        f"p wcnf 1 2 {BIG + 1}\n{BIG + 1} 1 0\n{BIG} -1 0\n",
    ],
)
def test_whole_numbers_that_floats_cannot_hold_are_refused(tmp_path, text):
    with pytest.raises(lef.InputError, match=r"2\^53"):
        read(tmp_path, text)


@pytest.mark.parametrize(("floor", "low"), [("", -np.inf), (" LO B x 0\n", 0)])
def test_a_negative_upper_bound(tmp_path, floor, low):
    text = f"ROWS\n N c\nCOLUMNS\n x c -1\nBOUNDS\n UP B x -3\n{floor}ENDATA\n"
    with warnings.catch_warnings(record=True, action="always") as remarks:
        problem = read(tmp_path, text)
    assert problem.bounds[0] == [low] and len(remarks) == (not floor)
    assert lef.solve(problem, time_limit=9).status == ("infeasible" if floor else "optimal")


def test_a_diagonal_entry_in_two_halves(tmp_path):
    columns = " a q 0\n t c 1 q -1\nBOUNDS\n BV B a\n FR B t\n"
    text = f"ROWS\n N c\n L q\nCOLUMNS\n{columns}QCMATRIX q\n a a -1.5\n a a -1.5\nENDATA\n"
    assert lef.solve(read(tmp_path, text)).objective == -3


def test_a_clique_problem_that_cannot_fit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("lef._io.memory.free_bytes", lambda: 2e9)
    (tmp_path / "g").write_text("p edge 9000 1\ne 1 2\n")
    with pytest.raises(lef.InputError, match=r"40,495,499 rows needs .* and 2\.0 GB is free"):
        lef.read(tmp_path / "g", format="clique")


@pytest.mark.parametrize("labels", [2, 4])
def test_a_picture_with_no_time_for_admm_gets_its_cheapest_labels(labels, monkeypatch):
    monkeypatch.setattr("lef._stages.image.WORK_PER_SECOND", 1)
    problem = lef.segmentation(blobs(0, 30, 30), labels=labels)
    result = lef.solve(problem, time_limit=0.3)
    assert result.feasible and not result.iterations
    assert result.objective <= result.stages["construction"].objective


def test_scribbles_are_turned_like_the_picture(tmp_path):
    marks, turned = np.zeros((20, 30), np.uint8), Image.Exif()
    marks[:3, :9], marks[-3:, -9:], turned[0x0112] = 1, 2, 6
    for name, pixels in (("photo", blobs(0, 20, 30)), ("marks", marks)):
        Image.fromarray(pixels).save(tmp_path / f"{name}.png", exif=turned)
    photo, strokes = (Image.open(tmp_path / f"{name}.png") for name in ("photo", "marks"))
    expected = lef.segmentation(photo, scribbles=np.rot90(marks, -1))
    assert np.array_equal(lef.segmentation(photo, scribbles=strokes).b, expected.b)


def test_a_cut_out_keeps_the_colour_profile(tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(blobs(0, 20, 30)).convert("RGB").save(tmp_path / "a.jpg", icc_profile=profile)
    assert main(["segment", str(tmp_path / "a.jpg"), "--cutout", str(tmp_path / "b.png")]) == 0
    assert Image.open(tmp_path / "b.png").info["icc_profile"] == profile
