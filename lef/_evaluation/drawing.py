"""Charts and pictures as the bytes of image files."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from lef._evaluation.report import Chart, Panel, printable

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#555555", "#F0E442")
_ACROSS = 3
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


def chart_file(chart: Chart, kind: str) -> bytes:
    """`kind` is "svg" or "png"."""
    across = max(1, min(len(chart.panels), _ACROSS))
    down = max(1, -(-len(chart.panels) // across))
    labels = dict.fromkeys(series.label for panel in chart.panels for series in panel.series)
    colours = {label: _COLOURS[index % len(_COLOURS)] for index, label in enumerate(labels)}
    file = io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Data has no positive values")
        figure = Figure(figsize=(max(3.8 * across, 7), 3.2 * down + 0.3), layout="constrained")
        for index, panel in enumerate(chart.panels):
            _draw(figure.add_subplot(down, across, index + 1), panel, colours)
        if colours:
            keys = [Line2D([], [], color=colour, linewidth=2.5) for colour in colours.values()]
            texts = [printable(label) for label in colours]
            columns = min(len(keys), 5 if across == _ACROSS else 3)
            figure.legend(keys, texts, loc="outside lower center", ncols=columns, frameon=False)
        figure.savefig(file, format=kind, dpi=130)
    return file.getvalue()


def png_file(picture: np.ndarray) -> bytes:
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "PNG")
    return file.getvalue()


def _draw(axes: Axes, panel: Panel, colours: Mapping[str, str]) -> None:
    for series in panel.series:
        x, y, colour = np.asarray(series.x), np.asarray(series.y), colours[series.label]
        if panel.style == "bars":
            step = np.diff(x).min() if x.size > 1 else 1
            axes.bar(x, y, 0.9 * step, align="edge", color=colour)
        elif panel.style == "points":
            axes.plot(x, y, "o-", color=colour, linewidth=1.4, markersize=4)
        else:  # the dot shows where a run ended
            ends = [x.size - 1] if x.size else []
            axes.plot(x, y, "o-", color=colour, linewidth=1.4, markersize=4, markevery=ends)
    axes.set_title(printable(panel.title))
    axes.set(xlabel=printable(panel.x_label), ylabel=printable(panel.y_label))
    axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    if panel.y_range:
        axes.set_ylim(*panel.y_range)
    _number(axes.xaxis)
    _number(axes.yaxis)


def _number(axis: Axis) -> None:
    """Plain numbers in place of powers and offsets."""
    if axis.get_scale() == "log":
        low, high = axis.get_view_interval()
        steps = (1,) if high > 300 * low else (1, 3) if high > 10 * low else (1, 2, 5)
        narrow = high < 3 * low
        axis.set_major_locator(ticker.MaxNLocator(4) if narrow else ticker.LogLocator(subs=steps))
        axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value + 0:,.10g}"))
