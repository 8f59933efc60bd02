"""The paper's metrics: for each run, and as means over a sample."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean, stdev
from typing import Any

import numpy as np

from lef._evaluation.baselines import Answer
from lef._evaluation.report import Finding, Table
from lef._evaluation.runs import PLAIN, Run
from lef._evaluation.samples import Instance, Sample
from lef._evaluation.summary import Measured, against_best
from lef._problem import Problem

Row = dict[str, Any]

FORMATS = {
    "Size": "{:,}",
    "Method": "{}",
    "Objective": "{:,.1f}",
    "Energy": "{:,.0f}",
    "Above min-cut": "{:.3%}",
    "Gap": "{:+.2%}",
    "Standard error": "{:.2%}",
    "Gap before repair": "{:+.2%}",
    "Gap on fast schedule": "{:+.2%}",
    "Gap of default solve": "{:+.2%}",
    "Seconds": "{:#.3g}",
    "Speed-up": "{:,.2f}×",
    "Speed-up less policy": "{:,.2f}×",
    "Iterations": "{:,.0f}",
    "Fixed": "{:.1%}",
    "Skipped": "{:.0%}",
    "Violated rows": "{:,.1f}",
    "Solution difference": "{:,.1f}",
    "Accuracy": "{:.2%}",
    "Note": "{}",
}
AGAINST_PLAIN = (
    "Gap, speed-up, solution difference and accuracy are against plain ADMM, as in the paper; "
    "a negative gap is a better objective."
)


def gap(problem: Problem, objective: float, reference: float) -> float:
    """The loss relative to `reference`. NaN if only the reference is zero."""
    loss = problem._sign * (objective - reference)
    return loss / abs(reference) if reference else math.nan if loss else 0.0


def score(
    sample: Sample, instance: Instance, problem: Problem, answers: Mapping[str, Answer]
) -> list[Row]:
    """A row for each answer, against `answers[PLAIN]`. An infeasible one has no objective."""
    plain, rows = answers[PLAIN], []
    for method, answer in answers.items():
        row: Row = {"Size": sample.size, "Instance": instance.name, "Method": method}
        row |= {"Feasible": answer.feasible, "Status": answer.status, "Seconds": answer.seconds}
        row["Plain seconds"] = plain.seconds
        if answer.feasible:
            row["Objective"] = answer.objective
        if answer.feasible and plain.feasible:
            differing = int(np.count_nonzero(answer.x != plain.x))
            row["Gap"] = gap(problem, answer.objective, plain.objective)
            row |= {"Solution difference": differing, "Accuracy": 1 - differing / max(problem.n, 1)}
        if isinstance(answer, Run):
            row |= {
                "Iterations": answer.iterations,
                "Fixed": answer.fixed,
                "Skipped": answer.skipped,
            }
            row["Policy seconds"] = answer.policy_seconds
        if isinstance(answer, Run) and answer.rounded is not None:
            row["Violated rows"] = answer.violated
            if plain.feasible and answer.rounded.feasible:
                row["Gap before repair"] = gap(problem, answer.rounded.objective, plain.objective)
        rows.append(row)
    return rows


def means(records: Iterable[Row]) -> list[Row]:
    """A row for each size and method, in the order in which they first appear."""
    groups: dict[tuple[int, str], list[Row]] = {}
    for record in records:
        groups.setdefault((record["Size"], record["Method"]), []).append(record)
    return [_mean_row(group) for group in groups.values()]


def finding(
    subject: str, sample: Sample, records: Sequence[Row], own: str, unlearned: Iterable[str]
) -> Finding:
    """A method that fails on any instance of the sample has no loss to compare."""
    rows = {row["Method"]: row for row in means(records) if row["Size"] == sample.size}

    def measured(row: Row) -> Measured:
        loss = row.get("Gap", math.nan) if row["Feasible"] == 1 else math.nan
        return Measured(row.get("Seconds", math.nan), loss)

    rivals = {method: measured(rows[method]) for method in unlearned if method in rows}
    return against_best(subject, sample.described(), measured(rows[own]), rivals)


def table(title: str, rows: Sequence[Row], columns: Sequence[str], note: str) -> Table:
    """These columns, between the size and method in front and the remarks behind."""
    names = ("Size", "Method", *columns, "Note")
    return Table(title, {name: FORMATS[name] for name in names}, rows, note)


def sample_note(samples: Sequence[Sample]) -> str:
    counts = [len(sample.instances) for sample in samples]
    if len(set(counts)) > 1:
        return f"Means over {', '.join(map(str, counts))} instances, by size."
    return f"Means over {counts[0]} instance{'s' * (counts[0] > 1)} a size."


def _mean_row(group: Sequence[Row]) -> Row:
    def values(key: str) -> list[float]:
        return [run[key] for run in group if not math.isnan(run.get(key, math.nan))]

    keys = {key for run in group for key in run} - {"Size", "Instance", "Method", "Status"}
    row: Row = {key: fmean(values(key)) for key in keys if values(key)}
    row |= {"Size": group[0]["Size"], "Method": group[0]["Method"], "Note": _remark(group)}
    if len(gaps := values("Gap")) > 1:
        row["Standard error"] = stdev(gaps) / math.sqrt(len(gaps))
    if len(values("Gap before repair")) < len(gaps):  # its mean would be over other instances
        row.pop("Gap before repair", None)
    if row["Feasible"]:  # being quick to find nothing is no speed-up
        row["Speed-up"] = row["Plain seconds"] / row["Seconds"]
        if row.get("Policy seconds"):
            solving = row["Seconds"] - row["Policy seconds"]
            row["Speed-up less policy"] = row["Plain seconds"] / solving
    return row


def _remark(group: Sequence[Row]) -> str:
    failed = [run["Status"] for run in group if not run["Feasible"]]
    if failed and all(math.isnan(run["Seconds"]) for run in group):  # it never ran
        return failed[0]
    if failed:
        return f"NO SOLUTION on {len(failed)} of {len(group)}"
    proved = sum(run["Status"] == "optimal" for run in group)
    return "optimal" if proved == len(group) else f"{proved} optimal" if proved else ""
