"""Writing a problem as MPS or LP, in the spellings that both HiGHS and SCIP read."""

import bz2
import gzip
import lzma
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from lef._errors import InputError
from lef._io.files import PathLike, atomic_path
from lef._io.readers.fields import quoted
from lef._io.writers import lp, mps
from lef._io.writers.spelling import distinct
from lef._problem import Problem
from lef._statement import Statement

_FORMATS = {".lp": lp, ".mps": mps}
_PACKERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def write(problem: Problem, path: PathLike) -> None:
    """Write the problem to a file whose name ends in .mps or .lp, and maybe in .gz, .bz2 or .xz.

    A name that the format cannot hold is changed, with a warning. LP has no ranges, so a row with
    two sides becomes two rows there.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's path, not {type(path).__name__}")
    name, stated = Path(Path(path).name.lower()), Statement.of(problem, "write")
    form = _FORMATS.get((name.with_suffix("") if name.suffix in _PACKERS else name).suffix)
    if form is None:
        raise InputError(f"cannot write {path}: its name must end in .mps or .lp")
    if not stated.names:
        raise InputError(f"cannot write {path}: the problem has no variables")
    names, row_names = (distinct(own, form.legal) for own in (stated.names, stated.row_names))
    pairs = zip(stated.names + stated.row_names, names + row_names, strict=True)
    if changed := [(old, new) for old, new in pairs if old != new]:
        old, new = map(quoted, changed[0])
        more = f", and {len(changed) - 1:,} more names were changed" * (len(changed) > 1)
        warnings.warn(f"{path}: {old} is written as {new}{more}", stacklevel=2)
    text = {"encoding": "utf-8", "errors": "surrogateescape", "newline": "\n"}
    with atomic_path(path) as draft, _PACKERS.get(name.suffix, open)(draft, "wt", **text) as file:
        lines = form.lines(replace(stated, names=names, row_names=row_names))
        file.writelines(f"{line}\n" for line in lines)
