"""The paths of recorded walkers, from what was logged along them."""

import numpy as np

from robinmc.arrays import Floats


def assemble_paths(
    trail: list[Floats], starts: Floats, ends: Floats, origin: tuple[float, ...], diffusivity: float
) -> list[Floats]:
    """For each start, rows of a position, a time and a total local time, as `ends` has them.

    A row of the `trail` has a walker, a position, a time and the local time of that contact.
    """
    rows = np.concatenate([np.empty((0, starts.shape[1] + 3)), *trail])
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    bounds = np.searchsorted(rows[:, 0], np.arange(len(starts) + 1))
    paths = []
    for number, start in enumerate(starts):
        path = np.vstack([[*start, 0, 0], rows[bounds[number] : bounds[number + 1], 1:]])
        path[:, :-2] += origin
        path[:, -2] /= diffusivity
        path[:, -1] = np.cumsum(path[:, -1])
        path[:, -2:] = np.minimum(path[:, -2:], ends[number, -2:])  # The last bounce is cut short.
        paths.append(np.vstack([path, ends[number]]))
    return paths
