"""Adam for vectors, and Muon (Jordan et al., 2024) for matrices.

Muon steps along the momentum's orthogonal factor, so that its weak directions move as far as its
strong ones. This small network then learns in about half the steps. torch's own Muon is newer than
the oldest torch that LEF supports, and takes nothing but matrices.
"""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor, nn

_BETAS = 0.9, 0.99
_STEP_SIZE = 0.3  # the root mean square of a matrix's step, in units of the learning rate
# Muon's steps do not shrink with the gradient, so without decay a matrix would keep growing.
_DECAY = 0.1  # weight decay of matrices, in units of the learning rate
_NEWTON_SCHULZ = 3.4445, -4.775, 2.0315  # the authors' coefficients
_NEWTON_SCHULZ_STEPS = 5


class Muon(torch.optim.Adam):
    def __init__(self, parameters: Iterable[nn.Parameter], learning_rate: float) -> None:
        super().__init__(parameters, learning_rate, _BETAS, foreach=True)

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = None if closure is None else closure()
        (group,) = self.param_groups
        with torch.no_grad():
            for matrix in group["params"]:
                if matrix.grad is not None and matrix.ndim > 1 and len(matrix) > 1:
                    self._step_matrix(matrix, matrix.grad, group["lr"])
                    matrix.grad = None  # so that Adam skips it
        super().step()
        return loss

    def _step_matrix(self, matrix: Tensor, gradient: Tensor, rate: float) -> None:
        state = self.state[matrix]
        state.setdefault("step", torch.zeros(()))  # Adam looks for one when a run is resumed
        momentum = state.setdefault("momentum", torch.zeros_like(matrix))
        momentum.lerp_(gradient, 1 - _BETAS[0])
        direction = _orthogonal(gradient.lerp(momentum, _BETAS[0]).flatten(1))
        size = _STEP_SIZE * rate * max(direction.shape) ** 0.5
        matrix.mul_(1 - _DECAY * rate).sub_(direction.reshape(matrix.shape), alpha=size)


def _orthogonal(matrix: Tensor) -> Tensor:
    """Approximate orthogonalisation by Newton–Schulz: every singular value ends near one."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    linear, cubic, quintic = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(_NEWTON_SCHULZ_STEPS):
        gram = matrix @ matrix.T
        series = torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic)
        matrix = torch.addmm(matrix, series, matrix, beta=linear)
    return matrix
