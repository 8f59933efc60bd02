"""Files as people and tools save them mean the same as clean ones."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile

import pytest

import lef
from tests.io.samples import COMMENTS, GSET, LP, MEANINGS, MPS, TEXTS, meaning, read

pytestmark = pytest.mark.usefixtures("both_lp_readers")


def zipped(text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as bundle:
        bundle.writestr("folder/model", text)
        bundle.writestr("__MACOSX/folder/._model", "resource fork")
    return buffer.getvalue()


def tarred(text):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as bundle:
        member = tarfile.TarInfo("model")
        member.size = len(text)
        bundle.addfile(member, io.BytesIO(text.encode()))
    return buffer.getvalue()


VARIANTS = {
    "clean": lambda text: text,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "upper": str.upper,
    "lower": str.lower,
    "blank lines": lambda text: "\n" + text.replace("\n", "  \n \n"),
    "indented": lambda text: "  " + text.replace("\n", "\n  "),
    "unindented": lambda text: re.sub(r"\n +", "\n", text),
    "no last newline": str.rstrip,
    "dos end": lambda text: text + "\x1a",
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zip": zipped,
    "tar.gz": tarred,
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kind", TEXTS)
def test_variant_means_the_same(tmp_path, kind, variant):
    assert meaning(read(tmp_path, VARIANTS[variant](TEXTS[kind]))) == MEANINGS[kind]


@pytest.mark.parametrize("kind", TEXTS)
def test_comments_in_a_legacy_code_page(tmp_path, kind):
    comment = f"{COMMENTS[kind]} café: end 1 2 3\n"
    text = comment + TEXTS[kind].replace("\n", "\n" + comment)
    assert meaning(read(tmp_path, text.encode("cp1252"))) == MEANINGS[kind]


@pytest.mark.parametrize("name", ["model.LP", "model.mps.gz", "model.txt"])
@pytest.mark.parametrize("kind", TEXTS)
def test_content_outranks_the_name(tmp_path, kind, name):
    assert meaning(read(tmp_path, TEXTS[kind], name)) == MEANINGS[kind]


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("lp", "End\n", ""),
        ("lp", "Maximize\n gain:", "max"),
        ("lp", "Subject To", "s.t."),
        ("lp", " room:", " bounds :"),
        ("lp", "3 x[0] + 2.5 y - z", "+3x[0]+25e-1y+-1z"),
        ("lp", "3 x[0] + 2.5 y", "x[0] +\n 2.5\n y + 2 x[0]"),
        ("lp", "[ 4 x[0] * y - 2 z ^ 2 ] / 2", "[2 y*x[0]] - [z^2]"),
        ("lp", "z <= 5", "z + 1 =< +6"),
        ("lp", "1 <= x[0] + y + z <= 2", "2 >= x[0] + y + z >= 1"),
        ("lp", "Bounds", " empty: 0 <= 1\n <= 3\n y >= -inf\n y <= 1e30\nBounds"),
        ("lp", " some:", "Lazy Constraints\n some:"),
        ("lp", "0 <= z <= 1", "1.5 >= z\n y free"),
        ("lp", "End", "semi\nsos\nend"),
        ("mps", "OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
        ("mps", "NAME sample\nOBJSENSE\n    MAX", "*SENSE:Maximize\nNAME"),
        ("mps", "ROWS\n", "OBJNAME\n gain\nROWS\n N other\n"),
        ("mps", " G some", " E some\n N unused"),
        ("mps", " RHS ", " "),
        ("mps", " BND", ""),
        ("mps", " BV BND y\n", ""),
        ("mps", " BV BND y", " BV BND y 1.0"),
        ("mps", "gain 2.5", "gain 0.25D+01"),
        ("mps", " y some 1", " y some 1 $ a remark"),
        ("mps", "QUADOBJ\n x[0] y 2", "QMATRIX\n x[0] y 2\n y x[0] 2"),
        ("mps", "QUADOBJ\n x[0] y", "QSECTION gain\n y x[0]"),
        ("qubo", "0 1 2\n1 2", "1 0 2\n2 1"),
        ("qubo", "2 2\n0 0 -1\n2 2 1.5\n0 1 2", "2 3\n0 0 -1\n2 2 1.5\n0 1 1\n1 0 1"),
        ("gset", "1 2 1", "2.0e+00 1.0e+00 1.0e+00"),
        ("cats", "0 2 #", "2 0 0 #"),
    ],
)
def test_other_spellings(tmp_path, kind, old, new):
    assert old in TEXTS[kind]
    assert meaning(read(tmp_path, TEXTS[kind].replace(old, new))) == MEANINGS[kind]


@pytest.mark.parametrize(
    "name", ["x[1,-2]", "x[a][b]", "x(a-b)", "e1", "x#1", "inflow", "nano", "größe", "bin", "end"]
)
def test_names_and_order_are_kept(tmp_path, name):
    for text in (LP.replace("Binary\n x[0] y", "Binary\n x[0]\n y"), MPS):
        problem = read(tmp_path, text.replace("x[0]", name))
        assert problem.names == (name, "y", "z")
        assert meaning(problem) == MEANINGS["lp"]


def test_qubo_with_a_bare_header_is_not_taken_for_a_graph(tmp_path):
    text = "3 4\n1 1 -1\n3 3 1.5\n1 2 2\n2 3 -4\n"
    for name in ("model.qubo", "model"):
        with pytest.raises(lef.InputError, match="--format qubo"):
            read(tmp_path, text, name)
    assert meaning(lef.read(tmp_path / "model", format="qubo")) == MEANINGS["qubo"]


def test_fixed_mps_with_blanks_in_names(tmp_path):
    problem = read(
        tmp_path,
        "NAME          TWO WORDS\nROWS\n N  THE COST\n G  ROW 1\nCOLUMNS\n"
        "    MARKER                 'MARKER'                 'INTORG'\n"
        "    COL 1     THE COST           2.0   ROW 1              1.0\n"
        "    COL 2     THE COST           3.0   ROW 1              1.0\n"
        "RHS\n              ROW 1              1.0\nBOUNDS\n BV BND 1     COL 2\nENDATA\n",
    )
    assert problem.names == ("COL 1", "COL 2")
    assert meaning(problem) == ("min", {(0, 1): 3, (1, 0): 2, (1, 1): 5})


def test_mps_that_bounds_every_column_needs_no_endata(tmp_path):
    linear = MPS[: MPS.index("QUADOBJ")]
    assert meaning(read(tmp_path, linear)) == meaning(read(tmp_path, linear + "ENDATA"))


def test_bounds_fix_variables(tmp_path):
    text = "min x + y + 5 one\nst\nbounds\n x >= 0.5\n y = 0\n one = 1\nbin x y\nend"
    assert meaning(read(tmp_path, text)) == ("min", {(1, 0, 1): 6})
    assert meaning(read(tmp_path, text.replace("0.5", "2"))) == ("min", {})


def test_sense_overrides_the_file(tmp_path):
    read(tmp_path, LP)
    assert meaning(lef.read(str(tmp_path / "model"), "min")) == ("min", MEANINGS["lp"][1])


def test_graph_without_weights_or_with_loops(tmp_path):
    assert read(tmp_path, "3 2\n1 2\n2 3\n").objective([0, 1, 0]) == 2
    with pytest.warns(UserWarning, match="to itself"):
        looped = read(tmp_path, GSET.replace("3 3", "3 4") + "2 2 9\n", format="max-cut")
    assert meaning(looped) == MEANINGS["gset"]
