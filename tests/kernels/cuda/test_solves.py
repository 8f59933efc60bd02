"""Whole solves through the one driver, against the CPU's.

Rounding differs between the devices and ADMM amplifies it, so near-ties may fall either way.
"""

from dataclasses import replace

import numpy as np
import pytest
import torch

import lef
from lef._admm import devices
from lef._admm.devices import backend_for
from lef._admm.rounds import Rounds
from lef._arrays import on_host
from lef._attack.mask import MaskAdmm, kernels_on
from lef._attack.schedule import schedule_named
from lef._families import admm_for, family_of
from lef._families.mixed.generators import facility_location
from lef._families.quadratic.generators import max_cut
from lef._families.rows.generators import covering
from lef._fixing import run_with_fixing
from lef._model.model import Model
from lef._plan import Plan
from lef._policies.rule import ThresholdRule
from lef._runs.budget import Budget
from lef._solve import solve_with
from lef._tasks.problems import AdmmTask
from lef._window import Window
from lef.datamodules.source import Source
from lef.datamodules.store import WindowStore
from lef.kernels.cpu.admm import mask as cpu_mask
from lef.kernels.layout import Block
from tests.kernels.cuda.emulation import state
from tests.kernels.cuda.twins import (
    Trusting,
    assert_close,
    image,
    schedule_of,
)
from tests.policies.networks import LINKED, SHAPES, random_policy


def solved_alike(problem, plan):
    device, host = (solve_with(problem, replace(plan, device=name)) for name in ("cuda", "cpu"))
    assert (device.device, host.device) == ("cuda:0", "cpu")
    assert device.feasible == host.feasible
    assert np.mean(device.x != host.x) <= 0.01
    assert device.objective == pytest.approx(host.objective, rel=0.01)
    assert device.fixed == pytest.approx(host.fixed, rel=0.02)
    return device


@pytest.mark.parametrize("schedule", ["published", "fast"])
@pytest.mark.parametrize("fixing", [False, True])
def test_mrf(cupy, schedule, fixing):
    problem, policy = image(47, 53), Trusting() if fixing else None
    result = solved_alike(problem, Plan(policy, schedule_of(problem, schedule)))
    assert (result.fixed > problem.n / 2) == fixing


@pytest.mark.parametrize("safe", [False, True])
def test_auction(cupy, safe):
    problem = lef.auction(301, 60)
    result = solved_alike(problem, Plan(ThresholdRule(0.9), schedule_of(problem), safe=safe))
    assert (result.feasible or not safe) and result.fixed > problem.n / 2


def test_auction_by_conjugate_gradients(cupy):
    problem = lef.auction(101, 20)
    plan = Plan(Trusting(), schedule_of(problem, "published", cap=300))
    assert solved_alike(problem, plan).fixed > problem.n / 2


@pytest.mark.parametrize("policy", ["auto", Trusting(), None])
@pytest.mark.parametrize(
    "problem",
    [image(47, 53), lef.auction(301, 60), covering(301, 41, 0.05)],
    ids=["image", "auction", "covering"],
)
def test_a_search_takes_over_from_the_device(cupy, problem, policy):
    device, host = (lef.solve(problem, policy, device=name) for name in ("cuda", "cpu"))
    assert device.device == "cuda:0" and device.feasible
    assert device.fixed == pytest.approx(host.fixed, rel=0.02)
    assert device.objective == pytest.approx(host.objective, rel=0.02)


def test_max_cut(cupy):
    problem = max_cut(203)
    assert solved_alike(problem, Plan(None, schedule_of(problem))).objective > 0


@pytest.mark.parametrize("policy", [None, ThresholdRule(0.9)], ids=["plain", "fixing"])
def test_mask_solve(cupy, policy):
    rng, k = np.random.default_rng(0), 20
    worth = torch.from_numpy(rng.random((2, 363), np.float32))
    groups = torch.from_numpy(rng.integers(0, 30, worth.shape, np.int32))
    schedule = replace(schedule_named("fast"), slope_at_rounding=False)

    def solved(device):
        kernels = kernels_on(backend_for(device), worth.device)
        solver = MaskAdmm(lambda x, rows: worth[rows] * (x - 1.2), groups, k, schedule, kernels)
        return run_with_fixing(solver, policy, schedule.block).solution, solver.free.size

    (device, free), (host, _) = solved("cuda"), solved("cpu")
    assert device.sum() == 2 * k and (free < device.size) == (policy is not None)
    assert np.count_nonzero(device != host) <= 2


def test_every_mask_update_of_an_attack(cupy, monkeypatch):
    """An attack branches on near-ties, so each launch is compared, and not where they lead."""
    from lef.kernels.cuda import mask

    launch, checked = mask.iterate, []

    def shadowed(*device):
        host = tuple(part.get() if isinstance(part, cupy.ndarray) else part for part in device)
        launch(*device), cpu_mask.iterate(*host)
        assert_close(device[:-1], host[:-1])
        checked.append(host[0].size)

    monkeypatch.setattr(mask, "iterate", shadowed)
    torch.manual_seed(0)
    model = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(3 * 9 * 11, 4))
    images = torch.randint(256, (2, 3, 9, 11)) / 255
    result = lef.attack(model, images, model(images).argmin(1), 30, None, device="cuda")
    assert result.device == "cuda:0" and result.success.all() and checked


def test_more_than_two_labels_stay_on_the_cpu(emulated, monkeypatch):
    monkeypatch.setattr(devices, "_LEAST_SIZE_FOR_GPU", 0)
    problem = lef.segmentation(np.arange(99, dtype=np.uint8).reshape(9, 11), labels=3)
    for name in ("auto", "cuda"):
        result = lef.solve(problem, Trusting(), device=name)
        assert result.feasible and result.device == "cpu" and not state.launches


def test_a_seed_gives_one_answer(cupy):
    problem = max_cut(1101)
    plan = Plan(None, schedule_of(problem, cap=40), device="cuda")
    assert np.array_equal(solve_with(problem, plan).x, solve_with(problem, plan).x)


def test_the_network_reads_the_window_and_the_model_in_place(cupy):
    policy, seen = random_policy(LINKED), []
    window = Rounds(Model.of(lef.auction(77, 20)), backend=backend_for("cuda")).advance(20)
    policy.network.in_torch.module.register_forward_pre_hook(lambda _, inputs: seen.extend(inputs))
    assert isinstance(policy(window), cupy.ndarray)
    assert seen[0].iterates.data_ptr() == window.iterates.data.ptr
    assert seen[0].model.rows.indices.data_ptr() == window.model.rows.indices.data.ptr


def test_the_network_can_be_the_one_that_fixes(cupy):
    problem = image(13, 17)
    plan = Plan(replace(random_policy(SHAPES[0]), threshold=0.5), schedule_of(problem))
    assert solved_alike(problem, plan).fixed == problem.n


def test_a_torch_without_cuda_gets_a_copy(emulated, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(emulated.ndarray, "__dlpack_device__", lambda _: (2, 0))
    policy, iterates = random_policy(SHAPES[0]), np.random.default_rng(0).random((10, 9), "f")
    assert_close(policy(Window(emulated.asarray(iterates))), policy(Window(iterates)))
    assert state.events["wait"] == 2


def test_a_small_block_is_one_launch_and_one_wait(emulated):
    problem = lef.auction(101, 20)
    solver = admm_for(problem, schedule_of(problem, "published"), device="cuda")
    window = emulated.empty((12, solver.free_count), np.float32)
    block = Block(*schedule_of(problem).pace(0, 10), window[2:], window[:2], 5, 1.0)
    state.events.clear(), state.launches.clear()
    solver.backend.advance_sparse(solver.layout.state, block)
    assert (state.events, state.launches) == ({"wait": 1}, [("advance", (1, 1), 0)])


def test_one_graph_serves_later_blocks_and_other_problems(emulated):
    solvers = [admm_for(p, schedule_of(p), device="cuda") for p in (image(37, 41), image(43, 45))]
    state.events.clear()
    for solver in solvers * 2:
        solver.advance(3)
    assert (state.events, state.launches) == ({"capture": 1, "replay": 4, "wait": 4}, [])


@pytest.mark.parametrize("schedule", ["published", "fast"])
def test_continuous_variables_keep_off_the_sphere_on_both(cupy, schedule):
    problem = facility_location(13)
    pace = family_of(problem).schedules[schedule]
    ours, theirs = (admm_for(problem, pace, device=name) for name in ("cuda", "cpu"))
    for _ in range(2):
        ours.advance(5), theirs.advance(5)
        assert_close(ours.window.iterates, theirs.window.iterates)
        for solver in (ours, theirs):
            first = solver.backend.xp.arange(solver.free.size) < 3
            solver.fix(first, first.astype(np.float32))
    assert on_host(ours.free).tolist() == list(range(6, 13))


def test_two_copies_of_an_instance_are_recorded_once(cupy, tmp_path):
    class Copies:
        names, identity = (
            staticmethod(lambda split: [f"{split} a", f"{split} b"]),
            staticmethod(lambda _: "same"),
        )
        load = staticmethod(lambda _: image(9, 11))

    task = AdmmTask("copies", Copies(), "fast", device="cuda")
    shards = Source(task, 2, 50, 50, 0, 0, 1).generate(WindowStore(tmp_path), 0, 1, Budget())
    assert len(shards["train"]) == 2 and len(list(tmp_path.rglob("*.npz"))) == 1
