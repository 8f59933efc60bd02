"""Draws what learned fixing gains, from the results of the commands in benchmarks.md.

python docs/gains.py SEGMENTATION_FOLDER ROUNDS_FILE
"""

import json
import sys
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

LEARNED, RULE, NONE = "#d1495b", "#00798c", "#777777"
MODELS = "vertex cover", "independent set", "set cover", "sparse QUBO", "auction"
MAXIMISED = "independent set", "auction"


def draw_segmentation(axes: Axes, rows: list[dict]) -> None:
    by_method = {row["Method"]: row for row in rows}
    chosen = [by_method[name] for name in ("default", "blur rule, then cut", "no fixing, then cut")]
    names, colours = ["policy", "a rule", "no policy"], [LEARNED, RULE, NONE]
    bars = axes.bar(names, [row["ms"] for row in chosen], color=colours)
    axes.bar_label(bars, [f"{row['ms']:.0f} ms\n+{row['Above min-cut']:.3%}" for row in chosen])
    axes.set(title="segmentation, 1,000,000 pixels", ylabel="milliseconds")


def draw_model(axes: Axes, model: str, rows: list[dict]) -> None:
    rows = sorted(rows, key=lambda row: (row["Method"] != "auto", row["Limit"]))
    costs = [row["Objective"] * (-1 if model in MAXIMISED else 1) for row in rows]
    behind = [100 * (cost - min(costs)) / abs(min(costs)) for cost in costs]
    learned = [row["Method"] == "auto" for row in rows]
    names = [
        f"{'policy' if is_learned else 'no policy'}\n{row['Limit']:g} s"
        for is_learned, row in zip(learned, rows, strict=True)
    ]
    bars = axes.bar(names, behind, color=[LEARNED if each else NONE for each in learned])
    axes.bar_label(bars, [f"{gap:.2f}%" if gap else "best" for gap in behind])
    axes.set(title=model, ylabel="% behind the best of the three")


if __name__ == "__main__":
    report = json.loads(Path(sys.argv[1], "results.json").read_text(encoding="utf-8"))
    rounds = json.loads(Path(sys.argv[2]).read_text(encoding="utf-8"))
    figure = Figure(figsize=(11, 6), layout="constrained")
    first, *others = figure.subplots(2, 3).ravel()
    draw_segmentation(first, report["sections"][0]["tables"][0]["rows"])
    for axes, model in zip(others, MODELS, strict=True):
        own = [r for r in rounds if r["Model"] == model and r["Method"] in ("auto", "no policy")]
        draw_model(axes, model, own)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(y=0.2)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
