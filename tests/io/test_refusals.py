"""A file that cannot be used gets one line with the cause, and never a wrong problem."""

import gzip
import io
import random
import tracemalloc
import warnings
import zipfile

import pytest

import lef
from lef._io.readers import source
from tests.io.samples import LP, MEANINGS, TEXTS, meaning, read
from tests.io.test_variants import VARIANTS

pytestmark = pytest.mark.usefixtures("both_lp_readers")


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("lp", " x[0] y\n", " x[0]\n", "variable 'y' is continuous, .*quadratic"),
        ("lp", "z <= 1\n", "z <= 5\n", "variable 'z' is a general integer, .*quadratic"),
        ("lp", "0 <= z", "-1 <= z", "'z' is a general integer"),
        ("lp", "2.5 y", "NaN y", "line 2: a value is NaN"),
        ("lp", "<= 5", "<= nan", "line 4: a value is NaN"),
        ("lp", "3 y", "1e999 y", "line 4: .* infinite"),
        ("lp", "2.5 y", "2,5 y", "line 2"),
        ("lp", "+ 3 y", "3 y", "line 4: expected a sign"),
        ("lp", "<= 5", "<= 5 y", "line 4: .*right-hand side"),
        ("lp", "<= 5", "<= y", "line 4: .*right-hand side"),
        ("lp", "z <= 2", "z >= 2", "line 5: .*range"),
        ("lp", "z ^ 2", "z ^ 3", "line 2"),
        ("lp", "] / 2", "] / 0", "line 2: division by zero"),
        ("lp", "+ 3 y", "+ [ y * z ]", "line 4: quadratic constraints"),
        ("lp", "room:", "room: y = 1 <->", "line 4: an indicator constraint must read"),
        ("lp", "room:", "room: y = 2 ->", "line 4: an indicator constraint must read"),
        ("lp", "room:", "room: w = 1 ->", "'w' switches row 'room', so it must be binary"),
        ("lp", "End", "SOS\n s: S1:: y:1 z\nEnd", "line 13: expected a colon"),
        ("lp", "End", "SOS\n s: S3:: y:1 z:2\nEnd", "only SOS1 and SOS2"),
        ("lp", "End", "SOS\n s: S1:: y:1 y:2\nEnd", "lists a variable twice"),
        ("lp", "End", "PWLObj\n y: (0, 1)\nEnd", "line 13: .*'PWLObj' is not supported"),
        ("lp", "End", "End\n y <= 0", "line 13: text follows End"),
        ("lp", LP, "max: 2x + y;\nc: x + y <= 1;\nbin x, y;\n", "lp_solve"),
        ("mps", " M 'MARKER' 'INTORG'\n", "", "variable 'z' is continuous, .*quadratic"),
        ("mps", "z 1\n", "z 9\n", "variable 'z' is a general integer, .*quadratic"),
        ("mps", "UP BND z 1", "LO BND z 0", "'z' is a general integer"),
        ("mps", "ENDATA", "SOS\n y 1\nENDATA", "line 30: expected S1 or S2"),
        ("mps", "ENDATA", "SOS\n S1 s\n w 1\nENDATA", "line 31: expected a column"),
        ("mps", "ENDATA", "INDICATORS\n IF none y 1\nENDATA", "line 30: row 'none' is not"),
        ("mps", "ENDATA", "INDICATORS\n IF room y 2\nENDATA", "line 30: expected 0 or 1"),
        ("mps", "gain 2.5", "gain nan", "line 12: a value is NaN"),
        ("mps", "gain 2.5", "gain 2_5", "line 12: expected a number"),
        ("mps", " y some", " y sum", "line 13: row 'sum' is not declared"),
        ("mps", " y some", " y room", "line 13: .*two entries"),
        ("mps", " z some", " y some", "line 15: column 'y' comes again"),
        ("mps", "z z -2", "z w -2", "line 28: column 'w' is not declared"),
        ("mps", " G some", " G room", "line 7: .*twice"),
        ("mps", "z z -2", "y x[0] 2", "line 28: .*one triangle"),
        ("mps", "QUADOBJ", "QCMATRIX room", "line 27: quadratic constraints"),
        ("mps", "    MAX", "    MOST", "line 3: expected MIN or MAX"),
        ("mps", "ENDATA\n", "", "cut short"),
        ("qubo", "1 2 -4", "1 3 -4", "line 5: variable index '3' is out of range"),
        ("qubo", "1.5", "nan", "line 3: a value is NaN"),
        ("qubo", "0 3", "0 1000000000000", "line 1: .*the limit is"),
        ("qubo", "3 2 2", "3 2 1e12", "cut short"),
        ("qubo", "3 2 2", "3 2 1", "the header is wrong"),
        ("gset", "1 2 1", "0 2 1", "line 2: node index '0' is out of range"),
        ("gset", "2 3 2", "2 3 inf", "line 3: .*infinite"),
        ("gset", "2 3 2", "2 2.5 2", "line 3: expected a whole number"),
        ("gset", "3 3\n", "1e12 3\n", "line 1: .*the limit is"),
        ("gset", "3 3\n", "-3 3\n", "line 1: .*negative"),
        ("cats", "0 1 #", "0 3 #", "line 6: good index '3' is out of range"),
        ("cats", "5.5", "NaN", "line 4: a value is NaN"),
        ("cats", "2 7", "1 7", "line 6: .*twice"),
        ("cats", "bids 3", "bids 1000000000000", "line 2: .*the limit is"),
        ("cats", "goods 2", "goods 1000000000000", "line 1: .*the limit is"),
    ],
)
def test_fault_is_named_with_its_line(tmp_path, kind, old, new, message):
    assert old in TEXTS[kind]
    with pytest.raises(lef.InputError, match=message):
        read(tmp_path, TEXTS[kind].replace(old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \n", "empty"),
        (b"\\ only this\n", "empty"),
        (gzip.compress(b""), "empty"),
        (gzip.compress(LP.encode())[:-9], "cut short"),
        (LP.encode("utf-16")[:-1], "cut short"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not a text file"),
        (b"a,b\n1,2\n", "line 1: not an LP, MPS"),
    ],
    ids=range(8),
)
def test_not_a_model(tmp_path, content, message):
    with pytest.raises(lef.InputError, match=message):
        read(tmp_path, content)


def test_bad_arguments(tmp_path):
    for arguments in [(tmp_path / "missing.lp",), (tmp_path,), (3,), (tmp_path, "most")]:
        with pytest.raises(lef.InputError):
            lef.read(*arguments)


@pytest.mark.parametrize("variant", ["gzip", "bzip2", "xz", "zip"])
def test_bomb_is_refused_without_being_held(tmp_path, monkeypatch, variant):
    monkeypatch.setattr(source, "MAX_BYTES", 2**21)
    (tmp_path / "bomb").write_bytes(VARIANTS[variant](" " * 2**24))
    tracemalloc.start()
    try:
        with pytest.raises(lef.InputError, match="expands past"):
            lef.read(tmp_path / "bomb")
        assert tracemalloc.get_traced_memory()[1] < 2**24 - 2**21
    finally:
        tracemalloc.stop()


def test_archive_of_several_files(tmp_path):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as bundle:
        bundle.writestr("a.lp", LP)
        bundle.writestr("b.lp", LP)
    with pytest.raises(lef.InputError, match="2 files"):
        read(tmp_path, buffer.getvalue())


@pytest.mark.parametrize("kind", TEXTS)
def test_every_cut_is_refused_or_harmless(tmp_path, kind):
    text, accepted = TEXTS[kind], set()
    for length in range(len(text)):
        try:
            if meaning(read(tmp_path, text[:length])) != MEANINGS[kind]:
                accepted.add(text[:length].rstrip())
        except lef.InputError:
            pass
    # Cut just before its quadratic part, the MPS file is a whole one that lacks only ENDATA.
    assert accepted == ({text.split("\nQUADOBJ")[0]} if kind == "mps" else set())


@pytest.mark.parametrize("kind", TEXTS)
def test_fuzzed_files_are_read_or_refused(tmp_path, kind):
    rng = random.Random(kind)
    words = " ".join(TEXTS.values()).split()
    words += [
        "nan",
        "-inf",
        "1e308",
        "1e-400",
        "9" * 400,
        "²",
        "٣",
        "\n",
        "\0",
        "\x1b[2J",
        "\u2028",
        "",
    ]
    refused = 0
    for _ in range(600):
        pieces = TEXTS[kind].replace("\n", " \n ").split(" ")
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(pieces))
            pieces[at : at + rng.randint(0, 2)] = [rng.choice(words)]
        content = " ".join(pieces)
        if rng.random() < 0.25:  # damage the packing as well
            packing = rng.choice(["gzip", "bzip2", "zip", "tar.gz", "utf-16"])
            content = bytearray(VARIANTS[packing](content))
            content[rng.randrange(len(content))] = rng.randrange(256)
            content = bytes(content)
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                problem = read(tmp_path, content)
            assert len(problem.names) == problem.n
        except lef.InputError as error:
            assert str(error).isprintable() and len(str(error)) < len(str(tmp_path)) + 300
            refused += 1
    assert 0 < refused < 600


@pytest.mark.parametrize("filler", [" ", "\n", "+", "+ ", "(", "[", "x(", "x[", "1", "#", "\n st"])
@pytest.mark.parametrize("start", ["min\n", "min x\nst\n", "min x\nbin\n", "ROWS\n", "1 1\n"])
def test_long_runs_do_not_make_a_pattern_backtrack(tmp_path, start, filler):
    """At this length a quadratic pattern would run for many minutes."""
    with pytest.raises(lef.InputError):
        read(tmp_path, start + filler * (200_000 // len(filler) ** 2) + "^")
