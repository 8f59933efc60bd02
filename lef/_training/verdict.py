"""Comparing a new policy with the shipped one and no policy, to say whether it is worth using."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path
from statistics import fmean, stdev

from scipy.stats import t as student

from lef._fixing import Policy
from lef._policies import load_policy
from lef._problem import Problem
from lef._result import primal_gap
from lef._runs.budget import Budget
from lef._solve import plan_for, solve_with
from lef.datamodules.labels import Label, Labels

NEW, SHIPPED, NONE = "new policy", "shipped policy", "no policy"
LONGER = 3  # factor on the time limit of an extra solve without a policy, to express a gain as time
_TRIALS = 8  # each is a model and a seed
_FEWEST_TRIALS = 4  # the default time limit is short enough for this many
_SECONDS_AN_ENTRY = 1.5e-5  # default time limit per nonzero of the model
_LEAST_SECONDS = 1.0  # shortest default time limit, if the budget allows it
_CONFIDENCE = 0.95  # level of the one-sided t-test
_NEGLIGIBLE = 1e-4  # a smaller mean gain, as a share of the objective, does not count


@dataclass(frozen=True)
class Comparison:
    seconds: float
    models: int
    losses: dict[str, list[float]]  # by method and trial: the gap to the best known, at most 1

    def rows(self) -> list[tuple[str, float]]:
        return [(method, fmean(losses)) for method, losses in self.losses.items() if losses]

    def verdict(self, path: Path) -> str:
        """One sentence."""
        if len(self.losses[NEW]) < 2:
            return f"No verdict on {path}: the budget left no time to test it, so raise --minutes."
        mean = dict(self.rows())
        if min(mean[method] for method in (NEW, SHIPPED, NONE)) == 1:
            cause = f"nothing found a solution in {self.seconds:g} s"
            return f"No verdict on {path}: {cause}, so raise --verdict-seconds and --minutes."
        figures = (
            f"in {self.seconds:g} s on {self.models} held-back model{'s' * (self.models > 1)} it "
            f"ends {mean[NEW]:.2%} from the best known, against {mean[SHIPPED]:.2%} with the "
            f"shipped policy and {mean[NONE]:.2%} with none"
        )
        if all(self._beats(NEW, baseline) for baseline in (SHIPPED, NONE)):
            longer = mean.get(_longer_name(self.seconds), -math.inf)
            longer_note = f", which is still behind after {LONGER * self.seconds:g} s" * (
                longer > mean[NEW]
            )
            return f"Use {path}: {figures}{longer_note}."
        advice = "solve with --policy none" if self._beats(NONE, SHIPPED) else "keep the default"
        return f"{path} gains nothing beyond noise, so {advice}: {figures}."

    def _beats(self, method: str, baseline: str) -> bool:
        """By a one-sided t-test on the paired trials."""
        gains = [b - a for a, b in zip(self.losses[method], self.losses[baseline], strict=True)]
        noise = student.ppf(_CONFIDENCE, len(gains) - 1) * stdev(gains) / math.sqrt(len(gains))
        return fmean(gains) > max(noise, _NEGLIGIBLE)


def compare(
    path: Path, labels: Labels, names: Sequence[str], seconds: float | None, budget: Budget
) -> Comparison:
    """Solve the held-back models with each method, and update their labels with what is found.

    A model's trials are consecutive, so that its file is read once.
    """
    names, new = names[:_TRIALS], load_policy(path)
    seconds = seconds or _default_time_limit(labels.problems.load(names[0]), budget)
    methods: dict[str, tuple[Policy | str | None, float]] = {
        NEW: (new, seconds),
        SHIPPED: ("auto", seconds),
        NONE: (None, seconds),
        _longer_name(seconds): (None, LONGER * seconds),
    }
    trial_seconds = sum(limit for _, limit in methods.values())
    count = int(min(_TRIALS, max(budget.left() / trial_seconds, 2)))
    trials = sorted(islice(cycle(names), count), key=names.index)
    costs, best = list[tuple[str, dict[str, float]]](), dict[str, float]()
    with budget.showing("verdict", count) as progress:
        for seed, name in enumerate(trials):
            if budget.left() < trial_seconds:
                break
            problem, found = labels.problems.load(name), dict[str, float]()
            for method, (policy, limit) in methods.items():
                plan = plan_for(problem, policy, time_limit=limit, seed=seed + 1, device="cpu")
                labels.keep(name, label := Label.of(problem, solve_with(problem, plan)))
                found[method] = label.cost
            costs.append((name, found))
            best[name], progress.done = labels.best(name).cost, seed + 1
    losses = {
        method: [primal_gap(own[method], best[name]) for name, own in costs] for method in methods
    }
    return Comparison(seconds, len(best), losses)


def _default_time_limit(problem: Problem, budget: Budget) -> float:
    """Longer for a larger model, and rounded down to one digit."""
    fitting = budget.left() / ((_FEWEST_TRIALS + 1) * (3 + LONGER))
    seconds = max(min(max(_SECONDS_AN_ENTRY * problem._entries, _LEAST_SECONDS), fitting), 0.01)
    unit = 10 ** math.floor(math.log10(seconds))
    return float(f"{unit * math.floor(seconds / unit):.1g}")


def _longer_name(seconds: float) -> str:
    return f"{NONE}, {LONGER * seconds:g} s"
