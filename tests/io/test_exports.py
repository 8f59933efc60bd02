"""What modelling tools write around a binary model, and how far a row may miss."""

import itertools
import json

import numpy as np
import pyscipopt
import pytest

import lef
from lef._commands import main

pytestmark = pytest.mark.usefixtures("both_lp_readers")

PICK = """Maximize
 obj: 5 p + 4 q + 3 r{}
Subject To
 room: 2 p + 3 q + r <= 4
{}Binary
 p q r
End
"""
SCIP_MPS = """NAME m
ROWS
 N obj
 G link
COLUMNS
 M 'MARKER' 'INTORG'
 p link 3
 q link 2
 M 'MARKER' 'INTEND'
 t obj 1 link 2
RHS
 R link 1
BOUNDS
 FR B t
QCMATRIX link
 p q -2
 q p -2
ENDATA
"""


def read(folder, text, **options):
    (folder / "model").write_text(text)
    return lef.read(folder / "model", **options)


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (PICK.format(" + 2.5 ONE", " one: ONE = 1\n"), 10.5),
        (PICK.format(" + c", " fixed: 2 c = 7\n"), 11.5),
        (PICK.format("", " dummy: d = 0\n none: d <= 3\n"), 8),
        (PICK.format("", " band: p + q + r + Rg = 1\nBounds\n Rg <= 1\n"), 5),
        (PICK.format("", " band: p + q + r - Rg = 0\nBounds\n 0 <= Rg <= 1\n"), 5),
        (PICK.format("", " band: p + r - ~r_1 = 1\nBounds\n -1 <= ~r_1 <= 0\n"), 7),
        (PICK.format("", "Bounds\n 2 <= unused <= 5\n"), 8),
        (PICK.format("", "").replace("\n", " "), 8),
        ("max 2 x + y st x + y <= 1 x - y <= 0 bin x y end", 1),
        ("Subject To\n c: p + q >= 2\nBounds\nBinary\n p q\nGeneral\nEnd", 0),
        (
            PICK.format("", "")
            .replace(" p q r", "p\nq\nr")
            .replace("p", "bin")
            .replace("q", "end"),
            8,
        ),
        ("max\n 2 end + gen\nst\n end + gen <= 1\nbin\nend\ngen\nend\n", 2),
        ("Min\n t\nst\n c: t + 3 p + 2 q + [ -4 p * q ] >= 1\nBounds\n t free\nBin\n p q\nEnd", -2),
        ("Max\n 2 t\nst\n c: - t + [ 4 p * q ] - q = 1\nBounds\n t free\nBin\n p q\nEnd", 4),
        (SCIP_MPS, -1),
    ],
)
def test_binary_models_in_disguise(tmp_path, text, optimum):
    problem = read(tmp_path, text)
    result = lef.solve(problem)
    assert (result.status, result.objective) == ("optimal", optimum)
    assert "highs" not in result.stages and problem.is_feasible(result.x)
    assert len(result.x) == len(problem.names)
    assert lef.solve(problem, start=result.x).stages["start"].feasible


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "Max\n t\nst\n c: t + [ p * q ] >= 1\nBounds\n t free\nBin\n p q\nEnd",
            "quadratic constr",
        ),
        ("Min\n t\nst\n c: t + [ p * q ] >= 1\nBin\n p q\nEnd", "quadratic constr"),
        ("Max\n p\nst\n p <= 1\nBinary\np\nend\nq\nEnd\n", "keyword"),
        ("max x + 2 bin st x + bin <= 1 binary x bin end", "keyword"),
        ("Max\n p + q\nst\n p + q <= 1\nBinary\n p\n", "cut short"),
    ],
)
def test_what_is_in_doubt_is_refused(tmp_path, text, message):
    with pytest.raises(lef.InputError, match=message):
        read(tmp_path, text)


RECORDS = (
    "BV B x",
    "FX B x 1",
    "FX B x 0",
    "UP B x 0",
    "UP B x 4",
    "LO B x 1",
    "LI B x -2",
    "UI B x 3",
    "MI B x",
    "PL B x",
    "FR B x",
)


@pytest.mark.parametrize("marked", [False, True])
def test_every_order_of_bounds_on_which_scip_and_highs_agree(tmp_path, marked):
    import highspy

    path, agreed = tmp_path / "m.mps", 0
    column = " M 'MARKER' 'INTORG'\n x c 1\n M 'MARKER' 'INTEND'\n" if marked else " x c 1\n"
    for count in range(3):
        for order in itertools.permutations(RECORDS, count):
            bounds = "".join(f" {record}\n" for record in order)
            path.write_text(f"NAME\nROWS\n N c\nCOLUMNS\n{column}RHS\nBOUNDS\n{bounds}ENDATA\n")
            highs, scip = highspy.Highs(), pyscipopt.Model()
            (
                highs.silent(),
                scip.hideOutput(),
                highs.readModel(str(path)),
                scip.readProblem(str(path)),
            )
            lp, (x,) = highs.getLp(), scip.getVars()
            is_whole = highspy.HighsVarType.kInteger in lp.integrality_
            theirs = [
                values(lp.col_lower_[0], lp.col_upper_[0], is_whole),
                values(x.getLbOriginal(), x.getUbOriginal(), x.vtype() != "CONTINUOUS"),
            ]
            if theirs[0] == theirs[1]:
                problem, agreed = lef.read(path), agreed + 1
                assert [v for v in PROBES if problem.is_feasible([v])] == theirs[0], order
    assert agreed > 40


PROBES = [-9, -2, -0.5, 0, 0.5, 1, 2, 3, 3.5, 4, 9]


def values(low, high, is_whole):
    return [v for v in PROBES if low <= v <= high and not (is_whole and v % 1)]


@pytest.mark.parametrize("n", [4, 40, 1500])
def test_a_row_may_miss_by_the_fields_tolerance(n):
    thirds = {"C": [[0.3333333] * 4 + [0] * (n - 4)], "lower": 1, "upper": 1, "sense": "max"}
    result = lef.solve(lef.Problem(np.ones(n), **thirds))
    assert result.feasible and result.objective == n - 1
    assert lef.solve(lef.Problem(np.ones(n), **thirds, tolerance=1e-9)).status == "infeasible"


def test_whole_rows_stay_exact_and_small_ones_keep_their_meaning():
    large = lef.Problem([1, 1], C=[[10**14, 10**14 + 1]], upper=2 * 10**14, tolerance=0.4)
    assert not large.is_feasible([1, 1])
    assert not lef.Problem([1, 1], C=[[1e-7, 1e-7]], upper=1e-7).is_feasible([1, 1])


def test_the_command_takes_a_tolerance(tmp_path, capsys):
    (path := tmp_path / "m.lp").write_text("max\n p\nst\n 0.333 p + 0.666 q = 1\nbin\n p q\nend")
    for flags, status in (([], "infeasible"), (["--tolerance", "0.002"], "optimal")):
        main(["solve", str(path), "--json", *flags])
        assert json.loads(capsys.readouterr().out)["status"] == status


def test_a_qubo_under_two_numbers_is_read_only_as_it_is_meant(tmp_path):
    text = "# ObjectiveOffset 1\n2 3\n1 1 -3\n1 2 1\n2 2 -4\n"
    (tmp_path / "a.qs").write_text(text)
    assert lef.read(tmp_path / "a.qs").objective([1, 1]) == -4
    assert read(tmp_path, text, format="qubo").objective([1, 1]) == -5
    for name, content in (("a.txt", text), ("a.txt", text[20:]), ("a.qubo", "2 1\n1 2 1\n")):
        (tmp_path / name).write_text(content)
        with pytest.raises(lef.InputError, match="--format qubo"):
            lef.read(tmp_path / name)
    with pytest.raises(lef.InputError, match="both triangles"):
        read(tmp_path, "2 2\n1 2 1\n2 1 1\n", format="qs")
