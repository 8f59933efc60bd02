"""Draws what learned fixing gains, from the reports of the commands in benchmarks.md.

python docs/gains.py SEGMENTATION RACE OWN
"""

import json
import sys
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLOURS = {"learned policy": "#d1495b", "best rule": "#00798c", "no fixing": "#777777"}
LIMITS = 1, 2, 6


def rows_of(folder: str) -> list[dict]:
    report = json.loads(Path(folder, "results.json").read_text(encoding="utf-8"))
    return report["sections"][0]["tables"][0]["rows"]


def draw_segmentation(axes: Axes, rows: list[dict]) -> None:
    by_method = {row["Method"]: row for row in rows}
    methods = "default", "blur rule, then cut", "no fixing, then cut"
    chosen = [by_method[method] for method in methods]
    bars = axes.bar(list(COLOURS), [row["ms"] for row in chosen], color=list(COLOURS.values()))
    axes.bar_label(bars, [f"{row['ms']:.0f} ms" for row in chosen])
    axes.set(title="segmentation, 1,000,000 pixels", ylabel="milliseconds")
    axes.margins(y=0.12)


def draw_race(axes: Axes, title: str, rows: list[dict]) -> None:
    rules = [row for row in rows if row["Method"].startswith("rule")]
    for (name, colour), some in zip(COLOURS.items(), (rows[:1], rules, rows[-1:]), strict=True):
        losses = [100 * min(row[f"{limit} s"] for row in some) for limit in LIMITS]
        axes.plot(LIMITS, losses, "o-", color=colour, label=name, clip_on=False)
    axes.set(title=title, xlabel="seconds", ylabel="% behind the best run", xticks=LIMITS)
    axes.set_ylim(bottom=0)


if __name__ == "__main__":
    segmentation, race, own = map(rows_of, sys.argv[1:])
    figure = Figure(figsize=(11, 6), layout="constrained")
    first, *others, last = figure.subplots(2, 3).ravel()
    draw_segmentation(first, segmentation)
    for axes, title in zip(others, dict.fromkeys(row["Problems"] for row in race), strict=True):
        draw_race(axes, title, [row for row in race if row["Problems"] == title])
    draw_race(last, "trained on your own models", own)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*last.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
