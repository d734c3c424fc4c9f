"""Estimate the solution at the points of one body, at one time."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.data.base import COORDINATES
from robinmc.errors import AccuracyWarning, InputError
from robinmc.geometry.probes import clearances
from robinmc.pde.balance import balancing_source
from robinmc.pde.bodies import Body
from robinmc.pde.controls import choose_control, constant_control
from robinmc.pde.gradients import Gradients
from robinmc.pde.job import Job
from robinmc.pde.mixing import mixing_time
from robinmc.pde.peaks import find_peaks
from robinmc.pde.sampler import Account, Sampler
from robinmc.pde.sharing import shared_setting
from robinmc.pde.tally import Tally
from robinmc.pde.tolerance import COARSE, Refinement

_DEFAULT_SHARE_OF_RANGE = 0.01
_PROBE_WALKERS = 16
_PILOT_WALKERS = {"tol": 1024, "most": 4096}
_RANGE_POINTS, _RANGE_WALKERS = 12, 48
_LEAST_GRADIENT_SAMPLES = 4096
_MOST_STEPS_PER_WALK = 1e10
# In mixing times, where no tolerance sets it. What is cut off is exp(−horizon) of the range.
_HORIZON = 8.0
# Somewhat under the true orders, since the coarse widths are not quite in the asymptotic range.
_ORDERS = {"mirror": 1.75, "curved": 1.75}
_FIRST_ORDER = 0.9


@dataclass(frozen=True)
class Request:
    """What the user asked for. With neither `walkers` nor `tol`, a tolerance is chosen."""

    walkers: int | None
    tol: float | None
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
        self._starts = job.problem.domain._starts(points, tuple(self._origin))
        self._setting = replace(
            constant_control(body, self._origin, body.level()),
            end_time=np.inf if time is None else time * job.problem.diffusivity,
            long_jumps=job.method == "mirror" and bool(job.faces.plain.any()),
        )
        self._mixing_time, self._group = 0.0, 1
        self._tally = Tally.empty(len(points))
        self._refinement: Refinement | None = None
        self._gradients = Gradients(points.shape)
        self.tol: float | None = None
        if body.floats:
            self._setting = replace(self._setting, source_shift=balancing_source(job.problem, body))
        else:
            self._refuse_endless_walks()

    def run(self, request: Request) -> None:
        self._prepare(request)
        sampler, rows = self._sampler, np.arange(len(self._starts))
        if request.walkers is None:
            self._reach_tolerance(request.tol, request.share_walks)
        else:
            wanted = np.full(len(rows), request.walkers)
            sampler.on_chunk = lambda: self._report(wanted, self.stderr())
            sampler.extend(self._tally, rows, wanted, self._setting, self._starts)
            self._warn_of_silence()
        if request.gradient:
            least = _LEAST_GRADIENT_SAMPLES if request.walkers is None else 4
            samples = np.maximum(self.walkers(), least) // 2
            known = self._setting.control.gradient_at(self._positions)
            self._gradients.run(sampler, self._body, self._setting, self._starts, known, samples)

    def walkers(self) -> Ints:
        return self._tally.counts * self._group

    def value(self) -> Floats:
        rest = self._refinement.mean() if self._refinement else self._tally.means[:, 0]
        values = rest + self._known_part(self._positions)
        return np.where(self._tally.counts > 0, values, np.nan)

    def stderr(self) -> Floats:
        # Where the polynomial is the solution, rounding is all the error there is.
        rounding = 1e-13 * np.abs(self._setting.control.coefficients[1:]).sum()
        noise = self._refinement.stderr() if self._refinement else self._tally.stderr[:, 0]
        return np.maximum(noise, rounding)

    def error(self) -> Floats:
        return (
            np.full(len(self._starts), np.inf)
            if self._refinement is None
            else self._refinement.error()
        )

    def gradient(self) -> tuple[Floats, Floats]:
        """The gradients and their standard errors."""
        return self._gradients.value, self._gradients.stderr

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

    def _prepare(self, request: Request) -> None:
        """Find the horizon, the length of a walk, and the control."""
        sampler, body = self._sampler, self._body
        # Pilots need little accuracy, so they take the coarse widths where a run has those.
        scale = COARSE if request.walkers is None else 1.0
        if body.floats:
            rough = replace(self._setting, scale=scale)
            self._mixing_time = mixing_time(sampler, body, rough, self._starts)
            self._setting = replace(self._setting, end_time=_HORIZON * self._mixing_time)
        # A point on an absorbing wall says nothing of how long walks can be.
        inside = self._job.problem.domain._starts(
            body.interior[: _PROBE_WALKERS // 4], tuple(self._origin)
        )
        probes = np.concatenate([_spaced(self._starts, _PROBE_WALKERS - len(inside)), inside])
        sampler.steps_per_walk = 1e3 if request.walkers is None or request.walkers > 1 else 1e5
        sampler.each_walker(self._setting, probes, 1, monomials=self._setting.control.monomials)

        pilot = _PILOT_WALKERS["tol"]
        if request.walkers is not None or len(self._starts) > 16:
            pilot = min((request.walkers or 512) * len(self._starts) // 8, _PILOT_WALKERS["most"])
        # The baselines run as published: a polynomial would hide most of their bias.
        polynomials = request.control_variates and self._job.method in _ORDERS
        if not sampler.account.out_of_time:
            self._setting = choose_control(
                sampler, body, self._setting, self._starts, pilot, polynomials, scale
            )

    def _largest_score(self) -> float:
        body = self._body
        body = replace(body, source=body.source + self._setting.source_shift)
        peaks = find_peaks(self._job.problem, self._body, self._job.plan()[1])
        control, end_time = self._setting.control, self._setting.end_time
        return body.largest_score(control, self._origin, end_time, peaks)

    def _reach_tolerance(self, tol: float | None, share_walks: bool) -> None:
        largest, truncation = self._largest_score(), 0.0
        if tol is None or self._body.floats:
            extent = self._range(largest)
            tol = _DEFAULT_SHARE_OF_RANGE * extent if tol is None else tol
        if self._body.floats and extent > 0:
            horizon = max(float(np.log(20 * extent / tol)), 3.0)
            self._setting = replace(self._setting, end_time=horizon * self._mixing_time)
            truncation = extent * np.exp(-horizon)
        self.tol = tol
        order = _ORDERS.get(self._job.method, _FIRST_ORDER)
        setting = self._setting
        if share_walks:
            setting = shared_setting(self._sampler, self._body, setting, self._starts, tol)
        refinement = Refinement(
            len(self._starts), order, largest / setting.group, truncation, self._is_featureless()
        )
        self._refinement, self._tally, self._group = refinement, refinement.fine, setting.group
        self._sampler.on_chunk = lambda: self._report(refinement.goal, refinement.error())
        refinement.run(self._sampler, setting, self._starts, tol)
        self._warn_of_unseen_data(largest)

    def _is_featureless(self) -> bool:
        """Whether the layers have only a smooth shape to resolve, so that wider ones may do."""
        problem, needs = self._job.problem, self._job.faces.needs
        return (
            self._job.method == "curved"
            and needs.width is None
            and needs.data_lengths is None
            and np.ptp(needs.labels) == 0
            and problem._source.constant is not None
            and (problem._initial is None or problem._initial.constant is not None)
        )

    def _range(self, largest_score: float) -> float:
        """The solution's range, from a few walkers at points inside and on each wall."""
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
        starts = self._job.problem.domain._starts(points, tuple(self._origin))
        tally, rows = Tally.empty(len(starts)), np.arange(len(starts))
        rough = replace(self._setting, scale=COARSE)
        self._sampler.extend(tally, rows, np.full(len(rows), _RANGE_WALKERS), rough, starts)
        values, noise = tally.means[:, 0] + self._known_part(starts), tally.stderr[:, 0]
        extent = (values - noise).max() - (values + noise).min()
        # A range that is lost in the noise would take for ever to resolve, and be of no interest.
        least = 0.25 * np.sqrt(tally.variances.mean())
        return float(max(extent, least, 0.01 * largest_score, 1e-10 * np.abs(values).max()))

    def _report(self, goal: Ints, errors: Floats) -> None:
        counts = self._tally.counts
        self._sampler.account.runner.report(
            counts.sum(), np.maximum(goal, counts).sum(), errors.max()
        )

    def _warn_of_unseen_data(self, largest_score: float) -> None:
        """Data that reads the position, but was never seen to matter, may hide a tiny spot."""
        problem = self._job.problem
        data = [problem._source, problem._initial, *(w.ambient or w.g for w in problem._walls)]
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
