"""The policy against three controls: a threshold rule, stopping early, and a faster ρ."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Literal

from lef._errors import InputError
from lef._evaluation import scores, tradeoff
from lef._evaluation.report import Block, Chart, Finding, Panel, Records, Series, Table
from lef._evaluation.samples import Sample, Sampled
from lef._evaluation.study import Context, log
from lef._evaluation.summary import Measured, against_best

_POLISH = {"without": False, "with": True}
_COLUMNS = {
    "Size": "{:,}",
    "Polish": "{}",
    "Schedule": "{}",
    "Policy seconds": "{:#.3g}",
    "Loss": "{:.2%}",
    "Best unlearned method": "{}",
    "Its seconds": "{:#.3g}",
    "Speed-up": "{:.2f}×",
}


@dataclass(frozen=True, kw_only=True)
class Controls(Sampled):
    title = "The policy against methods that learn nothing"

    schedules: list[Literal["published", "fast"]]

    def __post_init__(self) -> None:
        if not self.schedules:
            raise InputError("schedules must hold at least one")

    def run(self, context: Context) -> Iterator[Block]:
        return against_controls(self.samples(context), self.schedules, context)


def against_controls(
    samples: Sequence[Sample], schedules: Sequence[str], context: Context
) -> Iterator[Block]:
    policy, records = context.policy(), []
    rows: list[scores.Row] = []
    panels: dict[str, list[Panel]] = {polish: [] for polish in _POLISH}
    for sample in samples:
        log.info("Sweeping the settings of four methods at %s", sample)
        problems = [instance.load() for instance in sample.instances]
        for name, polish in _POLISH.items():
            points = tradeoff.sweep(
                problems,
                policy,
                schedules=schedules,
                polish=polish,
                seed=context.seed,
                device=context.device,
            )
            where = {"Size": sample.size, "Polish": name}
            rows += [where | _verdict(points, point) for point in points if point.own]
            panels[name].append(_panel(f"{sample}, {name} polish", points))
            records += [_record(sample, polish, point) for point in points]
    shared = scores.sample_note(samples)
    yield Table(
        "One pass against the best unlearned method",
        _COLUMNS,
        rows,
        f"{shared} One pass is a solve without a time limit. The policy is at its own δ. The other "
        "method is at whichever setting is first to reach the same loss against the best run.",
    )
    note = "Each method has several settings. Those that no quicker one equals are drawn."
    yield Chart(
        "Loss against time in one pass", [*panels["without"], *panels["with"]], f"{shared} {note}"
    )
    yield Records("Arms", records)
    yield _finding(f"{context.task} models in one pass", sample, points)  # the largest, with polish


def _record(sample: Sample, polish: bool, point: tradeoff.Point) -> scores.Row:
    """Version 1 of results.json calls a method an arm."""
    values = asdict(point)
    return {"size": sample.size, "polish": polish, "arm": values.pop("method"), **values}


def _finding(subject: str, sample: Sample, points: Sequence[tradeoff.Point]) -> Finding:
    own = min((point for point in points if point.own), key=lambda point: point.seconds)
    rivals = {
        f"{point.method} ({point.setting})": Measured(point.seconds, point.loss)
        for point in sorted(points, key=lambda point: point.schedule == own.schedule)
        if point.method != tradeoff.LEARNED
    }
    return against_best(subject, sample.described(), Measured(own.seconds, own.loss), rivals)


def _verdict(points: Sequence[tradeoff.Point], own: tradeoff.Point) -> scores.Row:
    row = {"Schedule": own.schedule, "Policy seconds": own.seconds, "Loss": own.loss}
    if (match := tradeoff.best_match(points, own)) is None:
        return row | {
            "Best unlearned method": "none is as good" if own.loss >= 0 else "NO SOLUTION"
        }
    rival = {"Best unlearned method": match.method, "Its seconds": match.seconds}
    return row | rival | {"Speed-up": match.speed_up}


def _panel(title: str, points: Sequence[tradeoff.Point]) -> Panel:
    series = []
    for method in tradeoff.METHODS:
        curve = tradeoff.frontier(points, method)
        series.append(Series(method, [p.seconds for p in curve], [100 * p.loss for p in curve]))
    loss = "objective lost against the best run (%)"
    return Panel(title, "seconds", loss, series, "points", log_x=True)
