"""Check what a user gives for an image, and read it if it is a file."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robinmc.arrays import Bools, Floats
from robinmc.errors import InputError
from robinmc.files import as_path
from robinmc.geometry.index.image import slabs
from robinmc.limits import MAX_COORDINATE, MIN_SIZE, check_memory

IMAGE_SUFFIXES = (".npy", ".tif", ".tiff")
SHRINK = "crop it, as in image[:200, :200, :200], or coarsen it, as in image[::2, ::2, ::2]"

_BYTES_PER_VOXEL = 10
# Steps at a wall are as short as a voxel's shortest side.
_MOST_ASPECT = 1000


def as_pores(image: Any) -> Bools:
    """Where an image, or the file of one, is not zero."""
    array = _read(as_path(image)) if isinstance(image, str | os.PathLike) else _as_array(image)
    _check_shape(array.shape)
    if array.dtype.kind not in "biuf":
        raise InputError(f"an image must hold booleans or real numbers, not {array.dtype}")
    if array.dtype.kind != "b":
        _check_values(array)
    pores = np.ascontiguousarray(array != 0)
    if not pores.any():
        raise InputError(
            "the image has no pore: it is 0 or false everywhere, and pores are where it is not."
            " Check its threshold"
        )
    return pores


def as_spacing(spacing: Any, dim: int) -> Floats:
    """The sides of a voxel."""
    try:
        given = np.asarray(spacing)
    except ValueError:
        given = np.asarray(None)
    fits = given.dtype.kind in "iuf" and given.shape in ((), (dim,))
    if not (fits and np.all((given >= MIN_SIZE) & (given <= MAX_COORDINATE))):
        raise InputError(
            f"spacing must be a positive length, or {dim} of them, one for each axis,"
            f" not {spacing!r}"
        )
    if given.max() > _MOST_ASPECT * given.min():
        raise InputError(
            f"spacing is {spacing!r}: a voxel may be at most {_MOST_ASPECT} times as long as it"
            " is thin. Check the units"
        )
    return np.full(dim, given, float)


def as_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def _as_array(image: Any) -> NDArray[Any]:
    try:
        return np.asarray(image)
    except ValueError as error:
        raise InputError(f"an image must be an array or the name of a file: {error}") from None


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) not in (2, 3) or 0 in shape:
        raise InputError(
            "an image must be a 2D or 3D array with one value for each voxel, not one of shape"
            f" {shape}"
        )
    what = f"an image of {' x '.join(map(str, shape))} voxels"
    check_memory(_BYTES_PER_VOXEL * math.prod(shape), what, SHRINK)


def _check_values(array: NDArray[Any]) -> None:
    least, most = array.min(), array.max()
    if not np.isfinite([least, most]).all():
        raise InputError("the image has values that are not finite: set them to 0 or 1")
    if any(((array[at] != least) & (array[at] != most)).any() for at in slabs(array.shape)):
        raise InputError(
            f"the image has over two values, from {least:g} to {most:g}. Segment it first, so that"
            " it is true in the pores: for example, image < threshold, or image == label"
        )
    if least != most and least != 0 and most != 0:
        raise InputError(
            f"the image has the values {least:g} and {most:g}, and so no solid, which is where it"
            f" is 0. Say which is the pore: image == {least:g}, or image == {most:g}"
        )


def _read(path: Path) -> NDArray[Any]:
    if path.suffix.lower() not in IMAGE_SUFFIXES:
        raise InputError(
            f"cannot read {path} as an image: the name must end in {' or '.join(IMAGE_SUFFIXES)}."
            " Read another format into an array, and pass that"
        )
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    try:
        return _read_npy(path) if path.suffix.lower() == ".npy" else _read_tiff(path)
    except InputError:
        raise
    except Exception as error:  # a damaged file makes the readers raise errors of every kind
        raise InputError(f"cannot read {path} as an image: {error}") from None


def _read_npy(path: Path) -> NDArray[Any]:
    return np.asarray(np.lib.format.open_memmap(path, mode="r"))


def _read_tiff(path: Path) -> NDArray[Any]:
    import tifffile

    with tifffile.TiffFile(path) as file:
        first = file.series[0]
        # tifffile itself stores an array with an axis of 3 or 4 as colours, and notes its shape.
        if "S" in first.axes and (first.ndim > 3 or not file.is_shaped):
            raise InputError(f"{path} is in colour: save it with one value for each voxel")
        # A stack that was written page by page has a series for each.
        if any(series.shape != first.shape for series in file.series):
            raise InputError(f"the pages of {path} differ in size, so they are not one stack")
        if len(file.series) == 1:
            _check_shape(first.shape)
            return np.asarray(first.asarray())
        _check_shape((len(file.series), *first.shape))
        return np.stack([series.asarray() for series in file.series])
