"""Which of a method's runs is the one that a table reports."""

from types import SimpleNamespace

import pytest

from lef._evaluation.timing import fastest


@pytest.mark.parametrize(
    ("runs", "reported"), [([1.0], 1.0), ([0.07, 0.06], 0.06), ([0.03, 0.01, 0.02], 0.01)]
)
def test_a_run_is_repeated_only_if_it_was_brief(runs, reported):
    left = list(runs)
    assert fastest(lambda: SimpleNamespace(seconds=left.pop(0))).seconds == reported
    assert not left
