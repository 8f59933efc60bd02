"""The engine's scheduling and accounts, with made-up operators on a clock that they move."""

import threading
from dataclasses import replace

import numpy as np
import pytest

import lef
from lef._families.mixed.generators import facility_location
from lef._families.rows.generators import covering
from lef._incumbent import Best, Deadline
from lef._search.engine import OnePass, Search
from lef._search.operator import WHOLE_CORE, Operator
from lef._search.params import SLICE, SearchParams
from lef.kernels.cpu import team
from tests.search.own import solve_alone, ticking

PARAMS = SearchParams()


class Bench(Best):
    """A solution that costs 1000, and a clock that only operators move."""

    def __init__(self, limit=np.inf):
        self.time = 0.0
        super().__init__(Deadline(limit, lambda: self.time))
        self.x, self.cost = np.zeros(1), 1000.0


class Made(Operator):
    def __init__(self, bench, name, share=1.0, seconds=0.01, gain=0.0):
        self.bench, self.name, self.claim, self.seconds, self.gain = (
            bench,
            name,
            share,
            seconds,
            gain,
        )
        self.closed = False

    def share(self):
        return self.claim

    def step(self):
        self.bench.time += self.seconds
        if self.gain:
            self.bench._improve(self.bench.x, self.bench.cost - self.gain)
        return SLICE

    def close(self):
        self.closed = True


@pytest.fixture
def one_core(monkeypatch):
    monkeypatch.setattr(team, "cores", lambda: 1)


def run(bench, *operators, params=PARAMS):
    search = Search(bench, operators, params)
    search.run()
    return search.statistics()


def test_time_follows_the_shares_whatever_the_length_of_a_step(one_core):
    bench = Bench(20)
    stats = run(bench, Made(bench, "a", 3, 0.003), Made(bench, "b", 1, 0.1), Made(bench, "c", 0))
    assert list(stats) == ["a", "b"] and 20 <= bench.time < 20.1
    assert (stats["a"].seconds, stats["b"].seconds) == pytest.approx((15, 5), abs=0.2)


def test_the_fastest_gainer_leads_and_the_others_still_run(one_core):
    bench = Bench(10)
    gains = {"idle": 0, "slow": 0.02, "fast": 0.5}
    stats = run(bench, *(Made(bench, name, gain=gain) for name, gain in gains.items()))
    assert stats["fast"].seconds > 8 and 0.1 < stats["idle"].seconds <= stats["slow"].seconds
    assert sum(each.gain for each in stats.values()) == pytest.approx(1000 - bench.cost)
    assert stats["fast"].improvements == stats["fast"].calls == stats["fast"].work / SLICE
    assert (stats["idle"].improvements, stats["idle"].gain) == (0, 0)


def test_an_operator_that_stops_gaining_loses_its_lead(one_core):
    bench = Bench(10)
    early, other = Made(bench, "early", gain=5), Made(bench, "other")
    search = Search(bench, [early, other], PARAMS)
    search.run(lambda: setattr(early, "gain", 5 * (bench.time < 0.5)))
    assert search.statistics()["other"].seconds > 4.3


def test_a_switched_off_operator_never_runs(one_core):
    bench, params = Bench(1), replace(PARAMS, disabled=frozenset({"a"}))
    assert list(run(bench, Made(bench, "a", 100), Made(bench, "b"), params=params)) == ["b"]


def test_a_step_that_would_not_fit_gives_way(one_core):
    bench = Bench(1)
    run(bench, Made(bench, "long", 100, 0.4), Made(bench, "short", 1, 0.01))
    assert bench.time == pytest.approx(1, abs=0.011)


def test_a_search_ends_when_no_operator_applies():
    bench = Bench(1)
    assert run(bench, Made(bench, "a", 0)) == {} and bench.time == 0


def test_one_pass_counts_work_and_not_time():
    calls = []
    for seconds in (1e-6, 1e3):
        bench = Bench()
        search = Search(bench, [Made(bench, "a", 2, seconds), Made(bench, "b", 1)], PARAMS)
        OnePass(search, 10**6, PARAMS).polish()
        calls.append({name: stats.calls for name, stats in search.statistics().items()})
    assert calls[0] == calls[1] == {"a": 40, "b": 20}


def test_one_pass_goes_on_while_it_gains_but_not_for_ever():
    bench = Bench()
    search = Search(bench, [Made(bench, "a", gain=5)], PARAMS)
    OnePass(search, 10**6, PARAMS).polish()
    assert search.work == PARAMS.polish_work + PARAMS.polish_overtime


def test_every_core_takes_steps_and_an_error_stops_them_all(monkeypatch):
    monkeypatch.setattr(team, "cores", lambda: 3)
    bench, together = Bench(1), threading.Barrier(3, timeout=60)

    class Failing(Made):
        def step(self):
            if together.wait() == 0:
                raise KeyError
            while not bench.deadline.expired():
                pass
            return 0

    search = Search(bench, [operator := Failing(bench, "a")], PARAMS)
    with pytest.raises(KeyError):
        search.run()
    search.close()
    assert search.statistics()["a"].calls == 3 and operator.closed


def test_an_operator_that_is_not_parallel_runs_on_one_thread_at_a_time(monkeypatch):
    monkeypatch.setattr(team, "cores", lambda: 3)
    bench, alone = Bench(1), threading.Lock()

    class Single(Made):
        is_parallel = False

        def step(self):
            assert alone.acquire(blocking=False)
            threading.Event().wait(0.001)
            alone.release()
            return super().step()

    assert run(bench, Single(bench, "a", seconds=0.125))["a"].calls == 8


def test_a_timed_solve_reads_only_the_clock_that_it_is_given(one_core):
    problem = covering(2000, 400)
    first, second = (solve_alone(problem, time_limit=900, clock=ticking(1.0)) for _ in range(2))
    assert first.operators == second.operators and np.array_equal(first.x, second.x)
    assert first.feasible and sum(stats.calls for stats in first.operators.values()) > 30


@pytest.mark.parametrize("problem", [covering(2000, 400), facility_location(200)], ids=str)
def test_there_is_an_answer_before_admm_starts(problem):
    result = solve_alone(problem, time_limit=1e3, clock=ticking(10.0))
    assert next(iter(result.stages)) == "construction" and result.stages["construction"].feasible


def test_a_result_credits_each_operator():
    found = []
    result = lef.solve(covering(2000, 400), None, time_limit=0.5, on_improvement=found.append)
    stats = result.operators.values()
    assert sum(each.improvements for each in stats) >= len(found) - 1 > 0  # ADMM may have one
    by_admm = result.stages["admm"].gain
    assert by_admm + sum(each.gain for each in stats) == pytest.approx(found[0] - found[-1])
    assert all(each.calls > 0 and each.work > 0 for each in stats)


@pytest.mark.parametrize("cores", [1, 2])
def test_an_operator_gets_a_whole_core_only_if_one_is_to_spare(monkeypatch, cores):
    monkeypatch.setattr(team, "cores", lambda: cores)
    bench = Bench(100)
    greedy, other = Made(bench, "greedy", WHOLE_CORE), Made(bench, "other", PARAMS.core_share)
    search = Search(bench, [other, greedy], PARAMS)
    for _ in range(100):
        search.step()
    assert search.statistics()["greedy"].calls == {1: 50, 2: 100}[cores]
