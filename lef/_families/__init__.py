"""The families of problems. Each has a folder, whose `family.py` holds its settings."""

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
from lef._model.model import Model
from lef._problem import Problem


def family_of(problem: Problem) -> Family:
    """The most specific family that the problem belongs to."""
    return next(f for f in (MIXED, IMAGE, LABELS, PACKING, QUADRATIC, ROWS) if f.holds(problem))


def admm_for(
    problem: Problem, schedule: Schedule, *, seed: int = 0, device: str = "cpu", safe: bool = True
) -> Admm:
    family = family_of(problem)
    model = problem if family.image_operator else Model.of(problem)
    return family.solver(model, schedule, seed, backend_for(device), safe, None)
