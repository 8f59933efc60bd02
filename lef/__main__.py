import sys

from lef._commands import main

sys.exit(main())
