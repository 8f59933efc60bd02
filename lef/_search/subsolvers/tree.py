"""Branch and bound over a linear binary model, a piece of work at a time."""

import numpy as np
from scipy import sparse

from lef._arrays import Bits, Floats
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._search.params import slices
from lef._search.subsolvers import Outcome, Request
from lef.kernels.cpu.search import simplex
from lef.kernels.cpu.search.basis import UPDATES, new_basis
from lef.kernels.cpu.search.branch import LEVEL, Tree, explore
from lef.kernels.cpu.search.program import record
from lef.kernels.cpu.search.propagation import LEAST, new_domain
from lef.kernels.layout import Csr, as_csr

_PERTURBATION = 1e-8  # relative to the costs; it keeps the simplex from cycling among ties
_SETUP = 300_000  # the work that a restart's steps in Python are counted as
_DIVING_CHANCE = 0.3  # that a brief search follows the largest values, and not the pseudocosts


def solve_by_tree(model: Model, request: Request) -> Outcome:
    rng = np.random.default_rng(request.seed)
    tree = SearchTree(model, rng, diving=rng.random() < _DIVING_CHANCE)
    x = tree.run(request.cutoff, request.work, request.deadline)
    return Outcome(x, tree.exhausted, tree.work)


class SearchTree:
    """Finds solutions that are each better than the last."""

    def __init__(self, model: Model, rng: np.random.Generator, diving: bool = False) -> None:
        self._model, self._rng = model, rng
        n, margin = model.n, model.margin
        kinds = dict.fromkeys(("found", "ended", "exact", "thorough", "diving"), bool)
        state = record(cutoff=float, margin=float, rounding=float, depth=int, nodes=int, **kinds)
        state.cutoff, state.margin, state.exact = np.inf, margin, True
        rise = rng.uniform(1e-9, 2e-9, (2, n + 1)) * margin
        tries = np.zeros((2, n + 1))
        tries[:, n] = 1
        self._tree = Tree(np.zeros(n + 1, LEVEL), rise, tries, np.zeros(n, np.uint8), state)
        self._root_basis, self.work = (np.zeros(0, int), np.zeros(0)), 0
        self.restart(diving=diving)
        self.bound = -np.inf
        """The root's bound. `relaxed` and `reduced` are the root's solution and reduced costs."""
        self.relaxed = self.reduced = np.zeros(n)

    @property
    def ended(self) -> bool:
        return bool(self._tree.state.ended)

    @property
    def exhausted(self) -> bool:
        """Whether it is proved that the model holds no better point."""
        return self.ended and bool(self._tree.state.exact)

    def run(self, cutoff: float, work: float, deadline: Deadline) -> Bits | None:
        """The best point found in this much work that costs at most `cutoff`, if any."""
        state = self._tree.state
        state.cutoff = min(state.cutoff, cutoff - self._model.offset)
        state.found, stop = False, self.work + work
        for piece in slices(np.inf, deadline):
            if state.ended or self.work >= stop:
                break
            at_root = state.nodes == 0
            piece = int(min(piece, stop - self.work + 1))
            explore(self._model.program, self._domain, self._lp, self._scratch, self._tree, piece)
            self.work += int(self._lp.etas.state.work + self._domain.state.work)
            if at_root and state.nodes and not state.ended:
                self._after_root()
        return self._tree.best.copy() if state.found else None

    def restart(self, *, diving: bool) -> None:
        """Go back to the root, keeping its basis and the pseudocosts."""
        state = self._tree.state
        state.nodes, state.depth, state.diving = 0, 0, diving
        state.rounding = 0.0 if diving else self._rng.uniform(0, 0.5)
        self._relax(self._model)
        basic, edges = self._root_basis
        self._lp.basic[: basic.size], self._lp.variables.edge[: edges.size] = basic, edges
        self.work += _SETUP + 10 * self._model.size

    def _after_root(self) -> None:
        model, v = self._model, self._lp.variables
        self.bound = float(self._tree.levels[0]["bound"]) + model.offset
        self.relaxed = v.value[: model.n].clip(0, 1)
        self.reduced = ((1 - 2 * self.relaxed.round()) * v.certified[: model.n]).clip(0)
        self._root_basis = self._lp.basic.copy(), v.edge.copy()

    def _relax(self, model: Model) -> None:
        """Start at the root of `model`, with the slacks as the basis."""
        m, n, program = model.m, model.n, model.program
        v = simplex.Variables(*np.zeros((len(simplex.Variables._fields), n + m)))
        v.cost[:n], v.perturbed_cost[:n] = model.cost, self._perturbed(model.cost)
        v.high[:n] = v.edge[:] = 1
        self._domain = new_domain(program, v.low[:n], v.high[:n])
        least, most = self._domain.rows[:, LEAST], -self._domain.rows[:, LEAST + 1]
        v.low[n:] = -np.clip(model.upper, least, most)
        v.high[n:] = -np.clip(model.lower, least, most)
        slacks, starts = np.arange(n, n + m), program.rows.start.astype(int)
        rows = Csr(
            (starts + np.arange(m + 1)).astype(np.uint32),
            np.insert(program.rows.indices, starts[1:], slacks),
            np.insert(program.rows.value, starts[1:], 1.0),
        )
        columns = as_csr(sparse.csr_array(rows[::-1], shape=(m, n + m)).tocsc())
        etas, self._scratch = new_basis(m, n + m, rows.indices.size)
        etas.state.updates = UPDATES
        vectors, candidates = simplex.Vectors(*np.zeros((3, m))), np.zeros(n + m + 1, np.uint32)
        state = record(objective=float, stale=bool)
        self._lp = simplex.Simplex(rows, columns, v, vectors, slacks, candidates, etas, state)

    def _perturbed(self, cost: Floats) -> Floats:
        sizes = np.abs(cost)
        typical = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        return cost + _PERTURBATION * (sizes + typical) * self._rng.uniform(0.5, 1, cost.size)
