"""The work that is sent to threads and workers: walk a chunk of walkers, and score them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.estimation.account import Outcome
from robinmc.geometry.walk_plan import plan_walk
from robinmc.pde.events import Events, new_events
from robinmc.pde.guide.guide import Guide, add_corrections
from robinmc.pde.polynomials import Monomials, Polynomial, add_residuals, workspace
from robinmc.pde.problem import CheckedProblem
from robinmc.pde.scoring.clock import TimedData, new_clock
from robinmc.pde.scoring.remote import new_remote
from robinmc.pde.scoring.source import Source
from robinmc.pde.scoring.trail import Trail
from robinmc.pde.scoring.values import Scoring, apply_varying_q
from robinmc.pde.scoring.walls import Walls
from robinmc.pde.scoring.weights import WALKER_FIELDS, Weights
from robinmc.pde.survey.census import Faces
from robinmc.run import check_cancelled
from robinmc.walk.protocols import Geometry, Rule
from robinmc.walk.walker import LOST, new_walkers, walk

# See `TimedData.cap_share`.
_CAP_SHARES = {"mirror": 0.25}
_LAYER_CAP_SHARE = 0.15
# A guide takes the noise out of roulette, so it can keep the weights more even.
_LEAST_WEIGHT, _LEAST_GUIDED_WEIGHT = 0.25, 0.5

Task: TypeAlias = Callable[["Job", "Chunk"], Outcome]
"""What is to be made of a chunk's walks. It travels with the chunk, so it must pickle."""
Reader: TypeAlias = Callable[[Events, Floats], None]
"""Takes in a batch of events, with the datum of each."""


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
    mirrored: bool = False
    """Whether `mirror` takes the place of the job's rule, as a guide needs."""
    guide: Guide | None = None
    importance: Floats | None = None
    """For each cell of the guide, the walkers that are to share a weight of 1."""


class Chunk(NamedTuple):
    """For each of some starts, a run of consecutively numbered samples."""

    task: Task
    setting: Setting
    key: np.uint64
    starts: Floats
    """A row for each: a position, or whatever else the task takes."""
    labels: Ints
    """What tells a start's random streams from another's."""
    firsts: Ints
    counts: Ints

    def samples(self) -> tuple[Floats, Ints, Ints]:
        """The start, the label and the number of each sample."""
        owners = np.repeat(np.arange(len(self.counts)), self.counts)
        offsets = self.firsts - (np.cumsum(self.counts) - self.counts)
        return self.starts[owners], self.labels[owners], np.arange(len(owners)) + offsets[owners]

    def walkers(self) -> tuple[Any, Floats]:
        """One walker for each sample, and their positions."""
        positions, labels, numbers = self.samples()
        return fresh_walkers(self.key, labels, numbers), positions

    def generator(self) -> np.random.Generator:
        """For whatever a task draws besides its walks."""
        return np.random.default_rng([int(self.key), self.labels[0], self.firsts[0]])


class Job:
    def __init__(
        self, problem: CheckedProblem, method: str, faces: Faces, may_mirror: bool = False
    ) -> None:
        """`may_mirror` says that the user has left the choice of the rule to us."""
        self.problem, self.method, self.faces = problem, method, faces
        self.may_mirror = may_mirror or method == "mirror"
        self._scoring = Scoring(problem)
        self._plans: dict[tuple[str, float, bool, float], tuple[Rule, Geometry]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_plans": {}}

    def __call__(self, chunk: Chunk) -> Outcome:
        return chunk.task(self, chunk)

    def plan(self, setting: Setting | None = None) -> tuple[Rule, Geometry]:
        """For a setting or, without one, at the default widths."""
        key = (self.method, 1.0, False, np.inf)
        if setting:
            length = setting.control.monomials.length
            key = (self._method_in(setting), setting.scale, setting.long_jumps, length)
        if key not in self._plans:
            (method, scale, long_jumps, length), needs = key, self.faces.needs
            needs = replace(needs, scale=scale, plain=needs.plain if long_jumps else None)
            if length < np.inf:
                lengths = np.where(self._straddled, np.inf, length)
                needs = replace(needs, control_lengths=lengths)
            self._plans[key] = plan_walk(self.problem.region, method, needs)
        return self._plans[key]

    @property
    def _straddled(self) -> Bools:
        """See `Walls.straddled`. A control is harmonic, up to a constant, if no source varies."""
        problem = self.problem
        return self.faces.plain & (problem.source.constant is not None and problem.decay == 0)

    def _method_in(self, setting: Setting) -> str:
        return "mirror" if setting.mirrored else self.method

    def score(
        self,
        setting: Setting,
        walkers: Any,
        positions: Floats,
        also: Reader | None = None,
        ledger: Weights | None = None,
    ) -> Floats:
        """Walk, and return each walker's score.

        `also` gets each event's score, and may want the events of another `ledger`.
        """
        scores, work = np.zeros(len(walkers)), workspace(setting.control.monomials)

        def read(events: Events, data: Floats) -> None:
            add_residuals(setting.control, events, data, work, scores)
            if setting.guide:
                add_corrections(setting.guide, events, scores)
            if also:
                also(events, data)

        ledger = ledger or self.ledger(setting, setting.control.monomials)
        self.walk(setting, ledger, walkers, positions, read)
        return scores

    def walk(
        self,
        setting: Setting,
        ledger: Weights,
        walkers: Any,
        positions: Floats,
        read: Reader | None,
    ) -> None:
        """Move walkers, and their positions, until all have stopped."""
        rule, geometry = self.plan(setting)
        events, origin, factors = ledger.events, np.array(geometry.origin), np.ones(len(walkers))
        q_varies = self.faces.q_varies.any()

        def empty_events() -> None:
            check_cancelled()
            if read:
                data = self._scoring.data_at(events, origin, setting.end_time, setting.source_shift)
                if q_varies:
                    apply_varying_q(events, self.faces.q_varies, walkers, factors)
                read(events, data)
            events.used[0] = 0

        walk(rule, geometry, ledger, walkers, positions, empty_events)

    def ledger(self, setting: Setting, basis: Monomials | None) -> Weights:
        """One whose events can score the data less a blend of `basis`; with None, nothing."""
        problem, faces, dim = self.problem, self.faces, self.problem.region.dim
        decay, scored = problem.decay / problem.diffusivity, basis is not None
        polynomial = basis is not None and len(basis.parents) > 1
        source_varies = scored and problem.source.constant is None
        # A polynomial that decays has a source of its own.
        varies = bool(source_varies or (polynomial and decay > 0))
        has_skin = bool(source_varies and faces.q[~faces.needs.absorbing].any())
        # Early in a transient, ∂u/∂t undoes the bend. Under decay, a constant u needs it anyway.
        is_bent = not has_skin and bool(problem.initial is None or decay > 0)
        is_timed = "t" in problem.source.names or any(wall.is_timed for wall in problem.walls)
        return Weights(
            new_events(dim),
            new_clock(dim, decay, setting.end_time, varies),
            TimedData(
                bool(scored and is_timed and setting.end_time < np.inf),
                setting.scale * _CAP_SHARES.get(self._method_in(setting), _LAYER_CAP_SHARE),
                faces.time_scales,
            ),
            Walls(
                faces.q,
                faces.q_varies,
                noted=(~faces.insulated | polynomial) & scored,
                straddled=self._straddled & polynomial,
            ),
            Source(varies, has_skin, is_bent, float(decay)),
            Trail(scored and setting.guide is not None, 0),
            new_remote(problem, faces, setting.end_time),
            problem.initial is not None,
            _LEAST_WEIGHT if setting.guide is None else _LEAST_GUIDED_WEIGHT,
        )


def fresh_walkers(key: np.uint64, labels: Ints, numbers: Ints) -> Any:
    walkers = new_walkers(key, labels, numbers, WALKER_FIELDS)
    walkers["weight"] = walkers["importance"] = 1.0
    return walkers


def outcome(result: Any, *batches: Any) -> Outcome:
    """A task's result, with the counts of the batches of walkers that it took."""
    return Outcome(
        result,
        steps=sum(int(walkers["steps"].sum()) for walkers in batches),
        walkers=sum(map(len, batches)),
        lost=sum(int(np.count_nonzero(walkers["status"] == LOST)) for walkers in batches),
    )
