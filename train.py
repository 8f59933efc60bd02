"""The same as `lef train`."""

import sys

from lef._commands import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
