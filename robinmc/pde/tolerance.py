"""Reach a requested accuracy, point by point, by choosing widths and numbers of walkers.

Each point is estimated at two scales of the widths. Their difference measures the bias of the
finer one, which is the answer once most of that bias is taken off.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.pde.job import Setting
from robinmc.pde.sampler import Sampler
from robinmc.pde.tally import Tally

COARSE = 2.5
"""The first ratio of the two scales, and so the scale against which the default one is checked."""

_Z = 1.96
_FINEST = 2.0**-8
_COARSE_SHARE = 0.23
# The true bias is taken to lie between 0.1 and 1.1 times the measured one, as its order is unsure.
_REMOVED, _LEFT = 0.6, 0.5
_MOST_GROWTH = 6.0
_FEWEST_SAMPLES = 12
# The variance counts this many imagined walkers with the largest score that the data allows. So
# if none of n walkers has found a small target, the error is 3/n of that score, and not 0.
_IMAGINED = 2.3
# Widths over the default can only be checked against ones that are too wide to show the order of
# the bias. So they serve only where `tol` is over this share of one walker's standard deviation.
_LEAST_WIDE_TOL = 0.025
# If walks shorten by less than this, the shape holds the widths back, and comparing them is blind.
_LEAST_SHORTENING = 2.25


class Refinement:
    """The estimates at some points, and the way to improve them."""

    def __init__(
        self, count: int, order: float, largest_sample: float, truncation: float, start_wide: bool
    ) -> None:
        """`order` is that of the bias in the width; `truncation` is an error known beforehand.

        `largest_sample` is the most that one walker can add to a sample. `start_wide` tries
        widths over the default first.
        """
        self.fine, self._coarse = Tally.empty(count), Tally.empty(count)
        self._scales = np.full(count, COARSE if start_wide else 1.0)
        self._coarse_scales = COARSE * self._scales
        self._steps: Counter[float] = Counter()
        self._walkers: Counter[float] = Counter()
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
        return _bound(bias, noise) + self._truncation

    def run(self, sampler: Sampler, setting: Setting, starts: Floats, tol: float) -> None:
        """Go on until all errors are within `tol`, time is up, or the widths can go no finer."""
        first = max((256 if len(starts) <= 64 else 96) // setting.group, _FEWEST_SAMPLES)
        rows: Ints = np.arange(len(starts))
        wanted: Ints = np.full(len(starts), first)
        self.goal[:] = first
        account, first_scale = sampler.account, float(self._scales[0])
        while len(rows):
            # The coarse estimate counts for little, so it gets many walkers only if they are cheap.
            coarse_share = _COARSE_SHARE * np.sqrt(np.clip(self._shortening(first_scale), 1, 3))
            levels = (
                (self._coarse, self._coarse_scales, coarse_share),
                (self.fine, self._scales, 1.0),
            )
            for tally, scales, share in levels:
                for scale in np.unique(scales[rows]).tolist():
                    own = scales[rows] == scale
                    counts = np.ceil(share * wanted[own]).astype(np.int64)
                    steps, walkers = account.steps, account.walkers
                    sampler.extend(tally, rows[own], counts, replace(setting, scale=scale), starts)
                    self._steps[scale] += account.steps - steps
                    self._walkers[scale] += account.walkers - walkers
            if account.out_of_time:
                return
            rows, wanted = self._next_round(tol, setting.group)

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

    def _next_round(self, tol: float, group: int) -> tuple[Ints, Ints]:
        """The points that are not done, and the samples that each should have next."""
        bias, doubt, noise = self._parts()
        budget = tol - self._truncation
        # Narrower widths cost far more than further walkers do, so wait for firm evidence.
        firm = np.maximum(bias - 2 * doubt, 0.0)
        hopeless = (self._scales <= _FINEST) & (firm > 0.9 * budget)
        untrusted = self._too_wide(budget, group)
        rows = np.flatnonzero((_bound(bias, noise) > budget) & ~hopeless | untrusted)
        bias, firm, noise = (part[rows] / budget for part in (bias, firm, noise))
        counts, scales = self.fine.counts[rows], self._scales[rows]

        # A bias that may be mere noise shrinks as the walkers grow, so don't plan for all of it.
        room = np.maximum(0.97 - firm, 0.4)
        room *= room / (_bound(firm, room) - firm)  # for noise in both tails
        growth = np.maximum((noise / room) ** 2, 1.1)
        self.goal[rows] = np.minimum(counts * growth, 1e18)
        # Stop short of a far goal, and look again.
        growth = np.where(growth > 2, np.minimum(0.7 * growth, _MOST_GROWTH), growth)
        # A few samples give a rough variance, and so a goal that may be far too high.
        growth = np.minimum(growth, 1 + counts / (2 * _FEWEST_SAMPLES))

        biased = firm > 0.4
        narrower = np.where(biased, self._rungs(scales, bias), scales)
        narrower[(scales > 1) & (biased | untrusted[rows])] = 1
        refined = narrower < scales
        self._refine(rows[refined], narrower[refined])
        growth[refined] = np.clip(noise[refined] ** 2, 0.25, 1.0)
        return rows, np.maximum(np.ceil(counts * growth), _FEWEST_SAMPLES).astype(np.int64)

    def _too_wide(self, budget: float, group: int) -> Bools:
        """The points whose widths are over the default, and cannot be trusted there."""
        deviation = np.sqrt(group * self.fine.variances[:, 0])
        blind = self._shortening(COARSE) < _LEAST_SHORTENING
        return (self._scales > 1) & (blind | (_LEAST_WIDE_TOL * deviation > budget))

    def _shortening(self, scale: float) -> float:
        """The steps of a walk at a scale, over those at `COARSE` times that scale."""
        fine, coarse = (
            (self._steps[at] + 1) / (self._walkers[at] + 1) for at in (scale, COARSE * scale)
        )
        return fine / coarse

    def _rungs(self, scales: Floats, bias: Floats) -> Floats:
        """Scales for a bias of a fifth of the budget, on a ladder that points can share."""
        halvings = np.clip(np.log2(np.maximum(5 * bias, 1)) / self._order, 1, 3)
        return np.maximum(2 ** (np.round(2 * (np.log2(scales) - halvings)) / 2), _FINEST)

    def _refine(self, rows: Ints, scales: Floats) -> None:
        """The old fine estimate becomes the coarse one."""
        self._coarse_scales[rows], self._scales[rows] = self._scales[rows], scales
        self.fine.move(rows, self._coarse)


def _bound(bias: Floats, noise: Floats) -> Floats:
    """The 95% quantile of |bias + an error|, where `noise` is that of a normal error alone.

    It is less than their sum, since with a bias only one tail matters. The fit is good to 0.1%.
    """
    with np.errstate(invalid="ignore"):
        shift = np.nan_to_num(_Z * bias / np.maximum(noise, 1e-3 * bias))
    return bias + noise * (1 - 0.1607 * (1 - np.exp(-shift * (3.17 + 2.3 * shift))))


def _student(counts: Ints) -> Floats:
    """Student's 97.5% quantile over the normal one, to 6%, since a variance is itself noisy."""
    inverse = 1 / np.maximum(counts - 1, 1)
    return 1 + inverse * (1.21 + inverse * (1.44 + inverse * 2.85))
