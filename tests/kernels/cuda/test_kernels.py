"""Each kernel against its CPU twin, through the product's launch code."""

from dataclasses import replace

import numpy as np
import pytest

import lef
from lef._admm.box import BoxAdmm, BoxPoint
from lef._admm.devices import backend_for
from lef._families import admm_for
from lef._families.mixed.commitment import unit_commitment
from lef._families.rows.generators import knapsack
from lef._model.model import Model
from lef._window import Window
from lef.kernels.layout import FREE, Block, Grid
from tests.kernels.cuda import twins
from tests.kernels.cuda.twins import assert_close, image, mixed, schedule_of
from tests.policies.networks import LINKED, SHAPES, random_policy, window_of


@pytest.mark.parametrize("shape", [(1, 1), (1, 37), (41, 1), (19, 2), (23, 31), (53, 59)])
def test_stencil(cupy, shape):
    problem = image(*shape)
    twins.check_admm(problem, schedule_of(problem, "published"))


@pytest.mark.parametrize("cg_steps", [0, 1, 6])
@pytest.mark.parametrize(("n", "m"), [(333, 0), (301, 77), (1203, 130), (211, 1100)])
def test_sparse(cupy, n, m, cg_steps):
    problem = mixed(n, m)
    settings = {"rho": 0.5, "gain": 1.3, "row_weight": 0.7, "cg_steps": cg_steps}
    twins.check_admm(problem, schedule_of(problem, **settings), blocks=(3, 1, 2))


@pytest.mark.parametrize("problem", [image(9, 13), mixed(117, 19)], ids=["stencil", "sparse"])
def test_a_limit_on_the_spheres_stretch(cupy, problem):
    def window(device, stretch):
        solver = admm_for(problem, schedule_of(problem), device=device)
        backend, state = solver.backend, solver.layout.state
        output = backend.xp.empty((5, solver.free_count), np.float32)
        advance = backend.advance_grid if isinstance(state, Grid) else backend.advance_sparse
        pace = schedule_of(problem).pace(0, 3)
        advance(state, Block(*pace, output[2:], output[:2], 0, 1.0, stretch))
        return output[2:]

    assert_close(window("cuda", 0.1), window("cpu", 0.1))
    assert np.abs(window("cpu", 0.1) - window("cpu", 500.0)).max() > 0.01


@pytest.mark.parametrize("real", [np.float32, np.float64])
@pytest.mark.parametrize("problem", [unit_commitment(4), knapsack(77, 3)], ids=["mixed", "dense"])
def test_box(cupy, problem, real):
    """Across a restart, and with a block that ends within an epoch."""
    model = Model.of(problem)
    device, host = (
        BoxAdmm(model, BoxPoint.first(model), backend_for(name), real) for name in ("cuda", "cpu")
    )
    for iterations in (3, 20):
        device.advance(iterations), host.advance(iterations)
        found, expected = device.point(), host.point()
        for name in ("variables", "multipliers"):
            size = abs(getattr(expected, name)).max(axis=1, keepdims=True)
            tolerance = 2e-4 if real is np.float32 else 1e-11
            assert_close(getattr(found, name) / size, getattr(expected, name) / size, tolerance)
    assert expected.values.any() and expected.duals.any()


def test_more_thread_blocks_than_a_warp_has_lanes(cupy):
    problem = image(181, 191)
    twins.check_admm(problem, schedule_of(problem), blocks=[2])


@pytest.mark.parametrize("free", [0, 0.4, 1])
@pytest.mark.parametrize(
    "make", [lambda: image(29, 43), lambda: mixed(301, 77), lambda: lef.auction(150, 30)]
)
def test_compaction(cupy, make, free):
    problem, rng = make(), np.random.default_rng(0)
    device, host = (
        admm_for(problem, schedule_of(problem), device=name) for name in ("cuda", "cpu")
    )
    for _ in range(2 if free else 1):  # the second time, an image is a matrix
        device.advance(2), host.advance(2)
        n = host.free_count
        decision = np.where(rng.random(n) < free, FREE, rng.random(n) < 0.2).astype(np.int8)
        device.restrict(cupy.asarray(decision)), host.restrict(decision)
        assert_close(device.layout.state, host.layout.state)


@pytest.mark.parametrize("n", [5, 701])
def test_mask_update(cupy, n):
    twins.check_mask(cupy, n=n)


@pytest.mark.parametrize(
    "problem", [image(1, 1), image(3, 41), image(37, 43), mixed(333, 0), mixed(301, 77)]
)
def test_the_network_with_links(cupy, problem):
    policy = random_policy(LINKED)
    device, host = (policy(window_of(problem, backend_for(name))) for name in ("cuda", "cpu"))
    assert host.std() > 0.003 or problem.n == 1
    assert_close(device, host, 2e-3)  # the signals differ by as much


@pytest.mark.parametrize("shape", SHAPES)
def test_the_network_on_windows(cupy, shape):
    policy = replace(random_policy(shape), settled=0.2)
    iterates = np.random.default_rng(0).random((12, 37), np.float32)
    iterates[:, :3], iterates[:, 3:6] = 0.1, 0.9
    assert_close(policy(Window(cupy.asarray(iterates))), policy(Window(iterates)), 1e-4)
