"""How a problem with variables that are not binary is solved."""

from functools import partial

from lef._admm.mixed import MixedAdmm
from lef._admm.schedule import Schedule
from lef._families.base import Family
from lef._policies.rule import DivingRule, MeanRule

_schedule = partial(Schedule, 0.4, block=20, start=0, jitter=0.1)

MIXED = Family(
    name="mixed",
    holds=lambda problem: problem._domains is not None,
    default_policy=lambda _: "all",
    schedules={
        "published": _schedule(1.025, 5, cap=1500, tolerance=1e-3, row_weight=3),
        "fast": _schedule(1.002, 1, cap=400, tolerance=1e-2, cg_steps=3),
    },
    solver=MixedAdmm,
    rules=(MeanRule(0.5), MeanRule(0.8), DivingRule()),
    box_iterations=5000,
    handover=160,
)
