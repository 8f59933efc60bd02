"""How a binary problem with general linear constraints is solved."""

from functools import partial

from lef._admm.schedule import Schedule
from lef._families.base import Family
from lef._policies.rule import DivingRule, MeanRule

_schedule = partial(Schedule, 0.1, block=20, start=0, jitter=0.1)

ROWS = Family(
    name="rows",
    holds=lambda problem: True,
    default_policy=lambda _: "all",
    schedules={
        "published": _schedule(1.025, 5, cap=1500, tolerance=1e-3, row_weight=3),
        "fast": _schedule(1.008, 1, cap=300, tolerance=1e-2, cg_steps=3),
    },
    rules=(MeanRule(0.7), MeanRule(0.9), DivingRule()),
    box_iterations=200,
    handover=100,
)
