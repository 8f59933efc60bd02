"""Reading a file in pieces gives what reading it whole does."""

import numpy as np
import pytest

import lef
from tests.io.samples import TEXTS
from tests.io.test_writers import of_every_kind
from tests.mixed.test_logic import LP, MPS
from tests.truth import mixed

pytestmark = pytest.mark.usefixtures("both_lp_readers")

CLAUSES = "p wcnf 4 6 99\n99 1 2 0\nc 5 0\n3 -1 -1 2 0\n4 3 -3 0\n5 1 -2 4 0\n0 2 0\n2 4 1 -2 0\n"
SPANNING = "p cnf 3 3\n1 2\n3 0\n-1\n-2 0 -3\n1 0\n"


def same(a, b):
    fields = (
        "names",
        "row_names",
        "b",
        "lower",
        "upper",
        "integrality",
        "bounds",
        "offset",
        "_logic",
    )
    matrices = [(a.C, b.C)] + [(a.A, b.A)] * (a.A is not None)
    return all(np.array_equal(getattr(a, name), getattr(b, name)) for name in fields) and not any(
        (left != right).nnz for left, right in matrices
    )


@pytest.mark.parametrize("piece", [1, 17, 60])
def test_any_size_of_piece(tmp_path, monkeypatch, piece):
    for k, text in enumerate([*TEXTS.values(), LP, MPS, CLAUSES, SPANNING]):
        (tmp_path / str(k)).write_text(text)
    for suffix in ("lp", "mps"):
        lef.write(of_every_kind(0, ranges=True), tmp_path / f"a.{suffix}")
        lef.write(mixed(1, quadratic=True), tmp_path / f"b.{suffix}")
    whole = {path: lef.read(path) for path in tmp_path.iterdir()}
    monkeypatch.setattr("lef._io.readers.fields.PIECE", piece)
    assert [path.name for path in whole if not same(whole[path], lef.read(path))] == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" y off 1\n", " y off 1\n y total 2\n", "line 13: .*two entries"),
        (" z gain -4\n", " z gain -4\n x gain 1\n", "line 15: column 'x' comes again"),
        ("BOUNDS", " RHS total 1\nBOUNDS", "line 17: .*second value"),
    ],
)
def test_a_repeat_in_another_piece_is_noticed(tmp_path, monkeypatch, old, new, message):
    monkeypatch.setattr("lef._io.readers.fields.PIECE", 1)
    (tmp_path / "m.mps").write_text(MPS.replace(old, new))
    with pytest.raises(lef.InputError, match=message):
        lef.read(tmp_path / "m.mps")
