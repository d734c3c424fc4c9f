"""Choose the rule and build the geometry for a run, or say why a rule cannot serve."""

import math
import numbers
from dataclasses import replace

from robinmc.errors import InputError
from robinmc.geometry.box import Box
from robinmc.geometry.domain import Domain
from robinmc.geometry.needs import Needs
from robinmc.geometry.perforated import Perforated
from robinmc.geometry.shape import Shape
from robinmc.geometry.shape_widths import CLEAR, WIDEST, Shares, compile_shape, crowding
from robinmc.geometry.shapes import Ball, Concentric, Torus
from robinmc.walk.curved import Curved
from robinmc.walk.exit_times import exit_law
from robinmc.walk.flat import Flat
from robinmc.walk.mirror import Mirror
from robinmc.walk.protocols import Geometry, Rule
from robinmc.walk.skorokhod import Skorokhod

METHODS = ("auto", "flat", "curved", "mirror", "sim1", "sim2")

_CURVED_SHARES = Shares(outer=0.15, hole=0.3, grading=0.18, most_grading=0.4, clear=0.5)
_WIDE_CURVED_SHARES = replace(_CURVED_SHARES, outer=0.45, hole=0.75, clear=CLEAR)
# The other rules are of first order at best, so they need far thinner layers.
_FIRST_ORDER_SHARES = replace(_CURVED_SHARES, outer=0.01, hole=0.01, clear=CLEAR)
_FIRST_ORDER_MESH_SCALE = 0.1


def choose_method(domain: Domain, method: str, width: float | None) -> str:
    """Check the user's `method` and `width`, and return the method that `"auto"` stands for."""
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}. The methods are {', '.join(METHODS)}")
    if width is not None and not (isinstance(width, numbers.Real) and 0 < width < math.inf):
        raise InputError(f"width must be a positive length, not {width!r}")
    has_box = isinstance(domain, Perforated) and isinstance(domain.outer, Box)
    smooth = isinstance(domain, Shape) and not has_box
    if method == "auto":
        method = "curved" if smooth else "mirror"
    if method == "curved" and not smooth:
        raise InputError(
            "method 'curved' needs smooth walls, and this domain has facets or corners:"
            " use 'mirror', or leave the method out"
        )
    if width is not None and method != "mirror" and isinstance(domain, Shape):
        _check_width(domain, method, float(width))
    return method


def plan_walk(
    domain: Domain, method: str, needs: Needs, *, uniform_walls: bool = False
) -> tuple[Rule, Geometry]:
    """The rule and geometry for a method that `choose_method` returned.

    `uniform_walls` says that nothing to be scored or mapped varies within a face, so that `curved`
    has only the shape to resolve, and can take wider layers.
    """
    if method == "mirror":
        return Mirror(), domain._geometry(needs)
    if method == "curved":
        shares = _WIDE_CURVED_SHARES if uniform_walls else _CURVED_SHARES
        return Curved(), compile_shape(domain, needs, shares)
    if isinstance(domain, Shape):
        geometry = compile_shape(domain, needs, _FIRST_ORDER_SHARES)
    elif needs.width is None:
        geometry = domain._geometry(replace(needs, scale=needs.scale * _FIRST_ORDER_MESH_SCALE))
    else:
        geometry = domain._geometry(needs)
    if method == "flat":
        return Flat(), geometry
    return Skorokhod(exit_law(domain.dim), method == "sim2"), geometry


def _check_width(shape: Shape, method: str, width: float) -> None:
    radius, wall = _tightest_wall(shape)
    widest = WIDEST * radius / crowding(shape.dim)
    if width > widest:
        raise InputError(
            f"width {width:g} is too large for the curvature of {wall}, whose radius is"
            f" {radius:g}: with method {method!r} use a width of at most {widest:g},"
            " or leave it out"
        )


def _tightest_wall(shape: Shape) -> tuple[float, str]:
    if isinstance(shape, Ball):
        return shape.radius, "the wall"
    if isinstance(shape, Concentric):
        return shape.inner, "the inner wall"
    if isinstance(shape, Torus):
        return shape.minor, "the tube"
    assert isinstance(shape, Perforated)
    # Smaller holes get narrower layers of their own, so one speck does not slow the whole walk.
    return float(shape.radii.max()), "the largest hole"
