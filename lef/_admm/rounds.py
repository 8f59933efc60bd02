"""Li and Wu's Algorithm 1 on a model: iterate, ask the policy, fix, propagate, shrink, repeat."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lef._admm.mixed import MixedAdmm
from lef._admm.relaxer import WarmStart
from lef._admm.schedule import Schedule
from lef._admm.solver import Admm, SparseAdmm
from lef._arrays import DeviceArray, array_module, line_sums, on_host
from lef._fixing import Policy, run_with_fixing
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._window import Subproblem, Window
from lef.kernels.backend import CPU, Backend
from lef.kernels.layout import FREE, Sparse

SHARE = 0.3  # of the free binaries that a round fixes at least, unless the policy has its own
CERTAIN = 0.999  # a round also fixes every variable that is surer than this
BLOCK = 20  # iterations between two rounds
ROUND_WORK = 60  # of the first round, for each variable, row and entry

_FIRST_BLOCKS = 3  # blocks of ADMM before the first round
_SLOW_BLOCK_SHARE = 0.04  # of the rounds' time; after a slower first block, the others are skipped
# The last round fixes a few binaries together. They may clash, which only a large model can afford.
_LAST_SHARE = 1e-3  # their number, as a share of the variables
_LAST_FEW = 3, 30  # the range that their number is clipped to
_TIME_MARGIN = 1.3  # times the estimate of the time that the rounds still need
_TRUST_DECAY = 0.9999  # per round, so that of two equally sure rounds the earlier ranks first
# ρ stays as it is, and the sphere does not push, since here it is the policy that rounds. So every
# round sees the same kind of iterates, however many came before.
_SCHEDULE = Schedule(0.12, 1, 1, BLOCK, 2**62, 0, start=0, jitter=0.1, row_weight=3, stretch=1)
_WITHOUT_ROWS = replace(_SCHEDULE, start=0.5)
_MIXED = replace(_SCHEDULE, rho=0.4, cg_steps=3)


class Rounds:
    """A `Solver` whose windows include the remaining model. It never declines a fixing."""

    def __init__(
        self, model: Model, seed: int = 0, backend: Backend = CPU, start: WarmStart | None = None
    ) -> None:
        schedule = _MIXED if not model.is_binary else _SCHEDULE if model.m else _WITHOUT_ROWS
        kind = SparseAdmm if model.is_binary else MixedAdmm
        self.admm: Admm = kind(model, schedule, seed, backend, True, start)
        self.admm.limit_stretch()
        self._model, self._trust, self.is_mixed = model, 1.0, not model.is_binary
        self.is_short_of_time: Callable[[], bool] = lambda: False
        self._lean = model.binaries.astype(np.float32)  # from 0 to 1: how surely each was fixed
        self._lean[self.admm.originals] = 0

    @property
    def free(self) -> np.ndarray:
        return self.admm.originals

    @property
    def free_binaries(self) -> int:
        return self.admm.binary_count

    @property
    def converged(self) -> bool:
        return self.admm.proved or not self.free_binaries

    def advance(self, iterations: int) -> Window:
        is_first = not self.admm.iterations
        self.admm.advance(iterations)
        for _ in range(_FIRST_BLOCKS - 1 if is_first and not self.is_short_of_time() else 0):
            self.admm.advance(iterations)
        assert self.admm.window is not None
        return replace(
            self.admm.window, model=_subproblem(self.admm.layout.state, self.free_binaries)
        )

    def fix(self, settled: DeviceArray, probability: DeviceArray) -> None:
        """Fix the settled binaries. One whose likelier value would break a row takes the other."""
        variables, probability = self.free, np.nan_to_num(on_host(probability), nan=0.5)
        chosen = np.flatnonzero(on_host(settled)[: self.free_binaries])
        if (fixing := self.admm.fixing) is not None:
            fixing.fix(variables[chosen], probability[chosen], insist=True)
            decision = fixing.decision(variables)
        else:
            decision = np.full(variables.size, FREE, np.int8)
            decision[chosen] = probability[chosen] > 0.5
        fixed = np.flatnonzero(decision != FREE)
        lean = (2 * decision[fixed] - 1) * (2 * probability[fixed] - 1)
        self._lean[variables[fixed]] = self._trust * lean.clip(0)
        # What comes later rests on this round, and so is no surer than its least sure variable.
        self._trust *= _TRUST_DECAY * abs(2 * probability[chosen] - 1).min()
        self.admm.restrict(self.admm.backend.xp.asarray(decision))

    def solution(self) -> np.ndarray:
        return self.admm.solution()

    def belief(self) -> np.ndarray:
        """For each binary, the probability of a one. It tends to ½ in the order of fixing."""
        return 0.5 + (self.solution().astype(np.float32).clip(0, 1) - 0.5) * self._lean


@dataclass(frozen=True)
class _Cautious:
    """A policy with a stricter threshold than its own δ, since a round cannot be undone."""

    policy: Policy
    threshold: float = CERTAIN

    def __call__(self, window: Window) -> DeviceArray:
        return self.policy(window)


def run_rounds(
    rounds: Rounds, policy: Policy, share: float, deadline: Deadline, seconds: float = math.inf
) -> None:
    """Fix every binary. Rounds fix more than `share` if they would outlast `seconds`."""
    began = started = deadline.now()
    seconds = min(seconds, deadline.left())
    last = float(np.clip(_LAST_SHARE * rounds.free.size, *_LAST_FEW))
    rounds.is_short_of_time = lambda: deadline.now() - began > _SLOW_BLOCK_SHARE * seconds

    def timely_share() -> float:
        """The share to fix. Called after the policy, so that this round's time is known."""
        nonlocal started
        free, now = rounds.free_binaries, deadline.now()
        taken, left, started = max(now - started, 1e-9), began + seconds - now, now
        if free <= last or left <= 0:
            return 1.0
        if rounds.is_mixed:  # its other variables stay, so each round takes as long as this one
            return max(share, 1 - (last / free) ** (taken / left))
        # If each round fixes the share s, the later ones together take (1 − s) / s times this one.
        return max(share, _TIME_MARGIN * taken / (_TIME_MARGIN * taken + left))

    run_with_fixing(rounds, _Cautious(policy), BLOCK, share=timely_share, stop=deadline.expired)


def _subproblem(state: Sparse, binaries: int) -> Subproblem:
    xp, W = array_module(state.b), state.W
    cost = state.b + state.diagonal
    sizes = abs(cost)
    if W.value.size:
        sizes = ((cost + line_sums(W, W.value)) ** 2 + line_sums(W, W.value**2)) ** 0.5
    # A mean of roots, so that a few penalty terms do not dwarf the rest.
    unit = np.float32((float((sizes**0.5).sum()) / max(int(xp.count_nonzero(sizes)), 1)) ** 2 or 1)
    pairs, is_binary = W._replace(value=W.value * (2 / unit)), xp.arange(cost.size) < binaries
    rows = state.C, state.columns, state.lower, state.upper
    return Subproblem(cost / unit, is_binary, pairs, *rows, xp.nan_to_num(state.z / unit))
