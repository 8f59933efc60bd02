"""Search by propagation that learns from its conflicts: first solutions, and better ones nearby."""

from functools import cached_property

import numpy as np
from scipy import sparse

from lef._model.literals import weights_of
from lef._search.neighbourhoods import Surroundings, ball, release, stretch
from lef._search.operator import ModelOperator
from lef._search.params import SLICE
from lef.kernels.cpu.search import conflicts
from lef.kernels.layout import Csr, as_csr

_UNSOLVED_SHARE = 4  # of the effort
_SOLVED_SHARE = 0.7
_NEARBY_CHANCE = 0.8  # that an attempt keeps to a neighbourhood, once there is a solution
_CONFLICTS_NEARBY = 60  # conflicts allowed in one neighbourhood


class ConflictLearning(ModelOperator):
    """Decisions follow the relaxation until there is a solution, and then mostly the best one."""

    name, setup_work = "conflict learning", 30
    has_ended = False
    _attempts = _conflicts = 0
    _followed = False  # whether the last relaxation that it followed was close
    _nearby = False  # whether the attempt keeps to a neighbourhood
    _left = 0.0  # the work left for this attempt

    def share(self) -> float:
        share = _SOLVED_SHARE * self.model.is_linear if self.state.is_solved else _UNSOLVED_SHARE
        return share * (self.is_affordable and not self.has_ended)

    @cached_property
    def _objective(self) -> tuple[sparse.csr_array, float]:
        model = self.model
        weights, shift = weights_of(sparse.csr_array(model.cost[None] * model.is_linear))
        return weights, float(shift[0]) - model.offset

    @cached_property
    def _learner(self) -> conflicts.Learner:
        literals, (objective, _) = self.state.literals, self._objective
        rows = sparse.vstack([literals.rows[~literals.is_clause], objective], "csr")
        limit = np.append(literals.limit[~literals.is_clause], 2 * objective.sum() + 1)
        order = np.lexsort((-rows.data, np.repeat(np.arange(limit.size), np.diff(rows.indptr))))
        start, indices, weights = as_csr(rows)
        by_weight = Csr(start, indices[order], weights[order])
        return conflicts.new_learner(
            as_csr(literals.clauses()), by_weight, as_csr(rows.tocsc()), limit
        )

    def search(self) -> float:
        state, learner, work = self.state, self._learner, 0.0
        outcome = conflicts.PAUSED
        if self._left <= 0:
            work += 200_000 + (12 if state.is_solved else 3) * self.model.size
            outcome = outcome if self._attempt() else conflicts.EXHAUSTED
        while outcome == conflicts.PAUSED and work < SLICE and self._left > 0:
            outcome = conflicts.run(learner, SLICE // 16)
            work, self._left = work + learner.state.work, self._left - learner.state.work
            if self._nearby and learner.state.conflicts > self._conflicts + _CONFLICTS_NEARBY:
                self._left = 0
        if outcome == conflicts.SOLVED:
            x, self._left = learner.phase.copy(), 0
            self.has_ended = not state.offer(x)  # a rejected point means a numerical error
        elif outcome == conflicts.EXHAUSTED:
            self.has_ended = True
            if self.model.is_linear or not state.is_solved:
                state.prove()
        return work + 1000

    def _attempt(self) -> bool:
        """Choose where to look next. False if no better point is left."""
        state, model, rng = self.state, self.model, self.rng
        learner, solved = self._learner, state.is_solved
        self._nearby = solved and rng.random() < _NEARBY_CHANCE
        patience = 1 if solved else 1 + self._attempts // 5 * (1 + (self._attempts % 5 > 2))
        self._left = patience * (SLICE + 40.0 * model.size)
        phase, wishes = self._local_start() if self._nearby else (self._global_start(), np.empty(0))
        limit = min(learner.limit[-1], state.cost - model.margin + self._objective[1])
        if not conflicts.restart(learner, learner.limit[-1] if model.pairs.nnz else limit):
            return False
        if phase is not None:
            learner.phase[:] = phase
        learner.wishes[: wishes.size], counts = wishes, learner.state
        counts.wishes, counts.wished, self._conflicts = wishes.size, 0, counts.conflicts
        return True

    def _local_start(self) -> tuple[np.ndarray, np.ndarray]:
        """The values to try first, and the best point's literals outside a neighbourhood."""
        model, rng, around = self.model, self.rng, Surroundings(self.state, self.rng)
        size = int(np.exp(rng.uniform(1, np.log(max(model.n / 4, 4)))))
        neighbourhood = (release, ball, stretch)[rng.integers(3)]
        free = neighbourhood(around, size // 8 + 2 if neighbourhood is release else size)
        held = rng.permutation(np.flatnonzero(~free))
        held = held[np.argsort(1 - around.x[held], kind="stable")]  # ones propagate more
        phase = np.where(model.cost == 0, around.x, model.cost < 0)
        if rng.random() < 0.5:
            phase = self.state.relaxation.values > rng.uniform(0.2, 0.8, model.n)
        return phase, 2 * held + around.x[held]

    def _global_start(self) -> np.ndarray | None:
        """The values to try first, with an order to match. None goes on as before."""
        state, rng, queue = self.state, self.rng, self._learner.queue
        relaxation, noise = state.relaxation, rng.random(self.model.n)
        turn, self._attempts = self._attempts % 5, self._attempts + 1
        if turn in (0, 2) or relaxation.is_close > self._followed or state.is_solved:
            # The surest go first. They are mostly zeros, which leave the rows to force the ones.
            ties = np.arange(noise.size), -np.arange(noise.size), relaxation.reduced
            rank = np.argsort(np.argsort(ties[rng.integers(3)])) / noise.size
            queue.activity[:] = (abs(relaxation.values - 0.5) + 1e-4 * rank) * queue.state.bump
            self._followed = relaxation.is_close
            return relaxation.values > rng.uniform(0.3, 0.5)
        if turn == 1:
            queue.activity[:] = noise * queue.state.bump
            locks = np.bincount(state.literals.rows.indices, minlength=2 * noise.size)
            return locks[1::2] < locks[::2]  # the value with fewer locks
        return state.point if turn == 3 else None
