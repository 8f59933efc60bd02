"""How a two-label image is solved."""

from lef._admm.schedule import Schedule
from lef._families.base import Family
from lef._families.image.layout import GridAdmm
from lef._families.image.problem import GridProblem
from lef._families.image.search import MinCut
from lef._policies.rule import BlurRule

_LEAST_PIXELS = 100_000  # for a policy to pay; with fewer, the exact cut takes milliseconds

IMAGE = Family(
    name="image",
    holds=lambda problem: isinstance(problem, GridProblem),
    default_policy=lambda _: "mrf",
    schedules={
        "published": Schedule(
            5,
            1.03,
            5,
            block=10,
            cap=10_000,
            tolerance=1e-3,
            stall=1e-6,
            start=0,
            unsettled=10,
            surroundings=6,
        ),
        "fast": Schedule(8, 1.02, 1, block=10, cap=100, tolerance=1e-3),
    },
    image_operator=MinCut,
    solver=GridAdmm,
    handover=20,
    unfixed_handover=4,
    shown_as="image",
    repays_a_policy=lambda problem: problem.n >= _LEAST_PIXELS,
    rules=[
        BlurRule(delta, *shape)
        for shape in ((4, 4), (10, 4))
        for delta in (0.6, 0.65, 0.7, 0.75, 0.8, 0.9)
    ],
)
