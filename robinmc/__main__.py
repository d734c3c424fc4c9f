"""`python -m robinmc`."""

import sys

from robinmc.cli import main

if __name__ == "__main__":
    sys.exit(main())
