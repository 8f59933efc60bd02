"""How an image of K labels is solved."""

from lef._admm.schedule import Schedule
from lef._families.base import Family
from lef._families.image.family import IMAGE
from lef._families.labels.layout import LabelAdmm
from lef._families.labels.problem import LabelProblem
from lef._families.labels.search import Relabelling

LABELS = Family(
    name="labels",
    holds=lambda problem: isinstance(problem, LabelProblem),
    default_policy=lambda _: "mrf",
    schedules={
        "published": IMAGE.schedules["published"],
        "fast": Schedule(8, 1.03, 1, block=10, cap=40, tolerance=1e-3),
    },
    image_operator=Relabelling,
    solver=LabelAdmm,
    shown_as=None,
    rules=(),
    has_gpu_kernels=False,
)
