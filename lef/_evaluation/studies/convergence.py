"""Convergence curves at several sizes."""

from collections.abc import Iterator
from dataclasses import dataclass

from lef._evaluation.curves import convergence
from lef._evaluation.methods import warm_policies
from lef._evaluation.report import Block, Table
from lef._evaluation.samples import Sampled
from lef._evaluation.scores import Row
from lef._evaluation.study import Context, log

_COLUMNS = {"Size": "{:,}", "Method": "{}", "Iterations": "{:,}", "Still free": "{:,}"}


@dataclass(frozen=True, kw_only=True)
class Convergence(Sampled):
    title = "Convergence"

    def run(self, context: Context) -> Iterator[Block]:
        charts = []
        rows: list[Row] = []
        for sample in self.samples(context):
            log.info("Tracing at %s", sample)
            charts.append(convergence(sample, warm_policies(self, sample, context), context))
            by_iteration, *_, free = charts[-1].panels
            for path, left in zip(by_iteration.series, free.series, strict=True):
                ends = sample.size, path.label, path.x[-1], left.y[-1]
                rows.append(dict(zip(_COLUMNS, ends, strict=True)))
        yield Table("Where the runs end", _COLUMNS, rows, "The first instance of each size.")
        yield from charts
