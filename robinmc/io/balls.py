"""Lists of balls: tables of centres and radii, and the atoms of PQR files."""

import csv
import math
import os
import re

import numpy as np

from robinmc.arrays import Floats
from robinmc.errors import InputError
from robinmc.io import points
from robinmc.io.text import read_text

BALL_SUFFIXES = (".pqr", ".xyzr", ".csv", ".tsv", ".txt")

_RADIUS = re.compile(r"(.*[^a-z])?(r|rad|radius|radii)([^a-z].*)?")
_ATOM = re.compile(r"\s*(ATOM|HETATM)", re.IGNORECASE)
_MODEL = re.compile(r"^\s*MODEL\b", re.IGNORECASE | re.MULTILINE)
# Where x, y and z begin and end in fixed columns, which large coordinates fill to the brim.
_COLUMNS = (30, 38, 46, 54)


def read_balls(path: str | os.PathLike[str], dim: int | None = None) -> tuple[Floats, Floats]:
    """The centres and radii in a file. Without `dim`, disks need a header."""
    if str(path).lower().endswith((".xls", ".xlsx", ".ods", ".numbers")):
        raise InputError(f"{path} is a spreadsheet: save its balls as CSV")
    points._check_length(path)
    text = read_text(path)
    text = text if text.isascii() else text.translate(points._TIDY)
    try:
        rows = _atoms(text) if str(path).lower().endswith(".pqr") else _table(text, dim)
        if dim not in (None, rows.shape[1] - 1):
            raise InputError(f"the balls have dimension {rows.shape[1] - 1}, not {dim}")
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    return rows[:, :-1], rows[:, -1]


def _atoms(text: str) -> Floats:
    if len(_MODEL.findall(text)) > 1:
        raise InputError("the file has several MODELs: keep just one")
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if not _ATOM.match(line):
            continue
        apart = " ".join(line[a:b] for a, b in zip((0, *_COLUMNS), (*_COLUMNS, None), strict=True))
        is_fixed = line[34:51:8] == "..."
        row = _atom(re.sub(r"(?<=\d)-", " -", line)) or (_atom(apart) if is_fixed else None)
        if row is None:
            raise InputError(
                f"line {number} does not end with a residue's number, x, y, z, the charge and the"
                f" radius: {line.strip()[:90]!r}"
            )
        rows.append(row)
    if not rows:
        raise InputError("there is no ATOM or HETATM line")
    return np.array(rows)


def _atom(line: str) -> list[float] | None:
    words = line.split()
    if words[-1][0].isalpha() and words[-1].lower() not in ("nan", "inf"):  # the element
        words.pop()
    # With a number missing, that of the residue would pass for x.
    if len(words) < 9 or not re.fullmatch(r"[A-Za-z]?-?\d+[A-Za-z]?", words[-6]):
        return None
    try:
        x, y, z, _, radius = map(float, words[-5:])
    except ValueError:
        return None
    return [x, y, z, radius] if math.isfinite(x + y + z + radius) else None


def _table(text: str, dim: int | None) -> Floats:
    lines = text.split("\n")
    if max(map(len, lines)) > points._LONGEST_LINE:
        raise InputError("a line is far too long: give one ball to a line")
    separator = points._separator(lines)
    header, table = points._split_header(list(points._rows(lines, separator)), (dim or 3) + 1)
    if points._SUMMARY.fullmatch(table[-1][1][0]):
        raise InputError(f"line {table[-1][0]} is a total, not a ball: remove it")
    if separator == " ":
        header = [word for word in header if not points._UNIT.fullmatch(word)]
    if points._axis_column(header, "x") not in (None, points._axis_column(header, "y")):
        flat = points._axis_column(header, "z") is None
        columns = [*points._columns(header, table, 3 - flat, separator), _radius_column(header)]
    else:
        columns = _unnamed_columns(header, table, dim or 3)
    cells = [points._column(table, column) for column in columns]
    mark = points._decimal_mark(cells, separator)
    return np.column_stack([points._values(table, column, mark) for column in cells])


def _radius_column(header: list[str]) -> int:
    names = [points._plain_name(cell)[:100] for cell in header]
    found = [k for k, name in enumerate(names) if name in ("r", "radius")]
    found = found or [k for k, name in enumerate(names) if _RADIUS.fullmatch(name)]
    if len(found) != 1:
        raise InputError(f"just one column must be called r or radius: {points._show(header)}")
    return found[0]


def _unnamed_columns(header: list[str], table: list[points.Row], dim: int) -> list[int]:
    counters = {k for k, name in enumerate(header) if points._COUNTER.fullmatch(name.lower())}

    def numeric(cells: list[str]) -> list[int]:
        return [k for k, c in enumerate(cells) if points._NUMBER.fullmatch(c) and k not in counters]

    columns = numeric(table[0][1])
    for line, cells in table:
        if len(columns) != dim + 1 or numeric(cells) != columns:
            raise InputError(
                f"line {line} is not {', '.join('xyz'[:dim])} and a radius: {points._show(cells)}."
                " For other columns, name them in a header, such as x,y,r"
            )
    return columns
