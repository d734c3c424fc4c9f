"""Tables of numbers, as spreadsheets, scripts and people write them.

The `csv` module cuts the lines. What is found here is which rows are the header and the numbers,
and which columns are the axes. A table that can be read in two ways is refused.
"""

import csv
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

import numpy as np

from robinmc import limits
from robinmc.arrays import Floats
from robinmc.errors import InputError
from robinmc.io.text import blocks, opened, read_text
from robinmc.units import unit_length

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
_PLACE = r"(?:pos(?:ition)?|coord(?:inate)?s?|points?|cent(?:er|re|roid)|c|p)"


@contextmanager
def list_text(path: str | os.PathLike[str], what: str) -> Iterator[str]:
    """The text of a file with one of `what` to a line. Errors in the block get the file's name."""
    if str(path).lower().endswith((".xls", ".xlsx", ".ods", ".numbers")):
        raise InputError(f"{path} is a spreadsheet: save its {what} as CSV")
    with opened(path) as (file, size):
        lines = sum(max(block.count(b"\n"), block.count(b"\r")) for block in blocks(file))
    if lines > limits.MAX_POINTS + _LINES_SNIFFED:
        raise InputError(
            f"{path}: the file has more lines than the limit of {limits.MAX_POINTS:,} {what}"
        )
    needed = _MEMORY_PER_LINE * lines + _MEMORY_PER_BYTE * size
    limits.check_memory(needed, f"{path}: reading {lines:,} lines", f"give fewer {what} at once")
    text = read_text(path)
    try:
        yield text if text.isascii() else text.translate(_TIDY)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


class Sheet:
    """The `rows` of numbers below any titles, and the `header`, which may be empty."""

    def __init__(self, text: str, what: str) -> None:
        """`what` names one row, such as "point"."""
        lines = text.split("\n")
        if max(map(len, lines)) > _LONGEST_LINE:
            raise InputError(
                f"a line has over {_LONGEST_LINE:,} characters: give one {what} to a line"
            )
        self.separator = _separator(lines)
        self.remarks: list[list[str]] = []
        """The words of each comment above the numbers."""
        self.titles, self.rows = _split(list(_rows(lines, self.separator, self.remarks)), what)
        limits.check_count(len(self.rows), limits.MAX_POINTS, f"{what}s")
        if _SUMMARY.fullmatch(self.rows[-1][1][0]):
            raise InputError(f"line {self.rows[-1][0]} is a total, not a {what}: remove it")
        # A line of units may stand between the names and the numbers.
        above = [cells for cells in self.titles if len(cells) >= 2]
        named = [cells for cells in above if _names_axes(cells)]
        wide = [cells for cells in above if len(cells) >= len(self.rows[0][1])]
        self.header = (named or wide or [[]])[-1]

    def axes(self) -> list[int]:
        """The columns that the header names x, y and perhaps z; none if it lacks x or y."""
        if not _names_axes(self.header):
            return []
        widest = max(self.rows, key=lambda row: len(row[1]))
        if _count_numbers(widest[1][len(self.header) :]):
            raise InputError(
                f"line {widest[0]} has more numbers than the header has names: {show(widest[1])}."
                " Name every column, and with decimal commas, part the columns by semicolons"
            )
        if self.separator == " " and any(len(cells) != len(self.header) for _, cells in self.rows):
            raise InputError(
                "the lines differ from the header in their numbers of words, so the columns are"
                " unclear: part them by commas"
            )
        return [k for axis in "xyz" if (k := axis_column(self.header, axis)) is not None]

    def numeric(self, cells: list[str]) -> list[int]:
        """The columns in which a row has numbers, but for those that count the rows."""
        counters = [k for k, name in enumerate(self.header) if _COUNTER.fullmatch(plain_name(name))]
        return [k for k, cell in enumerate(cells) if _NUMBER.fullmatch(cell) and k not in counters]

    def starts_by_counting(self) -> bool:
        """Whether the first row is 0, 1, 2, ..., as pandas heads columns with no names."""
        first = self.rows[0][1]
        return not self.header and len(self.rows) > 1 and first == [*map(str, range(len(first)))]

    def values(self, columns: list[int]) -> Floats:
        """The lengths in some columns, of shape (rows, columns)."""
        self._check_units(columns)
        cells = [_column(self.rows, column) for column in columns]
        mark = _decimal_mark(cells, self.separator)
        return np.column_stack([_values(self.rows, column, mark) for column in cells])

    def _check_units(self, columns: list[int]) -> None:
        for cells in self.titles:
            if len(cells) == len(self.header) > max(columns):
                last_words = (re.split(r"[\W_]", cells[k].rstrip(")] "))[-1] for k in columns)
                if len(set(map(unit_length, last_words)) - {None}) > 1:
                    raise InputError(f"the columns have different units: {show(cells)}. Use one")


def plain_name(cell: str) -> str:
    """A column's name in lower case, with no unit. ParaView and scikit-image number the axes."""
    name = _UNIT.sub("", cell).strip().lower()[:100]
    numbered = re.fullmatch(rf"{_PLACE}[-:_ ]([012])", name)
    return "xyz"[int(numbered[1])] if numbered else name


def axis_column(header: list[str], axis: str) -> int | None:
    """The column called "x", or else the only one called "x_mm", "pos x", "xc", ..."""
    found = _axis_columns(header, axis)
    if len(found) > 1:
        choices = ", ".join(repr(header[k]) for k in found)
        raise InputError(f"several columns could be {axis}: {choices}. Call just one {axis!r}")
    return found[0] if found else None


def show(cells: list[str]) -> str:
    return repr(" | ".join(cells)[:80])


def _axis_columns(header: list[str], axis: str) -> list[int]:
    names = [plain_name(cell) for cell in header]
    patterns = (
        axis,
        rf"(.*[^a-z])?(pos|coord)?{axis}(pos|coord)?([^a-z].*)?",
        rf"({_PLACE}{axis}|{axis}{_PLACE})([^a-z].*)?",
    )
    found = ([k for k, name in enumerate(names) if re.fullmatch(p, name)] for p in patterns)
    return next(filter(None, found), [])


def _names_axes(cells: list[str]) -> bool:
    xs, ys = _axis_columns(cells, "x"), _axis_columns(cells, "y")
    return bool(xs and ys) and xs != ys


def _rows(lines: list[str], separator: str, remarks: list[list[str]]) -> Iterator[Row]:
    """The lines that hold something. A comment counts only if it could be the header."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)
    in_table = False
    for cells in reader:
        if separator == " ":
            pieces = (piece for cell in cells for piece in cell.split("\t") if piece)
            cells = list(pieces) if in_table else _with_units(list(pieces))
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
            # NumPy's `savetxt` may have another separator than its header has.
            words = _with_units(re.split(r"[,;\s]+", words[0])) if len(words) == 1 else words
            words = [word.rstrip(",;") for word in words]
            if not in_table and {"x", "y"} <= set(map(plain_name, words)):
                yield reader.line_num, words
            elif not in_table:
                remarks.append(words)
            continue
        if cells[0].startswith(("(", "[")) and cells[-1].endswith((")", "]")):
            cells = [cell.strip("()[] ") for cell in cells]
        in_table = in_table or all(map(_NUMBER.fullmatch, cells))
        yield reader.line_num, cells


def _with_units(words: list[str]) -> list[str]:
    """Join a unit to the name before it, from which a space has parted it."""
    joined: list[str] = []
    for word in words:
        if joined and _UNIT.fullmatch(word) and joined[-1][-1:].isalpha():
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def _separator(lines: list[str]) -> str:
    """The one that cuts the most of the last lines into numbers; ties go to the least ambiguous."""
    filled = (line for line in reversed(lines) if any(map(str.isdigit, line)))
    sample = list(islice(filled, _LINES_SNIFFED))

    def score(separator: str) -> int:
        rows = (cells for line in sample for _, cells in _rows([line], separator, []))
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


def _split(rows: list[Row], what: str) -> tuple[list[list[str]], list[Row]]:
    """The titles and the header, and the rows of numbers below them."""
    for rank, (_, cells) in enumerate(rows[:_LINES_SNIFFED]):
        if {"x", "y"} <= set(map(plain_name, cells)) and not _count_numbers(cells):
            if not any(_count_numbers(above) == len(above) for _, above in rows[:rank]):
                rows = rows[rank:]
            break
    if len(rows) > 1 and rows[0][1] == ["", *map(str, range(len(rows[0][1]) - 1))]:
        return [rows[0][1]], rows[1:]  # As pandas saves an array.
    start = next((k for k, (_, cells) in enumerate(rows) if _count_numbers(cells) >= 2), None)
    if start is None:
        raise InputError(f"there are no {what}s: no line has several numbers")
    table, width = rows[start:], len(rows[start][1])
    for line, cells in rows[:start]:
        is_count = cells == [str(len(table))]
        count = _count_numbers(cells)
        if count and (len(cells) in (count, width)) and not is_count:
            raise InputError(f"line {line} is neither a header nor a {what}: {show(cells)}")
    return [cells for _, cells in rows[:start]], table


def _column(table: list[Row], column: int) -> list[str]:
    for line, cells in table:
        if column >= len(cells) or not _NUMBER.fullmatch(cells[column]):
            raise InputError(f"line {line} has no number in column {column + 1}: {show(cells)}")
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
