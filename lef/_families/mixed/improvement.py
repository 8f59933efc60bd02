"""One thread's search of a mixed problem: methods take turns, more often if they lately gained."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter

import numpy as np

from lef._arrays import Floats
from lef._families.mixed import neighbourhoods as hoods
from lef._families.mixed.jumping import Jumping
from lef._highs.finisher import Finisher
from lef._search.model import WORK_A_SECOND

_FAVOUR, _MEMORY = 6, 0.6  # the extra shares of a method that always gains; of its record
_MANY_CONTINUOUS, _PATCH = 2000, 6000  # variables; the size of a first patch
_BRISK: dict[str, object] = {  # what pays in a proof does not pay in a fifth of a second
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}


@dataclass
class _Method:
    turn: Callable[["_Method"], None]
    weight: float = 1.0
    share: float = 0.15  # of the problem
    step: float = 0.7  # by which that changes
    success: float = 0.0
    clock: float = 0.0  # seconds, divided by its weight

    def adapt(self, easy: bool) -> None:
        """So that about half of the parts are exhausted."""
        odds = self.share / (1 - self.share) * (1 + self.step) ** (1 if easy else -1)
        self.share = float(np.clip(odds / (1 + odds), 1e-4, 0.95))
        self.step = max(0.9 * self.step, 0.3)


class Improvement:
    def __init__(
        self, finisher: Finisher, belief: np.ndarray, jumping: Jumping, rng: np.random.Generator
    ) -> None:
        self._finisher, self._belief, self._jumping, self._rng = finisher, belief, jumping, rng
        mip = finisher.mip
        self._seconds = 0.2 + 1e-6 * mip.size
        self._x: Floats | None = None  # a solution as good as the best, from which it drifts
        self._seen: np.ndarray | None = None
        self._nearest: Floats | None = None  # to a solution, while there is none
        kinds = [hoods.disputed, hoods.ball, hoods.release, hoods.support, hoods.stretch]
        self._improving = [_Method(partial(self._search, kind)) for kind in kinds]
        if (continuous := np.count_nonzero(~mip.integer)) > _MANY_CONTINUOUS:
            # The others solve for all of these, which leaves them ever less time to branch.
            weight, share = continuous / _MANY_CONTINUOUS, min(0.15, _PATCH / mip.size)
            self._improving.insert(0, _Method(partial(self._search, hoods.patch), weight, share))
        self._improving.append(_Method(self._jump, 0.7))
        self._finding = [_Method(self._jump), _Method(self._mend), _Method(self._ignore_cost)]

    def turn(self) -> None:
        incumbent = self._finisher.incumbent
        methods = self._finding if incumbent.x is None else self._improving
        method = min(methods, key=lambda method: method.clock)
        before, started = incumbent.cost, perf_counter()
        method.turn(method)
        gained = incumbent.cost < before - 1e-5 * abs(incumbent.cost)
        method.success = _MEMORY * method.success + (1 - _MEMORY) * gained
        method.clock += (perf_counter() - started) / method.weight / (1 + _FAVOUR * method.success)
        self._seconds *= 1.0 if gained else 1.02

    def one_round(self) -> None:
        for method in self._improving[:3]:
            method.turn(method)

    def _jump(self, _: _Method) -> None:
        self._jumping.run(0.5 * self._seconds * WORK_A_SECOND)

    def _search(self, kind: hoods.Neighbourhood, method: _Method) -> None:
        finisher, rng = self._finisher, self._rng
        if (best := finisher.incumbent.x) is not self._seen:
            self._x = self._seen = best
        assert self._x is not None
        free = kind(hoods.Around(finisher.mip, self._x, self._belief, rng), method.share)
        options = _BRISK | {"random_seed": int(rng.integers(2**30))}
        onwards = rng.random() < 0.6  # otherwise it may end at another point of the same cost
        answer = finisher.solve_part(free, self._x, self._seconds, onwards=onwards, **options)
        method.adapt(answer.exhausted)
        if answer.x is not None and finisher.mip.cost @ (answer.x - self._x) <= 1e-9:
            self._x = answer.x

    def _mend(self, method: _Method) -> None:
        """Around some of the violated rows, lessen their misses and keep the other rows."""
        finisher, mip, rng = self._finisher, self._finisher.mip, self._rng
        points = [x for x in (self._nearest, self._jumping.nearest) if x is not None]
        x = min(points, key=finisher.problem._violated_rows)
        misses = mip.misses(x)
        rows = np.flatnonzero(abs(misses) > finisher.problem.tolerance)
        around = hoods.Around(mip, x, self._belief, rng)
        heat = rng.random(rows.size) ** 8 @ mip.pattern[rows]
        free = around.integers(around.nearness(heat), method.share)
        prices = rng.uniform(0.3, 1, rows.size) / abs(misses[rows]).clip(1e-3)
        start = np.append(x, abs(misses[rows]))
        loose = np.append(free, np.ones(rows.size, bool))
        part = mip.elastic(rows, np.sign(misses[rows]), prices).restricted(loose, start)
        request = finisher.request(2 * self._seconds, part.size)
        answer = finisher.ask(part, replace(request, start=start[loose], options=_BRISK))
        method.adapt(answer.exhausted)
        if answer.x is not None:
            start[loose] = answer.x
            self._nearest = finisher.domains.nearest(start[: x.size])
            if answer.x[free.sum() :].max(initial=0) <= finisher.problem.tolerance:
                finisher.offer(self._nearest)

    def _ignore_cost(self, method: _Method) -> None:
        """Presolve removes far more of a problem that has no objective."""
        finisher, mip = self._finisher, self._finisher.mip
        method.step *= 2
        request = finisher.request(method.step, mip.size)
        request = replace(request, options={"random_seed": int(self._rng.integers(2**30))})
        if (x := finisher.ask(replace(mip, cost=0 * mip.cost), request).x) is not None:
            finisher.offer(x)
