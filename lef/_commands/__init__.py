"""The `lef` command. Each subcommand is a module here with a `main(arguments) -> exit code`."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from lef import __version__
from lef._errors import InputError

_COMMANDS = {
    "solve": "solve a 0/1 program in an LP, MPS, CATS, QUBO or Gset file",
    "segment": "segment a photograph",
    "attack": "change a few values of an image so that a classifier errs",
    "train": "train a fixing policy",
    "eval": "compare policies and baselines, and write a report",
}


class Parser(argparse.ArgumentParser):
    """Reports a wrong flag like any other bad input: in one line."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    parser = Parser(
        prog="lef",
        description="Good solutions of large 0/1 programs, fast.",
        epilog="\n".join(f"  {name:9}{summary}" for name, summary in _COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"lef {__version__}")
    parser.add_argument("command", choices=_COMMANDS, help="each has its own --help")
    try:
        command = parser.parse_args(arguments[:1]).command
        return import_module(f"{__name__}.{command}").main(arguments[1:])
    except InputError as error:
        print("lef: error:", " ".join(str(error).split()), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("lef: interrupted", file=sys.stderr)
        return 130
