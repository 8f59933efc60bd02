"""report.html: one file, with no script and nothing to fetch."""

from base64 import b64encode
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from lef._evaluation import summary, terms
from lef._evaluation.drawing import chart_file, looks_in, png_file, summary_file
from lef._evaluation.report import Chart, Finding, Gallery, Records, Section, Table, printable


def render(sections: Sequence[Section], about: Mapping[str, Any]) -> str:
    looks, findings = looks_in(sections), summary.findings_in(sections)
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "svg": lambda chart: _inline("svg+xml", chart_file(chart, looks, "svg")),
        "png": lambda picture: _inline("png", png_file(picture)),
        "across": _pictures_across,
        "heading": partial(_heading, _repeated_titles(sections)),
    }
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        sections=sections,
        about=about,
        sentences=summary.sentences(sections),
        summary=summary.table(findings),
        summary_chart=_inline("svg+xml", summary_file(findings, "svg")) if findings else None,
        terms=terms.used_in(sections),
    )


def _repeated_titles(sections: Sequence[Section]) -> set[str]:
    parts = [*sections, *(block for section in sections for block in section.blocks)]
    counts = Counter(part.title for part in parts if not isinstance(part, Finding | Records))
    return {title for title, count in counts.items() if count > 1}


def _heading(repeated: set[str], part: Section | Table | Chart | Gallery, task: str) -> str:
    """The title, with its task and kind added if the report has that title more than once."""
    if part.title not in repeated:
        return part.title
    kind = "" if isinstance(part, Section) else f", {type(part).__name__.lower()}"
    return f"{part.title} ({task}{kind})"


def _inline(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{b64encode(content).decode()}"


def _pictures_across(gallery: Gallery) -> int:
    """Pictures per line: at most 8, chosen so that a long row wraps evenly."""
    most = max(map(len, gallery.rows.values()), default=1) or 1
    return -(-most // -(-most // 8))
