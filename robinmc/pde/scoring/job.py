"""The work that is sent to threads and workers: walk a chunk of walkers, and score them."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.estimation.account import Outcome
from robinmc.estimation.tally import Tally
from robinmc.geometry.walk_plan import plan_walk
from robinmc.pde.events import new_events
from robinmc.pde.polynomials import (
    Monomials,
    Polynomial,
    add_monomial_scores,
    add_residuals,
    workspace,
)
from robinmc.pde.problem import CheckedProblem
from robinmc.pde.scoring.ball_gradients import Residual, cross_balls
from robinmc.pde.scoring.merging import Meeting, Merging, plan_tails
from robinmc.pde.scoring.values import Scoring, apply_varying_q
from robinmc.pde.scoring.weights import WALKER_FIELDS, Weights, bessel_series
from robinmc.pde.survey.census import Faces
from robinmc.run import check_cancelled
from robinmc.walk.exit_times import exit_law, unused_law
from robinmc.walk.protocols import Geometry, Rule
from robinmc.walk.walker import LOST, MERGED, RETIRED, new_walkers, walk

# Of the distance that diffuses in the time to a walk's nearer end. See `Weights.width_cap`.
_CAP_SHARES = {"mirror": 0.25}
_LAYER_CAP_SHARE = 0.15


@dataclass(frozen=True)
class Setting:
    """How the walks of one stage of a run are made."""

    control: Polynomial
    """Walkers estimate the solution less this."""
    end_time: float = np.inf
    """In the kernels' units."""
    source_shift: float = 0.0
    scale: float = 1.0
    long_jumps: bool = False
    merging: Merging | None = None

    @property
    def group(self) -> int:
        """The walkers in a sample."""
        return self.merging.group if self.merging else 1


class Chunk(NamedTuple):
    """For each of some starts, a run of consecutively numbered samples."""

    setting: Setting
    key: np.uint64
    starts: Floats
    labels: Ints
    """What tells a start's random streams from another's."""
    firsts: Ints
    counts: Ints
    radii: Floats | None = None
    """Asks for the gradient at each start, from a ball around it, rather than the value."""
    monomials: Monomials | None = None
    """Asks for each walker's score, with those of these monomials, rather than a tally."""
    wants_ends: bool = False
    """Asks for each walker's last position, rather than a tally."""
    most_steps: int | None = None
    """Cuts walks off after about so many steps, and asks which of them ended by themselves."""


class Job:
    def __init__(self, problem: CheckedProblem, method: str, faces: Faces) -> None:
        self.problem, self.method, self.faces = problem, method, faces
        self._scoring = Scoring(problem)
        self._plans: dict[tuple[float, bool], tuple[Rule, Geometry]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_plans": {}}

    def plan(self, scale: float = 1.0, long_jumps: bool = False) -> tuple[Rule, Geometry]:
        if (scale, long_jumps) not in self._plans:
            needs = self.faces.needs
            needs = replace(needs, scale=scale, plain=needs.plain if long_jumps else None)
            self._plans[scale, long_jumps] = plan_walk(self.problem.region, self.method, needs)
        return self._plans[scale, long_jumps]

    def __call__(self, chunk: Chunk) -> Outcome:
        owners = np.repeat(np.arange(len(chunk.counts)), chunk.counts)
        offsets = chunk.firsts - (np.cumsum(chunk.counts) - chunk.counts)
        labels, numbers = chunk.labels[owners], np.arange(len(owners)) + offsets[owners]
        positions = chunk.starts[owners]
        if chunk.setting.merging:
            return self._walk_merging(chunk, chunk.setting.merging, labels, numbers, positions)
        if chunk.radii is not None:
            return self._walk_gradients(chunk, labels, numbers, positions, chunk.radii[owners])

        walkers = new_walkers(chunk.key, labels, numbers, WALKER_FIELDS)
        scores = self._walk(chunk, walkers, positions)
        if chunk.wants_ends:
            result: Any = positions
        elif chunk.most_steps is not None:
            result = walkers["steps"] < chunk.most_steps
        elif chunk.monomials is not None:
            result = scores
        else:
            result = Tally.of(scores, chunk.counts)
        return _outcome(result, walkers)

    def _walk_gradients(
        self, chunk: Chunk, labels: Ints, numbers: Ints, centres: Floats, radii: Floats
    ) -> Outcome:
        """A sample is two walkers from opposite points, so that the mean level cancels."""
        setting = chunk.setting
        origin = np.array(self.plan(setting.scale, setting.long_jumps)[1].origin)
        residual = Residual(
            self.problem, setting.control, origin, setting.end_time, setting.source_shift
        )
        headings, slopes, exits, factors, lags = cross_balls(
            residual, centres, radii, _own_generator(chunk)
        )
        offsets, pairs = radii[exits, None] * headings[exits], 2 * numbers[exits]
        positions = np.concatenate([centres[exits] + offsets, centres[exits] - offsets])
        numbers = np.concatenate([pairs, pairs + 1])
        walkers = new_walkers(chunk.key, np.tile(labels[exits], 2), numbers, WALKER_FIELDS)
        walkers["time"] = np.tile(lags, 2)
        ahead, behind = np.split(self._walk(chunk, walkers, positions)[:, 0], 2)
        slopes[exits] += factors * (ahead - behind)
        return _outcome(Tally.of(slopes[:, None] * headings, chunk.counts), walkers)

    def _walk_merging(
        self, chunk: Chunk, merging: Merging, labels: Ints, numbers: Ints, starts: Floats
    ) -> Outcome:
        """Walk a group for each sample until it merges, and then the tails that they share."""
        group, generator = merging.group, _own_generator(chunk)
        numbers = (group * numbers[:, None] + np.arange(group)).ravel()
        walkers = new_walkers(chunk.key, np.repeat(labels, group), numbers, WALKER_FIELDS)
        positions = np.repeat(starts, group, axis=0)
        scores = self._walk(chunk, walkers, positions)[:, 0]
        merged, others = np.flatnonzero(walkers["status"] == MERGED), walkers[:0]
        if len(merged):
            # The noise is least when the tails take a good part of the work.
            share = 0.5 * walkers["steps"].mean() / merging.whole_walk
            samples = merged // group
            rounds = np.concatenate([np.arange(count) for count in chunk.counts])[samples]
            tails = plan_tails(
                positions[merged], samples, rounds, merging.spacing, share, generator
            )
            key, order = generator.integers(2**64, dtype=np.uint64), np.arange(len(tails.starts))
            others = new_walkers(key, np.zeros_like(order), order, WALKER_FIELDS)
            alone = chunk._replace(setting=replace(chunk.setting, merging=None))
            rest = tails.means(self._walk(alone, others, tails.starts)[:, 0])
            scores[merged] += walkers["weight"][merged] * rest
        means = scores.reshape(-1, group).mean(axis=1, keepdims=True)
        return _outcome(Tally.of(means, chunk.counts), walkers, others)

    def _walk(self, chunk: Chunk, walkers: Any, positions: Floats) -> Floats:
        """Each walker's score, in a first column, then those of the chunk's monomials."""
        setting, basis = chunk.setting, chunk.monomials
        rule, geometry = self.plan(setting.scale, setting.long_jumps)
        ledger = self._ledger(chunk, len(walkers))
        events, origin = ledger.events, np.array(geometry.origin)
        scores, factors = np.zeros(len(walkers)), np.ones(len(walkers))
        work = workspace(setting.control.monomials)
        if basis is not None:
            totals, basis_work = np.zeros((2, len(walkers), len(basis.parents))), workspace(basis)
        q_varies = self.faces.q_varies.any()

        def score_events() -> None:
            check_cancelled()
            if not chunk.wants_ends:
                data = self._scoring.data_at(events, origin, setting.end_time, setting.source_shift)
                if q_varies:
                    apply_varying_q(events, ledger.q_varies, walkers, factors)
                add_residuals(setting.control, events, data, work, scores)
            if basis is not None:
                add_monomial_scores(basis, events, basis_work, totals)
            events.used[0] = 0
            if chunk.most_steps is not None:
                walkers["status"][walkers["steps"] >= chunk.most_steps] = RETIRED

        walkers["weight"] = 1.0
        walk(rule, geometry, ledger, walkers, positions, score_events)
        if basis is None:
            return scores[:, None]
        return np.column_stack(
            [scores, totals[0] - np.einsum("wj,jk->wk", totals[1], basis.laplacian())]
        )

    def _ledger(self, chunk: Chunk, count: int) -> Weights:
        problem, faces, setting = self.problem, self.faces, chunk.setting
        dim, decay = problem.region.dim, problem.decay / problem.diffusivity
        basis = setting.control.monomials if chunk.monomials is None else chunk.monomials
        scored = not chunk.wants_ends
        polynomial = scored and len(basis.parents) > 1
        source_varies = scored and problem.source.constant is None
        # Whether the source, less the control's, differs from place to place.
        notes_visits = source_varies or (polynomial and decay > 0)
        timed = setting.end_time < np.inf
        data_is_timed = "t" in problem.source.names or any(w.is_timed for w in problem.walls)
        # A larger sphere would outlast the walker, and its one sample of the source would be noisy.
        longest_time = min(setting.end_time, 1 / decay if decay else np.inf)
        return Weights(
            events=new_events(dim),
            q=faces.q,
            q_varies=faces.q_varies,
            noted=(~faces.insulated | polynomial) & scored,
            straddled=faces.plain & (polynomial and not notes_visits),
            decay=float(decay),
            bessel=bessel_series(dim),
            largest_radius=float(np.sqrt(2 * dim * longest_time)),
            end_time=float(setting.end_time),
            notes_visits=bool(notes_visits),
            notes_skin=bool(source_varies and faces.q[~faces.needs.absorbing].any()),
            data_is_timed=timed and scored and data_is_timed,
            cap_share=setting.scale * _CAP_SHARES.get(self.method, _LAYER_CAP_SHARE),
            time_scales=faces.time_scales,
            notes_end=problem.initial is not None,
            law=exit_law(dim) if timed or (notes_visits and decay > 0) else unused_law(),
            meeting=Meeting(
                float(setting.merging.spacing) if setting.merging else np.inf,
                np.empty((count if setting.merging else 0, dim)),
            ),
        )


def _own_generator(chunk: Chunk) -> np.random.Generator:
    return np.random.default_rng([int(chunk.key), chunk.labels[0], chunk.firsts[0]])


def _outcome(result: Any, *batches: Any) -> Outcome:
    return Outcome(
        result,
        steps=sum(int(walkers["steps"].sum()) for walkers in batches),
        walkers=sum(map(len, batches)),
        lost=sum(int(np.count_nonzero(walkers["status"] == LOST)) for walkers in batches),
    )
