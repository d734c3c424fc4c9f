"""MED, as Salome and Code_Aster write it. Groups of faces and of nodes become parts.

meshio fails on a name with an accent, on cells with no family, and on a family with no group.
"""

import io
from typing import Any

import h5py
import meshio
import numpy as np
from meshio.med._med import med_to_meshio_type

from robinmc.errors import InputError
from robinmc.io.formats.foreign import from_meshio
from robinmc.io.raw import RawMesh, listed
from robinmc.io.text import decode_name


def read(data: bytes) -> RawMesh:
    try:
        with h5py.File(io.BytesIO(data)) as file:
            mesh = _mesh(file)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"this is not a MED file of a mesh, or it is damaged: {error}") from None
    return from_meshio(mesh)


def _mesh(file: Any) -> Any:
    name = _only(file["ENS_MAA"], "meshes")
    top = file["ENS_MAA"][name]
    mesh = top if "NOE" in top else top[_only(top, "steps")]
    families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{name}", {})
    points = _rows(mesh["NOE/COO"])
    cells, tags = [], []
    for kind, block in mesh["MAI"].items():
        if kind not in med_to_meshio_type:
            raise InputError(f"cells of type {kind} are not supported: give tetrahedra")
        cells.append((med_to_meshio_type[kind], _rows(block["NOD"]) - 1))
        tags.append(_family_numbers(block, len(cells[-1][1])))
    point_data = {"point_tags": _family_numbers(mesh["NOE"], len(points))}
    result = meshio.Mesh(points, cells, point_data, {"cell_tags": tags})
    result.point_tags, result.cell_tags = (_groups(families.get(k, {})) for k in ("NOEUD", "ELEME"))
    return result


def _only(group: Any, what: str) -> str:
    if len(group) != 1:
        raise InputError(f"the file has {len(group)} {what}, not one: {listed(list(group))}")
    return str(next(iter(group)))


def _rows(values: Any) -> np.ndarray:
    return np.asarray(values[()].reshape(values.attrs["NBR"], -1, order="F"))


def _family_numbers(block: Any, count: int) -> np.ndarray:
    return np.asarray(block["FAM"]) if "FAM" in block else np.zeros(count, int)


def _groups(families: Any) -> dict[int, list[str]]:
    return {
        int(family.attrs["NUM"]): [
            decode_name(row.tobytes().partition(b"\0")[0]).strip() for row in family["GRO/NOM"][()]
        ]
        for family in families.values()
        if "GRO" in family
    }
