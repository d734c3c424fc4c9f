"""`Voxels`, the domain of a segmented image."""

import os

from numpy.typing import ArrayLike

from robinmc.arrays import Floats
from robinmc.errors import InputError
from robinmc.geometry.domain import Domain
from robinmc.geometry.voxels.arguments import as_flag, as_pores, as_spacing
from robinmc.geometry.voxels.region import VoxelRegion


class Voxels(Domain):
    """The pores of a segmented image, in 2D or 3D.

    `image` is an array, or the name of a .npy file or of a TIFF stack. It is true or nonzero in
    the pores, and its axes are x, y and z. The first voxel spans 0 to `spacing`, which may differ
    by axis. The parts are "wall" and, unless the image is `periodic`, "xmin", "xmax" and so on.

    With `smooth`, the wall counts with the area of the smooth surface that the voxels stand for:
    in `area`, in local times, and so for q and g. Without it, the staircase is the true shape.
    """

    _region: VoxelRegion
    shape: tuple[int, ...]
    spacing: Floats
    porosity: float
    """The share of the image that is pore."""
    specific_surface: float
    """The area of the wall over the volume of the whole image."""
    closed_share: float
    """The share of the pore volume that reaches no side or, if periodic, leads nowhere."""

    def __init__(
        self,
        image: ArrayLike | str | os.PathLike[str],
        spacing: ArrayLike = 1,
        periodic: bool = False,
        smooth: bool = True,
    ) -> None:
        self.periodic, self.smooth = as_flag(periodic, "periodic"), as_flag(smooth, "smooth")
        pores = as_pores(image)
        if self.periodic and pores.all():
            raise InputError(
                "the image has no solid, so if it is periodic it has no wall at all: the solid is"
                " where it is 0 or false. Check its threshold"
            )
        self.shape, self.spacing = pores.shape, as_spacing(spacing, pores.ndim)
        super().__init__(VoxelRegion(pores, self.spacing.copy(), self.periodic, self.smooth))
        bodies = self._region.image
        self.porosity = bodies.porosity
        self.specific_surface = self.area("wall") / float(self.bounds[1].prod())
        self.closed_share = float(bodies.counts[bodies.is_closed].sum() / bodies.counts.sum())

    def __repr__(self) -> str:
        kind = "periodic image" if self.periodic else "image"
        return (
            f"<{kind} of {' x '.join(map(str, self.shape))} voxels, porosity {self.porosity:.4g}>"
        )
