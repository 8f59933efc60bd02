"""Lines and numbers, as every parser reads them."""

import math
import re
from collections.abc import Iterator

MAX_DECLARED = 10_000_000  # variables or rows that a header may announce
INFINITE = 1e30  # how MPS and LP writers spell a missing bound
EXACT = 2**53  # below it, every whole number is a float
PIECE = 2**18  # characters that are split into words at a time

_LINE_END = re.compile("\n")
_LINE = re.compile(r"\S[^\n]*")
COMMENT_INITIALS = "#%*\\/cC"
COMMENT = re.compile(r"[#%*\\]|//|/\*|[cC](?!\w)")


class Fault(Exception):
    """What is wrong at `position` in the text. Lines are counted only once there is a fault."""

    def __init__(self, position: int, message: str) -> None:
        super().__init__(message)
        self.position = position


def lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, without its indentation, and where it starts."""
    return ((line.start(), line[0]) for line in _LINE.finditer(text))


def pieces(
    text: str, start: int, stop: int, boundary: re.Pattern[str] = _LINE_END
) -> Iterator[tuple[int, int]]:
    """Spans that end where a `boundary` does. A whole file's words would take too much memory."""
    while start < stop:
        found = boundary.search(text, min(start + PIECE, stop), stop)
        yield start, (end := found.end() if found else stop)
        start = end


def records(text: str, most: int = -1) -> Iterator[tuple[int, list[str]]]:
    """The fields of each line that is no comment. After `most` fields, the rest stays whole."""
    return ((at, line.split(None, most)) for at, line in lines(text) if not COMMENT.match(line))


def quoted(text: str) -> str:
    """Users' text for a message: short, and with control characters spelled out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _real(field: str, at: int) -> float:
    try:
        value = float(field)
    except ValueError:
        try:
            value = float(field.lower().replace("d", "e"))  # Fortran's exponent
        except ValueError:
            raise Fault(at, f"expected a number, found {quoted(field)}") from None
    if "_" in field:
        raise Fault(at, f"expected a number, found {quoted(field)}")
    if math.isnan(value):
        raise Fault(at, "a value is NaN")
    return value


def coefficient(field: str, at: int) -> float:
    value = _real(field, at)
    if math.isinf(value):
        raise Fault(at, f"the coefficient {quoted(field)} is infinite")
    return value


def bound(field: str, at: int) -> float:
    value = _real(field, at)
    return value if abs(value) < INFINITE else math.copysign(math.inf, value)


def whole(field: str, at: int) -> int:
    value = _real(field, at)  # as a float, since NumPy's savetxt writes 1 as 1.0e+00
    if not value.is_integer():
        raise Fault(at, f"expected a whole number, found {quoted(field)}")
    return int(value)


def index(field: str, at: int, valid: range, what: str) -> int:
    value = whole(field, at)
    if value not in valid:
        span = f"{valid.start} to {valid.stop - 1}"
        raise Fault(at, f"{what} index {quoted(field)} is out of range: the header allows {span}")
    return value


def declared(field: str, at: int, what: str, limit: float = MAX_DECLARED) -> int:
    """A count from a header, checked before anything of that size exists."""
    count = whole(field, at)
    if count < 0:
        raise Fault(at, f"the header declares a negative number of {what}")
    if count > limit:
        raise Fault(at, f"the header declares {count:.15g} {what}; the limit is {limit:,}")
    return count


def require_count(found: int, expected: int, at: int, what: str) -> None:
    if found != expected:
        cause = "the file is cut short" if found < expected else "the header is wrong"
        raise Fault(at, f"{cause}: it declares {expected:.15g} {what}, but there are {found}")
