"""The same as `lef eval`."""

import sys

from lef._commands import main

if __name__ == "__main__":
    sys.exit(main(["eval", *sys.argv[1:]]))
