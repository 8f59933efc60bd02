"""Choosing δ by where whole solves end, search included."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lef._arrays import Bits
from lef._policies.neighbours import NeighbourPolicy
from lef._problem import Problem
from lef._solve import plan_for, solve_with
from lef._task import Outcome

_THRESHOLDS = (0.9, 0.95, 0.96, 0.97, 0.98, 0.99, 0.995, 0.998)
_LEAST_SOLVES = 10  # of a set; a smaller one is solved with several seeds

Labelled = tuple[Problem, Bits]


class Trial(NamedTuple):
    """One pass on a set of problems, against the same without fixing."""

    problems: str
    threshold: float
    gap: float
    noise: float  # the standard error that the search's chance gives the gap
    speedup: float
    fixed: float  # share of the variables


def calibrate_finish(
    policy: NeighbourPolicy, held_out: Mapping[str, Sequence[Labelled]], tolerance: float
) -> tuple[float, list[Trial]]:
    """The boldest δ, and so the quickest, that loses at most `tolerance` on every set."""
    if not held_out:
        return policy.threshold, []
    for each in (None, policy):  # loads the kernels
        _solves(next(iter(held_out.values()))[:1], each, seeds=1)
    seeds = {name: _seeds(cases) for name, cases in held_out.items()}
    unfixed = {name: _solves(cases, None, seeds[name]) for name, cases in held_out.items()}
    trials: list[Trial] = []
    for threshold in _THRESHOLDS:
        for name, cases in held_out.items():
            own = _solves(cases, replace(policy, threshold=threshold), seeds[name])
            trials.append(_compared(name, threshold, own, unfixed[name]))
            if trials[-1].gap > tolerance + 2 * trials[-1].noise and threshold != _THRESHOLDS[-1]:
                break
        else:
            break
    return threshold, trials


def _seeds(cases: Sequence[Labelled]) -> int:
    """A pass of HiGHS on a mixed model takes seconds, and owes little to chance."""
    return 1 if cases[0][0]._domains else math.ceil(_LEAST_SOLVES / len(cases))


def _solves(cases: Sequence[Labelled], policy: NeighbourPolicy | None, seeds: int) -> np.ndarray:
    """Rows of the variables, the gap to the label, the seconds and the variables fixed."""
    runs = []
    for problem, label in cases:
        best = Outcome(problem._sign * problem.objective(label), 0)
        for seed in range(seeds):
            plan = plan_for(problem, policy, seed=seed, device="cpu")
            result = solve_with(problem, plan.without("highs"))
            outcome = Outcome(problem._sign * result.objective, result.seconds, result.feasible)
            runs.append((max(problem.n, 1), outcome.gap(best), result.seconds, result.fixed))
    return np.transpose(runs)


def _compared(name: str, threshold: float, own: np.ndarray, unfixed: np.ndarray) -> Trial:
    """Larger problems count for more, as it is on those that time matters."""
    (sizes, gaps, seconds, fixed), (_, plain_gaps, plain_seconds, _) = own, unfixed
    weights = sizes / sizes.sum()
    spread = math.sqrt(weights @ (plain_gaps - weights @ plain_gaps) ** 2)
    gap, noise = weights @ (gaps - plain_gaps), spread * math.sqrt(weights @ weights)
    figures = gap, noise, plain_seconds.sum() / seconds.sum(), fixed.sum() / sizes.sum()
    return Trial(name, threshold, *map(float, figures))
