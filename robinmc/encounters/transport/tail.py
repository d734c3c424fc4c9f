"""By how much walks of a finite length overstate the diffusivity.

In true harmonic coordinates, as much is carried into each node as out of it. What is left over is
measured by the walks, and the network tells how far it would go on to relax, however slowly. That
is a quadratic form of the leftover, so two independent halves of the walks give it without bias.
"""

import numpy as np

from robinmc.arrays import Floats
from robinmc.encounters.transport.conduction import Conduction
from robinmc.encounters.transport.medium import Medium, Moves

_WALKS_KEPT = 400_000


class Tail:
    value: Floats
    """(axis, axis), as of the last `measure`."""
    clarity: Floats
    """For each axis, the share of `correction` that is not noise."""

    def __init__(self, medium: Medium, conduction: Conduction, duration: float) -> None:
        self._medium, self._conduction, self._duration = medium, conduction, duration
        count, dim = conduction.coordinates.shape
        self._leftovers, self._samples = np.zeros((2, dim, count)), np.zeros(2, np.int64)
        self._kept: list[tuple[Moves, Floats]] = []
        self._room, self._errors = _WALKS_KEPT, np.zeros((dim, count))
        self.value, self.clarity = np.zeros((dim, dim)), np.zeros(dim)

    def add(self, samples: int, moves: Moves, weights: Floats) -> None:
        half = int(self._samples.argmin())
        self._samples[half] += samples
        weights = weights[:, None] * ((moves.firsts >= 0) & (moves.lasts >= 0))
        for axis, leftover in enumerate(self._leftovers[half]):
            carried = weights * moves.ways[..., axis]
            np.add.at(leftover, moves.lasts.ravel(), (carried * moves.signs[..., axis]).ravel())
            np.add.at(leftover, moves.firsts.ravel(), -carried.sum(axis=1))
        if self._room > 0:
            self._room -= weights.size
            self._kept.append((moves, weights))

    def measure(self) -> None:
        if not self._samples.all():
            return
        volumes, conduction = self._medium.network.volumes, self._conduction
        leftovers = self._leftovers / self._samples[:, None, None]
        errors = np.zeros(leftovers.shape)
        for half, axis in np.ndindex(leftovers.shape[:2]):
            # What relaxes within the walks' own time has been counted.
            slow = conduction.blurred((leftovers[half, axis] / volumes)[:, None], self._duration)
            load = self._medium.region.volume * volumes * slow[:, 0]
            errors[half, axis] = conduction.solve(axis, load)
        cross = errors[0] @ leftovers[1].T + errors[1] @ leftovers[0].T
        self.value, self._errors = (cross + cross.T) / 4, errors.mean(axis=0)
        with_noise = (self._errors * leftovers.mean(axis=0)).sum(axis=1)
        self.clarity = self.value.diagonal() / np.maximum(with_noise, 1e-300)

    def correction(self, axis: int) -> Floats:
        """What to add to a coordinate. Its size is that which makes the walks shortest."""
        errors, slope, curvature = self._errors[axis], 0.0, 1e-300
        for moves, weights in self._kept:
            changes = moves.signs[..., axis] * errors[moves.lasts] - errors[moves.firsts]
            slope += float((weights * changes * moves.ways[..., axis]).sum())
            curvature += float((weights * changes**2).sum())
        return np.asarray(-slope / curvature * errors)
