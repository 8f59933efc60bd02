"""What a report opens with: what was evaluated, how much sooner the policy is, and at what loss."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from lef._evaluation.report import Finding, Section, Table

_SAME_LOSS = 1e-4  # a share of the objective: a rival this close behind counts as equally good
_SAME_SPEED = 1.05  # a ratio of times: timings repeat no better than this
_SMALLEST_SHOWN = 5e-6  # a share of the objective that rounds to 0.000%

RIVAL_NOTE = (
    "The best unlearned method is the quickest that is as good as the policy, to within "
    f"{_SAME_LOSS:.2%} of the objective. A quicker one takes its place if it comes closer to the "
    "policy's objective. Under time limits, it is the method over which the policy gains least."
)


class Measured(NamedTuple):
    """One method's means."""

    seconds: float
    loss: float  # a share of the objective, against any common reference; NaN without a solution


def against_best(
    subject: str, problems: str, own: Measured, rivals: Mapping[str, Measured]
) -> Finding:
    solved = {name: each for name, each in rivals.items() if math.isfinite(each.loss)}
    seconds = own.seconds if math.isfinite(own.loss) else math.nan
    if not solved:
        return Finding(subject, problems, "", seconds, math.nan, math.nan)
    rival = _nearest(solved, own.loss)
    loss = own.loss - solved[rival].loss
    return Finding(subject, problems, rival, seconds, solved[rival].seconds, loss)


def _nearest(rivals: Mapping[str, Measured], loss: float) -> str:
    """The rival nearest to `loss`, among those no slower than the quickest that matches it.

    Comparing with a slow method of far better quality would overstate the policy's speed-up.
    """
    quicker = []
    for name in sorted(rivals, key=rivals.__getitem__):
        quicker.append(name)
        if rivals[name].loss <= loss + _SAME_LOSS:
            break
    if math.isnan(loss):
        return min(quicker, key=lambda name: rivals[name].loss)
    return min(quicker, key=lambda name: abs(rivals[name].loss - loss))


def findings_in(sections: Sequence[Section]) -> list[Finding]:
    return [block for each in sections for block in each.blocks if isinstance(block, Finding)]


def sentences(sections: Sequence[Section]) -> list[str]:
    findings = findings_in(sections)
    if not findings:  # names no policy, since a study may train its own
        studies = _listed(f"“{each.title}” on the task {each.name}" for each in sections)
        return [
            f"This run evaluated {studies}.",
            "It did not time a policy against the best method that learns nothing.",
            "For that speed-up and its loss, run lef eval without --config.",
        ]
    checkpoints = dict.fromkeys(each.origin["checkpoint"] for each in sections)
    policy = _listed(
        "the shipped policy" if c == "shipped" else f"the policy {c}" for c in checkpoints
    )
    evaluated = _listed(f"{each.subject} ({each.problems})" for each in findings)
    speeds = _listed(f"{speed_in_words(each)} on {each.subject}" for each in findings)
    losses = _listed(f"{loss_in_words(each)} on {each.subject}" for each in findings)
    return [
        f"This run evaluated {policy} on {evaluated}.",
        f"Against the best method that learns nothing, it is {speeds}.",
        f"Its objective is {losses}.",
    ]


def speed_in_words(finding: Finding) -> str:
    if math.isnan(finding.seconds):
        return "without a solution"
    if math.isnan(finding.rival_seconds):
        return "alone in finding solutions"
    if finding.speed_up > _SAME_SPEED:
        return f"{finding.speed_up:,.1f} times faster"
    if finding.speed_up < 1 / _SAME_SPEED:
        return f"{1 / finding.speed_up:,.1f} times slower"
    return "about as fast"


def loss_in_words(finding: Finding) -> str:
    if math.isnan(finding.loss):
        return "not comparable"
    if (size := abs(finding.loss)) < _SMALLEST_SHOWN:
        return "the same"
    digits = 3 if size < 0.001 else 2 if size < 0.01 else 1
    return f"{size:.{digits}%} {'worse' if finding.loss > 0 else 'better'}"


def table(findings: Sequence[Finding]) -> Table:
    columns = {
        "Task": "{}",
        "Policy seconds": "{:#.3g}",
        "Best unlearned method": "{}",
        "Its seconds": "{:#.3g}",
        "The policy is": "{}",
        "Its objective is": "{}",
    }
    rows = (
        (f.subject, f.seconds, f.rival, f.rival_seconds, speed_in_words(f), loss_in_words(f))
        for f in findings
    )
    return Table.of("Summary", columns, rows, RIVAL_NOTE)


def _listed(parts: Iterable[str]) -> str:
    *first, last = [*parts] or [""]
    return f"{', '.join(first)} and {last}" if first else last
