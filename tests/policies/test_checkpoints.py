import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from skimage import data

import lef
from lef._families import admm_for, family_of
from lef._families.mixed.generators import facility_location
from lef._families.quadratic.generators import sparse_qubo
from lef._families.rows.generators import covering
from lef._policies import NETWORKS, checkpoint_path, shipped_names
from lef._policies.checkpoint import read_header
from lef.datamodules.store import read_windows
from tests.policies.networks import window_of
from tests.reference import blobs

RELEASED = Path(__file__).parents[1] / "released"  # never remade: later releases must open them


OLD_PROBLEMS = {
    "image": lambda: lef.segmentation(blobs(0, 21, 30)),
    "packing": lambda: lef.auction(99, 20),
    "rows": lambda: covering(150, 40, 0.1),
    "quadratic": lambda: sparse_qubo(77),
    "mixed": lambda: facility_location(13),
}


def saved_again(folder, change, source=RELEASED / "policy-v1.ckpt"):
    content = torch.load(source, weights_only=True)
    change(content)
    torch.save(content, folder / "changed.ckpt")
    return folder / "changed.ckpt"


@pytest.mark.parametrize("network", NETWORKS)
def test_the_released_checkpoint_scores_the_released_windows_as_it_did(network):
    windows = read_windows(RELEASED / "windows-v1.npz")
    expected = json.loads((RELEASED / "expected-v1.json").read_text())
    assert windows.label[:8].tolist() == expected["label"] and windows.size == expected["size"]
    window = lef.Window(*(part[:8].T.astype(np.float32) for part in windows[:2]))
    policy = lef.load_policy(RELEASED / "policy-v1.ckpt", network=network)
    np.testing.assert_allclose(policy(window), expected[network], atol=1e-3)


def test_the_released_checkpoint_still_drives_a_whole_solve():
    problem = lef.segmentation(blobs(0, 200, 200))
    result = lef.solve(problem, RELEASED / "policy-v1.ckpt", threshold=0.9)
    best = lef.solve(problem, None)
    assert result.fixed > problem.n / 2 and result.objective < 1.01 * best.objective


@pytest.mark.parametrize("name", OLD_PROBLEMS)
def test_the_networks_that_saw_neighbours_score_as_they_did(name):
    problem, policy = OLD_PROBLEMS[name](), lef.load_policy(RELEASED / "policy-v2.ckpt")
    admm = admm_for(problem, family_of(problem).schedules["fast"])
    admm.advance(6)
    like = window_of(problem)  # which tells the policy the family
    window = replace(admm.window, model=like.model, image=like.image)
    expected = np.array(json.loads((RELEASED / "expected-v2.json").read_text())[name])
    found = replace(policy, threshold=0.9123)(window)[: expected.size]  # unscaled at another δ
    assert np.ptp(expected) > 0.05
    np.testing.assert_allclose(found, expected, atol=5e-3)
    assert lef.solve(problem, policy).feasible


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda c: c["networks"]["attention"].pop("links.own.bias"), "links.own.bias"),
        (lambda c: c["networks"]["attention"]["stem.hidden.bias"].fill_(np.inf), "not finite"),
        (lambda c: c["architecture"].update(channels=48), "wrong shape"),
        (lambda c: c.update(threshold=2), "threshold"),
        (lambda c: c.update(module={"class_path": "this.Net"}), "import this first"),
    ],
)
def test_a_wrong_network_never_reaches_a_kernel(change, cause, trained, tmp_path):
    with pytest.raises(lef.InputError, match=cause):
        lef.load_policy(saved_again(tmp_path, change, trained / "policy.ckpt"))


def test_a_checkpoint_gives_the_kernel_what_it_gives_torch(trained, tmp_path):
    without_copies = saved_again(tmp_path, lambda _: None, trained / "policy.ckpt")
    window = window_of(lef.segmentation(blobs(0, 30, 30)))
    expected = lef.load_policy(without_copies).network.in_torch(window)
    np.testing.assert_allclose(lef.load_policy(trained)(window), expected, atol=1e-3)


def test_a_checkpoint_describes_itself_in_plain_values(trained):
    content = torch.load(trained / "policy.ckpt", weights_only=True)
    assert (content["format_version"], content["tasks"], content["seed"]) == (3, ["mrf"], 0)
    assert content["architecture"]["window"] == 10 and content["reads"] == ["image"]


def test_the_shipped_policies_are_their_tasks():
    tasks = {name: read_header(checkpoint_path(name)).tasks for name in shipped_names()}
    assert sorted(tasks.pop("all")) == ["attack", "auction", "general", "mrf"]
    assert tasks == {name: [name] for name in ("attack", "auction", "mrf")}


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("name", shipped_names())
def test_any_checkpoint_drives_any_problem(name, network):
    policy = lef.load_policy(name, network=network, threshold=0.5)  # sure of every variable
    for problem in (lef.auction(100, 20), lef.segmentation(blobs(1, 20, 20))):
        schedule = family_of(problem).schedules["published"]
        solver = admm_for(problem, schedule, safe=False)
        expected = policy(solver.advance(schedule.block)) > 0.5
        result = lef.solve(problem, policy, False, schedule="published", safe_fixing=False)
        assert (result.fixed, result.iterations) == (problem.n, schedule.block)
        assert result.stages["admm"].objective == problem.objective(expected)


@pytest.mark.parametrize("network", NETWORKS)
def test_the_shipped_image_policy_keeps_admms_answer_without_polish(network):
    problem = lef.segmentation(data.camera()[::5, ::5])  # a photograph that it has not seen
    plain = lef.solve(problem, None, polish=False)
    fixed = lef.solve(problem, lef.load_policy("mrf", network=network), False, schedule="published")
    assert fixed.fixed > 0.5 * problem.n and np.mean(fixed.x == plain.x) > 0.97


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda c: c.update(format_version=4), "newer than this release"),
        (lambda c: c.pop("format"), "not a LEF policy"),
        (lambda c: c.pop("thresholds"), "damaged"),
        (lambda c: c["networks"]["attention"]["head.0.bias"].fill_(np.nan), "not finite"),
        (lambda c: c["networks"]["attention"].pop("embedding.bias"), "embedding.bias"),
        (lambda c: c.update(extra=Path()), "more than tensors and plain values"),
    ],
)
def test_a_wrong_checkpoint_gets_one_line(change, cause, tmp_path):
    with pytest.raises(lef.InputError, match=cause) as refused:
        lef.load_policy(saved_again(tmp_path, change), network="attention")
    assert "\n" not in str(refused.value)


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped"])
def test_damaged_bytes_are_noticed(damage, tmp_path):
    whole = (RELEASED / "policy-v1.ckpt").read_bytes()
    half = len(whole) // 2
    flipped = whole[:half] + bytes([whole[half] ^ 1]) + whole[half + 1 :]
    (tmp_path / "p").write_bytes({"empty": b"", "cut": whole[:half], "flipped": flipped}[damage])
    with pytest.raises(lef.InputError, match="damaged"):
        lef.solve(lef.auction(20, 5), tmp_path / "p")
