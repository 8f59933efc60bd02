"""Other people's solvers. Each is optional, and each answer is checked on the original problem."""

from dataclasses import dataclass
from importlib.util import find_spec

from lef._arrays import Bits
from lef._problem import Problem

_MODULES = {
    "min-cut": "maxflow",
    "SCIP": "pyscipopt",
    "HiGHS": "highspy",
    "CP-SAT": "ortools",
    "Local-MIP": "localmip_py",
}
NOT_INSTALLED = "not installed: in LEF's folder, pip install '.[baselines]'"


@dataclass(frozen=True)
class Answer:
    """`objective` is NaN and `x` None when there is no point at all; `status` then says why."""

    x: Bits | None
    objective: float
    feasible: bool
    seconds: float
    status: str  # "optimal" only if the solver proved it

    @property
    def value(self) -> float:
        """The objective of a solution, and otherwise NaN."""
        return self.objective if self.feasible else float("nan")

    @classmethod
    def checked(cls, problem: Problem, x: Bits | None, seconds: float, status: str) -> "Answer":
        if x is None:
            return cls(None, float("nan"), False, seconds, status)
        feasible = problem.is_feasible(x)
        status = status if feasible else "breaks a row"
        return cls(x, problem.objective(x), feasible, seconds, status)


def is_installed(name: str) -> bool:
    """Whether the solver's package is installed, without importing it."""
    return find_spec(_MODULES[name]) is not None


def missing() -> Answer:
    return Answer(None, float("nan"), False, float("nan"), NOT_INSTALLED)
