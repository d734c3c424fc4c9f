"""Where walkers should be split: where their next steps have much of the variance that is left.

For a given cost, the variance is least if the number of walkers that share a unit of weight goes
with the root of the variance of a step. That number is never under 1 here, so no place is searched
less well than without it.
"""

from collections.abc import Callable

import numpy as np

from robinmc.arrays import Floats
from robinmc.pde.guide.cells import locate
from robinmc.pde.guide.fit import Fit

LEG = 16
"""The steps between one chance to split a walker and the next."""

_MOST_COPIES = 16.0
# What the halts, and the roulette that undoes a split, add to the work.
_COST = 1.25


def choose_importance(fit: Fit, starts: Floats, needed: Callable[[float], float]) -> Floats | None:
    """For each cell, the walkers that are to share a weight of 1; or None if that would not pay.

    `needed` gives the number of samples that it would take, from the variance of one.
    """
    variances = fit.squares / np.bincount(fit.homes)
    visits = fit.system.visits(locate(fit.guide.cells, starts))
    noise = np.sqrt(fit.system.mean_ahead(variances, LEG))
    best, least = None, visits.sum() * needed(float(visits @ variances)) / _COST
    for unit in noise.max() * np.geomspace(1 / _MOST_COPIES**2, 1, 24) + 1e-300:
        copies = np.clip(noise / unit, 1, _MOST_COPIES)
        if (work := (visits @ copies) * needed(visits @ (variances / copies))) < least:
            best, least = copies, work
    return best
