"""Point lists, as spreadsheets, scripts and people write them.

Where a table can be read in two ways, it is refused: a wrong point would give a wrong number.
"""

import csv
import math
import os
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from robinmc import limits
from robinmc.arrays import Floats
from robinmc.errors import InputError
from robinmc.io.text import blocks, opened, read_text

Row = tuple[int, list[str]]
"""A line's number and its cells."""

_LINES_SNIFFED = 200
_LONGEST_LINE = 100_000
# About what parsing takes at its peak.
_MEMORY_PER_LINE, _MEMORY_PER_BYTE = 400, 10
_TIDY = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None}
)
_NUMBER = re.compile(r"[+-]?(?:[.,]?\d+(?:[.,]\d+)*[.,]?(?:[ed][+-]?\d+)?|nan|inf)", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}( \d{3})+([.,]\d*)?")
_SUMMARY = re.compile(r"(grand )?totals?:?|sum:?|average:?", re.IGNORECASE)
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^][]*\]|/\s*\w+)")
_COUNTER = re.compile(r"(|#|n|no\.?|nr\.?|number|id|idx|index|point|node|row|label|name|\w+[ _]id)")


def read_points(path: str | os.PathLike[str], dim: int) -> Floats:
    """The points in a text file, one to a line, as an array of shape (n, dim)."""
    if str(path).lower().endswith((".xls", ".xlsx", ".ods", ".numbers")):
        raise InputError(f"{path} is a spreadsheet: save its points as CSV")
    _check_length(path)
    text = read_text(path)
    try:
        return _parse(text, dim)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _check_length(path: str | os.PathLike[str]) -> None:
    with opened(path) as (file, size):
        lines = sum(max(block.count(b"\n"), block.count(b"\r")) for block in blocks(file))
    if lines > limits.MAX_POINTS + _LINES_SNIFFED:
        raise InputError(
            f"{path}: the file has more lines than the limit of {limits.MAX_POINTS:,} points"
        )
    needed = _MEMORY_PER_LINE * lines + _MEMORY_PER_BYTE * size
    limits.check_memory(needed, f"{path}: reading {lines:,} lines", "give fewer points at once")


def _parse(text: str, dim: int) -> Floats:
    lines = (text if text.isascii() else text.translate(_TIDY)).split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(f"a line has over {_LONGEST_LINE:,} characters: give one point to a line")
    separator = _separator(lines)
    rows = list(_rows(lines, separator))
    header, table = _split_header(rows, dim)
    limits.check_count(len(table), limits.MAX_POINTS, "points")
    if _SUMMARY.fullmatch(table[-1][1][0]):
        raise InputError(f"line {table[-1][0]} is a total, not a point: remove it")
    columns = _columns(header, table, dim, separator)
    cells = [_column(table, column) for column in columns]
    mark = _decimal_mark(cells, separator)
    points = np.column_stack([_values(table, column, mark) for column in cells])
    if np.ptp(points[:, dim:], axis=0).any():
        raise InputError(
            f"the domain has dimension {dim}, but the points have a third coordinate that varies."
            " If that column is something else, name the columns in a header, such as x,y,value"
        )
    return np.ascontiguousarray(points[:, :dim])


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    """The lines that hold something. A comment counts only if it could be the header."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)
    in_table = False
    for cells in reader:
        if separator == " ":
            cells = [piece for cell in cells for piece in cell.split("\t") if piece]
        elif separator != ",":
            cells = [c.replace(" ", "") if _SPACED.fullmatch(c) else c for c in cells]
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if not cells:
            continue
        if cells[0].startswith(("#", "%", "//")) and not re.match(r"#[A-Z/0]+[!?A]$", cells[0]):
            words = [cells[0].lstrip("#%/ "), *cells[1:]]
            words = words[1:] if separator == " " and not words[0] else words
            if not in_table and {"x", "y"} <= set(map(_plain_name, words)):
                yield reader.line_num, words
            continue
        if cells[0].startswith(("(", "[")) and cells[-1].endswith((")", "]")):
            cells = [cell.strip("()[] ") for cell in cells]
        in_table = in_table or all(map(_NUMBER.fullmatch, cells))
        yield reader.line_num, cells


def _separator(lines: list[str]) -> str:
    """The one that cuts the most of the last lines into numbers; ties go to the least ambiguous."""
    filled = (line for line in reversed(lines) if any(map(str.isdigit, line)))
    sample = list(islice(filled, _LINES_SNIFFED))

    def score(separator: str) -> int:
        rows = (cells for line in sample for _, cells in _rows([line], separator))
        if separator != " ":
            return sum(_count_numbers(cells) >= 2 for cells in rows)
        # Spaces that only pad another separator, or stand within a label, do not count.
        return sum(
            _count_numbers(cells) >= 2 and not any(c[-1] in ",;" or c[0] in ",;" for c in cells)
            for cells in rows
        )

    return max("\t;| ,", key=score)


def _count_numbers(cells: list[str]) -> int:
    return sum(1 for cell in cells if _NUMBER.fullmatch(cell))


def _plain_name(cell: str) -> str:
    name = _UNIT.sub("", cell).strip().lower()
    numbered = re.fullmatch(r"(?:points?|coordinates?|coords?)[:_ ]([012])", name)
    return "xyz"[int(numbered[1])] if numbered else name


def _axis_column(header: list[str], axis: str) -> int | None:
    """The column called "x", or else the only one called "x_mm", "pos x", "X-coordinate", ..."""
    names = [_plain_name(cell) for cell in header]
    loose = re.compile(rf"(.*[^a-z])?(pos|coord)?{axis}(pos|coord)?([^a-z].*)?")
    found = [k for k, name in enumerate(names) if name == axis]
    found = found or [
        k for k, name in enumerate(names) if len(name) < 100 and loose.fullmatch(name)
    ]
    if len(found) > 1:
        choices = ", ".join(repr(header[k]) for k in found)
        raise InputError(f"several columns could be {axis}: {choices}. Call just one {axis!r}")
    return found[0] if found else None


def _split_header(rows: list[Row], dim: int) -> tuple[list[str], list[Row]]:
    """The names of the columns, if there are any, and the rows of points below the titles."""
    for rank, (_, cells) in enumerate(rows[:_LINES_SNIFFED]):
        if {"x", "y"} <= set(map(_plain_name, cells)) and not _count_numbers(cells):
            if not any(_count_numbers(above) == len(above) for _, above in rows[:rank]):
                rows = rows[rank:]
            break
    if len(rows) > 1 and rows[0][1] == ["", *map(str, range(len(rows[0][1]) - 1))]:
        return rows[0][1], rows[1:]  # As pandas saves an array.
    start = next((k for k, (_, cells) in enumerate(rows) if _count_numbers(cells) >= 2), None)
    if start is None:
        raise InputError(f"there are no points: no line has {dim} numbers")
    table, width = rows[start:], len(rows[start][1])
    for line, cells in rows[:start]:
        is_count = cells == [str(len(table))]
        count = _count_numbers(cells)
        if count and (len(cells) in (count, width)) and not is_count:
            raise InputError(f"line {line} is neither a header nor a point: {_show(cells)}")
    above = [cells for _, cells in rows[:start] if len(cells) >= 2]
    # A line of units may stand between the names and the numbers.
    named = [
        cells for cells in above if _axis_column(cells, "x") not in (None, _axis_column(cells, "y"))
    ]
    header = (named or [cells for cells in above if len(cells) >= width] or [[]])[-1]
    return header, table


def _columns(header: list[str], table: list[Row], dim: int, separator: str) -> list[int]:
    """The columns of the coordinates, and after them any z that a 2D domain needs constant."""
    if separator == " ":
        header = [word for word in header if not _UNIT.fullmatch(word)]
    widest = max(table, key=lambda row: len(row[1]))
    named = [_axis_column(header, axis) for axis in "xyz"]
    if named[0] is not None and named[1] is not None and named[0] != named[1] and dim <= 3:
        if dim == 3 and named[2] is None:
            raise InputError("the domain has dimension 3, but there is no column z")
        if _count_numbers(widest[1][len(header) :]):
            raise InputError(
                f"line {widest[0]} has more numbers than the header has names: {_show(widest[1])}."
                " Name every column, and with decimal commas, part the columns by semicolons"
            )
        if separator == " " and any(len(cells) != len(header) for _, cells in table):
            raise InputError(
                "the lines differ from the header in their numbers of words, so the columns are"
                " unclear: part them by commas"
            )
        return [column for column in named if column is not None]

    counters = {k for k, name in enumerate(header) if _COUNTER.fullmatch(_plain_name(name))}

    def numeric(cells: list[str]) -> list[int]:
        return [k for k, cell in enumerate(cells) if _NUMBER.fullmatch(cell) and k not in counters]

    columns = numeric(table[0][1])
    for line, cells in table:
        if len(columns) < dim or numeric(cells) != columns:
            first = "" if line == table[0][0] else f", unlike line {table[0][0]}"
            raise InputError(
                f"the domain has dimension {dim}, but line {line} has {len(numeric(cells))} numbers"
                f"{first}: {_show(cells)}"
            )
    if len(columns) > dim:
        _refuse_unclear_extras(table, columns, dim, separator)
    return columns[: max(dim, 3)]


def _refuse_unclear_extras(table: list[Row], columns: list[int], dim: int, separator: str) -> None:
    """Unnamed extra columns are taken to come last, unless there is a sign that they do not."""
    firsts = [cells[columns[0]] for _, cells in table]
    numbered = all(map(str.isdigit, firsts)) and len(set(firsts)) == len(firsts)
    cut_at_commas = separator == "," and not any("." in c for _, cells in table for c in cells)
    if numbered or cut_at_commas:
        doubt = "the first may number the points" if numbered else "some commas may be decimal"
        raise InputError(
            f"the domain has dimension {dim}, but there are {len(columns)} columns of numbers, and"
            f" {doubt}: name the coordinates in a header, such as {','.join('xyz'[:dim])}"
        )


def _column(table: list[Row], column: int) -> list[str]:
    for line, cells in table:
        if column >= len(cells) or not _NUMBER.fullmatch(cells[column]):
            raise InputError(f"line {line} has no number in column {column + 1}: {_show(cells)}")
    return [cells[column] for _, cells in table]


def _decimal_mark(columns: list[list[str]], separator: str) -> str:
    """Whichever of point and comma cannot be there to group thousands."""
    cells = [cell for column in columns for cell in column]
    commas = [cell for cell in cells if "," in cell]
    if not commas:
        return "."
    points = [cell for cell in cells if "." in cell]
    could_be_point = all(map(_GROUPED["."].fullmatch, commas))
    could_be_comma = all(map(_GROUPED[","].fullmatch, points))
    if could_be_point != could_be_comma:
        return "." if could_be_point else ","
    if not could_be_point:
        raise InputError(f"decimal commas ({commas[0]}) and points ({points[0]}) are mixed")
    if separator == ";" and not points:
        return ","
    raise InputError(
        f"in {commas[0]}, the comma could be decimal or group thousands: use decimal points, and"
        " no grouping"
    )


def _values(table: list[Row], cells: list[str], mark: str) -> Floats:
    grouping = "," if mark == "." else "."
    values = np.empty(len(cells))
    for rank, cell in enumerate(cells):
        try:
            value = float(cell.replace(grouping, "").replace(",", ".").lower().replace("d", "e"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"line {table[rank][0]}: {cell[:40]!r} is not a finite number")
        values[rank] = value
    return values


def _show(cells: list[str]) -> str:
    return repr(" | ".join(cells)[:80])
