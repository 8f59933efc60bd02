"""Makes the API reference from the docstrings: python docs/api.py"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

PAGE = Path(__file__).with_suffix(".md")
TOPICS = {
    "Solving": "solve solve_many Result Solution Status conflict Conflict InputError load_policy",
    "Problems": "Problem read write segmentation auction",
    "Other libraries": "milp dimod.LEFSampler pulp.LEF pyomo.LEF cvxpy.LEF",
    "Attacks": "attack AttackResult",
    "Extending": "Policy Window Subproblem Image Solver run_with_fixing Task Outcome "
    "datamodules.WindowDataModule",
}
INTRODUCTION = """# API reference

These names, the commands' flags and the config keys are the supported interface. Everything else is
private, `lef.kernels` included. `python docs/api.py` makes this page from the docstrings."""


def page() -> str:
    parts = [INTRODUCTION]
    for topic, names in TOPICS.items():
        parts.append(f"## {topic}")
        for name in names.split():
            parts += _entry(f"lef.{name}", resolve_name(f"lef.{name}"))
    return "\n\n".join(parts) + "\n"


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"### `{name}`"
    text = inspect.cleandoc(value.__doc__)
    if inspect.isfunction(value):
        yield f"    {name}{_parameters(value)}"
    elif _is_ours(start := vars(value).get("__init__")):
        yield f"    {name}{_parameters(start)}"
        text += "\n\n" + inspect.cleandoc(start.__doc__ or "")
    yield from filter(None, map(_paragraph, text.split("\n\n")))
    if inspect.isclass(value) and (rows := list(_members(value))):
        yield _table("Member", rows)


def _members(kind: type) -> Iterator[tuple[str, str]]:
    for name, member in vars(kind).items():
        function = getattr(member, "fget", member)
        if (name == "__call__" or name[0] != "_") and _is_ours(function) and function.__doc__:
            yield name + _parameters(function) * (function is member), function.__doc__


def _is_ours(function: Any) -> bool:
    """Not one that a dataclass or a protocol has generated."""
    code = getattr(function, "__code__", None)
    return bool(code and code.co_filename.endswith(".py") and function.__module__[:4] == "lef.")


def _parameters(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    shown = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return re.sub(r"<function .*? at 0x\w+>", "...", str(inspect.Signature(shown)))


def _paragraph(text: str) -> str:
    title, _, body = text.partition(":\n")
    if title not in ("Args", "Attributes"):
        return " ".join(text.split())
    _, *cells = re.split(r"^    (\w+): ", body, flags=re.MULTILINE)
    rows = list(zip(cells[::2], cells[1::2], strict=True))
    return _table("Argument" if title == "Args" else "Attribute", rows)


def _table(kind: str, rows: list[tuple[str, str]]) -> str:
    lines = [f"| {kind} | Meaning |", "|---|---|"]
    for name, text in rows:
        meaning = " ".join(text.split()).replace("|", r"\|")
        meaning = re.sub("^[a-z]", lambda first: first[0].upper(), meaning)
        lines.append(f"| `{name}` | {meaning} |")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
