"""Run one benchmark, or with `headline` those behind the README's table.

Kernels, scale, rounds, large sparse models, unit commitment, series and GPU are measured here.
`against` compares the working tree with earlier commits, and `operators` switches each operator of
the search off. `ablation` trains the policy without each of its parts, `own` trains one on a folder
of models, and `signatures` lists what the build compiles. The others are studies of `lef eval`.
"""

import argparse
import sys
from importlib import import_module
from pathlib import Path

from lef import _commands
from lef._errors import InputError

_OWN = (
    *("against", "operators", "large", "commitment", "series", "scale", "kernels", "gpu"),
    *("rounds", "own", "many", "exact", "ablation", "signatures"),
)
_STUDIES = {  # the task and the config
    "mrf": ("mrf", "benchmark"),
    "auction": ("auction", "benchmark"),
    "attack": ("attack", "benchmark"),
    "imagenet": ("attack", "imagenet"),
    "least": ("attack", "least"),
    "instances": ("general", "benchmark"),
    "hard": ("general", "hard"),
    "mixed": ("general", "mixed"),
    "cutouts": ("mrf", "cutouts"),
    "labels": ("mrf", "labels"),
}
_HEADLINE = {"mrf": "VOCdevkit", "auction": "auction", "attack": "cifar10", "scale": "VOCdevkit"}


def main(arguments: list[str]) -> int:
    _commands.spell_what_cannot_be_encoded()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("name", choices=(*_STUDIES, *_OWN, "headline"))
    name = parser.parse_args(arguments[:1]).name
    if name in _STUDIES:
        task, config = _STUDIES[name]
        return _commands.main(["eval", "--task", task, "--config", config, *arguments[1:]])
    run = _headline if name == "headline" else import_module(f"benchmarks.{name}").main
    try:
        return run(arguments[1:])
    except InputError as error:
        print("error:", error, file=sys.stderr)
        return 2


def _headline(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks headline")
    folders = ", ".join(sorted(set(_HEADLINE.values())))
    parser.add_argument("--data", type=Path, help=f"holds {folders} (default: bundled, generated)")
    data = parser.parse_args(arguments).data
    runs = [[name, f"--data={data / sub}"] if data else [name] for name, sub in _HEADLINE.items()]
    return max(main(run) for run in [*runs, ["kernels"]])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
