"""The UAI competitions' graphical models, with factors of one or two variables."""

import math
import re
from functools import partial

import numpy as np
from scipy import sparse

from lef._encoded import EncodedProblem
from lef._io.readers.fields import MAX_DECLARED, Fault, declared, index
from lef._io.readers.lists import numbered
from lef._io.readers.polynomial import OBJECTIVE, Polynomials
from lef._io.readers.table import Column, Table
from lef._problem import Problem

_REMARK = re.compile(r"(?:#|//|%)[^\n]*+")


class _Stream:
    def __init__(self, fields: Column) -> None:
        self.fields, self.place = fields, 1  # after the model's kind

    def take(self, count: int) -> slice:
        if self.place + count > len(self.fields.words):
            raise Fault(int(self.fields.at[-1]), "the file is cut short")
        self.place += count
        return slice(self.place - count, self.place)

    def word(self) -> tuple[str, int]:
        k = self.take(1).start
        return self.fields.words[k], int(self.fields.at[k])


def parse(text: str) -> Problem:
    """The most probable states, by log₁₀ of the factors' product. A zero rules its states out."""
    fields = (
        Table.records(_REMARK.sub(lambda found: " " * len(found[0]), text)).spread()[0].column(0)
    )
    if fields.words[0].upper() not in ("MARKOV", "BAYES"):
        raise Fault(int(fields.at[0]), "expected MARKOV or BAYES")
    stream, values = (
        _Stream(fields),
        np.append(0, Column(fields.words[1:], fields.at[1:]).numbers()),
    )
    fields.require(values >= 0, "expected a number that is not negative, found {}")
    variables = range(declared(*stream.word(), "variables"))
    sizes = [index(*stream.word(), range(1, 2**15), "a count of states'") for _ in variables]
    if sum(sizes) > MAX_DECLARED:
        raise Fault(0, f"the header declares {sum(sizes)} states; the limit is {MAX_DECLARED:,}")
    scopes = []
    for _ in range(declared(*stream.word(), "factors")):
        word, at = stream.word()
        if (arity := declared(word, at, "variables in a factor")) > 2:
            raise Fault(at, f"a factor has {arity} variables; only pairwise models are supported")
        scopes.append([index(*stream.word(), variables, "variable") for _ in range(arity)])

    # A variable with two states becomes one binary. Any other is one-hot encoded.
    widths = np.array([1 if size == 2 else size for size in sizes], int)
    firsts = (np.cumsum(widths) - widths + 1).tolist()
    states = [
        [-f, f] if k == 2 else list(range(f, f + k)) for f, k in zip(firsts, sizes, strict=True)
    ]
    model = Polynomials(numbered(range(widths.sum())), "max")
    for own in states:
        if len(own) != 2:
            _add_row(model, own, 1, 1)
    for scope in scopes:
        shape, (word, at) = [sizes[variable] for variable in scope], stream.word()
        if declared(word, at, "values", math.inf) != math.prod(shape):
            raise Fault(at, f"expected a table of {math.prod(shape)} values")
        table = values[stream.take(math.prod(shape))].tolist()
        for chosen, value in zip(np.ndindex(*shape), table, strict=True):
            literals = [states[v][state] for v, state in zip(scope, chosen, strict=True)]
            if value:
                model.add(OBJECTIVE, math.log10(value), literals)
            else:
                _add_row(model, literals, -math.inf, len(literals) - 1)
    if stream.place < len(fields.words):
        raise Fault(stream.word()[1], "text follows the last table")
    program = model.problem(None)
    return program if set(sizes) == {2} else _by_states(program, np.array(sizes), widths)


def _add_row(model: Polynomials, literals: list[int], lower: float, upper: float) -> None:
    for literal in literals:
        model.add(len(model.lower), 1, [literal])
    model.lower.append(lower)
    model.upper.append(upper)


def _by_states(program: Problem, sizes: np.ndarray, widths: np.ndarray) -> Problem:
    owner = np.repeat(np.arange(sizes.size), widths)
    state = np.arange(owner.size) - (np.cumsum(widths) - widths)[owner] + (sizes[owner] == 2)
    states = sparse.csr_array((state, (owner, np.arange(owner.size))))
    codes = partial(_as_bits, owner, state), partial(_as_states, states, sizes)
    return EncodedProblem(program, numbered(range(sizes.size)), *codes)


def _as_bits(owner: np.ndarray, state: np.ndarray, x: np.ndarray) -> np.ndarray:
    return x[owner] == state


def _as_states(states: sparse.csr_array, sizes: np.ndarray, bits: np.ndarray) -> np.ndarray:
    return np.minimum(states @ bits, sizes - 1).astype(np.min_scalar_type(sizes.max() - 1))
