"""Many solves in one launch."""

import threading
from functools import partial

import numpy as np
import pytest

import lef
from lef._plan import Plan
from lef._policies.rule import ThresholdRule
from lef._solve import solve_with
from lef.datamodules.auction import AuctionDataModule
from lef.datamodules.store import read_windows
from lef.kernels import gathering
from tests.kernels.cuda.emulation import state
from tests.kernels.cuda.twins import image, mixed, schedule_of


def test_solves_of_every_kind_end_as_they_do_alone(cupy):
    problems = [image(21, 23), lef.auction(90, 20), image(11, 7), mixed(77, 19), lef.auction(50, 9)]
    together = {}

    def solve(index):
        schedule = schedule_of(problems[index], cap=40 + 9 * index, cg_steps=3 * (index == 4))
        together[index] = solve_with(
            problems[index], Plan(ThresholdRule(), schedule, device="cuda")
        )

    gathering.run_together(partial(solve, index) for index in range(len(problems)))
    for index, result in list(together.items()):
        solve(index)
        assert np.array_equal(result.x, together[index].x)
        assert result.iterations == together[index].iterations
    assert len(together) == len(problems)


def test_a_datamodule_records_its_instances_together(emulated, tmp_path):
    sizes = {"train": 4, "val": 1, "bids": 61, "items": 15, "blocks": 1, "fixing_runs": 0.5}
    for name in ("auto", "cpu"):
        data = AuctionDataModule(**sizes, published=0, device=name, cache=tmp_path / name)
        data.setup("fit")
    grids = [grid for kernel, grid, _ in state.launches if kernel == "advance"]
    assert grids[0] == (1, 5)
    assert (1, 2) in grids  # the runs with fixing
    assert "fold_columns" in {kernel for kernel, _, _ in state.launches}
    for shard in data._shards[0]["train"][:4]:
        twin = tmp_path / "auto" / shard.path.relative_to(tmp_path / "cpu")
        host, recorded = read_windows(shard.path), read_windows(twin)
        assert host.size == 61
        np.testing.assert_allclose(recorded.iterates, host.iterates, atol=2e-3)
        assert np.mean(recorded.label != host.label) < 0.1


def test_without_launches_it_is_a_plain_loop():
    seen = []
    gathering.run_together(
        partial(lambda i: seen.append((i, threading.get_ident())), i) for i in range(3)
    )
    assert seen == [(i, threading.get_ident()) for i in range(3)]
    assert not gathering.is_active()


def test_finished_solves_make_room_for_more(monkeypatch):
    monkeypatch.setattr(gathering, "_MOST_SOLVES", 4)
    batches, answers = [], {}

    def doubled(works):
        batches.append(len(works))
        return [2 * work for work in works]

    def call(i):
        answers[i] = [gathering.submit(i + step, doubled) for step in range(1 + i % 3)]

    gathering.run_together(partial(call, i) for i in range(20))
    assert answers == {i: [2 * (i + step) for step in range(1 + i % 3)] for i in range(20)}
    assert set(batches[:-3]) == {4}


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
@pytest.mark.parametrize("culprit", [0, 2, "launch"])
def test_an_error_ends_them_all(error, culprit):
    def launch(works):
        if culprit == "launch":
            raise error
        return works

    def call(i):
        while gathering.submit(i, launch) != culprit:
            pass
        raise error

    threads = threading.active_count()
    with pytest.raises(error):
        gathering.run_together(partial(call, i) for i in range(4))
    assert threading.active_count() == threads
