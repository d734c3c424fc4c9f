"""The two sparse matrices of a Steklov problem, A V = μ B V."""

import numpy as np

from fem_reference.checks import Floats, Ints
from fem_reference.discrete.linear import Solver
from fem_reference.discrete.space import Space


class Pencil:
    """A is `energy` and B is `wall_mass`; `inverse` solves with A + shift·B."""

    def __init__(
        self, space: Space, facets: Ints, sinks: Ints, p: float, diffusivity: float, solves: int
    ) -> None:
        """`facets` carry the Steklov condition, and `sinks` absorb."""
        self.space, self.facets, self.sinks = space, facets, sinks
        self.p, self.diffusivity = p, diffusivity
        self.energy = space.stiffness + p / diffusivity * space.mass if p else space.stiffness
        self.wall_mass = space.wall(space.sides_of(facets)).mass()
        self.fixed = space.dofs_of(sinks)
        self.on_wall = space.dofs_of(facets) & ~self.fixed

        self.closed = ~np.isin(space.bodies, space.bodies[self.fixed]) & (p == 0)
        """The unknowns of the bodies in which a walker lives for ever."""
        self.closed_bodies = len(np.unique(space.bodies[self.closed & self.on_wall]))
        """How many eigenvalues are zero."""
        if p == 0:
            self.fixed[space.one_on_each_body_without(self.fixed | self.on_wall)] = True
        self.shift = 1 / space.size
        matrix = self.energy + self.shift * self.wall_mass
        self.inverse = Solver(space, matrix, self.fixed, solves=solves)

    def robin(self, q: float, load: Floats) -> Floats:
        """The solution of (A + q B) u = load."""
        return Solver(self.space, self.energy + q * self.wall_mass, self.fixed)(load)

    def contact(self) -> Floats:
        """The solution that is 1 on the walls: the chance of reaching them."""
        solver = Solver(self.space, self.energy, self.fixed | self.on_wall)
        return solver(np.zeros(self.space.unknowns), self.on_wall.astype(np.float64))
