"""Mixed problems: HiGHS finishes what the policy leaves, then ever more, then neighbourhoods."""

import math
from functools import cached_property
from time import perf_counter

import numpy as np

from lef._arrays import Floats
from lef._families.mixed.binaries import of_binaries
from lef._families.mixed.improvement import Improvement
from lef._families.mixed.jumping import Jumping
from lef._highs.finisher import Finisher
from lef._highs.whole import Whole, solve_whole
from lef._problem import Problem
from lef._result import relative_gap
from lef._search.base import Guide
from lef._search.model import SLICE, WORK_A_SECOND
from lef._search.narrowing import narrowed
from lef.kernels.cpu import team

_LEAST_FREE, _GROWTH = 10, 2
_ROUNDING, _ROUGHLY = 0.04, 0.01  # of the binaries are free when ADMM is rounded; that part's gap
_JUMPS, _STEPS = 0.04, 0.3  # shares of the time left: for first jumps, and for the policy's steps
# HiGHS on the whole keeps its core at first, near a proof, and while no other method gains.
_LEAST_WHOLE, _NEARLY_PROVED, _LATELY = 1.5, 0.003, 0.1  # seconds; a gap; a share of the time


class MixedSearch:
    def __init__(self, finisher: Finisher, guide: Guide, whole: Whole | None = None) -> None:
        self._whole = whole
        self._finisher, self._incumbent, self._guide = finisher, finisher.incumbent, guide
        self._count = int(finisher.domains.binary.sum())
        self._free = max(self._count - guide.sure_count(), _LEAST_FREE)
        self._timed = self._incumbent.left() < math.inf
        self._jumpers: dict[int, Jumping] = {}

    def repair(self, x: Floats, rng: np.random.Generator) -> Floats:
        finisher, incumbent = self._finisher, self._incumbent
        if incumbent.x is None and not incumbent.expired():
            work = min(
                _JUMPS * incumbent.left() * WORK_A_SECOND, 25 * SLICE + 100 * finisher.mip.size
            )
            self._jumping(0, x, rng).run(work, first_only=True)
        self._round()
        if incumbent.x is None:
            self._widen(until_solved=True)
        if incumbent.x is None and not (self._timed or incumbent.expired()):
            solve_whole(finisher, 10.0)
        return x if incumbent.x is None else incumbent.x

    def polish(self, x: Floats, rng: np.random.Generator) -> Floats:
        finisher, incumbent = self._finisher, self._incumbent
        exhausted = self._widen()
        if not (self._timed or incumbent.expired()):
            if exhausted and self._whole is None:
                solve_whole(finisher, 1.0)
            if not incumbent.expired():
                Improvement(finisher, self._guide.belief, self._jumping(0, x, rng), rng).one_round()
        return x if incumbent.x is None else incumbent.x

    def improve(self, x: Floats, rng: np.random.Generator, worker: int) -> None:
        incumbent = self._incumbent
        methods = Improvement(
            self._finisher, self._guide.belief, self._jumping(worker, x, rng), rng
        )
        whole = self._whole if worker == team.cores() - 1 > 0 else None  # it has that core
        lately, first = _LATELY * incumbent.left(), perf_counter() + _LEAST_WHOLE

        def is_outdone() -> bool:
            objective, now = incumbent.objective(), perf_counter()
            gap = None if objective is None else relative_gap(objective, incumbent.proved_bound())
            far = gap is None or gap > _NEARLY_PROVED
            return whole is not None and far and first < now < whole.overtaken + lately

        while not incumbent.expired():
            if whole is not None and not is_outdone():
                whole.wait(lambda: incumbent.expired() or is_outdone())
            if whole is not None:
                whole.pause()
            if not incumbent.expired():
                methods.turn()

    def _jumping(self, worker: int, x: Floats, rng: np.random.Generator) -> Jumping:
        if worker not in self._jumpers:
            self._jumpers[worker] = Jumping(self._finisher, x, rng)
        return self._jumpers[worker]

    @cached_property
    def _binaries(self) -> tuple[Problem, np.ndarray]:
        return of_binaries(self._finisher.problem)

    def _round(self) -> None:
        """Complete the rounded point roughly. More is freed for as long as that is infeasible."""
        incumbent, free = self._incumbent, int(_ROUNDING * self._count) + 1
        stop = perf_counter() + _STEPS * incumbent.left()
        free = min(free, self._free // 2)
        while free < min(self._free, self._count / 2) and not incumbent.expired():
            seconds = stop - perf_counter() if self._timed else 1.0
            answer = self._finisher.solve_part(*self._step(free), seconds, mip_rel_gap=_ROUGHLY)
            if answer.x is not None or not answer.exhausted:
                return
            free = _GROWTH * free + 1

    def _widen(self, until_solved: bool = False) -> bool:
        """Free more binaries, the least certain first. False once a part is not exhausted."""
        finisher, incumbent = self._finisher, self._incumbent
        stop = perf_counter() + _STEPS * incumbent.left()
        while self._free < 0.8 * self._count and not incumbent.expired():
            seconds = stop - perf_counter() if self._timed else 1.0
            if seconds <= 0:
                return False
            answer = finisher.solve_part(*self._step(self._free), seconds)
            self._free *= _GROWTH if incumbent.x is not None else _GROWTH**2
            if not answer.exhausted:
                self._free = self._count
                return False
            if until_solved and incumbent.x is not None:
                break
        return True

    def _step(self, count: int) -> tuple[np.ndarray, Floats]:
        """The free variables, with so many binaries at most, and the others' values."""
        problem, binaries = self._binaries
        belief = self._guide.belief[binaries]
        surest = np.argpartition(abs(belief - 0.5), count)[count:]
        part = narrowed(problem, surest, belief[surest])
        free, x = ~self._finisher.domains.binary, np.zeros(self._finisher.problem.n)
        free[binaries[part.variables]], x[binaries] = True, part.held
        return free, x
