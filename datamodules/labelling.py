"""Sharing a budget among the searches for labels, and saying how good those are."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

from lef._runs.budget import Budget
from lef._tasks.files import ModelFiles
from lef.datamodules.labels import Label, Labels

_SECONDS_AN_ENTRY = 2.5e-5  # of a first search, at least, on a model of the user's
_LEAST_SECONDS = 0.1  # of a search
_FEWEST = 6  # models that get a search, however short that makes it
_ALWAYS = 2  # models that are labelled even if no time is left: one to train on, one to validate
_GOOD_GAP = 0.001  # at which a label gets no more time
_POOR_GAP = 0.05  # from which a warning names it
_GROWTH = 4  # of a search's time, over the one before
_LEAST_GROWTH = 1.5  # that is worth another search
_NOTABLE_GAIN = 1e-4  # the share of the cost that a longer search must gain to be followed by more
_NAMED = 3  # models in a warning

_log = logging.getLogger("lef")


@dataclass
class Labelling:
    """Each rank starts on its own share, and then finds the others' done or in hand."""

    title: str
    labels: Labels
    budget: Budget
    rank: int = 0
    ranks: int = 1

    def __post_init__(self) -> None:
        self._is_own = isinstance(self.labels.problems, ModelFiles)
        self._found: dict[str, Label] = {}  # without their points, which may be large
        self._given: list[str] = []

    def run(self, names: Sequence[str], improves: bool) -> set[str]:
        """The names that have a label. With `improves`, time to spare goes into the user's."""
        longest = self.budget.left() * self.ranks / min(len(names), _FEWEST)
        turns = [*names[:_ALWAYS], *self._in_turn(names[_ALWAYS:])]
        with self.budget.showing(f"{self.title}: labels", len(names)) as progress:
            for name in turns:
                if progress.done < _ALWAYS or self.budget.left() > _LEAST_SECONDS:
                    self._first_search(name, longest)
                elif (label := self.labels.cached(name)).seconds:
                    self._note(name, label)
                progress.done += 1
        unsettled = list(self._found) if improves and self._is_own else []
        while unsettled and self.budget.is_bounded:
            unsettled = self._longer_searches(unsettled)
        self._report(len(names))
        return {*self._given, *(name for name, each in self._found.items() if each.cost < math.inf)}

    def _in_turn(self, names: Sequence[str]) -> list[str]:
        turns = sorted(range(len(names)), key=lambda index: (index - self.rank) % self.ranks)
        return [names[index] for index in turns]

    def _first_search(self, name: str, longest: float) -> None:
        if (given := self.labels.given(name)) is not None:
            if given.is_label:
                self._given.append(name)
                return
            use = "is left out" if given.start is None else "only starts the search for a label"
            _log.warning(f"{given.file} {use}: {'; '.join(given.faults)}")
        seconds = self.labels.first_seconds
        if self._is_own:
            seconds = max(seconds, _SECONDS_AN_ENTRY * self.labels.problems.load(name)._entries)
        seconds = max(min(seconds, longest, self.budget.left()), min(seconds, _LEAST_SECONDS))
        enough = seconds / _LEAST_GROWTH if self.budget.is_bounded else seconds
        self._note(name, self.labels.search(name, seconds, unless_searched=enough))

    def _longer_searches(self, names: list[str]) -> list[str]:
        """Gives those that have gained. If time is short, the largest gaps get it."""
        names = sorted((n for n in names if self._found[n].gap > _GOOD_GAP), key=self._gap)
        gained = []
        with self.budget.showing(f"{self.title}: better labels", len(names)) as progress:
            for name in self._in_turn(names):
                before, waiting = self._found[name], len(names) - progress.done
                least = _LEAST_GROWTH * max(before.seconds, _LEAST_SECONDS)
                if self.budget.left() / math.ceil(waiting / self.ranks) > least:
                    self.labels.problems.load(name)  # which takes from its share
                    seconds = self.budget.left() / math.ceil(waiting / self.ranks)
                    if 0 < before.seconds < seconds / _GROWTH**2:  # so a still longer one fits
                        seconds = _GROWTH * before.seconds
                    label = self.labels.search(name, max(seconds, _LEAST_SECONDS), least)
                    self._note(name, label)
                    is_same = math.isclose(label.cost, before.cost, rel_tol=_NOTABLE_GAIN)
                    gained += [name] if label.x is None or not is_same else []
                progress.done += 1
        return gained

    def _note(self, name: str, label: Label) -> None:
        self._found[name] = replace(label, x=None)

    def _gap(self, name: str) -> float:
        return self._found[name].gap

    def _report(self, count: int) -> None:
        solved = {name: each for name, each in self._found.items() if each.cost < math.inf}
        for name, label in self._found.items():
            if name not in solved:
                why = (
                    "it is infeasible" if not label.gap else f"no solution in {label.seconds:.3g} s"
                )
                _log.warning(f"{name} is left out: {why}")
            elif self._is_own:
                gap = f"a proved gap of {label.gap:.2%}" if label.gap < math.inf else "no bound"
                _log.info(f"{Path(name).name}: labelled in {label.seconds:.3g} s, with {gap}")
        if late := count - len(self._found) - len(self._given):
            _log.warning(f"{self.title}: no time was left to label {late:,} of {count:,} instances")
        if not self._is_own:
            return
        gaps = [label.gap for label in solved.values() if label.gap < math.inf]
        typical = f", with a median gap of {median(gaps):.2%}" if gaps else ""
        _log.info(f"labels: {len(self._given)} from files, and {len(solved)} by solving{typical}")
        if poor := [Path(name).name for name in solved if _POOR_GAP < self._gap(name) < math.inf]:
            named = ", ".join(poor[:_NAMED]) + ", …" * (len(poor) > _NAMED)
            _log.warning(
                f"warning: {len(poor)} of the labels may be poor, since their gaps are above "
                f"{_POOR_GAP:.0%} ({named}). "
                "Put better solutions beside the models, or raise --minutes"
            )
