"""`Mean` and `Flux`, which a user asks for in the place of points."""

import numbers
import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from robinmc.arrays import Ints
from robinmc.errors import InputError
from robinmc.geometry.region import Region


@dataclass(frozen=True, repr=False)
class Total:
    part: str | int | tuple[str | int, ...] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.part, list):
            object.__setattr__(self, "part", tuple(self.part))
        names = _names(self)
        if self.part is not None and not (
            names and all(isinstance(name, str | numbers.Integral) for name in names)
        ):
            raise InputError(
                f"{type(self).__name__} takes the name of a part, or a tuple of one or more"
                f" names, not {reprlib.repr(self.part)}"
            )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({'' if self.part is None else repr(self.part)})"

    def __str__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(str, _names(self)))})"


class Mean(Total):
    """The mean of the solution over a part or a tuple of parts; with none, over the volume."""


class Flux(Total):
    """−D ∮ ∂u/∂n: what leaves in unit time through a part, a tuple of parts, or all the walls."""


def as_totals(points: Any, region: Region) -> tuple[Total, ...] | None:
    """The totals that were given in the place of points, checked; None if there are none."""
    given = tuple(points) if isinstance(points, list | tuple) else (points,)
    if not any(isinstance(each, Total) or each is Mean or each is Flux for each in given):
        return None
    for total in given:
        if total is Mean or total is Flux:
            raise InputError(f"write {total.__name__}() or {total.__name__}(part), with brackets")
        if not isinstance(total, Total):
            raise InputError(
                f"{reprlib.repr(total)} is neither a Mean nor a Flux: ask for totals and for"
                " points in separate calls"
            )
        faces = faces_under(total, region)
        if faces is not None and not region.face_areas[faces].any():
            raise InputError(f"{total!r} is over a part that is buried or sealed: it has no area")
        if faces is None and not region.has_finite_volume:
            raise InputError(
                "Mean() is over the volume, which is infinite here: take the mean over a part"
            )
    return given


def faces_under(total: Total, region: Region) -> Ints | None:
    """The faces that a total is taken over, or None for the volume."""
    if total.part is None:
        return None if isinstance(total, Mean) else np.arange(len(region.face_areas))
    return np.unique(np.concatenate([region.faces_of(name) for name in _names(total)]))


def _names(total: Total) -> tuple[Any, ...]:
    if total.part is None:
        return ()
    return total.part if isinstance(total.part, tuple) else (total.part,)
