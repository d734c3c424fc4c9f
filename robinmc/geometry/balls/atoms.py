"""The atoms of a molecule, and selections of them in the words of VMD and MDAnalysis."""

import re
from collections.abc import Sequence

import numpy as np

from robinmc.arrays import Bools
from robinmc.errors import InputError

FIELDS = ("chain", "resid", "resname", "name", "serial")
EXAMPLE = "'resid 57 102', or 'chain A and resname HIS and name NE2'"

_FIELD = re.compile(rf"\b({'|'.join(FIELDS)})\b", re.IGNORECASE)
_RANGE = re.compile(r"(-?\d+)[-:](-?\d+)")


def atom_table(labels: Sequence[tuple[str, ...]]) -> np.ndarray:
    """A structured array, with the text of each of the FIELDS for each atom."""
    widths = (max(map(len, column)) for column in zip(*labels, strict=True))
    table = np.array(list(labels), [(f, f"U{w or 1}") for f, w in zip(FIELDS, widths, strict=True)])
    table.flags.writeable = False
    return table


def is_selection(text: str) -> bool:
    """Or else it is a formula."""
    return bool(_FIELD.search(text))


def selected(atoms: np.ndarray, text: str) -> Bools:
    """Terms such as "resid 5 10-12" are joined by `not`, `and` and `or`, binding in that order."""
    either = re.split(r"\s+or\s+", text.strip(), flags=re.IGNORECASE)
    terms = (re.split(r"\s+and\s+", each, flags=re.IGNORECASE) for each in either)
    return np.any([np.all([_term(atoms, term) for term in some], axis=0) for some in terms], axis=0)


def _term(atoms: np.ndarray, term: str) -> Bools:
    field, *values = term.replace(",", " ").split() or [""]
    field = field.lower()
    if field == "not":
        return ~_term(atoms, " ".join(values))
    if field not in FIELDS or not values or re.search("[()]", term):
        raise InputError(
            f"{term!r} is not one of {', '.join(FIELDS)} with its values, as in {EXAMPLE}"
        )
    known, numbers = np.unique(atoms[field], return_inverse=True)
    chosen = np.zeros(len(known), bool)
    for value in values:
        matches = [_matches(each, value) for each in known.tolist()]
        if not any(matches):
            in_order = list(dict.fromkeys(atoms[field].tolist()))
            shown = in_order if len(in_order) <= 30 else [*in_order[:10], "...", *in_order[-3:]]
            raise InputError(
                f"no atom has the {field} {value!r}. The file has {' '.join(shown) or 'none'}"
            )
        chosen |= matches
    return chosen[numbers]


def _matches(label: str, value: str) -> bool:
    """A range takes in residues with an insertion code, such as 52A."""
    if (span := _RANGE.fullmatch(value)) and (number := re.match(r"-?\d+", label)):
        return int(span[1]) <= int(number[0]) <= int(span[2])
    return label == value
