"""The argument types that each kernel is called with, so that it can be compiled ahead of a call.

`python -m benchmarks signatures` writes the list. An unlisted one compiles on its first call.
"""

import json
import re
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numba
import numpy as np
from numba.core import types

LIST = Path(__file__).with_suffix(".jsonl")
PACKAGE = "lef.kernels.cpu."


def lines() -> list[str]:
    """Each names a kernel, such as `search.walk:advance`, and then its arguments' types."""
    return LIST.read_text(encoding="utf-8").splitlines()


def names_in(line: str) -> list[str]:
    """The kernel's module and function."""
    return line.split('"', 2)[1].split(":")


def parsed(line: str) -> tuple[Any, tuple]:
    """The kernel and its signature."""
    name, *arguments = json.loads(line)
    return resolve_name(PACKAGE + name), tuple(map(_parsed, arguments))


def line(kernel: Any, signature: tuple) -> str:
    name = f"{kernel.__module__.removeprefix(PACKAGE)}:{kernel.__name__}"
    return json.dumps([name, *map(_written, signature)], separators=(",", ":"))


def _written(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        traits = " constant" * (not kind.mutable) + " unaligned" * (not kind.aligned)
        return f"{_written(kind.dtype)} {kind.ndim} {kind.layout}{traits}"
    if isinstance(kind, types.Record):
        return ("|" if kind.aligned else ",").join(f"{name}:{of}" for name, of in kind.members)
    if hasattr(kind, "types"):  # a tuple
        named, fields = getattr(kind, "instance_class", None), [*map(_written, kind.types)]
        return {f"{named.__module__}:{named.__name__}": fields} if named else fields
    return str(kind)


def _parsed(text: Any) -> Any:
    if isinstance(text, dict):
        ((named, fields),) = text.items()
        return types.BaseTuple.from_types([*map(_parsed, fields)], resolve_name(named))
    if isinstance(text, list):
        return types.BaseTuple.from_types([*map(_parsed, text)])
    name, *shape = text.split()
    fields = [tuple(field.split(":")) for field in re.split("[,|]", name)]
    kind = numba.from_dtype(np.dtype(fields if ":" in name else name, align="|" in name))
    if not shape:
        return kind
    is_constant, is_aligned = "constant" in shape, "unaligned" not in shape
    return types.Array(kind, int(shape[0]), shape[1], readonly=is_constant, aligned=is_aligned)
