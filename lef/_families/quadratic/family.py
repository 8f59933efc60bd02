"""How a problem without rows is solved."""

from lef._admm.schedule import Schedule
from lef._families.base import Family

QUADRATIC = Family(
    name="quadratic",
    holds=lambda problem: not problem.lower.size,
    default_policy=lambda _: "all",
    schedules={
        "published": Schedule(0.1, 1.02, 5, block=20, cap=2000, tolerance=1e-3, jitter=0.1),
        "fast": Schedule(0.1, 1.009, 1, block=20, cap=300, tolerance=1e-2, jitter=0.1),
    },
    unfixed_handover=20,
)
