"""One chunk of walkers, from its random draws to where and why each has stopped."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.encounters.laws import Law
from robinmc.encounters.stopping import Stopping
from robinmc.encounters.tracking.ledger import FIELDS, Counters, EncounterLedger
from robinmc.encounters.tracking.log import new_log, take
from robinmc.encounters.tracking.moments import (
    DEEPEST,
    bounce_hazard,
    reaction_lead,
    set_back,
    survivor_lead,
)
from robinmc.geometry.walk_plan import plan_walk
from robinmc.limits import check_memory
from robinmc.run import check_cancelled
from robinmc.walk.exit_times import exit_law
from robinmc.walk.random import stream_key
from robinmc.walk.walker import ABSORBED, EXPIRED, REACTED, new_walkers, walk

# How deep a flight may cross a wall: in units of 1/q, and of the local time so far.
_DEPTH = 0.5
_LUMP = 0.5
_WIDTH_BY_AGE = 0.5  # The widest layer, as a share of √time.
# Shares of the domain's size.
_BLUR = 0.005
_RECORDED_STEP = 1 / 150
_WIDEST_FOR_LAWS = 0.08  # Longer folded jumps keep the mean local time, but not its law.


class Chunk(NamedTuple):
    first: int
    size: int
    starts: Floats | None
    """One point, one for each walker, or None for uniform ones."""


class Ends(NamedTuple):
    """How walkers ended. Each array has a row for each."""

    status: Ints
    time: Floats
    position: Floats
    face: Ints
    total_local_time: Floats
    local_times: Floats
    """A column for each tracked part."""


class Outcome(NamedTuple):
    ends: Ends
    steps: int
    paths: list[Floats]
    """For each recorded walker, rows of a position, a time and a total local time."""


class Job:
    """All that a worker needs to follow any chunk of a run."""

    def __init__(
        self,
        stopping: Stopping,
        method: str,
        width: float | None,
        seed: int,
        tracked: list[Ints] | None = None,
        recorded: int = 0,
        scale: float = 1.0,
    ) -> None:
        """`tracked` has the faces of each part whose local time is wanted; None for a map.

        `scale` is that of `Needs`, and refines the ledger's own limits too.
        """
        self.stopping, self.method, self.seed = stopping, method, seed
        self._wants_law, self._recorded, self._scale = tracked is not None, recorded, scale
        self.tracked = tracked or []
        # Thinner layers resolve how reactions vary along a wall. On a plain ball they vary only
        # because of the start, for which the ledger narrows a young walker's layers itself.
        region = stopping.region
        unmapped = tracked is not None and not stopping.thresholds
        plain = region.is_isotropic and not stopping.varying
        needs = stopping.needs(width, tracked, scale)
        self._rule, self._geometry = plan_walk(
            region, method, needs, uniform_walls=unmapped or plain
        )
        lumpy = self._wants_law and method == "mirror" and width is None
        self._widest = _WIDEST_FOR_LAWS * scale * stopping.size if lumpy else np.inf
        self._exit_law = exit_law(region.dim)

        face_count = len(stopping.reactivity)
        counted = [faces for faces, _ in stopping.thresholds] + self.tracked
        self.counter_count = len(counted)
        faces = np.concatenate([np.empty(0, np.int64), *counted])
        counters = np.arange(len(counted)).repeat([len(own) for own in counted])
        order = np.argsort(faces, kind="stable")
        self._counters_of_face = counters[order]
        self._counter_starts = np.searchsorted(faces[order], np.arange(face_count + 1))
        self._varying_wall = np.full(face_count, -1)
        for index, wall in enumerate(stopping.varying):
            self._varying_wall[wall.faces] = index
        self._varies = self._varying_wall >= 0
        with np.errstate(divide="ignore"):
            self._depths = min(_DEPTH * scale, DEEPEST) / stopping.largest_q
        self._has_q = bool(stopping.largest_q.any()) or bool(stopping.varying)
        # A folded jump that only reflects takes its true time. An escape from a layer does not.
        timed = self._has_q or stopping.thresholds or (method != "mirror" and needs.absorbing.any())
        self._earliest = stopping.earliest if timed else np.inf

    def __call__(self, chunk: Chunk) -> Outcome:
        stopping, size = self.stopping, chunk.size
        generator = np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(chunk.first,))
        )
        numbers = np.arange(chunk.first, chunk.first + size)
        walkers = new_walkers(stream_key(self.seed), np.zeros(size, np.int64), numbers, FIELDS)
        lifetimes = stopping.time.draw(generator, (size,))
        if stopping.decay:
            lifetimes = np.minimum(lifetimes, generator.standard_exponential(size) / stopping.decay)
        walkers["end"] = ends_at = stopping.diffusivity * lifetimes
        walkers["earliest"] = np.minimum(ends_at, self._earliest)
        walkers["status"][ends_at == 0] = EXPIRED
        if self._has_q:
            walkers["budget"] = generator.standard_exponential(size)
        budgets = generator.standard_exponential(size if stopping.varying else 0)
        limits = self._draw_limits(generator, size)
        given = chunk.starts
        if given is None:
            given = stopping.region.sample(size, generator)
        starts = stopping.region.starts(given, self._geometry.origin)
        if len(starts) < size:
            starts = np.tile(starts, (size, 1))
        positions = starts.copy()
        ledger = self._ledger(chunk, limits)
        trail: list[Floats] = []

        def between_calls() -> None:
            check_cancelled()
            entries, points, normals = take(ledger.log)
            if len(entries) and stopping.varying:
                self._react(walkers, positions, budgets, entries, points, normals)
            elif len(entries):
                columns = [entries["walker"], points, entries["time"], entries["local_time"]]
                trail.append(np.column_stack(columns))
                what = "the recorded paths"
                check_memory(4 * sum(rows.nbytes for rows in trail), what, "record fewer walkers")

        walk(self._rule, self._geometry, ledger, walkers, positions, between_calls)
        ends = self._ends(walkers, positions, lifetimes, ledger.counters)
        paths = self._paths(trail, starts[: ledger.recorded], ends) if ledger.recorded else []
        return Outcome(ends, int(walkers["steps"].sum()), paths)

    def _draw_limits(self, generator: np.random.Generator, size: int) -> Floats:
        columns: dict[Law, list[int]] = defaultdict(list)
        for column, (_, law) in enumerate(self.stopping.thresholds):
            columns[law].append(column)
        limits = np.empty((size, len(self.stopping.thresholds)))
        for law, own in columns.items():
            limits[:, own] = law.draw(generator, (size, len(own)))
        return limits

    def _ledger(self, chunk: Chunk, limits: Floats) -> EncounterLedger:
        stopping = self.stopping
        recorded = int(np.clip(self._recorded - chunk.first, 0, chunk.size))
        logging = bool(recorded or stopping.varying)
        amounts = np.zeros((chunk.size, self.counter_count))
        return EncounterLedger(
            exit_law=self._exit_law,
            counters=Counters(self._counter_starts, self._counters_of_face, amounts, limits),
            reactivity=stopping.reactivity,
            varying=self._varies,
            depths=self._depths,
            least_depth=float(self._depths.min()),
            log=new_log(stopping.domain.dim, logging),
            logging=logging,
            recorded=recorded,
            recorded_step=min(_RECORDED_STEP * stopping.size, stopping.diffusion_length / 20),
            widest=self._widest,
            age_share=_WIDTH_BY_AGE * self._scale,
            blur=_BLUR * stopping.size,
            wants_law=self._wants_law,
            lump_share=_LUMP * self._scale,
        )

    def _react(
        self,
        walkers: Any,
        positions: Floats,
        budgets: Floats,
        contacts: Any,
        points: Floats,
        normals: Floats,
    ) -> None:
        """Evaluate q at logged contacts, and take each walker back to the one it reacted at."""
        owners, faces, local_times = contacts["walker"], contacts["face"], contacts["local_time"]
        walls, q = self._varying_wall[faces], np.empty(len(contacts))
        for index in np.flatnonzero(np.bincount(walls)):
            own = np.flatnonzero(walls == index)
            q[own] = self.stopping.varying[index].q.evaluate(
                points[own] + self._geometry.origin, normals[own], None, faces[own]
            )
        folded = self.method == "mirror"
        # No budget comes near the cap, which keeps the running sum's rounding small.
        hazards = np.minimum(bounce_hazard(q, local_times) if folded else q * local_times, 1e3)
        firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        left = budgets[owners] - _sums_before(hazards, firsts)
        crossing = np.flatnonzero(hazards > np.maximum(left, 0))
        reacted, earliest = np.unique(owners[crossing], return_index=True)
        fatal = crossing[earliest]

        times, durations = contacts["time"][fatal], contacts["duration"][fatal]
        if folded:
            leads, met = survivor_lead(q, local_times), owners[firsts]
            walkers["time"][met] = set_back(walkers["time"][met], np.add.reduceat(leads, firsts))
            lead = _sums_before(leads, firsts)[fatal] + reaction_lead(q[fatal], local_times[fatal])
            walkers["time"][reacted] = set_back(times, lead)
        else:
            walkers["time"][reacted] = times - durations * (1 - left[fatal] / hazards[fatal])
        walkers["status"][reacted], walkers["face"][reacted] = REACTED, faces[fatal]
        positions[reacted] = points[fatal]
        budgets[owners[firsts]] -= np.add.reduceat(hazards, firsts)
        walkers["noted"][owners[firsts]] = 0

    def _ends(self, walkers: Any, positions: Floats, lifetimes: Floats, counters: Counters) -> Ends:
        status = walkers["status"].astype(np.int8)
        on_wall = (status == REACTED) | (status == ABSORBED)
        faces = np.where(on_wall, walkers["face"], -1)
        if self.stopping.instant.any():
            status[on_wall & (self.stopping.instant & ~self.stopping.absorbing)[faces]] = REACTED
        return Ends(
            status,
            np.where(status == EXPIRED, lifetimes, walkers["time"] / self.stopping.diffusivity),
            positions + self._geometry.origin,
            faces,
            walkers["local_time"].copy(),
            counters.amounts[:, counters.limits.shape[1] :],
        )

    def _paths(self, trail: list[Floats], starts: Floats, ends: Ends) -> list[Floats]:
        rows = np.concatenate([np.empty((0, starts.shape[1] + 3)), *trail])
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        bounds = np.searchsorted(rows[:, 0], np.arange(len(starts) + 1))
        paths = []
        for number, start in enumerate(starts):
            path = np.vstack([[*start, 0, 0], rows[bounds[number] : bounds[number + 1], 1:]])
            path[:, :-2] += self._geometry.origin
            path[:, -2] /= self.stopping.diffusivity
            path[:, -1] = np.cumsum(path[:, -1])
            last = [*ends.position[number], ends.time[number], ends.total_local_time[number]]
            path[:, -2:] = np.minimum(path[:, -2:], last[-2:])  # The last bounce is cut short.
            paths.append(np.vstack([path, last]))
        return paths


def _sums_before(values: Floats, firsts: Ints) -> Floats:
    """For each value, the sum of those before it in its run. Runs begin at `firsts`."""
    before = np.cumsum(values) - values
    return np.maximum(before - before[firsts].repeat(np.diff(firsts, append=len(values))), 0)
