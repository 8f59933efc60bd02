"""Problems, and checks that a kernel agrees with its CPU twin. No size is a multiple of 32."""

from dataclasses import replace

import numpy as np
from scipy import sparse

import lef
from lef._arrays import on_host
from lef._families import admm_for, family_of
from lef.kernels.cpu.admm import mask as cpu_mask


def image(height, width, seed=0):
    """Blobs under noise."""
    y, x = np.mgrid[:height, :width]
    noise = np.random.default_rng(seed).normal(0, 22, (height, width))
    grey = 105 + 70 * np.sin(y / 5 + seed) * np.cos(x / 7) + noise
    return lef.segmentation(grey.clip(0, 255).astype(np.uint8))


def mixed(n, m, seed=0):
    """A quadratic objective and rows of every kind, with lines empty, short and long."""
    rng = np.random.default_rng(seed)

    def matrix(lines):
        density = rng.choice([0, 3 / n, 70 / n], (lines, 1), p=[0.1, 0.8, 0.1])
        return sparse.csr_array(
            rng.integers(-3, 6, (lines, n)) * (rng.random((lines, n)) < density)
        )

    C = matrix(m)
    activity = C @ rng.integers(0, 2, n)
    lower, upper = (activity + sign * rng.choice([0, 2, np.inf], m) for sign in (-1, 1))
    rows = {"C": C, "lower": lower, "upper": upper} if m else {}
    return lef.Problem(rng.normal(0, 4, n), matrix(n), **rows)


def schedule_of(problem, name="fast", **changes):
    return replace(family_of(problem).schedules[name], **changes)


class Trusting:
    """Sure of a variable whose last iterates average more than 0.3 away from ½."""

    threshold, reads_cupy = 0.9, True

    def __call__(self, window):
        recent = window.iterates[len(window.iterates) // 2 :]
        return (0.5 + 4 / 3 * (recent.sum(axis=0) / len(recent) - 0.5)).clip(0, 1)


def assert_close(device, host, tolerance=2e-4):
    """Arrays, or nested tuples of them."""
    if isinstance(host, tuple):
        for pair in zip(device, host, strict=True):
            assert_close(*pair, tolerance)
    elif isinstance(host, np.ndarray):
        exact = host.dtype.kind != "f"
        close = {"rtol": 0 if exact else tolerance, "atol": 0 if exact else tolerance}
        np.testing.assert_allclose(on_host(device), host, **close, equal_nan=False, strict=True)
    else:
        assert device == host


def check_admm(problem, schedule, blocks=(5, 1, 4)):
    """The windows, the reported sums and the whole state, block after block."""
    solvers = [admm_for(problem, schedule, device=device) for device in ("cuda", "cpu")]
    sums = [[], []]
    for solver, seen in zip(solvers, sums, strict=True):
        solver._has_settled = seen.append
    for iterations in blocks:
        device, host = (solver.advance(iterations) for solver in solvers)
        assert_close((device.iterates, sums[0][-1]), (host.iterates, sums[1][-1]))
        assert_close(device.signals, host.signals, 2e-3)  # ratios of small numbers
        assert_close(*(solver.layout.state for solver in solvers))


def mask_arguments(n=701, iterations=9):
    """Three images, of which the second has left the batch."""
    rng, images = np.random.default_rng(0), 3
    free = rng.random((images, n)) < 0.8
    growth = 1.05 ** np.arange(iterations)[:, None]
    return {
        "rows": np.array([2, 0]),
        "settings": np.float32([0.05, 0.5, 0.7, 0.9, 0.003, 0.4] * growth),
        "slope": np.float32(rng.normal(0, 1, (images, n))),
        "groups": rng.integers(0, 299, (images, n), np.int32),
        "free": free,
        "mask": np.float32(np.where(free, rng.random((images, n)), rng.random((images, n)) < 0.2)),
        "duals": np.float32(rng.normal(0, 0.1, (images, 3, n)) * free[:, None]),
        "count_duals": np.float32([0.1, 0.2, -0.3]),
        "group_count": 299,
        "k": n // 5,
        "history": np.zeros((iterations, images, n), np.float32),
    }


def uploaded(cupy, arguments):
    return {k: cupy.asarray(v) if isinstance(v, np.ndarray) else v for k, v in arguments.items()}


def check_mask(cupy, **sizes):
    from lef.kernels.cuda import mask

    host = mask_arguments(**sizes)
    device = uploaded(cupy, host)
    cpu_mask.iterate(*host.values())
    mask.iterate(*device.values())
    assert_close(tuple(device.values()), tuple(host.values()))
