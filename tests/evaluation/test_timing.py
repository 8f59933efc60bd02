"""Which of a method's runs is the one that a table reports."""

from types import SimpleNamespace

import pytest

from lef._evaluation.timing import fastest
from lef.kernels.cpu import compilation


@pytest.mark.parametrize(
    ("runs", "reported"),
    [
        ([(12.0, 11.0), (1.0, 0.0)], 1.0),
        ([(1.0, 0.0)], 1.0),
        ([(1.0, 0.001)], 1.0),
        ([(0.03, 0.0), (0.01, 0.0), (0.02, 0.0)], 0.01),
    ],
)
def test_a_run_is_repeated_only_if_it_compiled_or_was_brief(monkeypatch, runs, reported):
    left, compiling = list(runs), [5.0]
    monkeypatch.setattr(compilation, "seconds", lambda: sum(compiling))

    def method():
        seconds, of_which_compiling = left.pop(0)
        compiling.append(of_which_compiling)
        return SimpleNamespace(seconds=seconds)

    assert fastest(method).seconds == reported
    assert not left
