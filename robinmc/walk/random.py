"""Random numbers: one xoroshiro128++ stream for each walker."""

from typing import Any

import numpy as np

from robinmc.jit import inline
from robinmc.vector import Vector, norm, replaced

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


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
    return -np.log(uniform(walker))


@inline
def on_circle(walker: Any) -> tuple[float, float]:
    """The cosine and sine of a uniform angle."""
    # Series for a quarter of the angle, doubled twice: much faster than the library, to 1e-13.
    angle = (uniform(walker) - 0.5) * (np.pi / 2)
    s = angle * angle
    odd = 1 / 362880 + s * (-1 / 39916800 + s * (1 / 6227020800))
    sine = angle * (1 + s * (-1 / 6 + s * (1 / 120 + s * (-1 / 5040 + s * odd))))
    even = 1 / 40320 + s * (-1 / 3628800 + s * (1 / 479001600 + s * (-1 / 87178291200)))
    cosine = 1 + s * (-1 / 2 + s * (1 / 24 + s * (-1 / 720 + s * even)))
    cosine, sine = 1 - 2 * sine * sine, 2 * sine * cosine
    return 1 - 2 * sine * sine, 2 * sine * cosine


@inline
def gaussian(walker: Any, like: Vector) -> Vector:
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
        normal = gaussian(walker, like)
        return normal / norm(normal)
    cosine, sine = on_circle(walker)
    if len(like) == 2:
        return replaced(replaced(like, 0, cosine), 1, sine)
    height = 2 * uniform(walker) - 1
    ring = np.sqrt(1 - height * height)
    return replaced(replaced(replaced(like, 0, ring * cosine), 1, ring * sine), 2, height)
