"""Names and numbers, as both writers spell them."""

import math
from collections.abc import Callable, Sequence

from lef._io.readers.fields import INFINITE

LONGEST_NAME = 200  # bytes; CPLEX's limit is 255, and a suffix may be added


def number(value: float) -> str:
    """The shortest text that reads back exactly."""
    finite = math.copysign(INFINITE, value) if math.isinf(value) else float(value) + 0.0
    return repr(finite).removesuffix(".0")


def distinct(names: Sequence[str], legal: Callable[[str], str]) -> tuple[str, ...]:
    """Legal names, no two alike. One that is legal already is kept, where it first occurs."""
    wanted = [legal(_shortened(name)) for name in names]
    reserved = {name for name, own in zip(names, wanted, strict=True) if name == own}
    given: dict[str, None] = {}
    counts: dict[str, int] = {}
    for name, stem in zip(names, wanted, strict=True):
        own = stem
        while own in given or (own != name and own in reserved):
            counts[stem] = counts.get(stem, 1) + 1
            own = f"{stem}_{counts[stem]}"
        given[own] = None
    return tuple(given)


def _shortened(name: str) -> str:
    data = name.encode("utf-8", "replace")
    return name if len(data) <= LONGEST_NAME else data[:LONGEST_NAME].decode("utf-8", "ignore")
