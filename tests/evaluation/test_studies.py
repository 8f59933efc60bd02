import numpy as np
import pytest
import yaml

import lef
from lef._commands import main
from lef._evaluation.studies.flips import count_flips
from lef._evaluation.study import Context
from lef._policies import checkpoint_path
from lef._policies.checkpoint import read_header, read_state
from lef._runs.configs import config_names
from lef._tasks.auction.instances import samples as auctions
from lef._tasks.mrf.instances import samples as photographs
from tests.evaluation.reports import by_method, evaluate

pytestmark = pytest.mark.usefixtures("untracked")

MRF = "--task", "mrf", "--count", 1, "--sizes", 400
AUCTION = "--task", "auction", "--count", 1, "--sizes", 100
BRIEF = {
    "data.train": 2,
    "data.val": 1,
    "data.solves": 0,
    "data.network_windows": 4,
    "data.published": 0,
    "trainer.max_epochs": 1,
    "data.steps": 2,
    "data.neighbour_instances": 1,
    "data.label_seconds": 0.05,
}


def the_auction():
    return auctions(Context("auction"), [100], 1)[0].instances[0].load()


@pytest.mark.parametrize(
    "name", [*config_names("studies"), "arms", "race", "paper/mrf", "paper/auction"]
)
def test_a_shipped_config_prints_as_a_config_of_the_same_meaning(name, tmp_path, capsys):
    assert main(["eval", "--config", name, "--print_config"]) == 0
    printed = capsys.readouterr().out
    assert yaml.safe_load(printed)["tasks"]
    (tmp_path / "saved.yaml").write_text(printed, "utf-8-sig", newline="\r\n")
    assert main(["eval", "--config", str(tmp_path / "saved.yaml"), "--print_config"]) == 0
    assert capsys.readouterr().out == printed


@pytest.mark.parametrize(("old", "new"), [("arms", "controls"), ("race", "anytime")])
def test_a_renamed_config_is_found_by_its_released_path(old, new, capsys):
    assert main(["eval", "--config", new, "--print_config"]) == 0
    printed = capsys.readouterr().out
    assert main(["eval", "--config", f"configs/studies/{old}.yaml", "--print_config"]) == 0
    assert capsys.readouterr().out == printed


def test_flips_are_counted_across_windows():
    values = np.array([[0.1, 0.9, 0.9], [0.8, 0.9, 0.7], [0.2, 0.6, 0.1], [0.9, 0.7, 0.2]])
    flips, iterations = count_flips(iter([values[:2], values[2:]]))
    assert (flips.tolist(), iterations) == ([3, 0, 1], 4)


def test_the_histogram_of_flips_holds_every_variable(tmp_path):
    (section,) = evaluate(tmp_path, "--config", "flips", *AUCTION)
    shares = section["charts"][0]["panels"][0]["series"][0]["y"]
    assert sum(shares) == pytest.approx(100)
    assert shares[0] == pytest.approx(100 * section["tables"][0]["rows"][0]["Under 5 flips"])


def test_only_unchecked_fixing_breaks_rows(tmp_path, monkeypatch):
    def all_ones(context, network="compact"):
        def policy(window):
            return np.ones(window.iterates.shape[1])

        policy.threshold = context.threshold or 0.9
        return policy

    monkeypatch.setattr(Context, "policy", all_ones)
    (section,) = evaluate(tmp_path, "--config", "threshold", *AUCTION, "--deltas", 0.5)
    rows, problem = by_method(section["tables"][0]), the_auction()
    assert rows["unchecked, δ = 0.5"]["Violated rows"] == np.sum(problem.C.sum(axis=1) > 1)
    assert rows["unchecked, δ = 0.5"]["Gap before repair"] is None
    assert rows["safe, δ = 0.5"]["Violated rows"] == 0


def test_attention_is_compared_at_one_threshold(tmp_path):
    (section,) = evaluate(tmp_path, "--config", "attention", *AUCTION, "--delta", 0.7)
    runs = {run["Method"]: run for run in section["records"]["Runs"]}
    for method, network in {"LEF, attention": "attention", "LEF, no attention": "mlp"}.items():
        policy = lef.load_policy("auction", network=network, threshold=0.7)
        result = lef.solve(the_auction(), policy, polish=False, schedule="published")
        assert runs[method]["Objective"] == result.objective
        assert runs[method]["Iterations"] == result.iterations


def test_curves_end_where_the_solves_do(tmp_path):
    (section,) = evaluate(tmp_path, "--config", "convergence", *AUCTION, "--network_limit", 0)
    objective, _, free = (
        {s["label"]: s for s in p["series"]} for p in section["charts"][0]["panels"]
    )
    plain = lef.solve(the_auction(), policy=None, polish=False)
    assert objective["plain ADMM"]["x"][-1] == plain.iterations
    assert objective["plain ADMM"]["y"][-1] == plain.objective
    left = free["LEF, policy"]["y"]
    assert left == sorted(left, reverse=True) and left[-1] < left[0]


def test_growth_has_a_point_for_each_size(tmp_path):
    (section,) = evaluate(tmp_path, "--config", "growth", *MRF, 900)
    for panel in section["charts"][0]["panels"]:
        assert [series["x"] for series in panel["series"]] == [[400, 900]] * 3


def test_controls_are_swept_with_and_without_polish(tmp_path):
    (section,) = evaluate(tmp_path, "--config", "controls", *MRF)
    assert [row["Polish"] for row in section["tables"][0]["rows"]] == ["without", "with"]
    problem = photographs(Context("mrf"), [400], 1)[0].instances[0].load()
    own = {p["polish"]: p["objective"] for p in section["records"]["Arms"] if p["own"]}
    assert own == {polish: lef.solve(problem, polish=polish).objective for polish in (False, True)}


def test_weighted_loss_trains_two_policies_that_differ_in_it_alone(tmp_path, monkeypatch):
    asked = []

    def train(name, options, context):
        asked.append(options)
        return checkpoint_path("auction")

    monkeypatch.setattr("lef._evaluation.studies.policies.train", train)
    (section,) = evaluate(tmp_path, "--config", "weighted-loss", *AUCTION, "--networks", "compact")
    assert [options.pop("model.weighted_loss") for options in asked] == ["true", "false"]
    assert asked[0] == asked[1]
    assert {"weighted, attention", "unweighted, attention"} < by_method(section["tables"][0]).keys()


@pytest.mark.slow
def test_transfer_runs_a_checkpoint_as_it_is_and_fine_tuned(tmp_path):
    flags = "--policies", "mrf", "--fine_tune", "mrf", "--training", yaml.safe_dump(BRIEF)
    (section,) = evaluate(tmp_path, "--config", "transfer", *AUCTION, *flags)
    tuned, problem = tmp_path / "auction-fine-tuned" / "policy.ckpt", the_auction()
    before, after = read_header(checkpoint_path("mrf")), read_header(tuned)
    assert (after.architecture, after.tasks) == (before.architecture, ["auction"])
    assert (
        read_state(tuned)["head.weight"] != read_state(checkpoint_path("mrf"))["head.weight"]
    ).any()
    plain = lef.solve(problem, policy=None, polish=False).objective
    for row, policy in zip(section["tables"][0]["rows"][2:], ["mrf", tuned], strict=True):
        bare = lef.solve(problem, policy, polish=False, schedule="published").objective
        assert row["Gap"] == pytest.approx(1 - bare / plain)
        for column, polish in {"Gap on fast schedule": False, "Gap of default solve": True}.items():
            fast = lef.solve(problem, policy, polish).objective
            assert row[column] == pytest.approx(1 - fast / plain)


def test_transfer_to_attacks_has_a_row_for_each_policy(tmp_path):
    flags = (
        "--task",
        "attack",
        "--ckpt",
        "mrf",
        "--policies",
        "auction",
        "--count",
        1,
        "--targets",
        1,
    )
    (section,) = evaluate(tmp_path, "--config", "transfer", *flags)
    rows = section["tables"][0]["rows"]
    labels = [row["Policy"].partition(" (")[0] for row in rows]
    assert labels == ["no fixing", "auction", str(checkpoint_path("mrf"))]
    assert all(row["Passes"] > 0 for row in rows)


def test_the_ablation_is_trained_without_attention(tmp_path, monkeypatch):
    asked = []

    def train(name, options, context):
        asked.append(options.get("model.layers"))
        return checkpoint_path("auction")

    monkeypatch.setattr("lef._evaluation.studies.policies.train", train)
    (section,) = evaluate(tmp_path, "--config", "attention", *AUCTION, "--seeds", 1)
    assert asked == [0, None]
    assert list(by_method(section["tables"][0]))[-2:] == ["LEF, no attention", "LEF, attention"]


def test_seeds_give_an_interval(tmp_path, monkeypatch):
    def train(name, options, context):
        return checkpoint_path(("auction", "mrf", "all")[context.seed])

    monkeypatch.setattr("lef._evaluation.studies.policies.train", train)
    flags = "--config", "attention", *AUCTION, "--networks", "compact", "--seeds", 3
    each, over = evaluate(tmp_path, *flags)[0]["tables"]
    gaps = [row["Gap"] for row in each["rows"] if "seed" in row["Method"]]
    (row,) = over["rows"]
    assert (row["Method"], len(gaps)) == ("LEF, attention", 3) and np.ptp(gaps) > 0
    assert row["Gap"] == pytest.approx(np.mean(gaps))
    assert row["Gap ±"] == pytest.approx(4.303 * np.std(gaps, ddof=1) / 3**0.5, rel=1e-3)
