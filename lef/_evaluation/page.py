"""report.html: one file, with no script and nothing to fetch."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from lef._evaluation.drawing import chart_file, png_file
from lef._evaluation.report import Gallery, Section, printable


def render(sections: Sequence[Section], about: Mapping[str, Any]) -> str:
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "svg": lambda chart: _inline("svg+xml", chart_file(chart, "svg")),
        "png": lambda picture: _inline("png", png_file(picture)),
        "across": _pictures_across,
    }
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(sections=sections, about=about)


def _inline(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{b64encode(content).decode()}"


def _pictures_across(gallery: Gallery) -> int:
    """Rows that are too long fold into lines of equal length."""
    most = max(map(len, gallery.rows.values()), default=1) or 1
    return -(-most // -(-most // 8))
