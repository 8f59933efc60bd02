"""Sharing a time budget among the searches for labels, and reporting the labels' quality."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

from lef._runs.budget import Budget, Progress
from lef._tasks.files import ModelFiles
from lef._workers import INLINE, Workers, succeeded
from lef.datamodules.labels import Label, Labels, Search

_SECONDS_AN_ENTRY = 2.5e-5  # least time per nonzero for the first search on a user's model
_LEAST_SECONDS = 0.1  # of a search
_FEWEST_SEARCHED = 6  # models that get a search, however short that makes it
_ALWAYS_LABELLED = (
    2  # models that are labelled even if no time is left: one to train on, one to validate
)
_GOOD_GAP = 0.001  # a label within this gap gets no more time
_POOR_GAP = 0.05  # a label above this gap is named in a warning
_GROWTH = 4  # factor between the time limits of successive searches on a model
_LEAST_GROWTH = 1.5  # a search is repeated only if its time limit grows by this factor
_NOTABLE_GAIN = 1e-4  # relative gain that a longer search needs for another to follow
_NAMED = 3  # models in a warning

# A model's name, the search's time limit, and the length of a cached search that makes it needless.
_SearchRequest = tuple[str, float, float]
_log = logging.getLogger("lef")


@dataclass
class Labelling:
    """Each rank labels its own share first, then the others', which are cached or in progress."""

    title: str
    labels: Labels
    budget: Budget
    rank: int = 0
    ranks: int = 1
    workers: Workers = INLINE

    def __post_init__(self) -> None:
        self._is_user_data = isinstance(self.labels.problems, ModelFiles)
        self._found: dict[str, Label] = {}  # without their points, which may be large
        self._given: list[str] = []

    def run(self, names: Sequence[str], improves: bool) -> set[str]:
        """Return the labelled names. With `improves`, spare time refines the user's labels."""
        turns = [*names[:_ALWAYS_LABELLED], *self._own_share_first(names[_ALWAYS_LABELLED:])]
        with self.budget.showing(f"{self.title}: labels", len(names)) as progress:
            self._search(self._first_searches(turns, progress), progress)
        unsettled = list(self._found) if improves and self._is_user_data else []
        while unsettled and self.budget.is_bounded:
            unsettled = self._improved(unsettled)
        self._report(len(names))
        return {*self._given, *(name for name, each in self._found.items() if each.cost < math.inf)}

    @property
    def _concurrency(self) -> int:
        """How many searches run at once."""
        return self.ranks * self.workers.count

    def _own_share_first(self, names: Sequence[str]) -> list[str]:
        turns = sorted(range(len(names)), key=lambda index: (index - self.rank) % self.ranks)
        return [names[index] for index in turns]

    def _search(self, wanted: Iterable[_SearchRequest], progress: Progress) -> None:
        def searches() -> Iterator[Search]:
            for name, seconds, unless_searched in wanted:
                # Inline searches run one at a time, so the label's lock can be held during each.
                with self.labels.claimed(name) if self.workers.is_inline else nullcontext():
                    if (search := self.labels.search(name, seconds, unless_searched)) is not None:
                        yield search
                        continue
                self._record(name, self.labels.cached(name))
                progress.done += 1

        workers = self.workers.without_queue()  # a search's time is set as it is handed out
        for search, label in succeeded(workers.as_done(Search.run, searches())):
            self._record(search.name, self.labels.keep(search.name, label))
            progress.done += 1

    def _first_searches(self, names: list[str], progress: Progress) -> Iterator[_SearchRequest]:
        longest = self.budget.left() / math.ceil(
            min(len(names), _FEWEST_SEARCHED) / self._concurrency
        )
        for place, name in enumerate(names):
            if place >= _ALWAYS_LABELLED and self.budget.left() <= _LEAST_SECONDS:
                if (label := self.labels.cached(name)).seconds:
                    self._record(name, label)
                progress.done += 1
            elif self._has_file(name):
                progress.done += 1
            else:
                seconds = self.labels.first_seconds
                if self._is_user_data:
                    entries = self.labels.problems.load(name)._entries
                    seconds = max(seconds, _SECONDS_AN_ENTRY * entries)
                most = max(min(longest, self.budget.left()), _LEAST_SECONDS)
                seconds = min(seconds, most)
                yield name, seconds, seconds / (_LEAST_GROWTH if self.budget.is_bounded else 1)

    def _has_file(self, name: str) -> bool:
        if (given := self.labels.given(name)) is None:
            return False
        if given.is_label:
            self._given.append(name)
        else:
            use = "is left out" if given.start is None else "only starts the search for a label"
            _log.warning(f"{given.file} {use}: {'; '.join(given.faults)}")
        return given.is_label

    def _improved(self, names: list[str]) -> list[str]:
        """Search longer, and return the names that improved. Scarce time goes to large gaps."""
        names = sorted((n for n in names if self._found[n].gap > _GOOD_GAP), key=self._gap)
        before = dict(self._found)
        with self.budget.showing(f"{self.title}: better labels", len(names)) as progress:
            self._search(self._longer_searches(self._own_share_first(names), progress), progress)

        def has_gained(old: Label, new: Label) -> bool:
            is_same = math.isclose(new.cost, old.cost, rel_tol=_NOTABLE_GAIN)
            return new is not old and (new.cost == math.inf or not is_same)

        return [name for name in names if has_gained(before[name], self._found[name])]

    def _longer_searches(self, names: list[str], progress: Progress) -> Iterator[_SearchRequest]:
        for place, name in enumerate(names):
            before, turns = self._found[name], math.ceil((len(names) - place) / self._concurrency)
            least = _LEAST_GROWTH * max(before.seconds, _LEAST_SECONDS)
            if self.budget.left() / turns <= least:
                progress.done += 1
                continue
            self.labels.problems.load(name)  # first, so that loading counts against the budget
            seconds = self.budget.left() / turns
            if 0 < before.seconds < seconds / _GROWTH**2:  # leaves time for a still longer search
                seconds = _GROWTH * before.seconds
            yield name, max(seconds, _LEAST_SECONDS), least

    def _record(self, name: str, label: Label) -> None:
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
            elif self._is_user_data:
                gap = f"a proved gap of {label.gap:.2%}" if label.gap < math.inf else "no bound"
                _log.info(f"{Path(name).name}: labelled in {label.seconds:.3g} s, with {gap}")
        if late := count - len(self._found) - len(self._given):
            _log.warning(f"{self.title}: no time was left to label {late:,} of {count:,} instances")
        if not self._is_user_data:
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
