"""The stages of an image: ADMM, the policy, and a cut or a local search on what is left."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lef._arrays import on_host
from lef._families.image.layout import READ_AFTER, image_window
from lef._families.image.problem import GridProblem
from lef._families.labels.problem import LabelProblem
from lef._fixing import checked
from lef._search.engine import OnePass, Search
from lef._search.params import WORK_PER_SECOND
from lef._search.state import Guide
from lef._stages.base import Stages

# Work for each variable.
_BLOCK_WORK = 12  # of a block of ADMM, including the first touch of its memory
_LABEL_BLOCK_WORK = 36  # the same with more than two labels
_POLICY_WORK = 30  # between two blocks, with the fixing
_OVERRUN = 0.3  # seconds by which a block or the policy may overrun the time limit


class ImageStages(Stages):
    def _solve(self) -> None:
        problem, plan, operator_for = self._problem, self._plan, self._family.image_operator
        assert operator_for is not None

        def offer(x: np.ndarray) -> None:
            self._nearest = x.copy
            self._incumbent.offer(x)

        guide = self._advice(offer)
        if guide is not None and problem.lower.size:
            self.record("repair")  # ADMM gives each pixel one label, so there is nothing to do
        if guide is not None and plan.searches:
            operators = [operator_for(problem, guide, self._incumbent, plan.seed)]
            self._search = Search(self._incumbent, operators, plan.params)
            self._improve(self._search, OnePass(self._search, problem.n, plan.params))

    def _advice(self, offer: Callable[[np.ndarray], None]) -> Guide | None:
        """A block of ADMM and the policy cannot be interrupted, so each runs only if it fits."""
        problem, seconds = self._problem, self._admm_seconds()
        work = _BLOCK_WORK if isinstance(problem, GridProblem) else _LABEL_BLOCK_WORK
        if work * problem.n > (self._deadline.left() + _OVERRUN) * WORK_PER_SECOND:
            assert isinstance(problem, GridProblem | LabelProblem)
            offer(x := problem._cheapest())
            self.record("construction")
            leaning = np.float32(0.25) + np.float32(0.5) * x
            return None if self._deadline.expired() else Guide(x, np.empty(0), leaning)
        if self._plan.in_rounds:
            return self._read_image(offer)
        if _POLICY_WORK * problem.n > (seconds + _OVERRUN) * WORK_PER_SECOND:
            self._plan = replace(self._plan, policy=None)
        return self._relax(problem, offer, seconds)

    def _read_image(self, offer: Callable[[np.ndarray], None]) -> Guide:
        """Ask the policy once. An exact cut of what is left is quicker than a second round."""
        plan, policy = self._plan, self._plan.policy
        assert policy is not None and isinstance(self._problem, GridProblem)
        iterations = getattr(policy, "iterations", READ_AFTER)
        admm, window = image_window(self._problem, plan.schedule, self.backend, iterations)
        self._iterations, self._device = iterations, self.backend.name
        if self._observe is not None:
            self._observe(admm, window)
        offer(x := admm.solution())
        self.record("admm")
        belief = on_host(checked(policy, window)).astype(np.float32, copy=False)
        guide = Guide(x, admm.duals(), belief, belief, policy.threshold)
        self._fixed = guide.sure_count()
        if not plan.searches:  # so ADMM finishes what is left
            probability = self.backend.xp.asarray(belief)
            admm.fix(abs(probability - 0.5) > policy.threshold - 0.5, probability)
            offer(self._run_admm(admm, math.inf)[0])
            self._iterations, self._fixed = admm.iterations, self._problem.n - admm.free_count
        self.record("policy")
        return guide
