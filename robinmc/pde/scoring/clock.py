"""The part of the ledger that passes time, in which a walker's weight decays."""

from typing import Any, NamedTuple

import numpy as np

from robinmc.compiled.jit import compiled_methods, inline
from robinmc.walk.exit_times import ExitLaw, exit_law, unused_law
from robinmc.walk.walker import EXPIRED

_BESSEL_TERMS = 9


@compiled_methods
class Clock(NamedTuple):
    decay: float
    end_time: float
    """Infinity for a steady problem, whose times need not be sampled."""
    largest_radius: float
    bessel: tuple[float, ...]
    law: ExitLaw

    def cross_sphere(self, walker: Any, radius: float, dim: int) -> float:
        """Spend the time of a jump, and return how far it gets."""
        if self.end_time < np.inf:
            duration, left = radius**2 * self.law.time(walker), self.time_for_step(walker)
            is_last = left == self.end_time - walker.time
            self.spend(walker, min(duration, left))
            if duration < left:
                return radius
            if is_last:
                walker.status = EXPIRED
            return radius * self.law.survivor_radius(walker, left / radius**2)
        mean_time = radius**2 / (2 * dim)
        if self.decay > 0:
            mean_time = self.growth_time(mean_time)
            walker.weight /= 1 + self.decay * mean_time
        walker.exposure += walker.weight * mean_time
        return radius

    def time_for_step(self, walker: Any) -> float:
        """A jump that would take longer ends within its sphere."""
        return min(self.end_time - walker.time, walker.longest)

    def growth_time(self, mean_time: float) -> float:
        """The T for which E[exp(−decay·τ)] = 1/(1 + decay·T), where decay·E[τ] is at most 1."""
        x, series = self.decay * mean_time, 0.0
        for coefficient in self.bessel:
            series = series * x + coefficient
        return mean_time * series

    def spend(self, walker: Any, duration: float) -> float:
        """Advance the clock, and return the exposure gained."""
        exposure = walker.weight * duration
        if self.decay > 0:
            exposure *= mean_survival(self.decay * duration)
            walker.weight -= self.decay * exposure
        walker.exposure += exposure
        walker.time += duration
        return exposure

    def share_before_end(self, walker: Any, duration: float) -> float:
        left = self.end_time - walker.time
        return 1.0 if duration <= left else max(left, 0.0) / duration


@compiled_methods
class TimedData(NamedTuple):
    """For data that depends on time, so that the moment of a contact or of a visit matters."""

    matters: bool
    cap_share: float
    """Of the distance that diffuses in the time since a walk began."""
    time_scale: float
    """That of the walls' data at the time that is asked for, where walks begin."""

    def widest_now(self, walker: Any) -> float:
        if not self.matters:
            return np.inf
        # Later in a walk, contacts fall evenly in time at any width. At its start they do so only
        # on scales over that of a step.
        return float(self.cap_share * np.sqrt(max(walker.time, self.time_scale)))

    def draw_touch(self, clock: Clock, walker: Any, radius: float, dim: int) -> None:
        """Choose the moment at which a folded jump meets the wall."""
        if self.matters:
            longest = clock.time_for_step(walker) / radius**2
            delay = radius**2 * clock.law.visit_time_before(walker, longest, dim)
            walker.touch_time = walker.time + delay


def new_clock(dim: int, decay: float, end_time: float, times_visits: bool) -> Clock:
    # A larger sphere would outlast the walker, and its one sample of the source would be noisy.
    longest_time = min(end_time, 1 / decay if decay else np.inf)
    needs_law = end_time < np.inf or (times_visits and decay > 0)
    return Clock(
        float(decay),
        float(end_time),
        float(np.sqrt(2 * dim * longest_time)),
        bessel_series(dim),
        exit_law(dim) if needs_law else unused_law(),
    )


@inline
def mean_survival(x: float) -> float:
    """(1 − exp(−x))/x."""
    if x < 0.02:
        return 1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x / 120)))
    return (1 - np.exp(-x)) / x


def bessel_series(dim: int) -> tuple[float, ...]:
    """The coefficients, highest first, of (₀F₁(; d/2; x·d/2) − 1)/x."""
    half = dim / 2
    return tuple(
        np.cumprod([half / (half + n) / (n + 1) for n in range(_BESSEL_TERMS)])[::-1].tolist()
    )
