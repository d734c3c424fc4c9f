"""Run netgen where it can do no harm, on a domain moved and scaled to suit it."""

import importlib.util
from pathlib import Path
from typing import Any

import numpy as np

from robinmc.arrays import Floats
from robinmc.errors import InputError
from robinmc.geometry.domain import Domain
from robinmc.io.guarded import Workspace

_JOB = Path(__file__).with_name("netgen_job.py")
# netgen is stopped after some thirty times what a mesh of this many cells should take.
_SECONDS, _SECONDS_PER_CELL = 30.0, 3e-3


class MeshingFailed(Exception):
    """netgen gave no mesh, or a wrong one."""


class Frame:
    """Coordinates in which the domain has a size of about 1, as netgen's tolerances assume."""

    def __init__(self, domain: Domain) -> None:
        lower, upper = domain.bounds
        self.origin: Floats = (lower + upper) / 2
        self.unit = float(2 ** np.round(np.log2((upper - lower).max())))

    def inward(self, points: Floats) -> Floats:
        return (points - self.origin) / self.unit

    def outward(self, points: Floats) -> Floats:
        return points * self.unit + self.origin

    def spheres(self, centers: Floats, radii: Floats) -> Floats:
        """Rows of a centre and a radius."""
        return np.column_stack([self.inward(centers), radii / self.unit])


def run_netgen(kind: str, cells: float, **job: Any) -> dict[str, Any]:
    """Call the function `kind` of netgen_job.py, which should make about `cells` cells."""
    if importlib.util.find_spec("netgen") is None:
        raise InputError(
            "meshing a shape or a surface needs the package netgen-mesher, which is not installed"
            " (it has no build for Linux or Windows on ARM). Install it, or load a volume mesh"
        )
    seconds = _SECONDS + _SECONDS_PER_CELL * cells
    with Workspace() as workspace:
        np.savez(workspace.folder / "job.npz", kind=kind, **job)
        code, complaints = workspace.run_python([str(_JOB), "job.npz", "mesh.npz"], seconds)
        if code is None:
            raise MeshingFailed(f"netgen did not finish in {seconds:.0f} s")
        if code:
            said = f": {complaints.splitlines()[-1][:200]}" if complaints and code == 1 else ""
            raise MeshingFailed(f"netgen gave up{said}")
        with np.load(workspace.folder / "mesh.npz") as result:
            return dict(result)
