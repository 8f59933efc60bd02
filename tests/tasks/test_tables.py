"""The two tasks' reports, against solves made here through the public interface."""

import json

import numpy as np
import pytest
from PIL import Image
from skimage import data

import lef
from lef._evaluation import baselines
from tests.evaluation.reports import OfflineRun, Page, by_method, evaluate, results

NAME = "<img src=x onerror=alert(1)> [bold] $x^$ {{ 7 * 7 }} & é.png"
PHOTO = data.camera()[100:340:8, 130:370:8]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("mrf")
    (root / "<b>photos").mkdir()
    Image.fromarray(PHOTO).save(root / "<b>photos" / NAME)
    evaluate(root / "out", "--task", "mrf", "--data", root / "<b>photos", "--sizes", PHOTO.size)
    return root / "out"


def test_results_name_their_format_and_origin(folder):
    stored = results(folder)
    assert (stored["format"], stored["format_version"]) == ("lef-evaluation", 1)
    assert stored["complete"]
    (section,) = stored["sections"]
    assert (section["task"], section["checkpoint"], section["device"]) == ("mrf", "shipped", "cpu")
    assert section["settings"]["sizes"] == [PHOTO.size]


def test_segmentation_rows_are_what_solve_gives(folder):
    rows = by_method(results(folder)["sections"][0]["tables"][0])
    problem, published = lef.segmentation(PHOTO), {"polish": False, "schedule": "published"}
    plain = lef.solve(problem, policy=None, polish=False)
    solves = {
        "plain ADMM": plain,
        "LEF, policy": lef.solve(problem, **published),
        "LEF, attention": lef.solve(
            problem, lef.load_policy("mrf", network="attention"), **published
        ),
        "LEF, no attention": lef.solve(problem, lef.load_policy("mrf", network="mlp"), **published),
        "default solve": lef.solve(problem),
    }
    controls = {"plain, equal time", "threshold rule", "linear relaxation", "spectral relaxation"}
    controls |= {"blur rule, then cut", "no fixing, then cut", "plain, attention's time"}
    assert rows.keys() == {"min-cut", *solves, *controls}
    for method, result in solves.items():
        row = rows[method]
        assert row["Energy"] == result.objective
        assert row["Gap"] == pytest.approx(result.objective / plain.objective - 1)
        assert row["Solution difference"] == np.count_nonzero(result.x != plain.x)
        assert row["Accuracy"] == pytest.approx(np.mean(result.x == plain.x))
        assert row["Speed-up"] == pytest.approx(rows["plain ADMM"]["Seconds"] / row["Seconds"])
    if baselines.is_installed("min-cut"):
        least = rows["min-cut"]["Energy"]
        for row in rows.values():
            assert row["Energy"] >= least
            assert row["Above min-cut"] == pytest.approx(row["Energy"] / least - 1)


def test_the_page_stands_alone_and_keeps_names_as_text(folder):
    page = Page(folder)
    assert NAME in page.texts
    assert any(text.endswith("<b>photos") for text in page.texts)
    assert not {"script", "link", "iframe"} & {tag for tag, _ in page.tags}
    sources = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
    assert all(source.startswith("data:image/") for source in sources)
    assert sum("/svg" in source[:20] for source in sources) == 2  # the summary and convergence
    assert sum("/png" in source[:20] for source in sources) >= 10  # the photograph and its masks


def test_wandb_holds_the_table_the_pictures_and_the_files(folder):
    run, table = OfflineRun(folder), results(folder)["sections"][0]["tables"][0]
    sent = json.loads(run.file("mrf/segmentation-by-pixels"))
    assert [dict(zip(sent["columns"], row, strict=True)) for row in sent["data"]] == table["rows"]
    logged = run.logged()
    assert f"{NAME}: default solve" in logged["mrf/masks-at-900-pixels"]["captions"]
    for key in ("mrf/masks-at-900-pixels", "mrf/convergence-at-900-pixels-chart"):
        assert np.array(Image.open(run.files / logged[key]["filenames"][0])).std() > 0
    assert run.file("report") == (folder / "report.html").read_text("utf-8")
    assert "evaluation" in [artifact.type for artifact in run.of("artifact")]
    assert (run.of("run")[0].job_type, run.of("exit")[0].exit_code) == ("eval", 0)


def write_lp(path, problem):
    terms = " ".join(f"+{price!r} x{j}" for j, price in enumerate(problem.b.tolist()))
    rows = [" ".join(f"+ x{j}" for j in np.flatnonzero(row)) for row in problem.C.toarray()]
    limits = "\n".join(f" {row} <= 1" for row in rows if row)
    names = " ".join(f"x{j}" for j in range(problem.n))
    path.write_text(f"maximize\n {terms}\nsubject to\n{limits}\nbinary\n {names}\n")


def test_auction_files_with_a_checkpoint_of_another_task(tmp_path, untracked, capsys):
    file = tmp_path / "auction" / "small.lp"
    file.parent.mkdir()
    write_lp(file, lef.auction(60, 15, seed=1))
    flags = (
        "--task",
        "auction",
        "--ckpt",
        "mrf",
        "--solvers",
        "HiGHS",
        "--time_limit",
        0.2,
        "--limits",
        0.1,
    )
    (section,) = evaluate(tmp_path / "out", "--data", tmp_path, *flags)
    rows, problem = by_method(section["tables"][0]), lef.read(file)
    plain = lef.solve(problem, policy=None, polish=False)
    fixing = lef.solve(problem, policy="mrf", polish=False, schedule="published")
    assert rows["plain ADMM"]["Objective"] == plain.objective
    assert rows["plain, repaired"]["Objective"] >= plain.objective
    assert rows["LEF, policy"]["Gap"] == pytest.approx(1 - fixing.objective / plain.objective)
    assert rows["default solve"]["Objective"] == lef.solve(problem, policy="mrf").objective
    assert {"default, 0.2 s", "HiGHS, 0.2 s"} < rows.keys()
    methods = ["LEF, policy", "threshold rule", "stopping early", "faster ρ"]
    for panel in section["charts"][0]["panels"]:
        assert [series["label"] for series in panel["series"] if series["x"]] == methods
    assert f"{plain.objective:,.1f}" in capsys.readouterr().out


def test_large_auctions_have_their_own_table_and_count(tmp_path, untracked, monkeypatch):
    monkeypatch.setattr("lef._tasks.auction.tables.LARGE_AUCTION", 50)
    flags = (
        "--sizes",
        40,
        50,
        "--limits",
        "[]",
        "--solvers",
        "[]",
        "--arms",
        "false",
        "--network_limit",
        0,
    )
    (section,) = evaluate(tmp_path, "--task", "auction", "--count", 2, "--large_count", 1, *flags)
    assert [{row["Size"] for row in table["rows"]} for table in section["tables"]] == [{40}, {50}]
    plain = [run["Size"] for run in section["records"]["Runs"] if run["Method"] == "plain ADMM"]
    assert plain == [40, 40, 50]
