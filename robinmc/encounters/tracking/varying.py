"""Reactions on walls whose q varies, which Python decides from the logged contacts."""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.encounters.stopping import Stopping
from robinmc.encounters.tracking.moments import (
    bounce_hazard,
    reaction_lead,
    set_back,
    survivor_lead,
)
from robinmc.walk.walker import REACTED


class Contacts(NamedTuple):
    """What was taken from a log."""

    entries: Any
    points: Floats
    normals: Floats


class VaryingWalls:
    def __init__(self, stopping: Stopping, origin: tuple[float, ...], folded: bool) -> None:
        self._walls, self._origin, self._folded = stopping.varying, origin, folded
        self._wall_of_face = np.full(len(stopping.reactivity), -1)
        for index, wall in enumerate(stopping.varying):
            self._wall_of_face[wall.faces] = index
        self.faces = self._wall_of_face >= 0

    def react(self, walkers: Any, positions: Floats, budgets: Floats, contacts: Contacts) -> None:
        """Evaluate q at logged contacts, and take each walker back to the one it reacted at."""
        entries, points, normals = contacts
        owners, faces, local_times = entries["walker"], entries["face"], entries["local_time"]
        walls, q = self._wall_of_face[faces], np.empty(len(entries))
        for index in np.flatnonzero(np.bincount(walls)):
            own = np.flatnonzero(walls == index)
            q[own] = self._walls[index].q.evaluate(
                points[own] + self._origin, normals[own], None, faces[own]
            )
        folded = self._folded
        # No budget comes near the cap, which keeps the running sum's rounding small.
        hazards = np.minimum(bounce_hazard(q, local_times) if folded else q * local_times, 1e3)
        firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        left = budgets[owners] - _sums_before(hazards, firsts)
        crossing = np.flatnonzero(hazards > np.maximum(left, 0))
        reacted, earliest = np.unique(owners[crossing], return_index=True)
        fatal = crossing[earliest]

        times, durations = entries["time"][fatal], entries["duration"][fatal]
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


def _sums_before(values: Floats, firsts: Ints) -> Floats:
    """For each value, the sum of those before it in its run. Runs begin at `firsts`."""
    before = np.cumsum(values) - values
    return np.maximum(before - before[firsts].repeat(np.diff(firsts, append=len(values))), 0)
