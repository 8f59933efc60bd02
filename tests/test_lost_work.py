"""What survives a signal, a dying HiGHS, and a disk that refuses."""

import errno
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import yaml

import lef
from lef._commands import main
from lef._families.mixed.generators import facility_location
from lef._search.subsolvers import highs_process
from tests.batch.processes import are_gone, started, until, write_auctions
from tests.training.tiny import refusal, train


@pytest.mark.parametrize("sign", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_the_best_solution(tmp_path, sign):
    model, out = write_auctions(tmp_path, 1, bids=4000) / "day00.mps", tmp_path / "best.sol"
    command = started("solve", model, "--time-limit", 3600, "--out", out, "--json")
    until(out.exists)
    command.send_signal(sign)
    printed = command.communicate(timeout=300)[0]
    kept = lef.solve(lef.read(model), start=out).stages["start"]
    assert kept.feasible and kept.objective > 0
    if sign == signal.SIGTERM:
        result = json.loads(printed)
        assert result["interrupted"] and result["objective"] == kept.objective


def test_the_search_goes_on_when_highs_dies(monkeypatch):
    highs_process._end_all()
    monkeypatch.setattr(highs_process, "_COMMAND", [sys.executable, "-c", "exit(1)"])
    assert lef.solve(facility_location(10), time_limit=1).feasible


def test_highs_ends_with_a_parent_that_has_forked():
    code = """
import lef, os, sys, time
lef.solve(lef.Problem([1], integrality=0))
if os.fork():
    print(flush=True)
time.sleep(600)
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children()
        highs = [each for each in children if "highs_worker" in " ".join(each.cmdline())]
        parent.kill()
    try:
        until(lambda: are_gone(highs), 60)
    finally:
        for fork in set(children) - set(highs):
            fork.kill()
    assert highs


def test_a_solution_that_cannot_be_written_is_printed_and_saved(tmp_path, monkeypatch, capsys):
    lef.write(lef.Problem([-2, 1]), model := tmp_path / "m.lp")
    monkeypatch.setattr("lef._commands._solving.require_writable", lambda *_: None)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert main(["solve", str(model), "--out", str(model / "x.sol")]) == 2
    shown = capsys.readouterr()
    assert "objective  -2" in shown.out
    assert "x0 1" in Path(re.search("is in (.*) instead", shown.err)[1]).read_text()


def test_a_full_disk_keeps_the_config_and_its_nulls(tmp_path, monkeypatch, capsys):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    changes = {"model.tolerance": "null", "trainer.max_epochs": 1, "data.steps": 2}
    with monkeypatch.context() as patch:
        patch.setattr("numpy.savez", full)
        assert train(tmp_path, changes=changes | {"data.cache": tmp_path / "cache"}) == 2
    assert train(tmp_path, "--resume", base={}) == 0
    assert yaml.safe_load((tmp_path / "config.yaml").read_text())["model"]["tolerance"] is None
    (tmp_path / "config.yaml").unlink()
    capsys.readouterr()
    assert "--task" in refusal(capsys, train(tmp_path, "--resume", base={}))
