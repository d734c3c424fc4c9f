"""The command line, and the problem files that it reads."""

from robinmc.cli.entry import main

__all__ = ["main"]
