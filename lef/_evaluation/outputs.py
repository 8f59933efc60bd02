"""A report's files, and its copy on W&B."""

import io
import json
import math
import platform
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from lef import __version__
from lef._evaluation import summary, terms
from lef._evaluation.drawing import chart_file, looks_in, summary_file
from lef._evaluation.page import render
from lef._evaluation.report import Chart, Finding, Gallery, Records, Section, Table, printable
from lef._io.files import write_text
from lef._runs.dashboard import Dashboard, dashboard_for
from lef.kernels.cpu import team

RESULTS = "results.json"
REPORT = "report.html"
FORMAT = "lef-evaluation"
VERSION = 1  # of the format of results.json
_TILE = (224, 224)  # pixels of a gallery's picture on W&B


def write(folder: Path, sections: Sequence[Section], *, complete: bool) -> None:
    about = {
        "format": FORMAT,
        "format_version": VERSION,
        "lef": __version__,
        "created": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "machine": f"{platform.system()} {platform.machine()}",
        "cores": team.cores(),
        "complete": complete,
    }
    stored = [_stored(section) for section in sections]
    results = _plain({**about, "summary": summary.sentences(sections), "sections": stored})
    write_text(folder / RESULTS, json.dumps(results, indent=1, allow_nan=False) + "\n")
    write_text(folder / REPORT, render(sections, about))


def publish(folder: Path, sections: Sequence[Section]) -> None:
    """Upload the report to W&B. This comes last, so that W&B's client disturbs no timing."""
    config = {section.name: {**section.origin, **section.settings} for section in sections}
    with dashboard_for(folder, "eval", _plain(config)) as dashboard:
        _publish_summary(dashboard, sections)
        looks = looks_in(sections)
        for section in sections:
            for block in section.blocks:
                if isinstance(block, Finding | Records):
                    continue
                key = f"{_slug(section.name)}/{_slug(block.title)}"
                if isinstance(block, Table):
                    _publish_table(dashboard, key, block)
                elif isinstance(block, Chart) and block.shown_panels():
                    drawn = Image.open(io.BytesIO(chart_file(block, looks, "png")))
                    dashboard.images(f"{key}-chart", {printable(block.title): drawn})
                elif isinstance(block, Gallery):
                    dashboard.images(key, _by_caption(block))
        dashboard.html("report", (folder / REPORT).read_text(encoding="utf-8"))
        dashboard.artifact(folder / RESULTS, "results", "evaluation")


def _publish_summary(dashboard: Dashboard, sections: Sequence[Section]) -> None:
    """The sentences become the W&B run's notes, and the figures its columns in the runs table."""
    dashboard.describe(printable(" ".join(summary.sentences(sections))))
    if findings := summary.findings_in(sections):
        drawn = Image.open(io.BytesIO(summary_file(findings, "png")))
        dashboard.images("summary/chart", {"Against the best method that learns nothing": drawn})
        _publish_table(dashboard, "summary/table", summary.table(findings))
    for finding in findings:
        key = f"summary/{_slug(finding.subject)}"
        dashboard.log({f"{key}-speed-up": finding.speed_up, f"{key}-loss": finding.loss})
    if (explained := terms.table(sections)).rows:
        _publish_table(dashboard, "summary/terms", explained)


def _publish_table(dashboard: Dashboard, key: str, table: Table) -> None:
    columns = table.shown_columns()
    dashboard.table(key, columns, _plain([[row.get(c) for c in columns] for row in table.rows]))


def _stored(section: Section) -> dict[str, Any]:
    blocks = section.blocks
    return {
        "title": section.title,
        **section.origin,
        "settings": section.settings,
        "findings": [asdict(block) for block in blocks if isinstance(block, Finding)],
        "tables": [
            {
                "title": table.title,
                "note": table.note,
                "rows": [{c: row.get(c) for c in table.shown_columns()} for row in table.rows],
            }
            for table in blocks
            if isinstance(table, Table)
        ],
        "charts": [asdict(block) for block in blocks if isinstance(block, Chart)],
        "records": {block.title: block.rows for block in blocks if isinstance(block, Records)},
    }


def _plain(value: Any) -> Any:
    """What strict JSON can hold: a number that is not finite becomes null."""
    if isinstance(value, np.generic | np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, Sequence) else value


def _by_caption(gallery: Gallery) -> dict[str, Image.Image]:
    """The pictures padded to one size, which W&B requires of those under one key."""
    return {
        printable(f"{name}: {caption}"): ImageOps.pad(
            Image.fromarray(picture), _TILE, Image.Resampling.NEAREST, "grey"
        )
        for name, pictures in gallery.rows.items()
        for caption, picture in pictures.items()
    }


def _slug(text: str) -> str:
    """A key that is safe as a file name, since W&B uses it as one."""
    text = text.lower().replace(",", "").replace("δ", "delta")
    return re.sub(r"[^a-z0-9]+", "-", text).strip("-")
