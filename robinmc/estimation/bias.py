"""Bound the bias of an estimate by its difference from one made at coarser widths.

If the bias shrinks at least as the power `order` of the widths, that of the finer estimate lies
between 0 and difference/(ratio^order − 1). Half of that is taken off, and half may be left.
"""

from typing import NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.geometry.needs import COARSEST

COARSE = COARSEST
"""The scale against which the default widths are checked."""

Z = 1.96
# What is seen between coarse scales is trusted for finer ones only up to here.
_HIGHEST_ORDER = 1.75


class Extrapolation(NamedTuple):
    """Two estimates, with their variances, and the least order of their bias."""

    fine: Floats
    fine_variance: Floats
    coarse: Floats
    coarse_variance: Floats
    order: Floats | float = 1.0
    ratio: Floats | float = COARSE
    """Of their scales."""

    @property
    def _share(self) -> Floats:
        return removed_share(self.ratio, self.order)

    @property
    def value(self) -> Floats:
        return self.fine - self._share * (self.coarse - self.fine)

    @property
    def variance(self) -> Floats:
        """That of `value`."""
        return (1 + self._share) ** 2 * self.fine_variance + self._share**2 * self.coarse_variance

    @property
    def doubt(self) -> Floats:
        """The standard error of `bias`."""
        return self._share * np.sqrt(self.fine_variance + self.coarse_variance)

    @property
    def bias(self) -> Floats:
        """What may be left in `value`."""
        # The square of a noisy estimate is too large by its variance, which `noise` counts.
        measured = self._share * (self.coarse - self.fine)
        return np.sqrt(np.maximum(measured**2 - self.doubt**2, 0.0))

    @property
    def noise(self) -> Floats:
        """The 95% bound on the noise in `value` and in `bias`."""
        # Luck that moves the value one way also hides a bias that way, once there is one to hide.
        share, bias, doubt = self._share, self.bias, self.doubt
        covariance = share * (1 + share) * self.fine_variance + share**2 * self.coarse_variance
        with np.errstate(invalid="ignore"):
            hidden = np.nan_to_num(2 * covariance * bias**2 / (bias**2 + doubt**2))
        return Z * np.sqrt(self.variance + doubt**2 + hidden)

    @property
    def error(self) -> Floats:
        """The 95% bound on noise and bias together."""
        return bound(self.bias, self.noise)


def removed_share(ratio: Floats | float, order: Floats | float) -> Floats:
    """The share of the difference that is taken off as bias, and that may be left as well."""
    return 0.5 / (np.power(ratio, order) - 1)


def seen_order(earlier: Extrapolation, later: Extrapolation, ratio: Floats, least: float) -> Floats:
    """The order that two pairs of estimates show, whose coarse scales differ by `ratio`.

    It is `least` unless the difference has clearly shrunk faster than that.
    """
    (before, before_noise), (now, now_noise) = (
        # The coarse estimate's own bias, were the order the least.
        np.array([pair.coarse - pair.fine, 2 * np.sqrt(pair.fine_variance + pair.coarse_variance)])
        / (1 - np.power(pair.ratio, -least))
        for pair in (earlier, later)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        seen = np.log((np.abs(before) - before_noise) / (np.abs(now) + now_noise)) / np.log(ratio)
    # A bias that changes its sign is two that cancel, and has no order.
    turned = (before * now < 0) & (np.abs(now) > now_noise)
    return np.where((seen > least) & ~turned, np.minimum(seen, _HIGHEST_ORDER), least)


def bound(bias: Floats, noise: Floats) -> Floats:
    """The 95% quantile of |bias + an error|, where `noise` is that of a normal error alone.

    It is less than their sum, since with a bias only one tail matters. The fit is good to 0.1%.
    """
    with np.errstate(invalid="ignore"):
        shift = np.nan_to_num(Z * bias / np.maximum(noise, 1e-3 * bias))
    return bias + noise * (1 - 0.1607 * (1 - np.exp(-shift * (3.17 + 2.3 * shift))))


def room_for_noise(bias: Floats) -> Floats:
    """The `noise` that makes `bound` 1, or 0 if the bias alone is more."""
    rest = np.maximum(1 - bias, 1e-9)
    return np.where(bias < 1, rest * rest / (bound(bias, rest) - bias), 0.0)


def samples_for(seen: Floats | float, unseen: Floats | float) -> Floats:
    """The n for which hypot(seen/n, (unseen/n)²) is about 1.

    The allowance for rare events falls faster than the noise.
    """
    larger = np.maximum(np.maximum(seen, unseen), 1e-300)
    return np.asarray(larger * (1 + (np.minimum(seen, unseen) / larger) ** 2.75) ** (1 / 2.75))


def student(counts: Ints) -> Floats:
    """Student's 97.5% quantile over the normal one, to 6%, since a variance is itself noisy."""
    inverse = 1 / np.maximum(counts - 1, 1)
    return 1 + inverse * (1.21 + inverse * (1.44 + inverse * 2.85))
