"""Choosing δ by where whole solves end, search included."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lef._arrays import Bits
from lef._families import family_of
from lef._policies.neighbours import NeighbourPolicy
from lef._problem import Problem
from lef._solve import plan_for, solve_with
from lef._task import Outcome

_THRESHOLDS = (0.8, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995, 0.998)
_TRIAL_SIZE = 400_000  # variables and entries; a search that has time for all of them needs no help


class Trial(NamedTuple):
    problems: str
    threshold: float
    gap: float  # to the labels
    seconds: float
    fixed: float  # share of the variables


def calibrate_finish(
    policy: NeighbourPolicy,
    held_out: Mapping[str, Sequence[tuple[Problem, Bits]]],
    seconds: float,
    tolerance: float,
) -> tuple[float, list[Trial]]:
    """The boldest δ within `tolerance` on every set, or else the one that loses least."""
    by_set = [_trials(policy, name, cases, seconds) for name, cases in held_out.items()]
    if not by_set:
        return policy.threshold, []
    gaps = np.array([[trial.gap for trial in trials] for trials in by_set])
    # Each set has the same say, however much or little δ matters to it.
    regret = (gaps - gaps.min(axis=1, keepdims=True)) / (np.abs(gaps).mean(axis=1)[:, None] + 1e-9)
    within = (gaps <= tolerance).all(axis=0)
    chosen = within.argmax() if within.any() else regret.mean(axis=0).argmin()
    return _THRESHOLDS[chosen], [trial for trials in by_set for trial in trials]


def _trials(
    policy: NeighbourPolicy, name: str, cases: Sequence[tuple[Problem, Bits]], seconds: float
) -> list[Trial]:
    limit = None
    if not family_of(cases[0][0]).widens_itself:
        cases, limit = [_side_by_side(cases)], seconds

    def trial(threshold: float) -> Trial:
        runs = []
        for problem, label in cases:
            plan = plan_for(
                problem, replace(policy, threshold=threshold), True, limit, device="cpu"
            )
            result, best = solve_with(problem, plan), problem._sign * problem.objective(label)
            outcome = Outcome(problem._sign * result.objective, result.seconds, result.feasible)
            runs.append((outcome.gap(Outcome(best, 0)), result.seconds, result.fixed / problem.n))
        return Trial(name, threshold, *map(fmean, zip(*runs, strict=True)))

    trial(_THRESHOLDS[0])  # loads the kernels
    return list(map(trial, _THRESHOLDS))


def _side_by_side(cases: Sequence[tuple[Problem, Bits]]) -> tuple[Problem, Bits]:
    """One large problem of many small ones, for which a good solution is known all the same."""
    parts, labels, size = [], [], 0
    for problem, label in cycle(cases):
        parts.append(problem)
        labels.append(label)
        size += 1 + problem.n + problem._entries
        if size >= _TRIAL_SIZE:
            break
    squares = [sparse.csr_array((p.n, p.n)) if p.A is None else p._sign * p.A for p in parts]
    joined = Problem(
        np.concatenate([p._sign * p.b for p in parts]),
        sparse.block_diag(squares) if any(p.A is not None for p in parts) else None,
        sparse.block_diag([p.C for p in parts]),
        np.concatenate([p.lower for p in parts]),
        np.concatenate([p.upper for p in parts]),
        offset=sum(p._sign * p.offset for p in parts),
    )
    return joined, np.concatenate(labels)
