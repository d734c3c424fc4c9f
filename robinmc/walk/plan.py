"""Choose the rule and build the geometry for a run."""

import math
import numbers

from robinmc.errors import InputError
from robinmc.geometry.domain import Domain
from robinmc.geometry.needs import Needs
from robinmc.walk.mirror import Mirror
from robinmc.walk.protocols import Geometry, Rule

METHODS = ("auto", "flat", "curved", "mirror", "sim1", "sim2")


def choose_method(domain: Domain, method: str, width: float | None) -> str:
    """Check the user's `method` and `width`, and return the method that `"auto"` stands for."""
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}. The methods are {', '.join(METHODS)}")
    if width is not None and not (isinstance(width, numbers.Real) and 0 < width < math.inf):
        raise InputError(f"width must be a positive length, not {width!r}")
    return "mirror" if method == "auto" else method


def plan_walk(domain: Domain, method: str, needs: Needs) -> tuple[Rule, Geometry]:
    """The rule and geometry for a method that `choose_method` returned."""
    return Mirror(), domain._geometry(needs)
