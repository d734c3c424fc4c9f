"""Estimate the solution at the points of one body, at one time."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.data.base import COORDINATES
from robinmc.errors import AccuracyWarning, InputError
from robinmc.estimation.account import Account
from robinmc.estimation.accuracy import Accuracy
from robinmc.estimation.bias import COARSE
from robinmc.estimation.refinement import FEWEST_SAMPLES, Refinement
from robinmc.estimation.tally import Tally
from robinmc.geometry.probes import clearances
from robinmc.pde.gradients import Gradients, Solved
from robinmc.pde.mixing import mixing_time
from robinmc.pde.scoring.job import Job, tally_scores
from robinmc.pde.scoring.sampler import Sampler
from robinmc.pde.survey.balance import balancing_source
from robinmc.pde.survey.bodies import Body
from robinmc.pde.survey.peaks import find_peaks
from robinmc.pde.variance.polynomial_control import choose_control, constant_control
from robinmc.pde.variance.shared_walks import shared_setting, tally_groups
from robinmc.run import OutOfTime

_DEFAULT_SHARE_OF_RANGE = 0.01
_SMALL_SHARE_OF_RANGE = 0.02
_PROBE_WALKERS = 16
_PILOT_WALKERS = {"tol": 1024, "most": 4096}
_RANGE_POINTS, _RANGE_WALKERS, _RANGE_STEPS = 12, 48, 10_000_000
_MOST_STEPS_PER_WALK = 1e10
# In mixing times, where no tolerance sets it. What is cut off is exp(−horizon) of the range.
_HORIZON = 8.0
_SECOND_ORDER_RULES = ("mirror", "curved")
_ORDER_OF_BASELINES = 0.75
_STEPS_IN_FIRST_ROUND = 2_000_000
_PILOTS_SHARE_OF_TIME = 0.4


@dataclass(frozen=True)
class Request:
    """What the user asked for."""

    accuracy: Accuracy
    gradient: bool
    control_variates: bool
    share_walks: bool
    """Whether the errors of nearby points may be correlated, as they may on a field."""


class Estimate:
    """Its results can be read at any moment, also after an interruption."""

    def __init__(
        self, job: Job, account: Account, body: Body, points: Floats, time: float | None
    ) -> None:
        self._job, self._body = job, body
        self._sampler = Sampler(job, account)
        self._origin = np.array(job.plan()[1].origin)
        self._positions = points - self._origin
        self._starts = job.problem.region.starts(points, tuple(self._origin))
        self._setting = replace(
            constant_control(body, self._origin, body.level()),
            end_time=np.inf if time is None else time * job.problem.diffusivity,
            long_jumps=job.method == "mirror" and bool(job.faces.plain.any()),
        )
        self._mixing_time, self._group = 0.0, 1
        self._tally = Tally.empty(len(points))
        self._refinement: Refinement | None = None
        self._gradients = Gradients(points.shape)
        self.accuracy = Accuracy()
        """What was asked for, or the tolerance that was chosen."""
        if body.floats:
            self._setting = replace(self._setting, source_shift=balancing_source(job.problem, body))
        else:
            self._refuse_endless_walks()

    def run(self, request: Request) -> None:
        self.accuracy, walkers = request.accuracy, request.accuracy.walkers
        try:
            self._find_horizon()
        except OutOfTime:  # walks that end too soon would give a wrong number
            return
        sampler, account = self._sampler, self._sampler.account
        whole, account.deadline = account.deadline, account.deadline.share(_PILOTS_SHARE_OF_TIME)
        with suppress(OutOfTime):
            self._choose_control(request)
        if walkers is None:
            largest = self._largest_score()
            truncation = self._choose_tolerance(largest)
            account.deadline = whole
            self._reach_tolerance(largest, truncation, request.share_walks)
        else:
            account.deadline = whole
            self._walk_as_many(walkers)
        if request.gradient:
            solved = Solved(
                self._setting,
                self._starts,
                self.value(),
                self._setting.control.gradient_at(self._positions),
                self.walkers(),
                self.accuracy,
                largest if walkers is None else self._largest_score(),
                truncation if walkers is None else 0.0,
                self._least_order,
            )
            self._gradients.run(sampler, self._body, solved)

    def walkers(self) -> Ints:
        return self._tally.counts * self._group

    def value(self) -> Floats:
        if self._refinement:
            return self._refinement.value()[:, 0]
        values = self._tally.means[:, 0] + self._known_part(self._positions)
        return np.where(self._has_enough(), values, np.nan)

    def stderr(self) -> Floats:
        # Where the polynomial is the solution, rounding is all the error there is.
        rounding = 1e-13 * np.abs(self._setting.control.coefficients[1:]).sum()
        noise = self._refinement.stderr() if self._refinement else self._tally.stderr
        return np.where(self._has_enough(), np.maximum(noise[:, 0], rounding), np.inf)

    def error(self) -> Floats:
        if self._refinement is None:
            return np.full(len(self._starts), np.inf)
        return self._refinement.error()[:, 0]

    def shortfall(self, time_limit: float | None) -> str | None:
        """Why the result is less than was asked for, if it is."""
        late = f"the time limit of {time_limit} s ran out" if time_limit else None
        if unknown := int(np.count_nonzero(~self._has_enough())):
            return (
                f"{late} before enough walks had ended: nothing is known at {unknown} of the"
                " points, whose value is NaN"
            )
        if (asked := self.accuracy.walkers) is not None:
            fewest = self.walkers().min()
            return f"{late}: some points have {fewest} walkers, not {asked}" * bool(fewest < asked)
        assert self._refinement is not None
        return self._refinement.shortfall(self.accuracy, late)

    def gradient(self) -> tuple[Floats, Floats, Floats]:
        """The gradients, their standard errors and their bounds."""
        return self._gradients.value, self._gradients.stderr, self._gradients.error

    @property
    def _least_order(self) -> float:
        return 1.0 if self._job.method in _SECOND_ORDER_RULES else _ORDER_OF_BASELINES

    def _has_enough(self) -> Bools:
        return self._tally.counts >= min(self.accuracy.walkers or FEWEST_SAMPLES, FEWEST_SAMPLES)

    def _known_part(self, positions: Floats) -> Floats:
        control = self._setting.control
        mean = (
            self._body.means(control.monomials, self._origin) @ control.coefficients
            if self._body.floats
            else 0.0
        )
        return control.at(positions) - mean

    def _refuse_endless_walks(self) -> None:
        duration = min(self._body.lifetime(), self._setting.end_time)
        width = min(self._job.faces.needs.width or np.inf, self._body.radius / 2)
        steps = duration / (width * self._body.volume / self._body.nodes.weights.sum())
        if steps > _MOST_STEPS_PER_WALK:
            raise InputError(
                f"each walk would take some {steps:.0e} steps: the walls and the decay remove"
                " next to nothing, the time is very long, or the width is very small."
                " Check the units of q, decay, time and width"
            )

    @property
    def _pilot_scale(self) -> float:
        """Pilots need little accuracy, so they take the coarse widths where a run has those."""
        return COARSE if self.accuracy.walkers is None else 1.0

    def _find_horizon(self) -> None:
        if self._body.floats:
            rough = replace(self._setting, scale=self._pilot_scale)
            self._sampler.steps_per_walk = 1e5
            self._mixing_time = mixing_time(self._sampler, self._body, rough, self._starts)
            self._setting = replace(self._setting, end_time=_HORIZON * self._mixing_time)

    def _choose_control(self, request: Request) -> None:
        sampler, body, walkers = self._sampler, self._body, self.accuracy.walkers
        # A point on an absorbing wall says nothing of how long walks can be.
        inside = self._job.problem.region.starts(
            body.interior[: _PROBE_WALKERS // 4], tuple(self._origin)
        )
        probes = np.concatenate([_spaced(self._starts, _PROBE_WALKERS - len(inside)), inside])
        sampler.probe(self._setting, probes)
        fewest = (walkers or self._fewest_walkers) * len(self._starts)
        sampler.account.foresee(fewest * sampler.steps_per_walk)

        pilot = _PILOT_WALKERS["tol"]
        if walkers is not None or len(self._starts) > 16:
            pilot = min((walkers or 512) * len(self._starts) // 8, _PILOT_WALKERS["most"])
        # The baselines run as published: a polynomial would hide most of their bias.
        polynomials = request.control_variates and self._job.method in _SECOND_ORDER_RULES
        self._setting = choose_control(
            sampler, body, self._setting, self._starts, pilot, polynomials, self._pilot_scale
        )

    @property
    def _fewest_walkers(self) -> int:
        return 256 if len(self._starts) <= 64 else 96

    def _walk_as_many(self, walkers: int) -> None:
        sampler, rows = self._sampler, np.arange(len(self._starts))
        wanted = np.full(len(rows), walkers)

        def report() -> None:
            self._report(wanted, self.stderr())
            ahead = (wanted - self._tally.counts).sum(dtype=float)
            sampler.account.foresee(ahead * sampler.steps_per_walk)

        sampler.on_chunk = report
        sampler.extend(self._tally, rows, wanted, self._setting, self._starts)
        self._warn_of_silence()

    def _largest_score(self) -> float:
        body = self._body
        body = replace(body, source=body.source + self._setting.source_shift)
        peaks = find_peaks(self._job.problem, self._body, self._job.plan()[1])
        control, end_time = self._setting.control, self._setting.end_time
        return body.largest_score(control, self._origin, end_time, peaks)

    def _choose_tolerance(self, largest_score: float) -> float:
        """Choose one if none was given, and a horizon for it. Return what that cuts off."""
        if not (self.accuracy.is_open or self._body.floats):
            return 0.0
        extent = self._range(largest_score)
        if self.accuracy.is_open:
            self.accuracy = Accuracy(tol=_DEFAULT_SHARE_OF_RANGE * extent)
        if not self._body.floats or extent == 0:
            return 0.0
        # The values are not known yet, so `rtol` is provided for down to small ones.
        least = float(self.accuracy.allowed(np.array(_SMALL_SHARE_OF_RANGE * extent)))
        horizon = max(float(np.log(20 * extent / least)), 3.0)
        self._setting = replace(self._setting, end_time=horizon * self._mixing_time)
        return float(extent * np.exp(-horizon))

    def _reach_tolerance(self, largest: float, truncation: float, share_walks: bool) -> None:
        sampler, setting, starts = self._sampler, self._setting, self._starts
        known = self._known_part(self._positions)
        if share_walks:
            typical = float(np.median(self.accuracy.allowed(known)))
            setting = shared_setting(sampler, self._body, setting, starts, typical or np.inf)
        refinement = Refinement(
            known[:, None],
            largest / setting.group,
            truncation=truncation,
            least_order=self._least_order,
        )
        self._refinement, self._tally, self._group = refinement, refinement.fine, setting.group
        sampler.on_chunk = lambda: self._report(refinement.goal, refinement.error())

        def draw(tally: Tally, rows: Ints, wanted: Ints, scale: float) -> None:
            task = tally_groups if setting.merging else tally_scores
            sampler.extend(tally, rows, wanted, replace(setting, scale=scale), starts, task)

        fewest = max(self._fewest_walkers // setting.group, 12)
        first = min(fewest, int(_STEPS_IN_FIRST_ROUND / sampler.steps_per_walk))
        refinement.run(draw, sampler.account, self.accuracy, first, fewest)
        self._warn_of_unseen_data(largest)

    def _range(self, largest_score: float) -> float:
        """The range of the solution and its surroundings, from a few walkers at some points."""
        body, nodes = self._body, self._body.nodes
        extremes = [
            pick(column)
            for column in (*nodes.points.T, nodes.g[-1])
            for pick in (np.argmin, np.argmax)
        ]
        on_walls = np.concatenate(
            [extremes, _spaced(np.unique(nodes.wall, return_index=True)[1], _RANGE_POINTS)]
        )
        points = np.concatenate([body.interior[:_RANGE_POINTS], nodes.points[np.unique(on_walls)]])
        starts = self._job.problem.region.starts(points, tuple(self._origin))
        tally, rows = Tally.empty(len(starts)), np.arange(len(starts))
        rough = replace(self._setting, scale=COARSE)
        affordable = _RANGE_STEPS / self._sampler.steps_per_walk / len(rows)
        wanted = np.full(len(rows), int(np.clip(affordable, 4, _RANGE_WALKERS)))
        self._sampler.extend(tally, rows, wanted, rough, starts)
        seen = tally.counts > 1
        values, noise = (tally.means[:, 0] + self._known_part(starts))[seen], tally.stderr[seen, 0]
        given = [*body.surroundings(), *([] if seen.any() else [body.level()])]
        extent = np.max([*(values - noise), *given]) - np.min([*(values + noise), *given])
        # A range that is lost in the noise would take for ever to resolve, and be of no interest.
        least = 0.25 * np.sqrt(tally.variances[seen].mean()) if seen.any() else 0.0
        return float(
            max(extent, least, 0.01 * largest_score, 1e-10 * np.abs([*values, *given]).max())
        )

    def _report(self, goal: Ints, errors: Floats) -> None:
        counts = self._tally.counts
        self._sampler.account.runner.report(
            counts.sum(), np.maximum(goal, counts).sum(), errors.max()
        )

    def _warn_of_unseen_data(self, largest_score: float) -> None:
        """Data that reads the position, but was never seen to matter, may hide a tiny spot."""
        problem = self._job.problem
        data = [problem.source, problem.initial, *(w.ambient or w.g for w in problem.walls)]
        suspects = [datum.label for datum in data if datum and datum.names & set(COORDINATES)]
        noise = max(largest_score, self._tally.stderr.max())
        is_level = len(self._setting.control.coefficients) == 1
        if suspects and is_level and noise <= 1e-12 * np.abs(self.value()).max():
            warnings.warn(
                f"the solution seems constant, with an error of 0, though {suspects[0]} depends"
                " on the position. If it differs only in a tiny spot, that was missed: spread"
                " the spot wider or, on a wall, make it a part of its own",
                AccuracyWarning,
                stacklevel=5,
            )

    def _warn_of_silence(self) -> None:
        """All walkers scoring alike is no proof of an exact answer, unless they start on a wall."""
        silent = np.sqrt(self._tally.variances[:, 0]) <= 1e-12 * np.abs(self._tally.means[:, 0])
        if not silent.any():
            return
        largest = self._largest_score()
        silent &= clearances(self._job.plan()[1], self._starts) > 1e-3 * self._body.radius
        if silent.any() and largest > 1e-9 * np.abs(self.value()).max():
            bound = 3 * largest / self._tally.counts[silent].min()
            warnings.warn(
                f"at {silent.sum()} of the points every walker scored the same, so stderr is 0"
                f" there, but a rare event may have been missed: the error can be up to"
                f" {bound:.2g}. Use more walkers, or tol",
                AccuracyWarning,
                stacklevel=5,
            )


def _spaced(rows: np.ndarray, count: int) -> np.ndarray:
    """`count` rows, evenly picked, with repeats if there are fewer."""
    return rows[np.linspace(0, len(rows) - 1, count).round().astype(int)]
