"""Random numbers: one xoroshiro128++ stream for each walker."""

from typing import Any

import numpy as np

from robinmc.compiled.jit import inline
from robinmc.compiled.vector import Vector, norm, replaced, vector

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
MANTISSA_BITS = 52
_BITS_OF_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_LN2 = float(np.log(2))
# Solved for the second, fourth and sixth moments, and for the density at 0.
_NEAR_NORMAL = (1.18996094737653, 0.38391153954078866, 0.06575243405250275, 1.0378709282964895)


def stream_key(seed: int, *purpose: int) -> np.uint64:
    """A key for the streams of one part of a run, such as a pilot or one set of widths."""
    return np.random.SeedSequence(seed, spawn_key=purpose).generate_state(1, np.uint64)[0]


@inline
def _scramble(bits: Any) -> Any:
    """The output function of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def start_stream(walker: Any, key: Any, point: int, number: int) -> None:
    """Give a walker the stream that belongs to (key, point, number)."""
    of_point = _scramble(key + _GOLDEN * np.uint64(point + 1))
    walker.random0 = _scramble(of_point + _GOLDEN * np.uint64(number + 1))
    walker.random1 = _scramble(walker.random0 ^ of_point)


@inline
def _rotate(bits: Any, by: int) -> Any:
    return (bits << np.uint64(by)) | (bits >> np.uint64(64 - by))


@inline
def uniform(walker: Any) -> float:
    """A uniform number strictly between 0 and 1."""
    first, second = walker.random0, walker.random1
    bits = _rotate(first + second, 17) + first
    second ^= first
    walker.random0 = _rotate(first, 49) ^ second ^ (second << np.uint64(21))
    walker.random1 = _rotate(second, 28)
    return float((np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52)


@inline
def exponential(walker: Any) -> float:
    """An exponential number of mean 1."""
    # The logarithm, to 1e-9. A call of the library's would push every number out of its register.
    bits: Any = np.float64(uniform(walker)).view(np.int64)
    octave = (bits - _BITS_OF_ROOT_HALF) >> MANTISSA_BITS
    rest: Any = np.int64(bits - (octave << MANTISSA_BITS)).view(np.float64)
    x = (1 - rest) / (1 + rest)
    s = x * x
    return float(x * (2 + s * (2 / 3 + s * (2 / 5 + s * (2 / 7 + s * (2 / 9))))) - octave * _LN2)


@inline
def on_circle(walker: Any) -> tuple[float, float]:
    """The cosine and sine of a uniform angle."""
    # From the Padé approximant to the tangent of half the angle, which is right to 1e-8.
    # The length is 1 to rounding, so that a jump stays on its sphere.
    half = (uniform(walker) - 0.5) * np.pi
    s = half * half
    terms = vector((3150.0, 378.0)) - s * vector((28.0, 1.0))
    terms = 135135.0 + s * (s * terms - vector((62370.0, 17325.0)))
    run, rise = terms[0], terms[1] * half
    scale = 1 / (run * run + rise * rise)
    return (run * run - rise * rise) * scale, 2 * run * rise * scale


@inline
def noise(walker: Any, like: Vector) -> Vector:
    """Independent numbers with the first seven moments of a standard normal one.

    They drive steps that only add up, at a fraction of the cost of normal numbers.
    """
    result = like
    for axis in range(len(like)):
        v = 2 * uniform(walker) - 1
        linear, cubic, tail, pole = _NEAR_NORMAL
        result = replaced(result, axis, v * (linear + cubic * v * v + tail / (pole - v * v)))
    return result


@inline
def _gaussian(walker: Any, like: Vector) -> Vector:
    """A vector of independent standard normal numbers, as long as `like`."""
    result = like
    for axis in range(0, len(like), 2):
        length = np.sqrt(2 * exponential(walker))
        cosine, sine = on_circle(walker)
        result = replaced(result, axis, length * cosine)
        if axis + 1 < len(like):
            result = replaced(result, axis + 1, length * sine)
    return result


@inline
def direction(walker: Any, like: Vector) -> Vector:
    """A uniform unit vector, as long as `like`."""
    if len(like) > 3:
        normal = _gaussian(walker, like)
        return normal / norm(normal)
    cosine, sine = on_circle(walker)
    if len(like) == 2:
        return replaced(replaced(like, 0, cosine), 1, sine)
    height = 2 * uniform(walker) - 1
    ring = np.sqrt(1 - height * height)
    return replaced(replaced(replaced(like, 0, ring * cosine), 1, ring * sine), 2, height)
