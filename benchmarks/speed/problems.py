"""Problems as engineers pose them, by the public interface alone, so that any commit can run them.

Three need public meshes: spot.obj, fandisk.obj and rocker-arm.obj of the collection
alecjacobson/common-3d-test-models, centred and scaled to a longest side of 2.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import robinmc as rmc

SHARE = 0.003
"""`tol` is this share of the value, or of its rise over the ambient."""

_EXAMPLES = Path(__file__).parents[2] / "examples"
# The point that is asked for, and the longest axis.
_MESHES = {
    "spot": ((0, -0.28, 0.23), 2),
    "fandisk": ((-0.2, -0.1, 0), 1),
    "rocker-arm": ((0, -0.05, -0.49), 2),
}


class Case(NamedTuple):
    build: Callable[[Path], tuple[rmc.Problem, tuple[float, ...]]]
    """From the folder of the meshes, the problem and its point."""
    value: float
    """To about three digits."""
    ambient: float = 0.0

    @property
    def tol(self) -> float:
        return SHARE * (self.value - self.ambient)


def _on_mesh(name: str, kind: str, folder: Path) -> tuple[rmc.Problem, tuple[float, ...]]:
    mesh, (point, axis) = rmc.load(folder / f"{name}.obj"), _MESHES[name]
    if kind == "heated":
        return rmc.Problem(mesh, rmc.Robin(1), source=1), point
    heights = mesh.vertices[mesh.faces].mean(axis=1)[:, axis]
    other = heights > 0.8 if kind == "electrodes" else heights >= -0.8
    parts = {"foot": np.flatnonzero(heights < -0.8), "other": np.flatnonzero(other)}
    cold = rmc.Dirichlet(0) if kind == "electrodes" else rmc.Robin(1)
    walls = {"foot": rmc.Dirichlet(1), "other": cold}
    return rmc.Problem(rmc.Mesh(mesh.vertices, mesh.faces, parts), walls), point


def example_sink(_: Path) -> tuple[rmc.Problem, tuple[float, ...]]:
    walls = {"chip": rmc.Neumann(2.5), "fins": rmc.Robin(q=0.05, ambient=20)}
    return rmc.Problem(rmc.load(_EXAMPLES / "heat_sink.msh"), walls), (14, 12, 0)


def air_cooled_sink(_: Path) -> tuple[rmc.Problem, tuple[float, ...]]:
    fins = np.linspace(0, 39, 10)
    across = np.unique([*fins, *(fins + 1), 15, 25])
    mesh = _blocks(
        [across, (0, 15, 25, 40), (0, 3, 23)], lambda x, y, z: (z < 3) | (x % fins[1] < 1)
    )
    mesh = mesh.with_parts(chip="z < 1e-6 and abs(x - 20) < 5 and abs(y - 20) < 5", air="z > 1e-6")
    walls = {"chip": rmc.Neumann(0.25), "air": rmc.Robin(5e-5, ambient=25)}
    return rmc.Problem(mesh, walls), (20, 20, 0)


def _neck(_: Path) -> tuple[rmc.Problem, tuple[float, ...]]:
    mesh = _blocks(
        [(-1, -0.01, 0.01, 1), (0, 0.05, 0.5), (0, 0.05, 0.5)],
        lambda x, y, z: (abs(x) > 0.01) | ((y < 0.05) & (z < 0.05)),
    ).with_parts(hot="x > 0.99", cold="x < -0.99")
    return rmc.Problem(mesh, {"hot": rmc.Dirichlet(1), "cold": rmc.Robin(1)}), (-0.2, 0.1, 0.1)


def _window(_: Path) -> tuple[rmc.Problem, tuple[float, ...]]:
    mesh = _blocks([(0, 0.1, 1), (0, 0.1, 1), (0, 1)], lambda x, y, z: x > -1)
    mesh = mesh.with_parts(window="x < 0.1 and y < 0.1 and z < 0.01")
    return rmc.Problem(mesh, {"window": rmc.Dirichlet(0)}, source=1), (0.5, 0.5, 0.5)


def _blocks(ticks: list, keep: Callable[..., np.ndarray]) -> rmc.Mesh:
    """The cells of a grid whose centres `keep` accepts."""
    from skfem import MeshHex

    grid = MeshHex.init_tensor(*(np.array(axis, float) for axis in ticks))
    solid = rmc.load(grid.restrict(np.flatnonzero(keep(*grid.p[:, grid.t].mean(axis=1)))))
    return rmc.Mesh(solid.vertices, solid.faces)


CASES = {
    **{
        f"{name}, {kind}": Case(partial(_on_mesh, name, kind), value)
        for name, kind, value in [
            ("spot", "heated", 0.21513),
            ("rocker-arm", "heated", 0.07204),
            ("spot", "hot foot", 0.0346),
            ("fandisk", "hot foot", 0.1553),
            ("rocker-arm", "hot foot", 0.232),
            ("spot", "electrodes", 0.2218),
            ("fandisk", "electrodes", 0.797),
            ("rocker-arm", "electrodes", 0.709),
        ]
    },
    "water-cooled sink": Case(example_sink, 36.447, ambient=20),
    "air-cooled sink": Case(air_cooled_sink, 54.087, ambient=25),
    "neck": Case(_neck, 0.1576),
    "window": Case(_window, 7.841),
}
