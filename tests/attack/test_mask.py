from dataclasses import dataclass, replace

import numpy as np
import pytest
import torch

from lef import run_with_fixing
from lef._attack.mask import CPU_KERNELS, MaskAdmm
from lef._attack.schedule import schedule_named
from lef.kernels.cpu.admm.mask import iterate

FAST = schedule_named("fast")


def plain_iterations(settings, slope, groups, free, eta, k):
    """One image's mask update in float64, with a pass for each group."""
    eta, z, count_dual = eta.astype(float), np.zeros((3, eta.size)), 0.0
    for step, *rho, count_rho, group_weight in settings.astype(float):
        box = np.clip(eta + z[0] / rho[0], 0, 1)
        offset = (eta + z[1] / rho[1] - 0.5) * free
        sphere = 0.5 + np.sqrt(free.sum()) / 2 * offset / np.linalg.norm(offset)
        grouped = eta + z[2] / rho[2]
        for group in np.unique(groups):
            length = np.linalg.norm(grouped[groups == group])
            grouped[groups == group] *= max(0, 1 - group_weight / rho[2] / length)
        copies, rho = np.stack([box, sphere, grouped]), np.array(rho)[:, None]
        gradient = slope + (z + rho * (eta - copies)).sum(0)
        eta = eta - free * step * (gradient + count_dual + count_rho * (eta.sum() - k))
        z += free * rho * (eta - copies)
        count_dual += count_rho * (eta.sum() - k)
    return eta


def solver_for(worth, k, asked=None, schedule=FAST):
    def slope(masks, rows):
        if asked is not None:
            asked.append(rows.tolist())
        return -0.3 * worth[rows]

    groups = (torch.arange(worth.shape[1]) // 7).int().repeat(len(worth), 1)
    return MaskAdmm(slope, groups, k, schedule, CPU_KERNELS)


def random_worth(images, values):
    return torch.rand(images, values, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize("name", ["fast", "published"])
def test_the_kernel_follows_the_equations(name):
    rng, images, n, k = np.random.default_rng(0), 3, 203, 20
    settings = schedule_named(name).mask_settings(n)[:30]
    slope = np.float32(rng.normal(0, 0.05, (images, n)))
    groups = rng.integers(0, 11, (images, n), np.int32)
    free = rng.random((images, n)) < 0.8
    start = np.float32(np.where(free, rng.random((images, n)), rng.random((images, n)) < 0.2))
    mask, history = start.copy(), np.zeros((30, images, n), np.float32)
    duals = np.zeros((images, 3, n), np.float32), np.zeros(images, np.float32)
    iterate(np.array([0, 2]), settings, slope, groups, free, mask, *duals, 11, k, history)
    for row in (0, 2):
        expected = plain_iterations(settings, slope[row], groups[row], free[row], start[row], k)
        np.testing.assert_allclose(mask[row], expected, atol=1e-4)
        assert np.array_equal(history[-1, row], mask[row])
    assert np.array_equal(mask[1], start[1])


@pytest.mark.parametrize("k", [1, 30, 150, 290, 300])
def test_without_groups_the_mask_takes_the_values_that_are_worth_most(k):
    worth = random_worth(2, 300)
    solver = solver_for(worth, k, schedule=replace(FAST, group_weight=0.0))
    mask = run_with_fixing(solver, None, 10).solution.reshape(2, -1)
    assert mask.sum(1).tolist() == [k, k]
    # ADMM may swap near-ties, which shows most when k is 1.
    assert ((worth.numpy() * mask).sum(1) >= 0.95 * worth.topk(k).values.sum(1).numpy()).all()


def test_a_heavy_group_weight_gathers_the_mask_into_few_groups():
    def groups_used(weight):
        solver = solver_for(random_worth(1, 700), 70, schedule=replace(FAST, group_weight=weight))
        return run_with_fixing(solver, None, 10).solution.reshape(-1, 7).any(1).sum()

    assert groups_used(0.5) < 0.8 * groups_used(0.0)


@dataclass
class Guessing:
    rng: np.random.Generator
    threshold: float = 0.7

    def __call__(self, window):
        return self.rng.random(window.iterates.shape[1])


@pytest.mark.parametrize("seed", range(5))
def test_no_policy_can_break_the_count(seed):
    solver, sizes = solver_for(random_worth(3, 300), 40), []

    def observe(solver, window):
        assert window.iterates.shape == (10, solver.free.size)
        sizes.append(solver.free.size)

    run = run_with_fixing(solver, Guessing(np.random.default_rng(seed)), 10, observe=observe)
    assert run.solution.reshape(3, -1).sum(1).tolist() == [40, 40, 40]
    assert sizes[-1] < sizes[0]


def test_an_image_that_is_all_fixed_costs_no_more_gradients():
    asked = []
    solver = solver_for(random_worth(2, 300), 40, asked)
    window = solver.advance(10)
    before = solver.solution()
    assert np.array_equal(window.iterates[-1] > 0.5, before)
    solver.fix(solver.free < 300, window.iterates[-1])
    solver.advance(10)
    assert (asked[0], asked[-1]) == ([0, 1], [1])
    assert np.array_equal(solver.solution()[:300], before[:300])
