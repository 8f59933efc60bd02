"""A solve from its plan to its result. An image and a model each have their own stages."""

import math
from contextlib import ExitStack
from copy import copy
from time import perf_counter

from lef._admm.devices import working_on
from lef._families import family_of
from lef._fixing import Observer
from lef._incumbent import Deadline, stopping_on_interrupt
from lef._log import logged
from lef._model.model import Model
from lef._plan import Plan
from lef._problem import Problem
from lef._progress import Progress
from lef._result import Result
from lef._search.alternatives import alternatives
from lef._stages.base import Stages
from lef._stages.image import ImageStages
from lef._stages.model import ModelStages
from lef._start import checked_start
from lef.kernels.cpu import team

_ALTERNATIVES_SHARE = 0.1  # of the time limit, if several solutions are wanted


class Solve:
    """One solve. Any thread may read its `progress` while it runs."""

    def __init__(
        self, stated: Problem, plan: Plan, started: float, observe: Observer | None = None
    ) -> None:
        self._problem = problem = copy(stated._program)  # so what is cached on it is freed again
        self._plan, self._observe, self._family = plan, observe, family_of(problem)
        self._start = None if plan.start is None else checked_start(stated, plan.start)
        left = (plan.time_limit or math.inf) - (perf_counter() - started)
        # Opening a GPU takes seconds, so the time limit does not count it.
        self._backend = self._family.backend(problem, plan.schedule, plan.device)
        self._deadline = Deadline(plan.clock() + left, plan.clock)
        self.progress = Progress(stated, problem, plan.controls, self._deadline, started)

    def run(self) -> Result:
        plan, progress, deadline = self._plan, self.progress, self._deadline
        kind = ModelStages if self._family.image_operator is None else ImageStages
        stages = kind(self._problem, plan, progress, self._start, self._observe, self._backend)
        wants_more = plan.controls.solutions > 1
        with ExitStack() as during:
            during.callback(progress.close)
            during.enter_context(team.at_most(plan.controls.threads))
            during.enter_context(logged(progress, plan.controls.log))
            during.enter_context(stopping_on_interrupt(deadline))
            during.enter_context(working_on(stages.backend))
            with deadline.keeping(wants_more * _ALTERNATIVES_SHARE * (plan.time_limit or 0)):
                stages.run()
            if wants_more and progress.incumbent.is_solved and progress.stopped_by != "callback":
                self._find_alternatives(stages)
        return stages.result()

    def _find_alternatives(self, stages: Stages) -> None:
        plan, progress = self._plan, self.progress
        assert progress.incumbent.x is not None
        deadline = self._deadline.reopened()
        model = stages.model if isinstance(stages, ModelStages) else Model.of(self._problem)
        best, count = model.rounded(progress.incumbent.x), plan.controls.solutions
        for x in alternatives(model, best, count, deadline, plan.seed):
            progress.add_alternative(x)
            if progress.stopped_by == "callback":
                break
        stages.record("alternatives")
