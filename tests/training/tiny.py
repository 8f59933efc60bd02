"""A training that takes a few seconds."""

import json
import os
import sys
from pathlib import Path

from lef._commands import main

ROOT = Path(__file__).parents[2]
TINY = {
    "data.train": 6,
    "data.val": 2,
    "data.pixels": 1600,
    "data.published": 0,
    "data.batch_size": 64,
    "data.windows": 400,
    "data.network_windows": 100,
    "data.neighbour_pixels": [2500],
    "data.steps": 40,
    "model.depth": 2,
    "trainer.max_epochs": 2,
    "trainer.enable_progress_bar": False,
}


def flags(out, changes=(), base=TINY):
    return ["--out", str(out), *(f"--{k}={v}" for k, v in {**base, **dict(changes)}.items())]


def train(out, *words, changes=(), base=TINY):
    return main(["train", *map(str, words), *flags(out, changes, base)])


def command(out, *words, changes=()):
    """The arguments of `subprocess.Popen` for the same training."""
    return {
        "args": [sys.executable, str(ROOT / "train.py"), *words, *flags(out, changes)],
        "env": os.environ | {"WANDB_MODE": "disabled", "OMP_NUM_THREADS": "1"},
    }


def validations(folder):
    rows = map(json.loads, (folder / "metrics.jsonl").read_text().splitlines())
    return [row for row in rows if "val/loss" in row]


def refusal(capsys, code):
    """The one line of a command that exited 2."""
    lines = capsys.readouterr().err.strip().splitlines()
    assert code == 2 and len(lines) == 1, lines
    return lines[0]
