"""Charts and pictures as the bytes of image files."""

import io
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from lef._evaluation.report import Chart, Finding, Panel, Section, printable
from lef._evaluation.summary import loss_in_words, speed_in_words

# Okabe and Ito's palette, which colour-blind readers can tell apart, and then some of Tol's.
_COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#555555"),
    *("#332288", "#999933", "#882255", "#44AA99", "#AA4499"),
)
_MARKERS = "os^Dv"  # five against twelve colours, so that sixty methods all differ
_FASTER_COLOUR = "#0072B2"
_SLOWER_COLOUR = "#D55E00"
_PANELS_ACROSS = 3
_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "font.size": 9,
    "grid.color": "#e6e8eb",
    "text.parse_math": False,  # a $ in a label is a $
}


Looks = Mapping[str, Mapping[str, Any]]


def looks_in(sections: Sequence[Section]) -> Looks:
    """Each method's colour and marker, the same in all charts of a report."""
    charts = (block for each in sections for block in each.blocks if isinstance(block, Chart))
    labels = _labels([panel for chart in charts for panel in chart.shown_panels()])
    return {
        label: {"color": colour, "marker": marker, "linewidth": 1.4, "markersize": 4}
        for label, colour, marker in zip(labels, cycle(_COLOURS), cycle(_MARKERS))
    }


def chart_file(chart: Chart, looks: Looks, kind: str) -> bytes:
    """`kind` is "svg" or "png"."""
    panels = chart.shown_panels()
    across = max(1, min(len(panels), _PANELS_ACROSS))
    down = max(1, -(-len(panels) // across))
    with _figure(max(3.8 * across, 7), 3.2 * down + 0.3) as figure:
        for index, panel in enumerate(panels):
            _draw(figure.add_subplot(down, across, index + 1), panel, looks)
        if labels := _labels(panels):
            keys = [Line2D([], [], **looks[label]) for label in labels]
            texts = [printable(label) for label in labels]
            columns = min(len(keys), 5 if across == _PANELS_ACROSS else 3)
            figure.legend(keys, texts, loc="outside lower center", ncols=columns, frameon=False)
        return _saved(figure, kind)


def summary_file(findings: Sequence[Finding], kind: str) -> bytes:
    """A bar for each finding, from equal speed: to the right is faster, to the left slower."""
    ratios = [f.speed_up if math.isfinite(f.speed_up) else 1.0 for f in findings]
    reach = max(2.0, *ratios, *(1 / ratio for ratio in ratios)) ** 1.15
    with _figure(9, 0.9 + 0.55 * len(findings)) as figure:
        axes = figure.add_subplot()
        for row, (finding, ratio) in enumerate(zip(findings, ratios, strict=True)):
            is_faster = ratio >= 1
            axes.barh(
                row, ratio - 1, 0.6, left=1, color=_FASTER_COLOUR if is_faster else _SLOWER_COLOUR
            )
            words = f"{speed_in_words(finding)}; objective {loss_in_words(finding)}"
            offset, side = (-6, "right") if is_faster else (6, "left")  # on the bar's empty side
            axes.annotate(
                words, (1, row), (offset, 0), textcoords="offset points", ha=side, va="center"
            )
        names = [f"{f.subject}\nagainst {f.rival}" if f.rival else f.subject for f in findings]
        axes.set_yticks(range(len(findings)), names)
        axes.axvline(1, color="#1c2028", linewidth=1)
        axes.set(xscale="log", xlim=(1 / reach, reach), ylim=(len(findings) - 0.5, -0.5))
        axes.set_xlabel(
            "← slower     speed-up over the best method that learns nothing     faster →"
        )
        axes.grid(False)
        _format_ticks(axes.xaxis)
        return _saved(figure, kind)


def png_file(picture: np.ndarray) -> bytes:
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "PNG")
    return file.getvalue()


@contextmanager
def _figure(width: float, height: float) -> Iterator[Figure]:
    """The size is in inches."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Data has no positive values")
        yield Figure(figsize=(width, height), layout="constrained")


def _saved(figure: Figure, kind: str) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=130)
    return file.getvalue()


def _labels(panels: Sequence[Panel]) -> list[str]:
    return list(dict.fromkeys(series.label for panel in panels for series in panel.series))


def _draw(axes: Axes, panel: Panel, looks: Looks) -> None:
    for series in panel.series:
        x, y, look = np.asarray(series.x), np.asarray(series.y), looks[series.label]
        if panel.style == "bars":
            step = np.diff(x).min() if x.size > 1 else 1
            axes.bar(x, y, 0.9 * step, align="edge", color=look["color"])
        elif panel.style == "points":
            axes.plot(x, y, **look)
        else:  # the dot shows where a run ended
            ends = [x.size - 1] if x.size else []
            axes.plot(x, y, markevery=ends, **look)
    axes.set_title(printable(panel.title))
    axes.set(xlabel=printable(panel.x_label), ylabel=printable(panel.y_label))
    axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    if panel.y_range:
        axes.set_ylim(*panel.y_range)
    _format_ticks(axes.xaxis)
    _format_ticks(axes.yaxis)


def _format_ticks(axis: Axis) -> None:
    """Plain numbers in place of powers and offsets."""
    if axis.get_scale() == "log":
        low, high = axis.get_view_interval()
        steps = (1,) if high > 300 * low else (1, 3) if high > 10 * low else (1, 2, 5)
        narrow = high < 3 * low
        axis.set_major_locator(ticker.MaxNLocator(4) if narrow else ticker.LogLocator(subs=steps))
        axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value + 0:,.10g}"))
