"""Gaussian mixtures of colours. A component's log-density is linear in a colour's monomials."""

import numpy as np

_COMPONENTS = 5  # Gaussians in a mixture
_STEPS = 3  # iterations of hard-assignment EM
_SAMPLE = 2500  # most pixels that a mixture is fitted to
_LEAST_VARIANCE = 16.0  # in grey levels squared
_LEFT, _RIGHT = np.triu_indices(3)


def monomials(colours: np.ndarray) -> np.ndarray:
    """(3, n) → (10, n): one, the channels, and their products."""
    return np.concatenate([np.ones_like(colours[:1]), colours, colours[_LEFT] * colours[_RIGHT]])


def fitted(terms: np.ndarray) -> np.ndarray:
    """Each component's coefficients, from the monomials of one colour or more."""
    terms = terms[:, :: 1 + terms.shape[1] // _SAMPLE].astype(np.float64)
    owner, count = np.zeros(terms.shape[1], int), 1
    while count < _COMPONENTS:  # split the widest along its main axis
        _, means, covariances = _moments(terms, owner)
        variances, axes = np.linalg.eigh(covariances)
        widest = variances[:, -1].argmax()
        beyond = axes[widest, :, -1] @ (terms[1:4] - means[widest, :, None]) > 0
        owner[(owner == np.unique(owner)[widest]) & beyond], count = count, count + 1
    for _ in range(_STEPS):
        shares, means, covariances = _moments(terms, owner)
        precisions = np.linalg.inv(covariances)
        linear = np.einsum("kij,kj->ki", precisions, means)
        constant = (
            np.log(shares) - (np.linalg.slogdet(covariances)[1] + (linear * means).sum(1)) / 2
        )
        square = -precisions[:, _LEFT, _RIGHT] * np.where(_LEFT == _RIGHT, 0.5, 1)
        mixture = np.column_stack([constant, linear, square])
        owner = (mixture @ terms).argmax(axis=0)
    return mixture.astype(np.float32)


def log_density(mixture: np.ndarray, terms: np.ndarray) -> np.ndarray:
    parts = mixture @ terms
    largest = parts.max(axis=0)
    return largest + np.log(np.exp(parts - largest).sum(axis=0))


def _moments(terms: np.ndarray, owner: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The share, mean and covariance of each component that owns a colour."""
    sums = (owner == np.unique(owner)[:, None]) @ terms.T
    means, squares = sums[:, 1:4] / sums[:, :1], np.empty((len(sums), 3, 3))
    squares[:, _LEFT, _RIGHT] = squares[:, _RIGHT, _LEFT] = sums[:, 4:] / sums[:, :1]
    covariances = squares - means[:, :, None] * means[:, None] + _LEAST_VARIANCE * np.eye(3)
    return sums[:, 0] / owner.size, means, covariances
