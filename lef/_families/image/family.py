"""How a two-label image is solved."""

from lef._admm.schedule import Schedule
from lef._families.base import Family
from lef._families.image.layout import grid_admm
from lef._families.image.problem import GridProblem
from lef._families.image.search import GridSearch

IMAGE = Family(
    holds=lambda problem: isinstance(problem, GridProblem),
    policy="mrf",
    schedules={
        "published": Schedule(
            5, 1.03, 5, block=10, cap=10_000, tolerance=1e-3, stall=1e-6, start=0
        ),
        "fast": Schedule(8, 1.02, 1, block=10, cap=100, tolerance=1e-3),
    },
    search=GridSearch,
    solver=grid_admm,
    handover=20,
)
