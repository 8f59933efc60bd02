"""What a run says of its policy, and of its own progress."""

import logging
import threading
from pathlib import Path

import pytest

from lef._runs import budget
from lef._training.verdict import NEW, NONE, SHIPPED, Comparison

GOOD, POOR = [0.001, 0.002, 0.0, 0.001], [0.02, 0.03, 0.02, 0.025]


@pytest.mark.parametrize(
    ("new", "shipped", "none", "said"),
    [
        (GOOD, POOR, POOR, "Use p: in 3 s on 2 held-back models it ends 0.10% from the best known"),
        (GOOD, GOOD, POOR, "p gains nothing beyond noise, so keep the default"),
        (GOOD, POOR, GOOD, "so solve with --policy none"),
        (GOOD, [1, 0, 0, 0], [1, 0, 0, 0], "gains nothing"),  # one lucky trial
        ([0] * 4, [1e-6] * 4, [1e-6] * 4, "gains nothing"),
        (GOOD[:1], POOR[:1], POOR[:1], "No verdict"),
        ([1] * 4, [1] * 4, [1] * 4, "nothing found a solution in 3 s"),
    ],
)
def test_only_a_gain_over_both_rivals_beyond_noise_counts(new, shipped, none, said):
    assert said in Comparison(3, 2, {NEW: new, SHIPPED: shipped, NONE: none}).verdict(Path("p"))


@pytest.mark.parametrize(("longer", "is_said"), [(POOR, True), ([0] * 4, False)])
def test_a_gain_in_time_is_said_only_if_the_longer_solve_trails(longer, is_said):
    comparison = Comparison(3, 2, {NEW: GOOD, SHIPPED: POOR, NONE: POOR, "no policy, 9 s": longer})
    assert ("still behind after 9 s" in comparison.verdict(Path("p"))) == is_said


def test_a_phase_speaks_while_one_item_takes_long(monkeypatch, caplog):
    now, spoke = [0.0], threading.Event()
    monkeypatch.setattr(budget, "monotonic", lambda: now[0])
    monkeypatch.setattr(budget, "_FIRST_LINE", 0.001)
    monkeypatch.setattr(budget, "_BETWEEN_LINES", 0.001)
    monkeypatch.setattr(
        caplog.handler, "emit", lambda r: " 1 of" in r.msg and (lines.append(r.msg), spoke.set())
    )
    lines, part = [], budget.Budget(600, 600).part(0.5)
    with caplog.at_level(logging.INFO, "lef"), part.showing("labels", 4) as progress:
        now[0] = 30.0
        progress.done = 1
        assert spoke.wait(60)
    assert lines[-1] == "labels: 1 of 4, about 1:30 left, 9:30 for the whole run"
