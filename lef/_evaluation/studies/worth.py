"""Objective against time for the four arms."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Literal

from lef._errors import InputError
from lef._evaluation import arms, scores
from lef._evaluation.report import Block, Chart, Panel, Records, Series, Table
from lef._evaluation.samples import Sample, Sampled
from lef._evaluation.study import Context, log

_POLISH = {"without": False, "with": True}
_COLUMNS = {
    "Size": "{:,}",
    "Polish": "{}",
    "Schedule": "{}",
    "Learned seconds": "{:#.3g}",
    "Loss": "{:.2%}",
    "Best unlearned arm": "{}",
    "Its seconds": "{:#.3g}",
    "Time ratio": "{:.2f}",
}


@dataclass(frozen=True, kw_only=True)
class Worth(Sampled):
    title = "What the learning is worth"

    schedules: list[Literal["published", "fast"]]

    def __post_init__(self) -> None:
        if not self.schedules:
            raise InputError("schedules must hold at least one")

    def run(self, context: Context) -> Iterator[Block]:
        return four_arms(self.samples(context), self.schedules, context)


def four_arms(
    samples: Sequence[Sample], schedules: Sequence[str], context: Context
) -> Iterator[Block]:
    policy, records = context.policy(), []
    rows: list[scores.Row] = []
    panels: dict[str, list[Panel]] = {polish: [] for polish in _POLISH}
    for sample in samples:
        log.info("Sweeping four arms at %s", sample)
        problems = [instance.load() for instance in sample.instances]
        for name, polish in _POLISH.items():
            points = arms.sweep(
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
            records += [{"size": sample.size, "polish": polish, **asdict(p)} for p in points]
    shared = scores.sample_note(samples)
    yield Table(
        "Learned fixing against the best unlearned arm",
        _COLUMNS,
        rows,
        f"{shared} The policy is at its own δ, and the other arm at whichever of its settings "
        "is first to reach the same loss against the best run. Below 1, learning wins.",
    )
    note = (
        "Each arm has seven settings on each schedule; those that no quicker one equals are drawn."
    )
    yield Chart("Objective against time", [*panels["without"], *panels["with"]], f"{shared} {note}")
    yield Records("Arms", records)


def _verdict(points: Sequence[arms.Point], own: arms.Point) -> scores.Row:
    row = {"Schedule": own.schedule, "Learned seconds": own.seconds, "Loss": own.loss}
    if (match := arms.time_ratio(points, own)) is None:
        return row | {"Best unlearned arm": "none is as good" if own.loss >= 0 else "NO SOLUTION"}
    rival = {"Best unlearned arm": match.arm, "Its seconds": match.seconds}
    return row | rival | {"Time ratio": match.ratio}


def _panel(title: str, points: Sequence[arms.Point]) -> Panel:
    series = []
    for arm in arms.ARMS:
        curve = arms.frontier(points, arm)
        series.append(Series(arm, [p.seconds for p in curve], [100 * p.loss for p in curve]))
    loss = "objective lost against the best run (%)"
    return Panel(title, "seconds", loss, series, "points", log_x=True)
