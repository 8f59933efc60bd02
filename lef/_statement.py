"""A problem as its author stated it: with names, and with bounds kept apart from the rows."""

from dataclasses import dataclass

from scipy import sparse

from lef._arrays import Floats
from lef._domains import Domains
from lef._encoded import EncodedProblem
from lef._errors import InputError
from lef._logic import Logic
from lef._problem import Problem
from lef._result import numbered_names


@dataclass(frozen=True, eq=False)
class Statement:
    problem: Problem  # for its objective
    rows: sparse.csr_array
    lower: Floats
    upper: Floats
    domains: Domains
    logic: Logic
    names: tuple[str, ...]
    row_names: tuple[str, ...]

    @staticmethod
    def of(given: Problem, purpose: str) -> "Statement":
        """An encoded problem, such as one over spins, gives the statement of its 0/1 program."""
        if not isinstance(given, Problem):
            raise InputError(f"{purpose} needs a lef.Problem, not {type(given).__name__}")
        problem, names = given, given.names
        if isinstance(given, EncodedProblem):
            problem, names = given._program, given._program.names
            if given._comes_first and given.names:
                names = given.names + numbered_names(problem.n - given.n, "product")
        m = problem.lower.size - problem._bound_rows
        return Statement(
            problem,
            *(problem.C[:m], problem.lower[:m], problem.upper[:m]),
            problem._stated_domains or Domains.of(1, (0, 1), problem.n),
            problem._logic or Logic(),
            tuple(map(str, names or numbered_names(problem.n))),
            tuple(map(str, (problem.row_names or numbered_names(m, "r"))[:m])),
        )

    @property
    def pairs(self) -> sparse.coo_array:
        """The upper triangle of Q, where the objective's quadratic part is ½ xᵀQx."""
        A = self.problem.A
        twice = sparse.csr_array((self.problem.n,) * 2) if A is None else sparse.csr_array(A + A.T)
        twice.eliminate_zeros()
        twice.sort_indices()
        return sparse.coo_array(sparse.triu(twice))
