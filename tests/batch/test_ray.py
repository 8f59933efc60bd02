"""A real Ray cluster on this machine: a head, and a second node that dies."""

import json
import os
import signal
import socket
import tempfile

import psutil
import pytest

import lef
from tests.batch.processes import are_gone, started, table_of, until, write_auctions
from tests.training.test_own_models import BRIEF
from tests.training.tiny import ROOT, flags

pytestmark = pytest.mark.slow
NODE = {"num_cpus": 1, "object_store_memory": 80 * 2**20}


@pytest.fixture(scope="module")
def cluster():
    """On the loopback interface alone. Ray's sockets need a short path."""
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
        patch.setenv("RAY_USAGE_STATS_ENABLED", "0")
        patch.setenv("RAY_TMPDIR", folder)
        patch.setenv("HOME", folder)  # where Ray keeps its token
        from ray.cluster_utils import Cluster

        cluster = Cluster()
        try:
            cluster.add_node(include_dashboard=False, **NODE)
            patch.setenv("RAY_ADDRESS", cluster.address)
            yield cluster
        finally:
            cluster.shutdown()


@pytest.fixture
def second(cluster):
    yield (node := cluster.add_node(**NODE))
    if node in cluster.worker_nodes:
        cluster.remove_node(node)


def solving_on(*nodes):
    """The worker processes that run a task of ours."""
    raylets = [psutil.Process(node.all_processes["raylet"][0].process.pid) for node in nodes]
    found = []
    for child in (child for raylet in raylets for child in raylet.children(recursive=True)):
        try:
            found += [child] * " ".join(child.cmdline()).startswith("ray::run")
        except psutil.Error:
            continue
    return found


def kill(cluster, node):
    until(lambda: solving_on(node))
    workers = solving_on(node)
    cluster.remove_node(node, allow_graceful=False)
    until(lambda: are_gone(workers), 60)


def test_a_batch_outlives_a_node(cluster, second, tmp_path):
    models, out = write_auctions(tmp_path / "models", 16, bids=2000), tmp_path / "out"
    options = "--cluster", "ray", "--time-limit", 0.5, "--json"
    command = started("solve", "models", "--out", "out", *options, cwd=tmp_path)
    until(lambda: len(list(out.glob("*.sol"))) >= 2 or command.poll() is not None)
    assert command.poll() is None, command.stderr.read()
    kill(cluster, second)
    lines, errors = command.communicate(timeout=600)
    assert command.returncode == 0, errors
    names = sorted(path.name for path in models.iterdir())
    assert sorted(json.loads(line)["file"] for line in lines.splitlines()) == names
    assert [row["file"] for row in table_of(out)] == names
    for row in table_of(out):
        start = lef.solve(lef.read(models / row["file"]), start=out / row["output"]).stages["start"]
        assert start.feasible and start.objective == float(row["objective"])


def test_labelling_outlives_a_node(cluster, second, tmp_path):
    write_auctions(tmp_path / "models", 14, bids=1000)
    changes = {"data.cache": "cache", "data.label_seconds": 0.7, "data.steps": 2, "minutes": "inf"}
    words = (
        "--task",
        "auction",
        "--data",
        "models",
        "--cluster",
        "ray",
        *flags("run", changes, BRIEF),
    )
    command = started("train", *words, cwd=tmp_path, env=os.environ | {"WANDB_MODE": "disabled"})
    until(lambda: list(tmp_path.glob("cache/labels/*/*.npz")) or command.poll() is not None)
    assert command.poll() is None, command.stderr.read()
    kill(cluster, second)
    errors = command.communicate(timeout=900)[1]
    assert command.returncode == 0, errors
    log = (tmp_path / "run/train.log").read_text()
    assert log.count("labelled in") == 12 and "and 12 by solving" in log


def test_ctrl_c_leaves_no_task(cluster, second, tmp_path):
    models, out = write_auctions(tmp_path / "models", 3, bids=4000), tmp_path / "out"
    lef.write(lef.Problem([-1]), models / "a.mps")
    command = started("solve", models, "--out", out, "--cluster", "ray", "--time-limit", 3600)
    nodes = cluster.head_node, second
    until(lambda: len(solving_on(*nodes)) == 2)
    workers, done = solving_on(*nodes), table_of(out)
    os.killpg(command.pid, signal.SIGINT)
    errors = command.communicate(timeout=120)[1]
    until(lambda: are_gone(workers), 60)
    assert command.returncode == 130 and "Traceback" not in errors
    assert [row for row in table_of(out) if row in done] == done


def test_evaluation_carries_its_checkpoint(cluster, second, tmp_path):
    (tmp_path / "own.ckpt").write_bytes((ROOT / "lef/_policies/shipped/mrf.ckpt").read_bytes())
    words = "--task", "mrf", "--ckpt", "own.ckpt", "--sizes", 900, "--count", 2, "--out", "out"
    quiet = os.environ | {"WANDB_MODE": "disabled"}
    command = started("eval", *words, "--cluster", "ray", cwd=tmp_path, env=quiet)
    until(lambda: solving_on(cluster.head_node, second) or command.poll() is not None)
    assert command.poll() is None
    errors = command.communicate(timeout=900)[1]
    assert command.returncode == 0, errors
    (section,) = json.loads((tmp_path / "out/results.json").read_text())["sections"]
    assert len({row["Instance"] for row in section["records"]["Runs"]}) == 2


def test_a_cluster_that_is_not_there(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        settings = os.environ | {"RAY_ADDRESS": address}
        command = started("solve", write_auctions(tmp_path, 1), "--cluster", "ray", env=settings)
        errors = command.communicate(timeout=120)[1]
    assert command.returncode == 2 and f"no Ray cluster answers at {address}" in errors
