"""How often variables cross ½ in plain ADMM: the observation that early fixing rests on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jsonargparse.typing import PositiveInt

from lef._arrays import on_host
from lef._evaluation import scores
from lef._evaluation.report import Block, Chart, Panel, Series, Table
from lef._evaluation.runs import published_plan
from lef._evaluation.samples import Sample, Sampled
from lef._evaluation.study import Context, log
from lef._families import admm_for
from lef._problem import Problem

_BINS = 21
_COLUMNS = {
    "Size": "{:,}",
    "Iterations": "{:,.0f}",
    "No flip": "{:.1%}",
    "Under 5 flips": "{:.1%}",
    "Most flips": "{:,}",
}


@dataclass(frozen=True, kw_only=True)
class Flips(Sampled):
    title = "Flips"

    bin_width: PositiveInt = 5

    def run(self, context: Context) -> Iterator[Block]:
        samples, charts = self.samples(context), []
        rows: list[scores.Row] = []
        for sample in samples:
            log.info("Counting flips at %s", sample)
            counted = [count_flips(_windows(i.load(), context)) for i in sample.instances]
            flips = np.concatenate([each for each, _ in counted])
            if flips.size:
                iterations = np.mean([length for _, length in counted])
                shares = (flips == 0).mean(), (flips < 5).mean()
                values = sample.size, iterations, *shares, flips.max()
                rows.append(dict(zip(_COLUMNS, values, strict=True)))
                panels = [self._histogram(flips), _examples(sample, counted[0][0], context)]
                charts.append(Chart(f"Flips at {sample}", panels))
        note = "A flip is a crossing of ½ between two iterations of plain ADMM, as published."
        yield Table("Flips by size", _COLUMNS, rows, f"{scores.sample_note(samples)} {note}")
        yield from charts

    def _histogram(self, flips: np.ndarray) -> Panel:
        shares = 100 * np.bincount(np.minimum(flips // self.bin_width, _BINS - 1)) / flips.size
        starts = [self.bin_width * index for index in range(shares.size)]
        bars = [Series("all variables", starts, shares.tolist())]
        axis = f"flips, in bins of {self.bin_width}; the last holds the rest"
        return Panel("Histogram", axis, "% of variables", bars, "bars")


def count_flips(windows: Iterator[np.ndarray]) -> tuple[np.ndarray, int]:
    """Each column's crossings, those between two windows included, and the number of rows."""
    flips, last, iterations = np.zeros(0, np.int64), None, 0
    for window in windows:
        sides = window > 0.5
        if last is None:
            flips, last = np.zeros(sides.shape[1], np.int64), sides[:1]
        flips += np.diff(sides, axis=0, prepend=last).sum(axis=0)
        last, iterations = sides[-1:], iterations + len(sides)
    return flips, iterations


def _windows(problem: Problem, context: Context) -> Iterator[np.ndarray]:
    schedule = published_plan(problem, context, None).schedule
    admm = admm_for(problem, schedule, seed=context.seed, device=context.device)
    while not admm.converged:
        yield on_host(admm.advance(schedule.block).iterates)


def _examples(sample: Sample, flips: np.ndarray, context: Context) -> Panel:
    """Rerun ADMM to plot three variables: with the most flips, with some, and with the fewest."""
    counts, columns = np.unique(flips, return_index=True)
    series = []
    if counts.size:
        chosen = columns[sorted({0, counts.size // 3, counts.size - 1}, reverse=True)]
        windows = _windows(sample.instances[0].load(), context)
        paths = np.concatenate([window[:, chosen] for window in windows])
        for column, path in zip(chosen, paths.T, strict=True):
            series.append(Series(f"{flips[column]} flips", range(1, path.size + 1), path.tolist()))
    return Panel("Variables of the first instance", "iterations", "relaxed value", series)
