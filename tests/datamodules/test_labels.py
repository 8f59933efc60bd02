"""Labels from files and from searches, and the cache that keeps the best of them."""

import logging
import math

import numpy as np
import pytest

import lef
from lef._runs.budget import Budget
from lef._tasks.files import ModelFiles
from lef.datamodules.labelling import Labelling
from lef.datamodules.labels import Label, Labels, Search
from lef.datamodules.store import WindowStore, digest

MODEL = "max 3 a + 4 b + {} c + y\nst\n a + b + c + y <= 2.5\nbounds\n y <= .5\nbin\n a b c\nend"


@pytest.fixture
def labels(tmp_path):
    """Each model's optimum is 7.5, at a = b = 1."""
    for day in range(3):
        (tmp_path / f"day{day}.lp").write_text(MODEL.format(day))
    return lambda: Labels(WindowStore(tmp_path / ".cache"), ModelFiles(tmp_path), 10.0)


def labelled(labels, caplog, name):
    with caplog.at_level(logging.INFO, "lef"):
        assert Labelling("days", labels, Budget()).run([name], improves=False) == {name}
    return labels.best(name)


@pytest.mark.parametrize("file", ["day1.sol", "DAY1.SOL", "day1.lp.sol", "day1.txt"])
def test_a_solution_beside_a_model_is_its_label(labels, tmp_path, caplog, file):
    (tmp_path / "day1.json").write_text('{"demand": [1, 2]}')
    (tmp_path / file).write_text("objective value: 4.5\na 1\nc 1\ny 0.5000004\n")
    label = labelled(labels(), caplog, str(tmp_path / "day1.lp"))
    assert label.x.tolist() == [1, 0, 1, 0.5] and "1 from files, and 0 by solving" in caplog.text


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("a 1\nb 1\nc 1\n", "row 1 (of a, b, c, …) is 3 but must be from -inf to 2.5"),
        ("a 1\nz 1\n", "the model has no variable 'z'"),
        ("a 1\ny 2\n", "'y' is 2 but must be from 0 to 0.5"),
        ("a 1\nb 0\n", "no value for 2 of the variables"),
        ("=obj= 9\na 1\n", "states the objective 9, but its values give 3"),
        ("a one\n", "is left out: line 1: expected a number"),
    ],
)
def test_one_that_does_not_fit_is_explained_and_replaced(labels, tmp_path, caplog, text, fault):
    (tmp_path / "day1.sol").write_text(text)
    assert labelled(labels(), caplog, str(tmp_path / "day1.lp")).cost == pytest.approx(-7.5)
    assert "day1.sol" in caplog.text and fault in caplog.text


def test_a_later_solve_improves_a_label_and_never_spoils_it(labels, tmp_path):
    (tmp_path / "day1.sol").write_text("a 1\n")
    labels, name = labels(), str(tmp_path / "day1.lp")
    result = lef.solve(lef.read(name))
    assert labels.best(name).cost == -3
    labels.keep(name, Label.of(lef.read(name), result))
    labels.keep(name, Label(0 * result.x, 0.0))
    assert labels.best(name).x == pytest.approx([1, 1, 0, 0.5])


def test_a_label_is_found_once(labels, tmp_path, caplog, monkeypatch):
    name = str(tmp_path / "day0.lp")
    first = labelled(labels(), caplog, name)
    monkeypatch.setattr("lef.datamodules.labels.solve_with", None)
    assert np.array_equal(labelled(labels(), caplog, name).x, first.x)
    (path,) = tmp_path.rglob("*.npz")
    np.savez(path, format_version=3)
    with pytest.raises(lef.InputError, match="newer"):
        labels().best(name)


def test_the_first_version_of_the_cache_is_used(labels, tmp_path, caplog, monkeypatch):
    labels, name = labels(), str(tmp_path / "day0.lp")
    path = tmp_path / ".cache/labels/v1" / f"{digest(labels.problems.identity(name), 10.0)}.npz"
    path.parent.mkdir(parents=True)
    x = np.array([0, 1, 0, 0.25])
    np.savez(path, bits=np.packbits(x > 0.5), size=4, feasible=True, values=x, format_version=1)
    monkeypatch.setattr("lef.datamodules.labels.solve_with", None)
    label = labelled(labels, caplog, name)
    assert label.x.tolist() == x.tolist() and label.cost == -4.25


def test_spare_time_goes_to_labels_that_still_gain(labels, tmp_path, caplog, monkeypatch):
    """Day 0 is proved, day 1 stalls at a large gap, and day 2 gains until it is close."""
    searches = {f"day{day}.lp": [] for day in range(3)}

    def run(search):
        name, seconds = search.name, search.plan.time_limit
        (own := searches[name[-7:]]).append(seconds)
        cost = {"0": 100, "1": 150, "2": (120, 105, 100.05)[len(own) - 1]}[name[-4]]
        return Label(np.zeros(4), cost, 100, seconds)

    monkeypatch.setattr(Search, "run", run)
    monkeypatch.setattr("lef._runs.budget.monotonic", lambda: 0.0)
    names = [str(tmp_path / name) for name in searches]
    Labelling("days", labels(), Budget(1e5, math.inf)).run(names, improves=True)
    assert searches == {"day0.lp": [10], "day1.lp": [10, 40], "day2.lp": [10, 40, 160]}
    assert "1 of the labels may be poor, since their gaps are above 5% (day1.lp)" in caplog.text
