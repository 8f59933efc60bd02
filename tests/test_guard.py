"""The benchmark that compares two versions."""

import math
from pathlib import Path

import pytest

import lef
from benchmarks.__main__ import main
from benchmarks.against import verdict
from benchmarks.release import Release, Run


def runs(*costs, seconds=1.0):
    return [Run(cost, seconds) for cost in costs]


@pytest.mark.parametrize(
    ("then", "now", "said"),
    [
        (runs(100, 101, 99), runs(110, 111, 109), "worse"),
        (runs(-100, -101, -99), runs(-110, -111, -109), "better"),
        (runs(100, 120, 80), runs(110, 130, 90), "same"),
        (runs(100, 100, 100), runs(100.001, 100.001, 100.001), "same"),
        (runs(100, 100, 100), runs(90, 90, math.inf), "worse"),
        (runs(math.inf, math.inf), runs(math.inf, math.inf), "same"),
        (runs(1, 1), runs(1, 1, seconds=1.5), "slower"),
        (runs(1, 1), runs(2, 2, seconds=0.5), "worse, faster"),
    ],
)
def test_a_difference_counts_only_beyond_the_noise(then, now, said):
    assert verdict(then, now) == said


def test_a_release_solves_in_its_own_process_and_says_what_it_cannot_take():
    with Release(Path(__file__).parents[1]) as release:
        assert not release.load("Problem", {"b": [1], "from_the_future": True})
        assert release.load("auction", {"bids": 300, "items": 60})
        assert release.solve(seed=1).cost == -lef.solve(lef.auction(300, 60), seed=1).objective


def test_an_unknown_commit_is_refused(capsys):
    assert main(["against", "no-such-commit"]) == 2 and "git" in capsys.readouterr().err
