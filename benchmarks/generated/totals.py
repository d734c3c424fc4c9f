"""Means and fluxes of the generated problems, and of exact solutions whose data varies."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

import robinmc as rmc

from .axis import kronecker
from .blocks import Body, Model, Placement, surface
from .elements import Space
from .polar import PolarSpace, pose_round
from .protocol import Posed, Truth
from .truth import range_of, true_value

ACCURACY_IN_2D = 1e-5
KINDS = {"mean": rmc.Mean, "flux": rmc.Flux}


@dataclass(frozen=True)
class TotalOfModel:
    model: Model
    kind: str
    parts: tuple[str, ...]
    """Empty for the mean over the volume."""
    placement: Placement
    round_dim: int | None = None
    """The dimension of a round body."""
    prism: bool = False

    def pose(self, faces: int = 0) -> Posed:
        names = {part: part for part in self.parts}
        if self.round_dim:
            posed = pose_round(self.model, (1.0, 0.0), self.round_dim, self.placement)
            names = {"first": "inner" if self.model.body.ticks[0][0] else "cap", "second": "outer"}
        else:
            posed = self.placement.pose(self.model, (0.0,) * self.model.body.dim, faces)
        return posed._replace(where=KINDS[self.kind](tuple(map(names.get, self.parts)) or None))

    def truth(self, accuracy: float) -> Truth:
        body = self.model.body
        model = replace(self.model, body=body.section()) if self.prism else self.model
        elements = functools.partial(PolarSpace, dim=self.round_dim) if self.round_dim else Space
        accuracy = accuracy if model.body.dim == 3 else min(accuracy, ACCURACY_IN_2D)
        cell = model.body.cells[0]
        middle = (model.body.position(cell) + model.body.position(tuple(i + 1 for i in cell))) / 2
        read = self._mean if self.kind == "mean" else self._flux
        truth = true_value(model, middle.tolist(), accuracy, elements, read)
        if self.kind == "mean":
            return truth
        # Rounding spoils a residual in very thin elements, alike at every resolution.
        truth = truth._replace(uncertainty=max(truth.uncertainty, 2e-6 * truth.range))
        copies = {None: 2 ** len(body.mirrored), 2: 2, 3: 2 * math.pi}[self.round_dim]
        copies *= np.ptp(body.ticks[2]) if self.prism else 1
        unit = self.placement.diffusivity * self.placement.scale ** (
            (self.round_dim or body.dim) - 2
        )
        return Truth(*(float(copies * unit * figure) for figure in truth))

    def _mean(self, space: Space, u: np.ndarray) -> tuple[float, float]:
        shares = np.zeros(space.shape) if self.parts else space.mass(np.ones(space.shape))
        for face in space.model.body.walls():
            nodes, masses = space.face(face)
            shares[nodes] += (face.part in self.parts) * kronecker(masses, np.ones(u[nodes].shape))
        return float(np.vdot(shares, u) / shares.sum()), range_of(space.model, u[space.inside])

    def _flux(self, space: Space, u: np.ndarray) -> tuple[float, float]:
        """Through a Dirichlet wall it is the residual. The range is the most through any part.

        ∂u/∂t is left out of the residual: it vanishes in the thin elements along such a wall.
        """
        model, fluxes = space.model, dict.fromkeys(space.model.walls, 0.0)
        level = max(model.walls.values(), key=lambda wall: wall.q).value
        made = (model.source - model.decay * level) * space.mass(np.ones(space.shape))
        residual = made - space.apply(u - level, model.decay)
        held = {part: np.zeros(space.shape) for part in model.walls}
        for face in (face for face in model.body.walls() if face.part in model.walls):
            wall, (nodes, masses) = model.wall(face), space.face(face)
            areas = kronecker(masses, np.ones(u[nodes].shape))
            if wall.q == math.inf:
                held[face.part][nodes] += areas
            else:
                residual[nodes] += areas * (wall.flux + wall.q * (wall.value - level))
                fluxes[face.part] += np.vdot(areas, wall.q * (u[nodes] - wall.value) - wall.flux)
        whole = sum(held.values())
        for part, areas in held.items():
            fluxes[part] += np.vdot(residual, areas / np.where(whole > 0, whole, 1))
        largest = max(*map(abs, fluxes.values()), 0.01 * range_of(model, u[space.inside]))
        return float(sum(fluxes[part] for part in self.parts)), float(largest)


def is_infinite(model: Model, parts: tuple[str, ...]) -> bool:
    """Whether Dirichlet walls with two values touch. Inside the parts, their fluxes cancel."""
    meeting: dict[tuple[int, ...], set[tuple[bool, float]]] = {}
    for face in model.body.walls():
        for corner in face.corners() if model.wall(face).q == math.inf else ():
            meeting.setdefault(corner, set()).add((face.part in parts, model.wall(face).value))
    return any(a != b and u != v for here in meeting.values() for a, u in here for b, v in here)


@dataclass(frozen=True)
class TotalOfWave:
    """u = Re exp(k·x), with the source and the data on the walls that it needs."""

    body: Body
    wave: tuple[complex, ...]
    q: tuple[tuple[str, float], ...]
    """For each part. A finite one varies along the wall. If all are 0, u has the mean 0."""
    kind: str
    parts: tuple[str, ...]

    def pose(self, faces: int = 0) -> Posed:
        k, dim = np.array(self.wave), self.body.dim
        phase = [
            " + ".join(f"({c!r})*{x}" for c, x in zip(part.tolist(), "xyz", strict=False))
            for part in (k.real, k.imag)
        ]

        def times(factor: complex) -> str:
            real, imag = float(factor.real), float(factor.imag)
            return f"exp({phase[0]})*(({real!r})*cos({phase[1]}) - ({imag!r})*sin({phase[1]}))"

        u = times(1)
        slope = " + ".join(f"n{x}*{times(c)}" for c, x in zip(k, "xyz"[:dim], strict=True))
        conditions: dict[str, object] = {}
        for part, q in self.q:
            varying = f"{q!r}*(1 + sin(3*x + y)/2)"
            robin = rmc.Robin(varying, f"{slope} + {varying}*{u}") if 0 < q < math.inf else None
            conditions[part] = robin or (rmc.Dirichlet(u) if q else rmc.Neumann(slope))
        vertices, facets, parts = surface(self.body, faces)
        mesh = rmc.Mesh(Placement().move(vertices, self.body.shear), facets, parts)
        problem = rmc.Problem(mesh, conditions, source=times(-(k @ k)))
        return Posed(problem, KINDS[self.kind](self.parts or None), None)

    def truth(self, accuracy: float) -> Truth:
        vertices, facets, parts = surface(self.body)
        corners, k = Placement().move(vertices, self.body.shear)[facets], np.array(self.wave)
        sides = corners[:, 1:] - corners[:, :1]
        x, weights = np.polynomial.legendre.leggauss(24)
        x, weights = (x + 1) / 2, weights / 2
        if self.body.dim == 2:
            vectors, shares = sides[:, 0, ::-1] * (1, -1), x[:, None]
        else:
            vectors = np.cross(sides[:, 0], sides[:, 1]) / 2
            shares = np.stack([np.outer(x, x), np.outer(x, 1 - x)], axis=-1).reshape(-1, 2)
            weights = 2 * np.outer(x * weights, weights).ravel()
        waves = np.exp((corners[:, :1] + shares @ sides) @ k)
        means, areas = waves @ weights, np.linalg.norm(vectors, axis=1)
        own = [facet for part in self.parts for facet in parts[part]]
        if self.kind == "flux":
            fluxes = -(means * (vectors @ k)).real
            return Truth(float(fluxes[own].sum()), 0.0, float(np.abs(fluxes).sum() / 2))
        volume = np.vdot(corners[:, 0], vectors) / self.body.dim
        inside = (means @ (vectors @ k.conj())).real / np.vdot(k, k).real / volume
        value = means[own].real @ areas[own] / areas[own].sum() if own else inside
        floats = not any(q for _, q in self.q)
        return Truth(float(value - floats * inside), 0.0, float(np.ptp(waves.real)))
