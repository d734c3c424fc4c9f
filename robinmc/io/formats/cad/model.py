"""A CAD model as facets, with a group for each of its faces."""

import importlib.util
import re
from pathlib import Path
from typing import Any

import numpy as np

from robinmc import limits
from robinmc.errors import InputError
from robinmc.geometry.repair.draft import Habit, counted
from robinmc.io.formats.cad.units import iges_unit, step_unit
from robinmc.io.guarded import Workspace
from robinmc.io.plane import in_plane
from robinmc.io.raw import RawMesh, listed
from robinmc.io.scanning import ends_early
from robinmc.io.text import decode

_JOB = Path(__file__).with_name("job.py")
_SECONDS, _SECONDS_PER_BYTE = 300.0, 1e-4
_PROMISED_ERROR = 1e-3
_NOTABLE_ERROR = 1e-2
# For each format, what is near its start, and what is near its end.
_MARKS = {
    "STEP": (r"ISO-10303-21", r"END-ISO-10303-21"),
    "IGES": (r"(?m)^.{72}[SG] *0*1\b", r"(?m)^S.{71}T"),
    "BREP": (r"CASCADE Topology V", r"(?s)\nTShapes.*\*\s+[-+ie]1 \d"),
}
_NO_NAME = ("", "none", "default", "unnamed")


def read(data: bytes, kind: str, size: float | None) -> RawMesh:
    """`kind` is STEP, IGES or BREP, and `size` that of the facets, in the file's unit."""
    text = decode(data).lstrip("\n")
    start, end = _MARKS[kind]
    if not re.search(start, text[:4096]):
        raise InputError(f"this is not {'an' if kind == 'IGES' else 'a'} {kind} file in text form")
    if not re.search(end, text):
        raise ends_early("the model")
    raw = RawMesh([Habit.UNUSED, Habit.WINDING, Habit.UNMERGED])
    unit = step_unit(text) if kind == "STEP" else iges_unit(text) if kind == "IGES" else 1.0
    if unit is None:
        raw.report.repaired("took lengths in millimetres, as the file has no single known unit")
    result = _facet(text, kind, (size or 0.0) * (unit or 1.0))
    raw.points = result["points"] / (unit or 1.0)
    ids = raw.add("triangle", result["triangles"])
    names = _face_names(result["names"].tolist())
    if not result["solids"] and in_plane(raw.points, raw.points):
        # The boundary of a flat model is its edges.
        raw.add_tags(result["edges"] + 1, raw.add("line", result["segments"]), {})
    else:
        _add_faces(raw, names, result["faces"] + 1, ids)
    _report(raw, result, names)
    return raw


def _facet(text: str, kind: str, size: float) -> dict[str, Any]:
    if importlib.util.find_spec("netgen") is None:
        raise InputError(
            "reading a CAD model needs the package netgen-mesher, which is not installed (it has no"
            " build for Linux or Windows on ARM). Install it, or export the model as STL"
        )
    seconds = _SECONDS + _SECONDS_PER_BYTE * len(text)
    most = min(limits.MAX_FACES, limits.memory_limit() // limits.BYTES_PER_FACE)
    with Workspace() as workspace:
        model = f"model.{kind.lower()}"
        # IGES counts its columns in bytes.
        encoding = "latin-1" if kind == "IGES" else "utf-8"
        (workspace.folder / model).write_bytes(text.encode(encoding, errors="replace"))
        arguments = [str(_JOB), model, repr(size), str(most), "facets.npz"]
        code, complaints = workspace.run_python(arguments, seconds)
        if code is None:
            raise InputError(
                f"netgen did not cut it into facets in {seconds:.0f} s: export it as STL"
            )
        if code == 1 and complaints:
            raise InputError(complaints.splitlines()[-1][:300])
        if code:
            raise InputError("netgen crashed on it: it may be damaged. Export it again, or as STL")
        with np.load(workspace.folder / "facets.npz") as result:
            return dict(result)


def _face_names(given: list[str]) -> dict[int, str]:
    """By the faces' numbers, from 1. Exporters fill the place of a name with words like NONE."""
    return {
        k: name.strip() for k, name in enumerate(given, 1) if name.strip().lower() not in _NO_NAME
    }


def _add_faces(raw: RawMesh, names: dict[int, str], numbers: np.ndarray, ids: np.ndarray) -> None:
    """Faces that share a name are one part, as a selection in a CAD program is."""
    raw.add_tags(numbers, ids, names, sharing=True)
    if len(raw.groups) == 1 and numbers.min() < numbers.max():
        raw.add_tags(numbers, ids, {})  # One name for all faces would not tell them apart.


def _report(raw: RawMesh, result: dict[str, Any], names: dict[int, str]) -> None:
    def called(ranks: np.ndarray) -> list[str]:
        return list(dict.fromkeys(names.get(k + 1, str(k + 1)) for k in ranks.tolist()))

    report = raw.report
    if len(loose := result["loose"]):
        report.repaired(
            f"left out {counted(len(loose), 'face')} of no solid: {listed(called(loose))}"
        )
    if len(covered := np.setdiff1d(result["covered"], loose)) and result["solids"] > 1:
        report.repaired(
            f"united {result['solids']} solids, which cover some or all of"
            f" {listed(called(covered))}"
        )
    for name in called(np.union1d(covered, loose)):
        raw.groups[name].append(np.empty(0, dtype=np.int64))
    shortfall = result["shortfall"]
    if shortfall.max() > _NOTABLE_ERROR:
        report.warnings.append(
            f"the facets miss the area of face {listed(called(shortfall.argmax(keepdims=True)))} by"
            f" {shortfall.max():.1%}: give a smaller size for them"
        )
    elif result["error"] > _PROMISED_ERROR:
        report.warnings.append(
            f"its {len(result['triangles']):,} facets keep the volume and the areas only within"
            f" {result['error']:.2%}"
        )
