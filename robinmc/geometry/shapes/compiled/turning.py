"""Turn a unit vector by a small angle, without trigonometry."""

from robinmc.compiled.jit import inline
from robinmc.compiled.vector import Vector, dot


@inline
def turn(unit: Vector, angle: Vector) -> Vector:
    """Rotate `unit` towards `angle`, which is perpendicular to it, by the length of `angle`.

    The result has unit length at any angle, and the angle is right to its fourth power.
    """
    square = dot(angle, angle)
    # The Padé approximant of exp(i·angle).
    real = 1 - square / 12
    turned = (real * real - square / 4) * unit + real * angle
    return turned / (real * real + square / 4)
