"""What a problem's structure decides: its schedules, its shipped policy and its local search."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from lef._grid import GridProblem
from lef._labels import LabelProblem
from lef._problem import Problem
from lef._search.base import Guide, Incumbent, Search
from lef._search.grid import GridSearch
from lef._search.labels import LabelSearch
from lef._search.packing import PackingSearch, is_packing
from lef._search.quadratic import QuadraticSearch
from lef._search.rows import RowSearch
from lef._solving.admm import Admm
from lef._solving.labels import LabelAdmm
from lef._solving.schedule import Schedule


@dataclass(frozen=True)
class Family:
    policy: str
    schedules: Mapping[str, Schedule]
    search: Callable[[Any, Guide, Incumbent], Search]
    solver: Callable[..., Admm] = Admm
    handover: int | None = None  # iterations after which polish gains more than ADMM would
    early_stop: int | None = None  # before polish, ending here beats fixing, and so is the default

    def default_schedule(self, polish: bool) -> Schedule:
        fast = self.schedules["fast"]
        return replace(fast, cap=self.handover) if polish and self.handover else fast


_IMAGE = Family(
    "mrf",
    {
        "published": Schedule(
            5, 1.03, 5, block=10, cap=10_000, tolerance=1e-3, stall=1e-6, start=0
        ),
        "fast": Schedule(8, 1.02, 1, block=10, cap=100, tolerance=1e-3),
    },
    GridSearch,
    handover=20,
)
_LABELS = Family(
    "mrf",
    {
        "published": _IMAGE.schedules["published"],
        "fast": Schedule(8, 1.03, 1, block=10, cap=40, tolerance=1e-3),
    },
    LabelSearch,
    LabelAdmm,
)
_BIDDING = partial(Schedule, stretch=3)  # rows damp the ringing; with less, bids never settle
_PACKING = Family(
    "auction",
    {
        # The authors' ρ of 25 is for prices that average 330.
        "published": _BIDDING(
            25 / 330,
            1.01,
            25,
            block=100,
            cap=20_000,
            tolerance=1e-4,
            stall=1e-12,
            gain=1.6,
            start=1,
            cg_steps=5,
        ),
        "fast": _BIDDING(0.12, 1.012, 1, block=20, cap=300, tolerance=1e-2, start=0, row_weight=3),
    },
    PackingSearch,
    handover=40,
    early_stop=30,
)
_GENERAL = partial(Schedule, 0.1, block=20, jitter=0.1)
_UNCONSTRAINED = Family(
    "all",
    {
        "published": _GENERAL(1.02, 5, cap=2000, tolerance=1e-3),
        "fast": _GENERAL(1.009, 1, cap=300, tolerance=1e-2),
    },
    QuadraticSearch,
)
_CONSTRAINED = Family(
    "all",
    {
        "published": _GENERAL(1.025, 5, cap=1500, tolerance=1e-3, start=0, row_weight=3),
        "fast": _GENERAL(1.008, 1, cap=300, tolerance=1e-2, start=0, cg_steps=3),
    },
    RowSearch,
    handover=100,
)


def family_of(problem: Problem) -> Family:
    if isinstance(problem, GridProblem):
        return _IMAGE
    if isinstance(problem, LabelProblem):
        return _LABELS
    if is_packing(problem):
        return _PACKING
    return _CONSTRAINED if problem.lower.size else _UNCONSTRAINED
