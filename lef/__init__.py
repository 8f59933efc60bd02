"""LEF: good solutions of large 0/1 programs, by ℓp-box ADMM with learned early fixing.

The names in `__all__` are the supported interface. Each loads on first use, so that
`lef --help` imports no NumPy and solving imports no torch.
"""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import TYPE_CHECKING as _TYPE_CHECKING

# In a checkout, kernels/, datamodules/ and configs/ lie beside this package instead of in it.
_here = _Path(__file__).resolve().parent
if not (_here / "kernels").is_dir():
    __path__.append(str(_here.parent))

__version__ = "0.1.0"

_HOMES = {
    "AttackResult": "_attack",
    "Conflict": "_conflict",
    "Image": "_window",
    "InputError": "_errors",
    "Outcome": "_task",
    "Policy": "_fixing",
    "Problem": "_problem",
    "Result": "_result",
    "Solution": "_result",
    "Solver": "_fixing",
    "Status": "_result",
    "Subproblem": "_window",
    "Task": "_task",
    "Window": "_window",
    "attack": "_attack",
    "auction": "_families.packing.generators",
    "conflict": "_conflict",
    "load_policy": "_policies",
    "milp": "_interop.milp",
    "read": "_io.readers",
    "run_with_fixing": "_fixing",
    "segmentation": "_segmentation",
    "solve": "_solve",
    "solve_many": "_batch",
    "write": "_io.writers",
}

if _TYPE_CHECKING:
    from lef._attack import AttackResult as AttackResult
    from lef._attack import attack as attack
    from lef._batch import solve_many as solve_many
    from lef._conflict import Conflict as Conflict
    from lef._conflict import conflict as conflict
    from lef._errors import InputError as InputError
    from lef._families.packing.generators import auction as auction
    from lef._fixing import Policy as Policy
    from lef._fixing import Solver as Solver
    from lef._fixing import run_with_fixing as run_with_fixing
    from lef._interop.milp import milp as milp
    from lef._io.readers import read as read
    from lef._io.writers import write as write
    from lef._policies import load_policy as load_policy
    from lef._problem import Problem as Problem
    from lef._result import Result as Result
    from lef._result import Solution as Solution
    from lef._result import Status as Status
    from lef._segmentation import segmentation as segmentation
    from lef._solve import solve as solve
    from lef._task import Outcome as Outcome
    from lef._task import Task as Task
    from lef._window import Image as Image
    from lef._window import Subproblem as Subproblem
    from lef._window import Window as Window
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'lef' has no attribute {name!r}")
        return globals().setdefault(name, getattr(_import_module(f"lef.{_HOMES[name]}"), name))

    def __dir__() -> list[str]:
        return __all__
