"""The search engine: select an operator, run one step of it, and credit it with what it gained.

Under a time limit, effort is counted in seconds and every core takes steps. Without one it is
counted in work, on one thread, so that a seed gives one answer.
"""

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from lef._incumbent import Best
from lef._result import OperatorStats
from lef._search.operator import WHOLE_CORE, Operator
from lef._search.params import WORK_PER_SECOND, SearchParams
from lef.kernels.cpu import team

_MOST_CREDIT = 0.2  # seconds that an operator may save up beyond its next step
_NOISE = 1e-5  # the share of the cost up to which a gain does not count as a success
_LEAST_WORK = 50_000  # charged for any step, to cover its Python overhead
_UNUSED = OperatorStats()  # of an operator that has not run yet
# One pass gets the share min(least + size / full size, 1) of the work for repair and for polish.
_LEAST_REPAIR = 0.2
_REPAIR_SIZE = 170_000  # variables, rows and entries
_LEAST_POLISH = 1 / 6
_POLISH_SIZE = 240_000  # variables, rows and entries


@dataclass(eq=False)
class _Entry:
    operator: Operator
    idle: list[Operator]  # the operator and its copies, unless a thread is running them
    running: int = 0
    stats: OperatorStats = _UNUSED
    credit: float = 0.0  # the seconds that it was due, less those that it has used
    last: float = 0.0  # the seconds of its latest step
    recent_gain: float = 0.0
    recent_seconds: float = 0.0
    idle_steps: int = 0
    success: float = 0.0  # its share of the latest improvements, with exponential decay

    @property
    def next_seconds(self) -> float:
        return self.operator.next_seconds() or self.last


class Search:
    """Each operator is due a fraction of the effort. The first that can afford its step runs."""

    def __init__(
        self, best: Best, operators: Iterable[Operator], params: SearchParams, reserve: float = 0.0
    ) -> None:
        """No step is selected in the last `reserve` seconds, since it would end too late."""
        self.best, self._params, self._reserve = best, params, reserve
        self._entries = [_Entry(op, [op]) for op in operators if op.name not in params.disabled]
        self.work = self._seconds = 0.0
        self._lock, self._closed = threading.Condition(), False

    def statistics(self) -> dict[str, OperatorStats]:
        return {entry.operator.name: entry.stats for entry in self._entries if entry.stats.calls}

    def run(self, after_step: Callable[[], object] = lambda: None) -> None:
        """Take steps on all cores, until the deadline."""
        deadline = self.best.deadline
        busy = team.cores() - 1 if len(self._entries) > 1 else 0  # a lone operator may use them all

        def take_steps(_: int) -> None:
            with team.leaving(busy):
                while not deadline.expired():
                    if self.step():
                        after_step()
                    elif not self._wait_for_others():
                        return

        team.run_each(take_steps, team.cores(), deadline.cancel)

    def step(self, name: str | None = None) -> bool:
        """One step, of the named operator or of the one whose turn it is. False if none can run."""
        with self._lock:
            fractions = self._fractions(name)
            if (entry := self._select(fractions)) is None:
                return False
            operator = entry.idle.pop() if entry.idle else entry.operator.copy()
            prepaid = entry.next_seconds  # charged now, so that other threads see it
            entry.credit, entry.running = entry.credit - prepaid, entry.running + 1
        self.best.take_gains()
        started, work = self.best.deadline.now(), 0.0
        try:
            work = operator.step()
        finally:
            with self._lock:
                entry.credit, entry.running = entry.credit + prepaid, entry.running - 1
                entry.idle.append(operator)
                self._credit(entry, fractions, work, self.best.deadline.now() - started)
                self._lock.notify_all()
            if self._closed:
                self.close()
        return True

    def exhaust(self, name: str) -> None:
        """Step the named operator for as long as it can run."""
        while self.step(name):
            pass

    def close(self) -> None:
        """An operator that another thread is running is closed when its step ends."""
        self._closed = True
        for entry in self._entries:
            for operator in [] if entry.running else entry.idle:
                operator.close()

    def _wait_for_others(self) -> bool:
        """Wait until another thread ends its step. False if none is taking one."""
        with self._lock:
            return any(entry.running for entry in self._entries) and self._lock.wait()

    def _fractions(self, name: str | None) -> dict[_Entry, float]:
        """The part of the effort that is due to each operator that applies now."""
        params, weights = self._params, {}
        spare_cores = team.cores() - 1 if self.best.deadline.is_timed else 0
        if self.best.deadline.expired() or (not name and self.best.deadline.left() < self._reserve):
            return {}
        for entry in self._entries:
            if name in (None, entry.operator.name) and (share := entry.operator.share()):
                if entry.operator.is_specialist and not self.best.deadline.is_timed:
                    return {} if entry.operator.has_finished else {entry: 1.0}
                if share == WHOLE_CORE and spare_cores:
                    if entry.idle:
                        return {entry: 1.0}
                    spare_cores -= 1
                    continue
                share = params.core_share if share == WHOLE_CORE else share
                weights[entry] = share * (1 + params.success_bonus * entry.success)
        rates = {
            entry: entry.recent_gain / entry.recent_seconds
            for entry in weights
            if entry.recent_gain and entry.idle_steps < params.idle_steps
        }
        fastest = max([*rates.values(), self._notable_rate()])
        bonus = params.leader_bonus * sum(weights.values())
        for entry, rate in rates.items():
            weights[entry] += bonus * (rate / fastest) ** 2
        total = sum(weights.values())
        return {entry: weight / total for entry, weight in weights.items()}

    def _notable_rate(self) -> float:
        """The rate of gain below which even the fastest operator gets only part of the bonus."""
        best, deadline = self.best, self.best.deadline
        seconds = deadline.left() if deadline.is_timed else self._seconds
        room = min(abs(best.cost), best.cost - best.bound) if best.is_solved else 0
        return self._params.notable_gain * room / max(seconds, 1e-6)

    def _select(self, fractions: dict[_Entry, float]) -> _Entry | None:
        free = [entry for entry in fractions if entry.idle or entry.operator.is_parallel]
        left = self.best.deadline.left()
        if fitting := [entry for entry in free if entry.next_seconds < left]:
            return min(fitting, key=lambda e: (e.next_seconds - e.credit) / fractions[e])
        return min(free, key=lambda entry: entry.next_seconds, default=None)

    def _credit(
        self, entry: _Entry, fractions: dict[_Entry, float], work: float, seconds: float
    ) -> None:
        params, gains, stats = self._params, self.best.take_gains(), entry.stats
        work = max(work, _LEAST_WORK)
        entry.stats = OperatorStats(
            calls=stats.calls + 1,
            work=stats.work + int(work),
            seconds=stats.seconds + seconds,
            improvements=stats.improvements + len(gains),
            gain=stats.gain + math.fsum(gains),
        )
        self.work += 0 if entry.operator.is_specialist else work  # a specialist ends by itself
        entry.last = max(seconds if self.best.deadline.is_timed else work / WORK_PER_SECOND, 1e-6)
        entry.recent_gain = params.rate_memory * entry.recent_gain + sum(gains)
        entry.recent_seconds = params.rate_memory * entry.recent_seconds + entry.last
        entry.idle_steps = 0 if gains else entry.idle_steps + 1
        self._seconds += entry.last
        entry.success *= 0.5 ** (entry.last / (params.success_half_life * self._seconds))
        if any(not 0 < gain < _NOISE * abs(self.best.cost) for gain in gains):
            for other in self._entries:
                other.success *= params.success_memory
            entry.success += 1 - params.success_memory
        entry.credit -= entry.last
        for other, fraction in fractions.items():
            most = other.next_seconds + _MOST_CREDIT
            other.credit = min(other.credit + fraction * entry.last, most)


class OnePass:
    """A search without a time limit: repair until it has a solution, then polish while it pays."""

    def __init__(
        self, search: Search, size: float, params: SearchParams, effort: float = 1
    ) -> None:
        """Small models, by their `size`, get less work. `effort` scales that for repair."""
        self._search, self._params = search, params
        self._repair = effort * params.repair_work * min(_LEAST_REPAIR + size / _REPAIR_SIZE, 1)
        self._patience = params.polish_work * min(_LEAST_POLISH + size / _POLISH_SIZE, 1)

    def repair(self) -> None:
        search, stop = self._search, self._search.work + self._repair
        while not search.best.is_solved and search.work < stop and search.step():
            pass

    def polish(self) -> None:
        search, best, mark = self._search, self._search.best, self._search.best.cost
        stop = search.work + self._patience
        last = stop + self._params.polish_overtime
        while best.is_solved and search.work < min(stop, last) and search.step():
            if best.cost < mark - self._params.worthwhile_gain * abs(mark):
                stop, mark = search.work + self._patience, best.cost
