"""What the commands print: results on stdout, everything else on stderr."""

import argparse
import json
import math
import sys
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from robinmc.errors import InputError
from robinmc.files import check_writable
from robinmc.io.output import plain

PICTURES = (".png", ".pdf", ".svg")


def suffixes_for(dim: int) -> tuple[str, ...]:
    """The kinds of file that can hold a result in this dimension."""
    return (".csv", ".json", ".vtu", *PICTURES) if dim <= 3 else (".csv", ".json")


def note(text: str) -> None:
    """Print a message on stderr."""
    print(f"robinmc: {_printable(text)}", file=sys.stderr, flush=True)


def check_outputs(
    arguments: argparse.Namespace, suffixes: Collection[str], inputs: Iterable[Path]
) -> None:
    """Refuse, before the work, an output that cannot be written or would replace an input."""
    for name in arguments.out:
        target = check_writable(name, suffixes)
        if target.exists() and any(each.exists() and target.samefile(each) for each in inputs):
            raise InputError(f"--out {name} would overwrite one of the inputs: choose another name")


def deliver(
    arguments: argparse.Namespace,
    text: Callable[[], str],
    record: Callable[[], Mapping[str, Any]],
    save: Callable[[str], object],
) -> None:
    """Print a result and write its files. If one of the two fails, the other still happens."""
    try:
        shown = json.dumps(plain(record())) if arguments.json else _printable(text())
        print(shown, flush=True)
    finally:
        for name in arguments.out:
            save(name)


def table(columns: Mapping[str, Sequence[str]], *, labelled: bool = False) -> str:
    """Columns of text under their headings. With `labelled`, the first is set to the left."""
    padded = []
    for number, (heading, cells) in enumerate(columns.items()):
        width = max(map(len, [heading, *cells]))
        pad = str.ljust if labelled and number == 0 else str.rjust
        padded.append([pad(cell, width) for cell in (heading, *cells)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))


def measured(value: float, error: float) -> str:
    """A value to the second digit of its error."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.10g}"
    last = math.floor(math.log10(error)) - 1
    first = math.floor(math.log10(max(abs(value), error)))
    last = max(last, first - 11)
    if -5 <= first <= 7:
        return f"{value:.{max(-last, 0)}f}"
    return f"{value:.{first - last}e}"


def _printable(text: str) -> str:
    """Names come from files, and a control character in one would drive the terminal."""
    if text.replace("\n", "").isprintable():
        return text
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in text)
