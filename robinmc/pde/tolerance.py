"""Reach a requested accuracy, point by point, by choosing widths and numbers of walkers.

Each point is estimated at two scales of the widths. Their difference measures the bias of the
finer one, which is the answer once most of that bias is taken off.
"""

from dataclasses import replace

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.pde.job import Setting
from robinmc.pde.sampler import Sampler
from robinmc.pde.tally import Tally

_Z = 1.96
_FIRST_RATIO = 2.5
_FINEST = 2.0**-8
_COARSE_SHARE = 0.4
# The true bias is taken to lie between 0.1 and 1.1 times the measured one, as its order is unsure.
_REMOVED, _LEFT = 0.6, 0.5
_MOST_GROWTH = 6.0
_FEWEST_SAMPLES = 12
# The variance counts this many imagined walkers with the largest score that the data allows. So
# if none of n walkers has found a small target, the error is 3/n of that score, and not 0.
_IMAGINED = 2.3


class Refinement:
    """The estimates at some points, and the way to improve them."""

    def __init__(self, count: int, order: float, largest_sample: float, truncation: float) -> None:
        """`order` is that of the bias in the width; `truncation` is an error known beforehand.

        `largest_sample` is the most that one walker can add to a sample.
        """
        self.fine, self._coarse = Tally.empty(count), Tally.empty(count)
        self._scales = np.ones(count)
        self._coarse_scales = np.full(count, _FIRST_RATIO)
        self._order, self._largest_sample, self._truncation = order, largest_sample, truncation
        self.goal = np.zeros(count, np.int64)
        """How many samples each point seems to need."""

    def mean(self) -> Floats:
        fine, coarse = self.fine.means[:, 0], self._coarse.means[:, 0]
        return fine - _REMOVED * (coarse - fine) / self._gains()

    def stderr(self) -> Floats:
        return np.sqrt(self._blend(self.fine.stderr[:, 0] ** 2, self._coarse.stderr[:, 0] ** 2))

    def error(self) -> Floats:
        """A 95% bound on noise and bias together."""
        bias, _, noise = self._parts()
        return bias + noise + self._truncation

    def run(self, sampler: Sampler, setting: Setting, starts: Floats, tol: float) -> None:
        """Go on until all errors are within `tol`, time is up, or the widths can go no finer."""
        first = max((256 if len(starts) <= 64 else 96) // setting.group, _FEWEST_SAMPLES)
        rows: Ints = np.arange(len(starts))
        wanted: Ints = np.full(len(starts), first)
        self.goal[:] = first
        while len(rows):
            levels = (
                (self._coarse, self._coarse_scales, _COARSE_SHARE),
                (self.fine, self._scales, 1.0),
            )
            for tally, scales, share in levels:
                for scale in np.unique(scales[rows]):
                    own = scales[rows] == scale
                    counts = np.ceil(share * wanted[own]).astype(np.int64)
                    sampler.extend(
                        tally, rows[own], counts, replace(setting, scale=float(scale)), starts
                    )
            if sampler.account.out_of_time:
                return
            rows, wanted = self._next_round(tol)

    def _gains(self) -> Floats:
        """The difference of the two estimates, in units of the fine one's bias."""
        return (self._coarse_scales / self._scales) ** self._order - 1

    def _blend(self, fine: Floats, coarse: Floats) -> Floats:
        """The variance of the answer, from those of the two estimates."""
        share = _REMOVED / self._gains()
        return (1 + share) ** 2 * fine + share**2 * coarse

    def _parts(self) -> tuple[Floats, Floats, Floats]:
        """The bias left in the answer, the standard error of that, and the bound on all noise."""
        fine, coarse = (
            (tally.stderr[:, 0] * _student(tally.counts)) ** 2
            + _IMAGINED * (self._largest_sample / np.maximum(tally.counts, 1)) ** 2
            for tally in (self.fine, self._coarse)
        )
        share = _LEFT / self._gains()
        doubt = (fine + coarse) * share**2
        measured = (self._coarse.means - self.fine.means)[:, 0] * share
        # The square of a noisy estimate is too large by its variance, which `noise` counts.
        return (
            np.sqrt(np.maximum(measured**2 - doubt, 0.0)),
            np.sqrt(doubt),
            _Z * np.sqrt(self._blend(fine, coarse) + doubt),
        )

    def _next_round(self, tol: float) -> tuple[Ints, Ints]:
        """The points that are not done, and the samples that each should have next."""
        bias, doubt, noise = self._parts()
        budget = tol - self._truncation
        # Narrower widths cost far more than further walkers do, so wait for firm evidence.
        firm = np.maximum(bias - 2 * doubt, 0.0)
        hopeless = (self._scales <= _FINEST) & (firm > 0.9 * budget)
        rows = np.flatnonzero((bias + noise > budget) & ~hopeless)
        bias, firm, noise, counts = bias[rows], firm[rows], noise[rows], self.fine.counts[rows]

        # A bias that may be mere noise shrinks as the walkers grow, so don't plan for all of it.
        growth = np.maximum((noise / np.maximum(0.97 * budget - firm, 0.4 * budget)) ** 2, 1.1)
        self.goal[rows] = np.minimum(counts * growth, 1e18)
        # Stop short of a far goal, and look again.
        growth = np.where(growth > 2, np.minimum(0.7 * growth, _MOST_GROWTH), growth)
        # A few samples give a rough variance, and so a goal that may be far too high.
        growth = np.minimum(growth, 1 + counts / (2 * _FEWEST_SAMPLES))

        refined = (firm > 0.4 * budget) & (self._scales[rows] > _FINEST)
        self._refine(rows[refined], bias[refined] / budget)
        growth[refined] = np.clip((noise[refined] / budget) ** 2, 0.25, 1.0)
        return rows, np.maximum(np.ceil(counts * growth), _FEWEST_SAMPLES).astype(np.int64)

    def _refine(self, rows: Ints, shares: Floats) -> None:
        """Aim for a bias of a fifth of the budget, on a ladder of scales that points can share."""
        halvings = np.log2(5 * shares) / self._order
        self._coarse_scales[rows] = self._scales[rows]
        self._scales[rows] *= 2 ** -np.clip(np.round(2 * halvings) / 2, 1, 3)
        self._scales[:] = np.maximum(2 ** (np.round(2 * np.log2(self._scales)) / 2), _FINEST)
        self.fine.move(rows, self._coarse)


def _student(counts: Ints) -> Floats:
    """Student's 97.5% quantile over the normal one, to 6%, since a variance is itself noisy."""
    inverse = 1 / np.maximum(counts - 1, 1)
    return 1 + inverse * (1.21 + inverse * (1.44 + inverse * 2.85))
