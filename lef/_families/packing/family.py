"""How a set packing is solved."""

from lef._admm.schedule import Schedule
from lef._families.base import Family
from lef._policies.rule import CostRule, DivingRule, MeanRule
from lef._problem import Problem

_STRETCH = 3  # see `Schedule.stretch`; rows damp the oscillation, and with less, bids never settle
_LEAST_WINNERS = 500  # winning bids, below which a policy never pays
_ENTRIES_PER_WINNER = 150  # entries that a policy reads while polish handles one winner


def is_packing(problem: Problem) -> bool:
    """Whether the objective is linear and every row allows at most one of its variables."""
    rows = problem.lower.size > 0 and (problem.upper == 1).all() and (problem.lower <= 0).all()
    return bool(rows and problem.A is None and (problem.C.data == 1).all())


def is_graph(problem: Problem) -> bool:
    """Whether its rows are as short as edges, so that it asks for an independent set."""
    return problem.C.nnz <= 2 * problem.lower.size


def has_many_winners(problem: Problem) -> bool:
    """Whether a policy pays: its time grows with the entries, and polish's with the winners."""
    winners = problem.lower.size * problem.n / max(problem.C.nnz, 1)
    return winners > _LEAST_WINNERS + problem.C.nnz / _ENTRIES_PER_WINNER


PACKING = Family(
    name="packing",
    holds=is_packing,
    default_policy=lambda problem: "all" if is_graph(problem) else "auction",
    schedules={
        "published": Schedule(
            rho=25 / 330,  # the authors' 25 is for prices that average 330
            growth=1.01,
            every=25,
            block=100,
            cap=20_000,
            tolerance=1e-4,
            stall=1e-12,
            gain=1.6,
            start=1,
            cg_steps=5,
            stretch=_STRETCH,
        ),
        "fast": Schedule(
            0.12,
            1.012,
            1,
            block=20,
            cap=300,
            tolerance=1e-2,
            start=0,
            row_weight=3,
            stretch=_STRETCH,
        ),
    },
    rules=(MeanRule(0.85), CostRule(0.55), CostRule(0.7), DivingRule()),
    repays_a_policy=has_many_winners,
    handover=40,
    unfixed_handover=30,
)
