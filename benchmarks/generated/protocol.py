"""What the runs and the report need from a family of problems."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import robinmc as rmc


class Truth(NamedTuple):
    value: float
    uncertainty: float
    """From the change between resolutions."""
    range: float
    """What `tol` is a share of."""


class Posed(NamedTuple):
    problem: rmc.Problem
    where: Any
    """The second argument of `solve`, for one value."""
    time: float | None
    solve: Callable[..., Any] = rmc.solve


class Case(Protocol):
    """Its `repr` must tell it from any other, since true values are cached under it."""

    def pose(self, faces: int = 0) -> Posed:
        """A mesh is cut into at least so many `faces`, which leaves the truth as it is."""
        ...

    def truth(self, accuracy: float) -> Truth:
        """Refines until the uncertainty is under `accuracy` of the range, or it is too dear."""
        ...


class Drawn(NamedTuple):
    case: Case
    share: float
    """`tol` over the range."""
    kinds: dict[str, str]
    """The case's kind along each axis of the report."""
