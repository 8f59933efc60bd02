"""HiGHS on a problem or on a part of it. What it finds is checked, and goes to the incumbent."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from lef._arrays import Floats
from lef._domains import Domains
from lef._highs.mip import Mip
from lef._highs.run import Answer, Request, Run
from lef._incumbent import Incumbent
from lef._problem import Problem

_NODE_WORK = 3e6  # nodes times size: about a second of HiGHS on an easy model
_SLOWEST = 3  # times that, and more for a large model
_SMALLEST = 1e-9  # HiGHS takes a smaller coefficient for zero
SAME = 1e-6  # a share of the cost that rounding may account for


class Finisher:
    def __init__(self, problem: Problem, incumbent: Incumbent) -> None:
        self.problem, self.incumbent, self.mip = problem, incumbent, Mip.of(problem)
        self.domains = problem._domains or Domains(*problem.bounds, self.mip.integer)
        self.offset = problem._sign * problem.offset
        self.is_faithful = abs(self.mip.rows.data).min(initial=1) > _SMALLEST

    @property
    def best_cost(self) -> float:
        """Without the constant, like every cost here."""
        return self.incumbent.cost - self.offset

    def request(self, seconds: float, size: int) -> Request:
        """Without a time limit effort is counted in nodes, so that a seed gives one answer.

        A few nodes can take minutes, though, so the clock ends a run that is far too slow.
        """
        request, left = Request(tolerance=self.problem.tolerance), self.incumbent.left()
        if left == math.inf:
            nodes = 1 + int(min(seconds, 1e3) * _NODE_WORK / (size + 150))
            return replace(request, nodes=nodes, seconds=seconds * (_SLOWEST + size / 20_000))
        return replace(request, seconds=min(seconds, left))

    def ask(self, mip: Mip, request: Request) -> Answer:
        answer = Run(mip, request).answer(self.incumbent.expired)
        if answer.maybe_unbounded:
            self.settle_unboundedness()
        return answer

    def solve_part(
        self,
        free: np.ndarray,
        x: Floats,
        seconds: float,
        *,
        onwards: bool = False,
        **options: object,
    ) -> Answer:
        """With `x` held outside the mask: `onwards` from `x`, or else to match the best."""
        if not free.any():
            return Answer(self.offer(x), exhausted=True)
        part = self.mip.restricted(free, x)
        request = replace(self.request(seconds, part.size), options=options)
        if onwards:
            request = replace(request, start=x[free])
        elif (cost := self.best_cost) < math.inf:
            held = float(self.mip.cost @ np.where(free, 0, x))
            request = replace(request, cutoff=cost - held + SAME * max(abs(cost), 1))
        answer = self.ask(part, request)
        if answer.x is None:
            return answer
        found = x.copy()
        found[free] = answer.x
        return answer._replace(x=self.offer(found))

    def offer(self, x: Floats) -> Floats | None:
        """The solution that `x` rounds to, if any. Its continuous part may be found again."""
        x, loose = self.domains.nearest(x), ~self.mip.integer
        if not self.problem.is_feasible(x) and loose.any():
            part = self.mip.restricted(loose, x)
            if (rest := self.ask(part, self.request(math.inf, part.size)).x) is not None:
                x[loose] = rest.clip(part.low, part.high)
        if not self.problem.is_feasible(x):
            return None
        self.incumbent.offer(x)
        return x

    @cached_property
    def _has_a_ray(self) -> bool:
        ray = Run(self.mip.rays(), self.request(math.inf, 0)).answer(self.incumbent.expired)
        return ray.x is not None and ray.bound < -1e-7 * abs(self.mip.cost).max()

    def settle_unboundedness(self) -> None:
        """HiGHS often cannot tell it from infeasibility. A ray and one solution prove it."""
        incumbent = self.incumbent
        if incumbent.x is None:
            aimless = replace(self.mip, cost=0 * self.mip.cost)
            answer = Run(aimless, self.request(10, aimless.size)).answer(incumbent.expired)
            if answer.x is not None:
                incumbent.offer(self.domains.nearest(answer.x))
            incumbent.proved |= answer.exhausted and answer.x is None and self.is_faithful
        if incumbent.x is not None and self.is_faithful and self._has_a_ray:
            incumbent.unbounded = incumbent.proved = True
