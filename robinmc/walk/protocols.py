"""The three things that the walker is made of.

A *geometry* answers questions about the walls. A *rule* makes one step. A *ledger* keeps the
clock, takes note of each contact with a wall, and decides when the walker stops. Each is a
NamedTuple with `compiled_methods`, so the walker is compiled for the combination in use.

In kernels, positions are relative to `geometry.origin`, normals point out of the domain, and
D = 1: a time is the diffusivity times the user's time. A `walker` is one record of
`walker.new_walkers`, and is changed in place.
"""

import math
from typing import Any, NamedTuple, Protocol

from robinmc.arrays import Floats, Ints
from robinmc.compiled.vector import Vector

BUNDLE = 32
"""The most walkers that are in the middle of a step at one time."""


class Rays(NamedTuple):
    """A bundle of rays. Each array has `BUNDLE` rows."""

    starts: Floats
    headings: Floats
    lengths: Floats
    clearances: Floats
    """How much of each is known to be free of walls: 0 or more."""
    faces: Ints
    """The first that each meets, or -1."""
    distances: Floats
    """For the geometry's own use."""


class Trip(NamedTuple):
    """From a `distance` off the centre of a sphere that holds all walls, back to that sphere."""

    distance: float
    radius: float
    share: float
    """The solution at the start is this share of that where the trip ends, and for the rest its
    value at infinity. In 3D it is the chance to come back. In 2D every walker does, so the share
    serves only where that value is given."""


class Geometry(Protocol):
    @property
    def origin(self) -> tuple[float, ...]:
        """The point that positions are measured from. Its length fixes the dimension."""

    def start_shell(self, position: Vector) -> tuple[float, int]:
        """Return the thickest absorbing shell that is thin beside a start, and a face.

        The face is -1 unless the start is on an absorbing one.
        """

    def reach(self, position: Vector, shell: float = math.inf) -> tuple[float, float, int]:
        """Return (width, clearance, absorbing face).

        A folded jump may be as long as `width`. `clearance` is a lower bound on the distance to
        the walls. The face is -1 unless the position is in the shell of an absorbing one,
        which is no thicker than `shell`.
        """

    def first_hit(
        self, position: Vector, heading: Vector, length: float
    ) -> tuple[float, int, Vector]:
        """Return (distance, face, normal) of the first wall on a ray; the face is -1 for none.

        The distance falls a hair short, so that the point it leads to is still inside.
        """

    def foot(self, position: Vector, face: int) -> tuple[Vector, Vector]:
        """Return the nearest point of one face, and the normal there."""

    def open_radius(self, position: Vector) -> float:
        """A short cut past `nearest`: the radius of a jump that meets no wall, or else 0."""

    def nearest(
        self, position: Vector, shell: float = math.inf
    ) -> tuple[float, int, Vector, float]:
        """Return (distance, face, normal, layer width) of the nearest wall, for the layer rules.

        The wall is at `position + distance * normal`. A width of 0 means that the walker must
        jump on a sphere, and a negative one that the face has absorbed it.
        """

    def has_lost(self, position: Vector) -> bool:
        """Whether a position is plainly outside. Asked at every step, so it must be cheap."""


class Lookout(Protocol):
    """A geometry that is too large for the cache may have one, as its attribute `lookout`."""

    def expect(self, position: Vector) -> None:
        """Send for what a step from here will read. It is asked for several walkers in a row."""


class BundleGeometry(Geometry, Protocol):
    """One whose rays are cheaper when many are traced together."""

    def trace(self, rays: Rays, count: int) -> None:
        """Find the `faces` of the first `count` rays."""

    def contact(self, rays: Rays, ray: int) -> tuple[float, Vector]:
        """Return the distance and normal of `first_hit`, for a traced ray that meets a face."""


class Ledger(Protocol):
    """A ledger stops a walker by setting `walker.status`."""

    def has_room(self, walker: Any) -> bool:
        """Whether this walker may make another step before the kernel returns to Python.

        `BUNDLE` steps may be under way when the answer turns to no, and all will be finished.
        """

    def width_cap(self, walker: Any, position: Vector) -> float:
        """An upper limit on the width for this walker's next step, or infinity."""

    def jump(
        self, geometry: Geometry, walker: Any, position: Vector, radius: float, clearance: float
    ) -> float:
        """Spend the time of a sphere jump, and return how far the walker is to fly.

        That is less than `radius` if the ledger prefers a smaller sphere, or if the end time comes
        first. In that case the status is EXPIRED, and the flight, with its bounces, still follows.
        """

    def aim(self, walker: Any, position: Vector, jump: Vector) -> None:
        """Take note of a flight of `mirror`, whose direction is uniform, before it meets a wall."""

    def bounce(
        self, walker: Any, point: Vector, normal: Vector, face: int, local_time: float, rest: Vector
    ) -> bool:
        """Take note of one reflection of a flight. Return whether the walker stops there.

        `rest` is the part of the flight that the wall turns back.
        """

    def absorb(self, walker: Any, point: Vector, normal: Vector, face: int) -> None:
        """Stop the walker on an absorbing face."""

    def samples_places(self) -> bool:
        """Whether `wait` and `gather` need a place that is drawn by the time spent there."""

    def wait(self, walker: Any, position: Vector, duration: float) -> float:
        """Spend time in a layer, near `position`, without contact.

        Return the time spent: less than `duration` if the walker has EXPIRED.
        """

    def gather_anywhere(self, walker: Any, face: int, local_time: float, duration: float) -> bool:
        """Like `gather`, if the contact's place on the face is of no interest.

        Otherwise change nothing, and return False.
        """

    def contact_share(self, walker: Any, face: int, local_time: float, duration: float) -> float:
        """How far through a contact, from 0 to 1, its point is to be taken. Changes nothing.

        If a threshold or the end time will stop the walker in the contact, this is when.
        """

    def gather(
        self,
        walker: Any,
        point: Vector,
        normal: Vector,
        face: int,
        local_time: float,
        duration: float,
        place: Vector,
    ) -> None:
        """Gather local time at a steady rate for `duration`, which may be 0, or until a stop.

        Between its touches of `point`, the walker is near `place`. The rule then leaves a walker
        that has REACTED at `point`, and one that has EXPIRED somewhere in the layer.
        """

    def horizon(self, walker: Any, radius: float, dim: int) -> float:
        """How far out a walker must be followed step by step, if all walls are within `radius`.

        This and `stray` are asked only in unbounded space.
        """

    def stray(self, walker: Any, position: Vector, trip: Trip) -> None:
        """Take note of a trip from beyond the horizon, or stop the walker as ESCAPED."""

    def settle(self, walker: Any, position: Vector) -> None:
        """Called after every step, the last included, with the new position."""


class Rule(Protocol):
    def step(self, geometry: Any, ledger: Ledger, walker: Any, position: Vector) -> Vector:
        """Make one jump or one escape from a layer, and return the new position."""


class FlightRule(Rule, Protocol):
    """One whose step ends in a straight flight, which the walls reflect."""

    def launch(
        self, geometry: Any, ledger: Ledger, walker: Any, position: Vector
    ) -> tuple[Vector, Vector, float, float]:
        """Make a step up to its flight. Return (start, heading, length, length known as clear)."""
