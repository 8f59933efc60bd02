"""Commands in processes of their own, and what they leave behind."""

import csv
import signal
import subprocess
import sys
import time

import psutil

import lef


def write_auctions(folder, count, bids=200):
    for seed in range(count):
        lef.write(lef.auction(bids, bids // 5, seed), folder / f"day{seed:02}.mps")
    return folder


def started(*arguments, **options):
    command = [sys.executable, "-m", "lef", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell starts background jobs with Ctrl-C ignored, and children would inherit that.
    options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    return subprocess.Popen(command, start_new_session=True, **pipes, **options)


def until(condition, seconds=300):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.02)


def are_gone(processes):
    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, processes))


def table_of(folder):
    with (folder / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
