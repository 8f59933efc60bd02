"""The best solutions that we can find of a task's problems, cached beside their windows."""

from pathlib import Path

import numpy as np

from lef._arrays import Bits
from lef._policies.checkpoint import check_version
from lef._solve import plan_for, solve_with
from lef._task import Problems
from lef.datamodules.store import WindowStore, cached, digest

VERSION = 1


def best_solution(store: WindowStore, problems: Problems, name: str, seconds: float) -> Bits | None:
    """What a solve without fixing finds in so many seconds. None if it finds no solution."""

    def solved() -> dict[str, np.ndarray]:
        problem = problems.load(name)
        plan = plan_for(problem, policy=None, time_limit=seconds, device="cpu")
        result = solve_with(problem, plan)
        found = {
            "bits": np.packbits(result.x > 0.5),
            "size": problem.n,
            "feasible": result.feasible,
        }
        found |= {} if problem._domains is None else {"values": result.x}
        return {
            key: np.asarray(value) for key, value in {**found, "format_version": VERSION}.items()
        }

    key = digest(problems.identity(name), float(seconds))
    path = store.folder.with_name("labels") / f"v{VERSION}" / f"{key}.npz"
    x, feasible = cached(path, _read, solved)
    return x if feasible else None


def _read(path: Path) -> tuple[Bits, bool]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        check_version(path, int(arrays["format_version"]), VERSION)
        bits = np.unpackbits(arrays["bits"], count=int(arrays["size"]))
        return arrays.get("values", bits), bool(arrays["feasible"])
