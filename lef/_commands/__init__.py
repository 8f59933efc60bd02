"""The `lef` command. Each subcommand is a module here with a `main(arguments) -> exit code`."""

import argparse
import codecs
import io
import sys
import unicodedata
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from lef import __version__
from lef._errors import InputError

_COMMANDS = {
    "solve": "solve the 0/1 or mixed program in an LP, MPS or other model file",
    "segment": "segment a photograph",
    "attack": "change a few values of an image so that a classifier errs",
    "compile": "compile the kernels for this machine, if they were built for another",
    "train": "train a fixing policy",
    "eval": "compare policies and baselines, and write a report",
}
_SIGNS = {"×": "x", "−": "-", "∞": "inf", "≤": "<=", "≥": ">="}


class Parser(argparse.ArgumentParser):
    """Reports a wrong flag like any other bad input: in one line."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def spell_what_cannot_be_encoded() -> None:
    """Write unencodable characters in ASCII: redirected output on Windows lacks Greek letters."""
    codecs.register_error("lef.spell", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and codecs.lookup(stream.encoding).name != "utf-8":
            stream.reconfigure(errors="lef.spell")


def _spelled(error: Any) -> tuple[str, int]:
    letter = error.object[error.start]
    greek = unicodedata.name(letter, "").partition("GREEK SMALL LETTER ")[2].lower()
    plain = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return _SIGNS.get(letter) or greek or plain or "?", error.start + 1


def main(arguments: Sequence[str] | None = None) -> int:
    spell_what_cannot_be_encoded()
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
    except MemoryError:
        print("lef: error: there is not enough memory for this input", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("lef: interrupted", file=sys.stderr)
        return 130
