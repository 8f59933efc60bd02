"""Training the policies that a study compares."""

import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from lef._errors import InputError
from lef._evaluation.study import Context, log
from lef._policies import checkpoint_path
from lef._runs.folders import new_folder

Options = dict[str, str | int | float]  # `lef train`'s, without the dashes


def train(name: str, options: Mapping[str, object], context: Context) -> Path:
    """Run `lef train` on the context's task, inside the report's folder. Gives the checkpoint."""
    out = new_folder(f"{context.task}-{name}", context.folder)
    log.info("Training in %s", out)
    given = {"task": context.task, "out": out, "seed_everything": context.seed, **options}
    flags = [f"--{key}={value}" for key, value in given.items()]
    # In a process of its own, so that neither its threads nor its W&B run outlive it.
    if subprocess.run([sys.executable, "-m", "lef", "train", *flags]).returncode:
        raise InputError(f"the training in {out} failed")
    return checkpoint_path(out)
