"""The structures that solving tells apart. Each has a folder, and its `family.py` sums it up."""

from functools import partial

from lef._admm.devices import backend_for
from lef._admm.schedule import Schedule
from lef._admm.solver import Admm
from lef._families.base import Family
from lef._families.image.family import IMAGE
from lef._families.labels.family import LABELS
from lef._families.mixed.family import MIXED
from lef._families.packing.family import PACKING
from lef._families.quadratic.family import QUADRATIC
from lef._families.rows.family import ROWS
from lef._incumbent import Incumbent
from lef._problem import Problem
from lef._search.base import Guide, Search
from lef._search.widening import Finishing, Widening


def family_of(problem: Problem) -> Family:
    """The narrowest that holds the problem."""
    return next(f for f in (MIXED, IMAGE, LABELS, PACKING, QUADRATIC, ROWS) if f.holds(problem))


def admm_for(
    problem: Problem, schedule: Schedule, *, seed: int = 0, device: str = "cpu", safe: bool = True
) -> Admm:
    return family_of(problem).solver(problem, schedule, seed, backend_for(device), safe)


def search_for(problem: Problem, guide: Guide, incumbent: Incumbent) -> Search:
    """The family's own. If the guide holds variables, it gets them back in steps."""
    family = family_of(problem)
    if family.widens_itself or guide.threshold == 1:
        return family.search(problem, guide, incumbent)
    finishing = Finishing(_whole_search, family.patience, partial(family.completed, problem))
    return Widening(problem, guide, incumbent, finishing)


def _whole_search(problem: Problem, guide: Guide, incumbent: Incumbent) -> Search:
    return family_of(problem).search(problem, guide, incumbent)
