"""Branch and bound on a whole binary model, which supplies the exact relaxation and the proofs."""

import numpy as np

from lef._model.restriction import restrict
from lef._search.operator import ModelOperator
from lef._search.params import SLICE
from lef._search.state import Relaxation
from lef._search.subsolvers.tree import SearchTree

_SHARE = 1.5  # of the effort
_UNGUIDED_SHARE = 2  # until the relaxation is close, since its root supplies one
_FIRST_ALLOWANCE = 5 * SLICE  # the least work between restarts
_ALLOWANCE_GROWTH = 1.5
_DIVING_ALLOWANCE = 0.3  # the share of the allowance that a dive gets
_SHRUNK = 0.6  # the tree is rebuilt once only this share of its variables is still undecided


class BranchAndBound(ModelOperator):
    """It restarts at ever longer intervals, by turns diving and branching on pseudocosts."""

    name, is_parallel, setup_work = "branch and bound", False, 50
    _has_failed, _diving = False, True
    _variables = _restart_at = np.inf
    _allowance = 0.0  # the work between restarts

    def share(self) -> float:
        state, model = self.state, self.model
        if self._has_failed or not self.is_affordable or (state.is_solved and not model.is_linear):
            return 0
        return _SHARE if state.relaxation.is_close else _UNGUIDED_SHARE

    def search(self) -> float:
        state, model, free, work = self.state, self.model, self.state.undecided(), SLICE
        if free.sum() < _SHRUNK * self._variables:
            self._variables, self._restart_at = free.sum(), np.inf
            part = restrict(model, free, model.rounded(state.relaxation.values))
            if part is None:
                state.prove()
                return work
            self._part = part
            self._tree = SearchTree(part.model, self.rng, self._diving)
            work += 40 * model.size
        tree, part = self._tree, self._part
        if tree.work > self._restart_at:
            self._diving, self._allowance = not self._diving, _ALLOWANCE_GROWTH * self._allowance
            allowed = self._allowance * (_DIVING_ALLOWANCE if self._diving else 1)
            self._restart_at = tree.work + allowed
            tree.restart(diving=self._diving)
        # The tree sees only the linear part of a cost, so otherwise it proves only infeasibility.
        cutoff = state.cost - model.margin if model.is_linear else np.inf
        found = tree.run(cutoff, SLICE, self.deadline)
        if found is not None and not state.offer(part.lift(found)):
            self._has_failed = True  # after a numerical error, the tree's cutoff proves nothing
            return work
        if tree.bound > -np.inf and self._restart_at == np.inf:
            self._allowance = max(self._allowance, 2 * tree.work, _FIRST_ALLOWANCE)
            self._restart_at = tree.work + self._allowance
        if model.is_linear and tree.bound > state.relaxation.bound:
            self._share_root()
        if tree.exhausted and (model.is_linear or not state.is_solved):
            state.prove()
        self._has_failed = tree.ended
        return work

    def _share_root(self) -> None:
        tree, part, n = self._tree, self._part, self.model.n
        values, reduced = part.lift(np.zeros(part.model.n)).astype(np.float64), np.full(n, np.inf)
        kept = part.project(np.arange(n))
        values[kept], reduced[kept] = tree.relaxed, tree.reduced
        duals = self.state.relaxation.duals
        self.state.relaxation = Relaxation(tree.bound, values, reduced, duals, True, is_exact=True)
        self.state.raise_bound(tree.bound)
