"""Scan data that depends on time, for short pulses and for how quickly it changes."""

from typing import NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.data import Data

EVEN_MOMENTS = 4
_EVALUATIONS = 2**16
_PLACES = 14
# As shares of the whole time. Switches tend to be near its ends, so the scan is denser there.
_LAGS = np.geomspace(1e-9, 1, 512, endpoint=False)
_EARLY = np.geomspace(1e-6, 1, 128, endpoint=False)


class History(NamedTuple):
    extremes: tuple[float, float]
    """The moments of the lowest and of the highest value."""
    time_scales: tuple[float, float]
    """How soon the data changes much: after time 0, and going back from the end.

    Infinite if no sooner than a ramp does.
    """


def even_moments(end: float) -> list[float]:
    return [end * (index + 1) / EVEN_MOMENTS for index in range(EVEN_MOMENTS)]


def scan(
    data: Data, end: float, points: Floats, normals: Floats | None = None, faces: Ints | None = None
) -> History:
    """The history of a datum at some places, up to the time `end`."""

    def values_at(times: Floats, places: Ints) -> Floats:
        rows = np.tile(places, len(times))
        own_normals = None if normals is None else normals[rows]
        own_faces = None if faces is None else faces[rows]
        values = data.evaluate(points[rows], own_normals, np.repeat(times, len(places)), own_faces)
        return values.reshape(len(times), len(places))

    if "t" not in data.names or not len(points):
        return History((end, end), (np.inf, np.inf))
    places: Ints = np.zeros(1, np.int64)
    if data.names != {"t"}:
        places = _telling_places(values_at(np.array(even_moments(end)), np.arange(len(points))))
    lags = _lags(_EVALUATIONS // len(places))
    times = end * (1 - lags)
    series = values_at(times, places)
    extremes = times[series.min(axis=1).argmin()], times[series.max(axis=1).argmax()]
    early, late = _time_scale(1 - lags[::-1], series[::-1]), _time_scale(lags, series)
    return History(extremes, (end * early, end * late))


def _telling_places(values: Floats) -> Ints:
    """A few places from all over, and those where the data is largest and changes most."""
    spread = np.linspace(0, values.shape[1] - 1, _PLACES).astype(np.int64)
    return np.append(spread, [np.abs(values).max(axis=0).argmax(), np.ptp(values, axis=0).argmax()])


def _lags(count: int) -> Floats:
    """Increasing shares of the whole time. They are jittered, so that no period can hide."""
    even = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    return np.sort(np.concatenate([_LAGS, even, 1 - _EARLY]))


def _time_scale(lags: Floats, series: Floats) -> float:
    """The least lag at which the data has left its first row, scaled up for a slight change."""
    change = np.abs(series - series[0]).max(axis=1)
    real = change > 1e-12 * np.abs(series).max()
    usual = 2 * change @ np.gradient(lags)  # for a ramp, its whole rise
    scale = np.min(lags[real] * np.maximum(usual / change[real], 1), initial=np.inf)
    return float(scale) if scale < 0.9 else np.inf
