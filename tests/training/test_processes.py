import socket
import subprocess
import time

import pytest
import torch

import lef
from lef.datamodules.store import read_windows
from tests.reference import blobs
from tests.training.tiny import command, refusal, train, validations

pytestmark = pytest.mark.slow

PATIENCE = 900  # seconds; a hang fails instead of blocking
LONGER = {"data.steps": 100}  # two ranks take half the steps each, and 20 an epoch learn too little


def state(folder):
    return torch.load(folder / "last.ckpt", weights_only=True)


def kill_once(process, happened):
    ends = time.monotonic() + PATIENCE
    try:
        while not happened():
            assert process.poll() is None and time.monotonic() < ends
            time.sleep(0.005)
    finally:
        process.kill()
    assert process.wait() != 0


def test_two_processes_share_uneven_shards(tmp_path):
    changes = LONGER | {"data.train": 5, "data.val": 3, "data.cache": tmp_path / "cache"}
    ddp = {"trainer.devices": 2, "trainer.strategy": "ddp", "trainer.accelerator": "cpu"}
    run = command(tmp_path / "two", changes=changes | ddp | {"data.workers": 1, "minutes": 60})
    subprocess.run(**run, check=True, timeout=PATIENCE)
    files = sorted((tmp_path / "cache/v1").rglob("*.npz"))
    assert train(tmp_path / "one", changes=changes) == 0

    assert sorted((tmp_path / "cache/v1").rglob("*.npz")) == files and len(files) == 5 + 3 + 5
    steps = [state(tmp_path / name)["global_step"] for name in ("one", "two")]
    assert steps[1] == pytest.approx(steps[0] / 2, abs=1)
    assert [row["epoch"] for row in validations(tmp_path / "two")] == [0, 1]
    problem = lef.segmentation(blobs(0, 50, 50))
    assert lef.solve(problem, tmp_path / "two", False, threshold=0.9).fixed > problem.n / 2


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def ended(processes):
    try:
        return [process.wait(PATIENCE) for process in processes]
    finally:
        for process in processes:
            process.kill()


NODES = {"trainer.num_nodes": 2, "trainer.strategy": "ddp", "trainer.accelerator": "cpu"}


def test_two_torchrun_nodes_with_a_cache_each(tmp_path):
    port, nodes = free_port(), []
    for node in range(2):
        changes = LONGER | NODES | {"data.cache": tmp_path / f"cache{node}"}
        run = command(tmp_path / "two", changes=changes)
        launcher = f"-m torch.distributed.run --nnodes 2 --nproc-per-node 1 --node-rank {node}"
        run["args"][1:1] = f"{launcher} --master-addr 127.0.0.1 --master-port {port}".split()
        nodes.append(subprocess.Popen(run["args"], env=run["env"] | {"GLOO_SOCKET_IFNAME": "lo"}))
    assert ended(nodes) == [0, 0]
    assert train(tmp_path / "one", changes=LONGER | {"data.cache": tmp_path / "cache1"}) == 0
    steps = [state(tmp_path / name)["global_step"] for name in ("one", "two")]
    assert steps[1] == pytest.approx(steps[0] / 2, abs=1)
    problem = lef.segmentation(blobs(0, 50, 50))
    assert lef.solve(problem, tmp_path / "two", False, threshold=0.9).fixed > problem.n / 2


def test_a_requeued_slurm_job_resumes(tmp_path):
    """Both starts run the same line, in the environment that srun gives each node's task."""

    def srun():
        run = command(tmp_path, "--resume", changes=NODES | {"trainer.max_epochs": 12})
        job = {"SLURM_JOB_ID": "7", "SLURM_JOB_NAME": "lef", "SLURM_NODELIST": "127.0.0.1"}
        job |= {"SLURM_NTASKS": "2", "SLURM_NTASKS_PER_NODE": "1", "SLURM_LOCALID": "0"}
        job |= {"MASTER_PORT": str(free_port()), "GLOO_SOCKET_IFNAME": "lo"}
        tasks = [{"SLURM_PROCID": rank, "SLURM_NODEID": rank} for rank in "01"]
        return [subprocess.Popen(run["args"], env=run["env"] | job | task) for task in tasks]

    first, second = srun()
    try:
        kill_once(first, (tmp_path / "last.ckpt").exists)
    finally:
        second.kill(), second.wait()
    done = state(tmp_path)["epoch"]
    assert done < 11 and lef.load_policy(tmp_path).threshold == 0.9
    assert ended(srun()) == [0, 0]
    epochs = [row["epoch"] for row in validations(tmp_path)]
    assert set(epochs) == set(range(12)) and epochs.count(done) == 1


def test_a_run_killed_in_generation_and_in_training_ends_as_if_undisturbed(tmp_path):
    cache, folder = tmp_path / "cache", tmp_path / "killed"
    changes = {"data.train": 12, "data.cache": cache, "trainer.max_epochs": 3}
    first = subprocess.Popen(**command(folder, changes=changes))
    kill_once(first, lambda: any(cache.glob("v1/*/*.npz")))
    early = {path: path.stat().st_mtime_ns for path in cache.glob("v1/*/*.npz")}
    assert 0 < len(early) < 26 and all(read_windows(path).size for path in early)

    resumed = subprocess.Popen(**command(folder, "--resume", changes=changes))
    kill_once(resumed, (folder / "last.ckpt").exists)
    assert state(folder)["epoch"] < 2 and lef.load_policy(folder).threshold == 0.9

    assert train(folder, "--resume", base={}) == 0
    assert {path: path.stat().st_mtime_ns for path in early} == early
    assert train(tmp_path / "calm", changes=changes) == 0
    killed, calm = state(folder), state(tmp_path / "calm")
    assert killed["global_step"] == calm["global_step"]
    for name in ("val/loss/images", "val/loss/windows"):
        losses = [validations(run)[-1][name] for run in (folder, tmp_path / "calm")]
        assert losses[0] == pytest.approx(losses[1], rel=0.02)


def test_a_damaged_training_state_gets_one_line(trained, tmp_path, capsys):
    (tmp_path / "config.yaml").write_bytes((trained / "config.yaml").read_bytes())
    (tmp_path / "last.ckpt").write_bytes((trained / "last.ckpt").read_bytes()[:-1000])
    assert "damaged" in refusal(capsys, train(tmp_path, "--resume", base={}))


def test_sigterm_is_a_failure_with_a_message(tmp_path):
    run = command(tmp_path, changes={"trainer.max_epochs": 500})
    process = subprocess.Popen(**run, stderr=subprocess.PIPE, text=True)
    ends = time.monotonic() + PATIENCE
    while not (tmp_path / "last.ckpt").exists():
        assert process.poll() is None and time.monotonic() < ends
        time.sleep(0.05)
    process.terminate()
    assert "--resume" in process.communicate(timeout=PATIENCE)[1] and process.returncode == 143
