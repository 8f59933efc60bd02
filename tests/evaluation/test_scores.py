import math

import numpy as np
import pytest

import lef
from lef._admm.schedule import Schedule
from lef._evaluation import scores, tradeoff
from lef._evaluation.baselines import Answer
from lef._evaluation.samples import Instance, Sample

PROBLEM = lef.Problem([4, 3, 2, 1], C=[[1, 1, 0, 0]], upper=1, sense="max")


def scored(**runs):
    """Plain ADMM gets 5 in 8 seconds. Each other run is its x and its seconds."""
    runs = {scores.PLAIN: ([0, 1, 1, 0], 8), **runs}
    answers = {k: Answer.checked(PROBLEM, np.uint8(x), t, "feasible") for k, (x, t) in runs.items()}
    return scores.score(Sample(4, "bids", []), Instance("", lambda: PROBLEM), PROBLEM, answers)


def test_means_follow_the_papers_definitions():
    _, row = scores.means(scored(ours=([1, 0, 1, 1], 1)) + scored(ours=([0, 1, 0, 1], 3)))
    assert row["Objective"] == 5.5
    assert row["Gap"] == pytest.approx((-0.4 + 0.2) / 2)
    assert row["Standard error"] == pytest.approx(0.3)
    assert (row["Speed-up"], row["Solution difference"], row["Accuracy"]) == (4, 2.5, 0.375)


def test_an_answer_that_breaks_a_row_is_flagged_and_earns_nothing():
    broken = scored(ours=([1, 1, 1, 1], 1))
    _, row = scores.means(broken)
    assert not {"Objective", "Gap", "Speed-up"} & row.keys()
    _, row = scores.means(broken + scored(ours=([0, 0, 1, 1], 1)))
    assert (row["Objective"], row["Note"]) == (3, "NO SOLUTION on 1 of 2")


def test_a_gap_is_a_loss_in_either_sense():
    assert scores.gap(lef.Problem([1]), -9, -10) == scores.gap(PROBLEM, 9, 10) == 0.1
    assert scores.gap(PROBLEM, 0, 0) == 0 and math.isnan(scores.gap(PROBLEM, -1, 0))


def point(method, seconds, loss):
    return tradeoff.Point(method, "fast", "", seconds, 0, loss)


def test_the_rival_is_the_first_unlearned_method_to_reach_the_quality():
    early = [
        point(tradeoff.EARLY, 1, 0.03),
        point(tradeoff.EARLY, 2, 0.05),
        point(tradeoff.EARLY, 16, 0.01),
    ]
    points = [*early, point(tradeoff.RULE, 5, 0.02), point(tradeoff.FASTER, 0.1, math.nan)]
    assert tradeoff.frontier(points, tradeoff.EARLY) == early[::2]
    match = tradeoff.best_match(points, point(tradeoff.LEARNED, 2, 0.02))
    assert (match.method, match.seconds, match.speed_up) == pytest.approx((tradeoff.EARLY, 4, 2))
    assert tradeoff.best_match(points, point(tradeoff.LEARNED, 2, 0.001)) is None


@pytest.mark.parametrize("pace", [0.5, 2, 8])
def test_a_quickened_schedule_reaches_the_same_rho(pace):
    schedule = Schedule(5, 1.03, 4, block=10, cap=800, tolerance=1e-3)
    quick = tradeoff.quickened(schedule, pace)
    assert quick.cap == 800 / pace
    assert quick.pace(0, quick.cap)[0][-1] == pytest.approx(schedule.pace(0, 800)[0][-1], rel=1e-4)
