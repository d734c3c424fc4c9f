"""Lists of balls: molecules, and tables of centres and radii."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats
from robinmc.data.convert import as_number
from robinmc.errors import InputError
from robinmc.geometry.repair.draft import Report
from robinmc.io.delimited import Sheet, axis_column, list_text, plain_name, show
from robinmc.io.molecules import MOLECULE_SUFFIXES, read_molecule

BALL_SUFFIXES = (*MOLECULE_SUFFIXES, ".xyzr", ".csv", ".tsv", ".txt")

_BALL = "sphere|ball|dis[ck]|circle|atom|bead|particle|grain|pore|hole|cell|bubble|drop|droplet"
# A name with any other word, such as "radius_of_gyration", is of something else.
_QUALIFIER = rf"(?:{_BALL}|eq|equiv|equivalent|area|vdw|atomic|in|[mcnuµμ]?m|px|a|å|[\W_])*"
_SIZES = {
    re.compile(rf"{_QUALIFIER}(?:r|rad|radius|radii){_QUALIFIER}"): 1.0,
    re.compile(rf"{_QUALIFIER}(?:dia|diam|diameters?){_QUALIFIER}"): 0.5,
}
# Beside unnamed numbers, a word may be a ball, an element or a numbered label, but no other shape.
_LABEL = re.compile(rf"(?:{_BALL})s?|[a-z]{{0,2}}|.*\d.*", re.IGNORECASE)


class Balls(NamedTuple):
    centers: Floats
    radii: Floats
    atoms: np.ndarray | None = None


def read_balls(path: str | os.PathLike[str], dim: int | None = None) -> Balls:
    """Without `dim`, disks need a header."""
    suffix, report = Path(path).suffix.lower(), Report()
    with list_text(path, "balls") as text:
        if suffix in MOLECULE_SUFFIXES:
            rows, atoms = read_molecule(text, suffix, report)
        else:
            rows, atoms = _table(Sheet(text, "ball"), dim or 3), None
        if dim not in (None, rows.shape[1] - 1):
            raise InputError(f"the balls have dimension {rows.shape[1] - 1}, not {dim}")
    report.warn(str(path))
    return Balls(rows[:, :-1], rows[:, -1], atoms)


def grown(radii: Floats, probe: Any) -> Floats:
    """The radii that the centre of a probe meets. A dummy of radius 0 stays no ball."""
    length = as_number(probe, "the probe's radius")
    if length < 0:
        raise InputError(f"the probe's radius cannot be negative: {length:g}")
    return np.where(radii > 0, radii + length, radii)


def _table(sheet: Sheet, dim: int) -> Floats:
    width = len(sheet.rows[0][1])
    for words in () if sheet.header else sheet.remarks:
        if len(words) == width and (_size_columns(words) or axis_column(words, "x") is not None):
            sheet.header = words
    if not "".join(sheet.header).strip("0123456789"):
        for words in (*sheet.titles, *sheet.remarks):
            if re.search(r"\bdiam", " ".join(words), re.IGNORECASE):
                raise InputError(
                    f"{show(words)} speaks of diameters, but does not name each column. Put a"
                    " header such as x,y,z,diameter or x,y,z,r above the numbers"
                )
        return sheet.values(_unnamed_columns(sheet, dim))
    axes, sizes = sheet.axes(), _size_columns(sheet.header)
    if not axes or len(sizes) != 1:
        raise InputError(
            "the header must name x, y and z, and just one radius (or r) or diameter:"
            f" {show(sheet.header)}"
        )
    shapes = [k for k, name in enumerate(sheet.header) if plain_name(name) in ("shape", "geometry")]
    for line, cells in sheet.rows if shapes else ():
        _check_labels(line, cells, cells[shapes[0] : shapes[0] + 1])
    ((column, factor),) = sizes.items()
    return sheet.values([*axes, column]) * np.append(np.ones(len(axes)), factor)


def _size_columns(header: list[str]) -> dict[int, float]:
    """Each with what turns it into radii. Radii come before diameters."""
    names = [plain_name(cell)[:40] for cell in header]
    exact = {k: 1.0 for k, name in enumerate(names) if name in ("r", "radius")}
    found = (
        {k: factor for k, name in enumerate(names) if pattern.fullmatch(name)}
        for pattern, factor in _SIZES.items()
    )
    return next(filter(None, (exact, *found)), {})


def _unnamed_columns(sheet: Sheet, dim: int) -> list[int]:
    names = f"{','.join('xyz'[:dim])},r"
    if sheet.starts_by_counting():
        raise InputError(
            f"line {sheet.rows[0][0]} could be a ball or number the columns, as pandas does. Put"
            f" the header {names} above it, or in its place"
        )
    columns = sheet.numeric(sheet.rows[0][1])
    for line, cells in sheet.rows:
        if len(columns) != dim + 1 or sheet.numeric(cells) != columns:
            raise InputError(
                f"line {line} is not {', '.join('xyz'[:dim])} and a radius: {show(cells)}."
                " For other columns, name them in a header, such as x,y,r"
            )
        _check_labels(line, cells, [cell for k, cell in enumerate(cells) if k not in columns])
    return columns


def _check_labels(line: int, cells: list[str], labels: list[str]) -> None:
    for label in labels:
        if not _LABEL.fullmatch(label):
            raise InputError(
                f"line {line} may not be a ball, since it says {label[:40]!r}: {show(cells)}. If"
                " that is a label, name the columns in a header, such as label,x,y,z,r"
            )
