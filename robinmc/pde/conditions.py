"""Boundary conditions, as users state them and as the solvers see them."""

import math
import numbers
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

from robinmc.arrays import Ints
from robinmc.data import Constant, Data, DataLike, NonNegative, Product, as_data
from robinmc.errors import InputError
from robinmc.geometry.region import Region

_ON_A_WALL = ("normals", "t")


@dataclass(frozen=True, eq=False)
class Robin:
    """∂u/∂n + q u = g, where n points out of the domain and q ≥ 0.

    `ambient=a` stands for g = q·a. q is κ/D in chemistry and h/k in heat transfer. An infinite q
    holds u at `ambient`, or at 0.
    """

    q: DataLike
    g: DataLike = 0.0
    _: KW_ONLY
    ambient: DataLike | None = None

    def __post_init__(self) -> None:
        if isinstance(self.q, numbers.Real) and float(min(self.q, 0)) < 0:
            raise InputError(f"q is {self.q}: it must not be negative")
        if self.ambient is not None and not (isinstance(self.g, numbers.Real) and self.g == 0):
            raise InputError("Robin takes g or ambient, not both: ambient=a stands for g = q·a")


@dataclass(frozen=True, eq=False)
class Neumann:
    """∂u/∂n = g, where n points out of the domain: a positive g flows in."""

    g: DataLike = 0.0


@dataclass(frozen=True, eq=False)
class Dirichlet:
    """u = g."""

    g: DataLike = 0.0


Condition: TypeAlias = Robin | Neumann | Dirichlet


@dataclass(frozen=True, eq=False)
class Wall:
    """Faces that share a condition: u = g if `dirichlet`, and ∂u/∂n + q u = g if not."""

    name: str
    faces: Ints
    dirichlet: bool
    q: Data
    """Zero on Neumann and Dirichlet walls."""
    g: Data
    ambient: Data | None = None
    """If given, g is q times this."""

    @property
    def is_timed(self) -> bool:
        return "t" in self.q.names | self.g.names


def make_wall(name: str, where: str, faces: Ints, condition: Condition, region: Region) -> Wall:
    """Check the data of a condition. Messages say that it is on `where`."""

    def checked(value: DataLike, what: str, infinite: bool = False) -> Data:
        return as_data(value, f"{what} on {where}", region, _ON_A_WALL, infinite=infinite)

    zero = Constant(0.0, f"q on {where}")
    if isinstance(condition, Dirichlet):
        return Wall(name, faces, True, zero, checked(condition.g, "the Dirichlet value"))
    if isinstance(condition, Neumann):
        return Wall(name, faces, False, zero, checked(condition.g, "the Neumann flux"))

    q = NonNegative(checked(condition.q, "q", infinite=True))
    g = checked(condition.g, "g")
    ambient = None if condition.ambient is None else checked(condition.ambient, "ambient")
    if q.constant == math.inf:
        if g.constant != 0:
            raise InputError(
                f"q on {where} is infinite, so g has no effect: give `ambient`, or use Dirichlet"
            )
        return Wall(name, faces, True, zero, ambient or g)
    if ambient is None or q.constant == 0:
        return Wall(name, faces, False, q, g)
    return Wall(name, faces, False, q, Product(q, ambient, f"q·ambient on {where}"), ambient)
