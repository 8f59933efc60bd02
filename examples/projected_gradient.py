"""Early fixing for a method and a task of your own: projected gradient on binary least squares.

lef train --task examples/projected_gradient.yaml --out runs/signals
python examples/projected_gradient.py runs/signals/policy.ckpt
"""

import sys
from typing import Any

import numpy as np

import lef
from lef.datamodules import WindowDataModule


class ProjectedGradient:
    """Minimises ‖Mx - y‖² over the unit box, with a growing pull to its corners. A `lef.Solver`."""

    ITERATIONS = 400

    def __init__(self, M: np.ndarray, y: np.ndarray) -> None:
        self.x = np.full(M.shape[1], 0.5)
        self.free = np.arange(M.shape[1])
        self.iterations = 0
        self._M, self._y = M, y
        self._step = 1 / (np.sqrt(M.shape).sum() * M.std()) ** 2  # 1/‖M‖² of a Gaussian matrix

    @property
    def converged(self) -> bool:
        return self.iterations >= self.ITERATIONS or self.free.size == 0

    def advance(self, iterations: int) -> lef.Window:
        x, iterates = self.x[self.free], []
        for _ in range(iterations):
            self.iterations += 1
            pull = 0.02 * self.iterations / self.ITERATIONS * (x - 0.5)
            x = np.clip(x - self._step * (self._M @ x - self._y) @ self._M + pull, 0, 1)
            iterates.append(x)
        self.x[self.free] = x
        return lef.Window(np.array(iterates, np.float32))

    def fix(self, settled: np.ndarray, probability: np.ndarray) -> None:
        values = probability[settled] > 0.5
        self.x[self.free[settled]] = values
        self._y = self._y - self._M[:, settled] @ values
        self._M, self.free = self._M[:, ~settled], self.free[~settled]

    def solution(self) -> np.ndarray:
        return (self.x > 0.5).astype(np.uint8)


class SignalRecovery:
    """Recover 300 bits from 240 noisy measurements. A `lef.Task`."""

    name = "signals"

    def instances(self, split: str) -> list[str]:
        return [str(seed) for seed in (range(12) if split == "train" else range(100, 106))]

    def key(self, instance: str) -> str:
        return f"{instance}, 300 bits, {ProjectedGradient.ITERATIONS} iterations"

    def run(self, instance: str, policy: lef.Policy | None, observe: Any) -> lef.Outcome:
        rng = np.random.default_rng(int(instance))
        M = rng.normal(size=(240, 300))
        y = M @ rng.integers(2, size=300) + rng.normal(size=240)
        run = lef.run_with_fixing(ProjectedGradient(M, y), policy, block=20, observe=observe)
        cost = float(np.sum((M @ run.solution - y) ** 2))
        return lef.Outcome(cost, run.solver_seconds + run.policy_seconds)


class SignalDataModule(WindowDataModule):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__([SignalRecovery()], **kwargs)


if __name__ == "__main__":
    print("plain: ", SignalRecovery().run("1000", None, None))
    print("fixing:", SignalRecovery().run("1000", lef.load_policy(sys.argv[1]), None))
