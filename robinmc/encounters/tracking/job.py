"""One chunk of walkers, from its random draws to where and why each has stopped."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.encounters.laws import Law
from robinmc.encounters.starts import Arrivals, Sampling
from robinmc.encounters.stopping import Stopping
from robinmc.encounters.tracking.chances import no_chances
from robinmc.encounters.tracking.ledger import FIELDS, SHALLOWEST, Counters, EncounterLedger
from robinmc.encounters.tracking.log import new_log, take
from robinmc.encounters.tracking.paths import assemble_paths
from robinmc.encounters.tracking.varying import Contacts, VaryingWalls
from robinmc.errors import InputError
from robinmc.geometry.walk_plan import plan_walk
from robinmc.limits import check_memory
from robinmc.run import check_cancelled
from robinmc.spots.nearness import new_boxes
from robinmc.walk.exit_times import exit_law
from robinmc.walk.random import stream_key
from robinmc.walk.walker import ABSORBED, ESCAPED, EXPIRED, REACTED, WALKING, new_walkers, walk

# How deep a flight may cross a wall: in units of 1/q, and of the local time so far.
_DEPTH = 0.5
_LUMP = 0.5
# The width at a spot of q: as a share of its own, and of the way to it.
_OF_SPOT, _SPOT_SLOPE = 0.1, 0.25
_WIDTH_BY_AGE = 0.5  # The widest layer, as a share of √time.
# The same for layers over 1/q, and the power of the scale that it follows. Their bias goes with its
# square, so its order is still over 1, and the coarse scale has far less of it to be judged by.
_THICK_WIDTH_BY_AGE, _THICK_POWER = 0.35, 0.65
# Shares of the domain's size.
_BLUR = 0.005
_RECORDED_STEP = 1 / 150
_WIDEST_FOR_LAWS = 0.08  # Longer folded jumps keep the mean local time, but not its law.
_MOST_ARRIVALS = 20_000  # From infinity, for each that reacts.


class Chunk(NamedTuple):
    first: int
    size: int
    starts: Floats | Sampling | None
    """One point, one for each walker, a way to draw them, or None for uniform ones."""
    key: np.uint64 | None = None
    """Replaces the job's seed in a run of many rounds, where `starts` are points to draw from."""


class Batch(NamedTuple):
    """The walkers of a chunk, under way."""

    walkers: Any
    positions: Floats
    starts: Floats
    lifetimes: Floats
    budgets: Floats
    """For the faces whose q varies."""
    counters: Counters
    recorded: int
    trail: list[Floats]
    generator: np.random.Generator


class Ends(NamedTuple):
    """How walkers ended. Each array has a row for each."""

    status: Ints
    time: Floats
    position: Floats
    face: Ints
    total_local_time: Floats
    local_times: Floats
    """A column for each tracked part."""
    start: Floats
    snapshot_displacements: Floats
    snapshot_local_times: Floats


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
        snapshots: Floats | None = None,
        earliest: float | None = None,
        follows_q: bool = True,
    ) -> None:
        """`tracked` has the faces of each part whose local time is wanted; None for a map.

        `scale` is that of `Needs`, and refines the ledger's own limits too. `earliest` is the time,
        with D = 1, from which reaction times must be right, if not that of `stopping`. Unless
        it `follows_q`, a width may be more than 1/q.
        """
        self.stopping, self.method, self.seed = stopping, method, seed
        self._wants_law, self._recorded, self._scale = tracked is not None, recorded, scale
        self.tracked = tracked or []
        self.snapshots = np.zeros(0) if snapshots is None else snapshots
        # Thinner layers resolve how reactions vary along a wall. On a plain ball they vary only
        # because of the start, for which the ledger narrows a young walker's layers itself.
        region = stopping.region
        unmapped = tracked is not None and not stopping.thresholds
        plain = region.is_isotropic and not stopping.varying
        needs = stopping.needs(width, tracked, scale)
        needs = replace(needs, reactivity=needs.reactivity * follows_q)
        if method == "mirror" and tracked is None and stopping.has_one_q:
            # The ledger keeps a flight shallow for the nearest face, and so here for all of them.
            needs = replace(needs, reaction_lengths=_DEPTH / SHALLOWEST / 2)
        self._rule, self._geometry = plan_walk(
            region, method, needs, uniform_walls=unmapped or plain
        )
        lumpy = self._wants_law and method == "mirror" and width is None
        self._widest = _WIDEST_FOR_LAWS * scale * stopping.size if lumpy else np.inf
        thick = _THICK_WIDTH_BY_AGE * scale**_THICK_POWER
        self._age_share = _WIDTH_BY_AGE * scale if follows_q else thick
        self._exit_law = exit_law(region.dim)

        face_count = len(stopping.reactivity)
        counted = [faces for faces, _ in stopping.thresholds] + self.tracked
        self.counter_count = len(counted)
        faces = np.concatenate([np.empty(0, np.int64), *counted])
        counters = np.arange(len(counted)).repeat([len(own) for own in counted])
        order = np.argsort(faces, kind="stable")
        self._counters_of_face = counters[order]
        self._counter_starts = np.searchsorted(faces[order], np.arange(face_count + 1))
        self._varying = VaryingWalls(stopping, self.origin, folded=method == "mirror")
        # The bias goes with the square of the depth, and so still with the scale.
        self._depth_share = _DEPTH * scale**0.5
        with np.errstate(divide="ignore", over="ignore"):
            self._depths = self._depth_share / (stopping.largest_q * ~stopping.swept)
        self._spots = new_boxes([spot.box for spot in stopping.spots], region, self.origin)
        self._spot_widths = scale * np.array(
            [min(_OF_SPOT * spot.lengths[1], _DEPTH / spot.peak) for spot in stopping.spots]
        )
        self._has_q = bool(stopping.largest_q.any()) or bool(stopping.varying)
        # A folded jump that only reflects takes its true time. An escape from a layer does not.
        timed = self._has_q or stopping.thresholds or (method != "mirror" and needs.absorbing.any())
        earliest = stopping.earliest if earliest is None else max(earliest, stopping.least_time)
        self._earliest = earliest if timed else np.inf

    @property
    def origin(self) -> tuple[float, ...]:
        """The point that the walkers' positions are measured from."""
        return self._geometry.origin

    def __call__(self, chunk: Chunk) -> Outcome:
        batch = self.begin(chunk, self._has_q)
        first_positions = batch.positions[: batch.recorded].copy()
        if isinstance(chunk.starts, Arrivals):
            self._replace_escapes(batch, chunk.starts)
        snapshots = self._take_snapshots(batch)
        ends = self._ends(batch, *snapshots)
        paths = []
        if batch.recorded:
            last = np.column_stack([ends.position, ends.time, ends.total_local_time])
            diffusivity = self.stopping.diffusivity
            paths = assemble_paths(batch.trail, first_positions, last, self.origin, diffusivity)
        return Outcome(ends, int(batch.walkers["steps"].sum()), paths)

    def begin(self, chunk: Chunk, budgeted: bool) -> Batch:
        """Walkers at their starts. They are `budgeted` if the ledger is to have a `reactivity`."""
        stopping, size = self.stopping, chunk.size
        seed = self.seed if chunk.key is None else int(chunk.key)
        generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(chunk.first,)))
        numbers = np.arange(chunk.first, chunk.first + size)
        walkers = new_walkers(stream_key(seed), np.zeros(size, np.int64), numbers, FIELDS)
        lifetimes = stopping.time.draw(generator, (size,))
        if stopping.decay:
            lifetimes = np.minimum(lifetimes, generator.standard_exponential(size) / stopping.decay)
        walkers["end"] = ends_at = stopping.diffusivity * lifetimes
        walkers["earliest"] = np.minimum(ends_at, self._earliest)
        walkers["status"][ends_at == 0] = EXPIRED
        if budgeted:
            walkers["budget"] = generator.standard_exponential(size)
        budgets = generator.standard_exponential(size if stopping.varying else 0)
        limits = self._draw_limits(generator, size)
        given = self._draw_starts(chunk, generator)
        positions = stopping.region.starts(given, self.origin)
        amounts = np.zeros((size, self.counter_count))
        return Batch(
            walkers=walkers,
            positions=np.broadcast_to(positions, (size, len(self.origin))).copy(),
            starts=np.broadcast_to(given, (size, len(self.origin))),
            lifetimes=lifetimes,
            budgets=budgets,
            counters=Counters(self._counter_starts, self._counters_of_face, amounts, limits),
            recorded=int(np.clip(self._recorded - chunk.first, 0, size)),
            trail=[],
            generator=generator,
        )

    def follow(self, batch: Batch, **changes: Any) -> None:
        """Move the walkers until all have stopped, with some `changes` to the ledger's fields."""
        ledger = self._ledger(batch)._replace(**changes)

        def between_calls() -> None:
            check_cancelled()
            entries, points, normals = take(ledger.log)
            if len(entries) and self.stopping.varying:
                contacts = Contacts(entries, points, normals)
                self._varying.react(batch.walkers, batch.positions, batch.budgets, contacts)
            elif len(entries):
                columns = [entries["walker"], points, entries["time"], entries["local_time"]]
                batch.trail.append(np.column_stack(columns))
                size = 4 * sum(rows.nbytes for rows in batch.trail)
                check_memory(size, "the recorded paths", "record fewer walkers")

        walk(self._rule, self._geometry, ledger, batch.walkers, batch.positions, between_calls)

    def _replace_escapes(self, batch: Batch, arrivals: Arrivals) -> None:
        """Follow walkers from infinity, with a new one for each that escapes, until all react."""
        walkers, counters, tried = batch.walkers, batch.counters, len(batch.walkers)
        untimed = no_chances()._replace(edges=np.full(1, np.inf))
        walkers["earliest"] = np.inf
        self.follow(batch, chances=untimed)
        while len(gone := np.flatnonzero(walkers["status"] == ESCAPED)):
            if (tried := tried + len(gone)) > _MOST_ARRIVALS * (len(walkers) - len(gone) + 8):
                raise InputError(
                    f"fewer than one in {_MOST_ARRIVALS:,} walkers from infinity reacts, which is"
                    " too few for a map. `reaction_rate` gives the rate of each part"
                )
            # What is left of a budget for q is as good as a new one. A threshold is not.
            batch.positions[gone] = arrivals(len(gone), batch.generator) - self.origin
            counters.amounts[gone] = 0.0
            counters.limits[gone] = self._draw_limits(batch.generator, len(gone))
            walkers["status"][gone], walkers["time"][gone] = WALKING, 0.0
            self.follow(batch, chances=untimed)
        walkers["time"] = np.nan

    def _take_snapshots(self, batch: Batch) -> tuple[Floats, Floats]:
        """Follow the walkers to their ends, with a halt at the time of each snapshot."""
        walkers, diffusivity = batch.walkers, self.stopping.diffusivity
        displacements = np.full((len(walkers), len(self.snapshots), len(self.origin)), np.nan)
        local_times = np.full(displacements.shape[:2], np.nan)
        ends_at, before = walkers["end"].copy(), 0.0
        for column in np.argsort(self.snapshots):
            time = diffusivity * self.snapshots[column]
            if time > before:
                walkers["end"] = np.minimum(ends_at, time)
                # An escape from a layer that is cut short is only roughly right, so it must be
                # brief beside the time between two halts.
                brief = _WIDTH_BY_AGE * self._scale * np.sqrt(time - before)
                self.follow(batch, widest=min(self._widest, float(brief)))
            there = np.isin(walkers["status"], (WALKING, EXPIRED)) & (ends_at >= time)
            moved = batch.positions + self.origin - batch.starts if time else 0 * batch.starts
            displacements[there, column] = moved[there]
            local_times[there, column] = walkers["local_time"][there]
            walkers["status"][there & (ends_at > time)] = WALKING
            before = time
        walkers["end"] = ends_at
        self.follow(batch)
        return displacements, local_times

    def _draw_starts(self, chunk: Chunk, generator: np.random.Generator) -> Floats:
        if chunk.starts is None:
            return self.stopping.region.sample(chunk.size, generator)
        if callable(chunk.starts):
            return chunk.starts(chunk.size, generator)
        if chunk.key is None or len(chunk.starts) == 1:
            return chunk.starts
        return generator.choice(chunk.starts, chunk.size)

    def _draw_limits(self, generator: np.random.Generator, size: int) -> Floats:
        columns: dict[Law, list[int]] = defaultdict(list)
        for column, (_, law) in enumerate(self.stopping.thresholds):
            columns[law].append(column)
        limits = np.empty((size, len(self.stopping.thresholds)))
        for law, own in columns.items():
            limits[:, own] = law.draw(generator, (size, len(own)))
        return limits

    def _ledger(self, batch: Batch) -> EncounterLedger:
        stopping = self.stopping
        logging = bool(batch.recorded or stopping.varying)
        return EncounterLedger(
            exit_law=self._exit_law,
            counters=batch.counters,
            chances=no_chances(),
            reactivity=stopping.reactivity,
            varying=self._varying.faces,
            spots=self._spots,
            spot_widths=self._spot_widths,
            spot_slope=_SPOT_SLOPE * self._scale,
            depths=self._depths,
            least_depth=float(self._depths.min()),
            depth_share=self._depth_share,
            log=new_log(stopping.domain.dim, logging),
            logging=logging,
            look_ahead=True,
            recorded=batch.recorded,
            recorded_step=min(_RECORDED_STEP * stopping.size, stopping.diffusion_length / 20),
            widest=self._widest,
            age_share=self._age_share,
            blur=_BLUR * stopping.size,
            wants_law=self._wants_law,
            lump_share=_LUMP * self._scale,
        )

    def _ends(self, batch: Batch, displacements: Floats, local_times: Floats) -> Ends:
        walkers, counters = batch.walkers, batch.counters
        times = walkers["time"] / self.stopping.diffusivity
        status = walkers["status"].astype(np.int8)
        on_wall = (status == REACTED) | (status == ABSORBED)
        faces = np.where(on_wall, walkers["face"], -1)
        if self.stopping.instant.any():
            status[on_wall & (self.stopping.instant & ~self.stopping.absorbing)[faces]] = REACTED
        return Ends(
            status,
            np.where(status == EXPIRED, batch.lifetimes, times),
            batch.positions + self.origin,
            faces,
            walkers["local_time"].copy(),
            counters.amounts[:, counters.limits.shape[1] :],
            batch.starts,
            displacements,
            local_times,
        )
