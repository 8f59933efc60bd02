"""Run one benchmark, or with `headline` those behind the README's table."""

import argparse
import sys
from importlib import import_module
from pathlib import Path

from lef._errors import InputError

_NAMES = ("mrf", "auction", "attack", "instances", "labels", "scale", "kernels", "gpu")
_HEADLINE = {"mrf": "VOCdevkit", "auction": "auction", "attack": "cifar10", "scale": "VOCdevkit"}


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("name", choices=(*_NAMES, "headline"), help="each has its own --help")
    name = parser.parse_args(arguments[:1]).name
    run = _headline if name == "headline" else import_module(f"benchmarks.{name}").main
    try:
        return run(arguments[1:])
    except InputError as error:
        print("error:", error, file=sys.stderr)
        return 2


def _headline(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks headline")
    folders = ", ".join(sorted(set(_HEADLINE.values())))
    parser.add_argument("--data", type=Path, required=True, help=f"a folder that holds {folders}")
    data = parser.parse_args(arguments).data
    runs = [[name, "--data", str(data / folder)] for name, folder in _HEADLINE.items()]
    return max(main(run) for run in [*runs, ["kernels"]])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
