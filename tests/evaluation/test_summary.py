"""What a report says first, and how its page looks in a browser."""

import base64
import json
import math
import os
import re
import shutil

import pytest

from lef._evaluation import outputs, summary, terminal, terms
from lef._evaluation.report import Chart, Finding, Panel, Section, Series, Table
from lef._evaluation.summary import Measured, against_best
from tests.evaluation.reports import OfflineRun, results

FASTER = Finding("segmentation", "4 instances of 900 pixels", "blur", 1, 2.5, 0.0004)
SLOWER = Finding("auctions", "2 instances of 50 bids", "no fixing", 3, 1, -0.02)
SENTENCES = [
    "This run evaluated the shipped policy on segmentation (4 instances of 900 pixels) "
    "and auctions (2 instances of 50 bids).",
    "Against the best method that learns nothing, it is 2.5 times faster on segmentation "
    "and 3.0 times slower on auctions.",
    "Its objective is 0.040% worse on segmentation and 2.0% better on auctions.",
]


def chart(title, **heights):
    series = [Series(label, [1, 2], y) for label, y in heights.items()]
    return Chart(title, [Panel("", "seconds", "loss", series)])


def sections():
    wide = {f"A long heading {index}": "{}" for index in range(20)} | {"Skipped": "{:.0%}"}
    table = Table.of("Times", wide, [[*["δ = 0.9"] * 20, 0.5]])
    blocks = {
        "mrf": [table, chart("Times", ours=[2, 1], theirs=[3, 2]), FASTER],
        "auction": [table, chart("Loss", theirs=[3, 2]), chart("Flat", ours=[0, 0]), SLOWER],
    }
    return [Section(k, "Times", {}, {"checkpoint": "shipped"}, v) for k, v in blocks.items()]


@pytest.mark.parametrize(
    ("rivals", "best", "words"),
    [
        (
            {"exact": (9, 0), "close": (4, 0.01005), "crude": (0.1, 0.5)},
            "close",
            "2.0 times faster",
        ),
        ({"exact": (0.5, 0), "failed": (0.1, math.nan)}, "exact", "4.0 times slower"),
        ({"worse": (2, 0.02), "worst": (0.1, 0.03)}, "worse", "about as fast"),
        ({"slow": (9, 0), "nearly": (1, 0.011)}, "nearly", "2.0 times slower"),
        ({"failed": (1, math.nan)}, "", "alone in finding solutions"),
    ],
)
def test_the_rival_is_the_quickest_that_is_as_good_or_else_the_closest(rivals, best, words):
    finding = against_best("", "", Measured(2, 0.01), {k: Measured(*v) for k, v in rivals.items()})
    assert (finding.rival, summary.speed_in_words(finding)) == (best, words)


def test_a_policy_without_a_solution_is_never_called_faster():
    finding = against_best("", "", Measured(0.1, math.nan), {"rule": Measured(5, 0)})
    assert summary.speed_in_words(finding) == "without a solution"


def test_the_file_the_terminal_and_wandb_say_the_same(tmp_path, capsys):
    outputs.write(tmp_path, sections(), complete=True)
    assert results(tmp_path)["summary"] == SENTENCES
    terminal.conclude(sections())
    printed = capsys.readouterr().out
    assert printed.splitlines()[-3:] == SENTENCES and "Skipped: The share" in printed
    outputs.publish(tmp_path, sections())
    run = OfflineRun(tmp_path)
    assert run.of("run")[-1].notes == " ".join(SENTENCES)
    assert run.logged()["summary/auctions-speed-up"] == pytest.approx(1 / 3)
    assert "summary/chart" in run.logged() and "auction/flat-chart" not in run.logged()


def test_a_column_of_numbers_and_text_reaches_wandb(tmp_path):
    table = Table.of("Times", {"Bids": "{}", "ms": "{}"}, [[500, 2.5], [None, 3], ["mean", None]])
    report = [Section("auction", "Times", {}, {"checkpoint": "shipped"}, [table])]
    outputs.write(tmp_path, report, complete=True)
    outputs.publish(tmp_path, report)
    logged = json.loads(OfflineRun(tmp_path).file("auction/times"))
    assert logged["data"] == [["500", 2.5], [None, 3], ["mean", None]]


def test_a_study_without_a_finding_does_not_credit_the_shipped_policy():
    ablation = Section("auction", "Weighted loss against none", {}, {"checkpoint": "shipped"}, [])
    first, *_ = summary.sentences([ablation])
    assert first == "This run evaluated “Weighted loss against none” on the task auction."


def test_an_everyday_word_is_explained_only_as_a_heading():
    table = Table.of("Attacks", {"Method": "{}", "Fixed": "{:.0%}"}, [["passes skipped", 0.5]])
    assert list(terms.used_in([Section("attack", "", {}, {}, [table])])) == ["Passes", "Fixed"]


@pytest.fixture
def page(tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if browser is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    outputs.write(tmp_path, sections(), complete=True)
    with sync_playwright() as driver, driver.chromium.launch(executable_path=browser) as chromium:
        tab = chromium.new_page(viewport={"width": 1280, "height": 720}, offline=True)
        tab.goto((tmp_path / "report.html").as_uri())
        yield tab


def test_the_page_in_a_browser(page):
    assert page.locator(".finding").all_inner_texts() == SENTENCES
    opening = page.locator("#summary img").bounding_box()
    assert opening["height"] > 100 and opening["y"] + opening["height"] < 720  # the first screen
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")

    headings = page.locator("h1, h2, h3").all_inner_texts()
    assert len(set(headings)) == len(headings) and "Flat" not in headings
    assert {"δ", "Skipped"} <= set(page.locator("#terms dt").all_inner_texts())

    def legend_colours(image):
        svg = base64.b64decode(image.get_attribute("src").partition(",")[2]).decode()
        return list(dict.fromkeys(re.findall(r"stroke: (#\w+)", svg.partition("legend_1")[2])))

    _, both, second_alone = page.locator("img.chart").all()
    assert legend_colours(second_alone) == legend_colours(both)[1:] != []

    page.set_viewport_size({"width": 380, "height": 720})  # a phone: only a table scrolls sideways
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
