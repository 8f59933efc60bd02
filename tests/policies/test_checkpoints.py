import json
from pathlib import Path

import numpy as np
import pytest
import torch
from skimage import data

import lef
from lef._families import admm_for, family_of
from lef._policies import checkpoint_path, shipped_names
from lef._policies.architecture import Architecture
from lef._policies.checkpoint import NETWORKS, read_header
from lef._policies.fitting import CompactNetwork
from lef._policies.networks import PolicyNetwork
from lef.datamodules.store import read_windows
from tests.reference import blobs

RELEASED = Path(__file__).parents[1] / "released"  # never remade: later releases must open them


def saved_again(folder, change):
    content = torch.load(RELEASED / "policy-v1.ckpt", weights_only=True)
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


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda entry: entry["layers"][1].pop(), "wrong shapes"),
        (lambda entry: entry["layers"][0][0].__setitem__(0, float("inf")), "not finite"),
        (lambda entry: entry.update(iterations=0), "iterations"),
    ],
)
def test_a_wrong_neighbour_network_never_reaches_a_kernel(change, cause, trained, tmp_path):
    content = torch.load(trained / "policy.ckpt", weights_only=True)
    change(content["neighbours"]["image"])
    torch.save(content, tmp_path / "changed.ckpt")
    with pytest.raises(lef.InputError, match=cause):
        lef.load_policy(tmp_path / "changed.ckpt")


def test_a_checkpoint_describes_itself_in_plain_values(trained):
    content = torch.load(trained / "policy.ckpt", weights_only=True)
    assert (content["format_version"], content["tasks"], content["seed"]) == (2, ["mrf"], 0)
    assert content["architecture"]["window"] == 10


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
        (lambda c: c.update(format_version=3), "newer than this release"),
        (lambda c: c.pop("format"), "not a LEF policy"),
        (lambda c: c.pop("thresholds"), "damaged"),
        (lambda c: c.update(compact_bias=float("nan")), "not finite"),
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


def test_nodes_slide_along_the_newest_iterates():
    network = PolicyNetwork(Architecture(window=10, nodes=3, stride=2))
    expected = [[1, 2, 3, 4, 5], [3, 4, 5, 6, 7], [5, 6, 7, 8, 9]]
    assert network.nodes(torch.arange(10.0)[None])[0].tolist() == expected
    assert network.nodes(torch.arange(20.0)[None] // 2)[0].tolist() == expected


def test_the_compact_kernel_agrees_with_the_network_that_is_trained():
    torch.manual_seed(0)
    network, columns = CompactNetwork(8).requires_grad_(False), torch.rand(12, 1000)
    network.weights.normal_()
    expected = network(torch.cat([columns[:10] - 0.5, columns[10:]]).T).sigmoid()
    found = network.policy(0.9)(lef.Window(columns[:10].numpy(), columns[10:].numpy()))
    np.testing.assert_allclose(found, expected, atol=1e-3)
