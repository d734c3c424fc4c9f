"""The law of an escape from the layer under a curved wall, across the wall only.

With principal curvatures κᵢ, the parallel surface at depth y has the area A(y) = ∏(1 − κᵢy), and
the layer down to it has the resistance s(y) = ∫₀ʸ dη/A(η). A flat wall is the case κ = 0.
"""

from typing import Any, NamedTuple

from robinmc.compiled.jit import compiled_methods, inline
from robinmc.walk.random import uniform

_GAUSS_NODE = 0.15**0.5


class MeanTimes(NamedTuple):
    miss: float
    """To leave the layer, given that the wall is not touched."""
    approach: float
    """To reach the wall, given that it is."""
    gathering: float
    """For each unit of local time."""
    departure: float
    """From the last touch until the layer is left."""


@compiled_methods
class Layer(NamedTuple):
    """Curvatures are positive where the domain is convex."""

    width: float
    first: float
    """One principal curvature."""
    other: float
    """The curvature in each of `others` more directions."""
    others: int

    def area(self, depth: float) -> float:
        area = 1 - self.first * depth
        for _ in range(self.others):
            area *= 1 - self.other * depth
        return area

    def resistance(self, depth: float) -> float:
        """s(depth), by the three-point Gauss rule."""
        near = self.area(depth * (0.5 - _GAUSS_NODE))
        middle = self.area(depth * 0.5)
        far = self.area(depth * (0.5 + _GAUSS_NODE))
        return depth * (5 * middle * (near + far) + 8 * near * far) / (18 * near * middle * far)

    def mean_times(self, start: float) -> MeanTimes:
        """The phases of an escape from the depth `start`."""
        first, other = _halfway(self)
        # Divided by √A, a solution obeys the equation of a flat layer with this decay rate.
        potential = (first + self.others * other) ** 2 / 4 - (first**2 + self.others * other**2) / 2
        return MeanTimes(
            _crossing(start, self.width, potential),
            _crossing(self.width - start, self.width, potential),
            self.width / 3 * (1 - 2 * potential * self.width**2 / 15),
            _crossing(0.0, self.width, potential),
        )

    def sideways_depth(self, start: float) -> float:
        """The fixed depth at which a walker would go as far sideways as one that escapes."""
        first, other = _halfway(self)
        mean = (self.width + start**2 / (self.width + start)) / 3
        # The depth has a variance of about ε²/18. Angular diffusion goes with (1 − κy)⁻², which
        # is convex, while the time spent at a depth falls with the area there.
        tilt = 1.5 * first - 0.6 * (first + self.others * other)
        return mean + tilt * self.width**2 / 18

    def phase_depth(self, walker: Any, start: float, to_wall: bool) -> float:
        """A depth drawn by the time spent at it, on the way from `start` to one side of the layer.

        From the wall, the way to the wall is the gathering, and the other way is the departure.
        """
        whole = self.resistance(self.width)
        begin = self.resistance(start) / whole
        bound = (1 - begin) * max(1 - begin, 0.5) if to_wall else 0.25
        bound *= self.largest_area()
        while True:
            depth = self.width * uniform(walker)
            level = self.resistance(depth) / whole
            green = 1 - level if level >= begin else (1 - begin) * level / begin
            density = green * (1 - level if to_wall else level) * self.area(depth)
            if not uniform(walker) * bound > density:
                return depth

    def largest_area(self) -> float:
        """A bound on `area` within the layer."""
        first, other = 1 - self.first * self.width, 1 - self.other * self.width
        return max(first, 1.0) * max(other, 1.0) ** self.others

    def occupied_depth(self, walker: Any, start: float) -> float:
        """A depth drawn by the time that an escape from `start` spends at it."""
        whole = self.resistance(self.width)
        bound = (whole - self.resistance(start)) * self.largest_area()
        while True:
            depth = self.width * uniform(walker)
            density = (whole - self.resistance(max(depth, start))) * self.area(depth)
            if not uniform(walker) * bound > density:
                return depth


@inline
def _halfway(layer: Layer) -> tuple[float, float]:
    """The curvatures of the parallel surface in the middle of the layer."""
    middle = layer.width / 2
    return layer.first / (1 - layer.first * middle), layer.other / (1 - layer.other * middle)


@inline
def _crossing(start: float, width: float, potential: float) -> float:
    """The mean time to one side of the layer, from `start` off the other, which is not touched."""
    return (width**2 - start**2) / 6 * (1 - potential * (width**2 + start**2) / 15)
