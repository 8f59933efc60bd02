"""Formats whose variables are not a 0/1 program's, against a plain reading of each file."""

import itertools
import math

import numpy as np
import pytest

import lef
from lef._io.readers.lp_words import Splitter
from lef._io.readers.solution import read_solution, write_solution
from tests.io.samples import meaning, read
from tests.truth import enumerated


def literals(rng, n, most):
    count = rng.integers(1, most + 1)
    return (rng.integers(1, n + 1, count) * rng.choice([-1, 1], count)).tolist()


def holds(literal, x):
    return x[abs(literal) - 1] == (literal > 0)


def check(problem, values, sense):
    """`values` are those of the feasible points. The program has the same optimum."""
    assert meaning(problem) == (sense, pytest.approx(values))
    best = {"min": min, "max": max}[sense](values.values(), default=None)
    assert enumerated(problem._program) == (None if best is None else pytest.approx(best))
    result = lef.solve(problem, policy=None)
    assert result.feasible == bool(values) and len(result.x) == len(problem.names) == problem.n
    assert not values or values[tuple(result.x)] == pytest.approx(result.objective) == best


@pytest.mark.parametrize("seed", range(25))
def test_opb_with_products(tmp_path, seed):
    rng, n, sense = np.random.default_rng(seed), 5, ("min", "max")[seed % 2]
    sums = [
        [(int(rng.integers(-9, 10)), literals(rng, n, 1 + seed % 3)) for _ in range(3)]
        for _ in range(3)
    ]
    texts = [
        " ".join(
            f"{c:+} " + " ".join(f"{'~' * (v < 0)}x{abs(v)}" for v in term) for c, term in terms
        )
        for terms in sums
    ]
    text = f"* #variable= {n} #constraint= 2\n"
    text += f"min: {texts[0]} ;\n{texts[1]} >= -3;\n{texts[2]} <= 2 ;\n"
    values = {}
    for x in itertools.product((0, 1), repeat=n):
        cost, one, two = (sum(c * all(holds(v, x) for v in t) for c, t in terms) for terms in sums)
        if one >= -3 and two <= 2:
            values[x] = cost
    check(read(tmp_path, text, sense=sense), values, sense)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_wcnf(tmp_path, seed, header):
    rng, n = np.random.default_rng(seed), 5
    hard = [literals(rng, n, 3) for _ in range(seed % 4)]
    soft = [(int(rng.integers(1, 20)), literals(rng, n, 2 + seed % 2)) for _ in range(7)] + [
        (1, [n])
    ]
    lines = [*soft, *((99 if header else "h", clause) for clause in hard)]
    text = f"p wcnf {n} {len(lines)} 99\n" * header
    text += "".join(f"{w} {' '.join(map(str, clause))} 0\n" for w, clause in lines)
    values = {
        x: sum(w for w, clause in soft if not any(holds(v, x) for v in clause))
        for x in itertools.product((0, 1), repeat=n)
        if all(any(holds(v, x) for v in clause) for clause in hard)
    }
    check(read(tmp_path, text), values, "min")


@pytest.mark.parametrize("sizes", [(2, 2, 2), (3, 2, 4), (1, 3, 2)])
@pytest.mark.parametrize("zeros", [0, 0.3])
def test_uai_gives_each_variables_state(tmp_path, sizes, zeros):
    rng, scopes = np.random.default_rng(1), [(0,), (1, 0), (1, 2), (0, 2)]
    tables = [rng.random([sizes[v] for v in scope]) for scope in scopes]
    tables = [table * (table > zeros * (table.ndim - 1)) for table in tables]
    text = f"MARKOV\n3\n{' '.join(map(str, sizes))}\n4\n"
    text += "".join(f"{len(scope)} {' '.join(map(str, scope))}\n" for scope in scopes)
    text += "".join(f"\n{t.size}\n{' '.join(map(str, t.ravel()))}\n" for t in tables)
    problem, values = read(tmp_path, text), {}
    for x in itertools.product(*map(range, sizes)):
        product = math.prod(t[tuple(x[v] for v in s)] for t, s in zip(tables, scopes, strict=True))
        assert problem.is_feasible(x) == (product > 0)
        if product:
            values[x] = math.log10(product)
            assert problem.objective(x) == pytest.approx(values[x])
    result = lef.solve(problem)
    assert tuple(result.x) == max(values, key=values.get) and not problem.is_feasible(sizes)
    write_solution(tmp_path / "states", problem, result.x)
    assert (read_solution(tmp_path / "states", problem).x == result.x).all()


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_dimods_coo(tmp_path, vartype):
    dimod = pytest.importorskip("dimod")
    from dimod.serialization import coo

    bqm = dimod.generators.gnp_random_bqm([0, 3, 4, 7, 9], 0.8, vartype, random_state=1)
    bqm = coo.loads(text := coo.dumps(bqm, vartype_header=True))
    problem = read(tmp_path, text)
    result = lef.solve(problem)
    sample = {int(name[1:]): value for name, value in zip(problem.names, result.x, strict=True)}
    best = dimod.ExactSolver().sample(bqm).first
    assert (sample, result.objective) == (best.sample, pytest.approx(best.energy))
    with pytest.raises(lef.InputError, match="--format qubo or ising"):
        read(tmp_path, coo.dumps(bqm))
    bare = read(tmp_path, coo.dumps(bqm), format="ising" if vartype == "SPIN" else "qubo")
    assert bare.objective(result.x) == result.objective


def test_a_graph_is_for_an_independent_set_or_a_clique(tmp_path):
    text = "p edge 5 4\nn 5 2.5\ne 1 2\ne 3 2\ne 1 3\ne 3 4\n"
    assert lef.solve(read(tmp_path, text)).objective == 4.5
    assert lef.solve(read(tmp_path, text, format="clique")).x.tolist() == [1, 1, 1, 0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MARKOV\n3\n2 2 2\n1\n3 0 1 2\n8\n" + "1 " * 8, "line 5: .*only pairwise"),
        ("MARKOV\n1\n2\n1\n1 0\n2\n1 -1\n", "line 7: .*not negative"),
        ("p wcnf 2 1 9\n3 1 -4 0\n", "line 2: the literal '-4' is out of range"),
        ("p wcnf 2 2 9\n3 1 2\n4 1 0\n", "line 3: expected a line"),
        ("* #variable= 1 #constraint= 1\nmin: +1 x1;\n+1 x1 > 1;\n", "line 3: .*>="),
        ("* #variable= 1 #constraint= 1\nsoft: 6;\n[2] +1 x1 >= 1;\n", "WBO"),
        ("min: 2 x1 + 3 x2;\nx1 + x2 >= 1.5;\n", "lp_solve"),
        ("p edge 3 1\ne 1 4\n", "line 2: node index '4'"),
        ("0 1\n0 2\n1 2\n2 3\n", "header is missing"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(lef.InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("seed", range(30))
def test_plain_lp_sections_read_as_they_do_term_by_term(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)

    def terms(*powers):
        spellings = "+ 2 {}", "- {}", "-1.5e1 {}", "+{}", "-{}", "+ -3 {}"
        first = rng.choice(["{}", "4 {}", *spellings])
        names = rng.choice(["a", "b[1]", "c(2,3)", "d"], 4)
        return " ".join(
            spelling.format(name) + rng.choice(powers or [""])
            for spelling, name in zip([first, *rng.choice(spellings, 3)], names, strict=True)
        )

    bracket = f"- [ {terms(' * a', '^2', ' ^ 2')} ]{rng.choice(['', '/2', ' / 4'])} + 3"
    sides = rng.choice(["<= 4", ">= - 20", ">= -9", "<= +1"], 2)
    text = f"max {terms()} - 7 {bracket}\nst\n r: {terms()} {sides[0]}\n{terms()} {sides[1]}\n"
    text += "bounds\n 0 <= d <= 1\nbin\n a b[1] c(2,3) d\nend\n"
    careful = read(tmp_path, text)  # a file this small is not worth a kernel
    plain, original = [], Splitter.words

    def words(*given):
        plain.append(original(*given))
        return plain[-1]

    monkeypatch.setattr(Splitter, "words", words)
    monkeypatch.setattr("lef._io.readers.lp_draft._LEAST_CHARACTERS", 0)
    quick = read(tmp_path, text)
    assert len(plain) == 4 and None not in plain
    assert (quick.names, meaning(quick)) == (careful.names, meaning(careful))


def test_the_kernel_converts_numbers_as_python_does_and_numbers_names_in_order():
    rng = np.random.default_rng(0)
    sizes = (rng.normal(size=3000) * 10.0 ** rng.integers(-25, 15, 3000)).tolist()
    styles = "{!r}", "{:.15g}", "{:+.6e}", "{:.3f}", "{:.0f}."
    numbers = [style.format(size) for size in sizes for style in styles]
    names = [f"x{j}" for j in rng.integers(5000, size=len(numbers))]
    known = {"x7": 0}
    splitter, values, variables = Splitter(known), [], []
    for first in range(0, len(names), 100):  # so that the table grows many times
        pairs = zip(numbers[first : first + 100], names[first : first + 100], strict=True)
        if first % 5000 == 0:
            assert splitter.words("1 stray 3x y", b".*") is None
        words = splitter.words(" ".join(map(" ".join, pairs)), b"(?:[nN]v)+")
        values += words.values[::2].tolist()
        variables += words.variables[1::2].tolist()
    assert values == list(map(float, numbers))
    assert list(known) == list(dict.fromkeys(["x7", *names]))
    assert variables == [known[name] for name in names]
