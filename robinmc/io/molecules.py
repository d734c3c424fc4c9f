"""The atoms of PQR, PDB and mmCIF files."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from robinmc.arrays import Floats
from robinmc.errors import InputError
from robinmc.geometry.balls.atoms import atom_table
from robinmc.geometry.repair.draft import Report, counted

MOLECULE_SUFFIXES = (".pqr", ".pdb", ".ent", ".cif")

_ATOM = re.compile(r"\s*(ATOM|HETATM)", re.IGNORECASE)
_END_OF_MODEL = re.compile(r"\s*(END|ENDMDL|MODEL)\b", re.IGNORECASE)
# The other records of the PDB format, and comments.
_OTHER_RECORD = re.compile(
    r"\s*($|#|ANISOU|AUTHOR|CAVEAT|CISPEP|COMPND|CONECT|CRYST1|DBREF|EXPDTA|FORMUL|FTNOTE|HEADER"
    r"|HELIX|HET\b|HETNAM|HETSYN|HYDBND|JRNL|KEYWDS|LINK|MASTER|MDLTYP|MODRES|MTRIX|NUMMDL|OBSLTE"
    r"|ORIGX|REMARK|REVDAT|SCALE|SEQADV|SEQRES|SHEET|SIGATM|SIGUIJ|SITE|SLTBRG|SOURCE|SPLIT|SPRSDE"
    r"|SSBOND|TER(?![a-z])|TITLE|TURN|TVECT|USER)",
    re.IGNORECASE,
)
# Where x, y and z begin and end in fixed columns, which large coordinates fill to the brim.
_COLUMNS = (30, 38, 46, 54)
_COORDINATE = re.compile(r" *[-+]?\d*\.\d+ *")
_OCCUPANCY_AND_B_FACTOR = re.compile(r"  [01]\.\d\d[ \d]{3}\.\d\d(?!\d)")
_RESIDUE_NUMBER = re.compile(r"([A-Za-z]?)(-?\d+[A-Za-z]?)")
_LARGEST_ATOM = 3.0
# The names that force fields use. In the Protein Data Bank, some of those of water are of ligands.
_WATERS, _SITES_OF_WATER = ("SOL", "TIP", "TP3", "T3P", "T4P", "T5P", "SPC"), 5
_AMINO_ACIDS = ("HID", "HIE", "HIP", "HSD", "HSE", "HSP", "CYX", "CYM", "ASH", "GLH", "LYN", "MSE")


def read_molecule(text: str, suffix: str, report: Report) -> tuple[Floats, np.ndarray]:
    """Rows of x, y, z and the radius, and the table of their atoms."""
    found = list(_pqr(text) if suffix == ".pqr" else _structure(text, suffix, report))
    if not found:
        raise InputError("there is no ATOM or HETATM line, other than of water")
    rows, labels = zip(*found, strict=True)
    return np.array(rows), atom_table(labels)


def _atom_lines(text: str) -> list[tuple[int, str]]:
    """With their numbers. Every other line must be a record that is known."""
    lines: list[tuple[int, str]] = []
    has_ended = False
    for number, line in enumerate(text.split("\n"), 1):
        if _ATOM.match(line):
            if has_ended:
                raise InputError(
                    f"the file has several MODELs or frames, the second from line {number}: keep"
                    " just one"
                )
            lines.append((number, line))
        elif _END_OF_MODEL.match(line):
            has_ended = bool(lines)
        elif not _OTHER_RECORD.match(line):
            raise InputError(f"line {number} is no record of the format: {line.strip()[:90]!r}")
    return lines


def _pqr(text: str) -> Iterator[tuple[list[float], tuple[str, ...]]]:
    lines = _atom_lines(text)
    if lines and all(_OCCUPANCY_AND_B_FACTOR.match(line, _COLUMNS[-1]) for _, line in lines):
        # Some programs do put charges and radii there.
        charge, radius = np.median([[float(s[54:60]), float(s[60:66])] for _, s in lines], axis=0)
        if charge > 0 or radius > _LARGEST_ATOM:
            raise InputError(
                f"line {lines[0][0]} and the rest have PDB's columns, an occupancy and a B-factor,"
                " and no charge and radius: end the file's name with .pdb"
            )
    for number, line in lines:
        apart = " ".join(line[a:b] for a, b in zip((0, *_COLUMNS), (*_COLUMNS, None), strict=True))
        is_fixed = line[34:51:8] == "..."
        atom = _atom(re.sub(r"(?<=\d)-", " -", line)) or (_atom(apart) if is_fixed else None)
        if atom is None:
            raise InputError(
                f"line {number} does not end with a residue's number, x, y, z, the charge and the"
                f" radius: {line.strip()[:90]!r}"
            )
        yield atom


def _atom(line: str) -> tuple[list[float], tuple[str, ...]] | None:
    words = _ATOM.sub("", line, 1).split()
    if words and words[-1][0].isalpha() and words[-1].lower() not in ("nan", "inf"):  # the element
        words.pop()
    # With a number missing, that of the residue would pass for x.
    if len(words) < 8 or not (residue := _RESIDUE_NUMBER.fullmatch(words[-6])):
        return None
    try:
        x, y, z, _, radius = map(float, words[-5:])
    except ValueError:
        return None
    serial, *names = words[:-6]
    if len(names[0]) > 4:  # A name of four letters touches a residue's of four.
        names[:1] = names[0][:4], names[0][4:]
    name, resname, chain = (*names, "", "")[:3]
    labels = chain or residue[1], residue[2], resname, name, serial
    return ([x, y, z, radius], labels) if math.isfinite(x + y + z + radius) else None


def _structure(
    text: str, suffix: str, report: Report
) -> Iterator[tuple[list[float], tuple[str, ...]]]:
    import gemmi

    try:
        if suffix == ".cif":
            structure = gemmi.make_structure_from_block(gemmi.cif.read_string(text).sole_block())
        else:
            structure = gemmi.read_pdb_string(_checked_pdb(text))
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"the file is damaged: {error}") from None
    if len(structure) > 1:
        raise InputError("the file has several MODELs: keep just one")
    waters = others = 0
    first_places: dict[tuple[str, str], str] = {}
    for site in structure[0].all() if len(structure) else ():
        residue, atom, number = site.residue, site.atom, str(site.residue.seqid)
        if residue.is_water() or (residue.name in _WATERS and len(residue) <= _SITES_OF_WATER):
            waters += 1
        elif atom.has_altloc() and (
            first_places.setdefault((site.chain.name, number), atom.altloc) != atom.altloc
        ):
            others += 1
        else:
            element = _element(atom, residue)
            if not element.atomic_number or not math.isfinite(sum(atom.pos.tolist())):
                raise InputError(
                    f"atom {atom.serial}, {atom.name!r}, has no known element or no place. Mend"
                    " it, remove it, or give the radii in a PQR file"
                )
            labels = site.chain.name, number, residue.name, atom.name, str(atom.serial)
            yield [*atom.pos.tolist(), round(element.vdw_r, 2)], labels
    for count, what in ((waters, "of water"), (others, "in a residue's other conformations")):
        if count:
            report.repaired(f"left out {counted(count, 'atom')} {what}")


def _checked_pdb(text: str) -> str:
    """The atoms alone. gemmi passes over an unknown line, and takes a bad number as 0."""
    lines = _atom_lines(text)
    for number, line in lines:
        fields = (line[a : a + 8] for a in _COLUMNS[:3])
        if line[0].isspace() or len(line) < 54 or not all(map(_COORDINATE.fullmatch, fields)):
            raise InputError(
                f"line {number} does not have x, y and z in columns 31 to 54: {line.strip()[:90]!r}"
            )
    return "".join(f"{line[:76]:<76}{_symbol(line):>2}\n" for _, line in lines)


def _symbol(line: str) -> str:
    """Without one, gemmi goes by where the name starts, and may take the ion NA for nitrogen."""
    if line[76:78].strip().isalpha():  # Old files have numbers there.
        return line[76:78]
    name, residue = (word.strip(" 0123456789+-").upper() for word in (line[12:16], line[17:20]))
    return "" if name != residue else name if len(name) <= 2 else "X"


def _element(atom: Any, residue: Any) -> Any:
    """A misplaced CA makes an amino acid's carbon a calcium, also in files that are converted."""
    import gemmi

    known = gemmi.find_tabulated_residue(residue.name)
    is_monomer = (known and known.is_standard()) or residue.name in _AMINO_ACIDS
    if is_monomer and atom.element.name not in ("D", "Se"):
        letter = atom.name.lstrip("0123456789")[:1]
        return gemmi.Element(letter if letter in "HDCNOSP" else "X")
    return atom.element
