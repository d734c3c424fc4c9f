"""The integral of g over each face, refined for as long as it changes.

The nodes of a scale are spread by area and limited in number. Two scales may thus have the same
ones on a small face or around a narrow peak, and the bias check would not see their error.
"""

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.geometry.variation import group_means
from robinmc.pde.problem import CheckedProblem
from robinmc.pde.totals.forms import Form
from robinmc.pde.totals.wall_rule import MOST_NODES, WallNodes, WallRule, with_data

_FEWEST_NODES, _GROWTH = 4096, 4
# A face is done if it changes by less than this share of the mean |g| of its wall.
_SETTLED = 1e-6


class DataSums:
    """For the faces on which g has a weight in a form, and varies while q does not.

    Where q varies, the errors of g and of q·u cancel only if both have the same nodes.
    """

    def __init__(
        self, problem: CheckedProblem, time: float | None, form: Form, rule: WallRule
    ) -> None:
        self._rule, self._body = rule, form.body.number
        walls = np.zeros(len(problem.region.face_areas), np.int64)
        # Without exact moments, every sample draws its own nodes.
        for number, wall in enumerate(problem.walls if problem.region.has_exact_moments else (), 1):
            if wall.g.constant is None and wall.q.constant is not None:
                walls[wall.faces] = number
        nodes = rule.nodes(1.0, self._body)
        nodes = nodes.take(walls[nodes.faces] > 0)
        terms = form.on_walls(nodes, 1.0)
        weights = np.bincount(nodes.faces, terms.of_value * nodes.dirichlet + terms.of_inflow)
        self._faces = np.flatnonzero(weights)
        self._weights, self._walls = weights[self._faces], walls[self._faces]
        self._means, self._counts, changes = self._refine(problem, time, nodes)
        self.doubt = float(np.abs(self._weights) @ changes)
        """What the last refinement of each face has changed in the total."""

    def missed_at(self, scale: float) -> float:
        """What is to be added to a total by the nodes of a scale."""
        if not self._counts.any():
            return 0.0
        counts, means, _ = self._by_face(self._rule.nodes(scale, self._body))
        return float((self._weights * (self._counts > counts)) @ (self._means - means))

    def _refine(
        self, problem: CheckedProblem, time: float | None, nodes: WallNodes
    ) -> tuple[Floats, Ints, Floats]:
        """The means of g, their nodes if they have been refined, and their last changes."""
        first, means, sizes = self._by_face(nodes)
        counts, changes, is_open = first, np.zeros(len(first)), first > 0
        areas = problem.region.face_areas[self._faces]
        while 0 < (wanted := _GROWTH * int(counts[is_open].sum())) <= MOST_NODES:
            rule = problem.region.rule_on(self._faces[is_open], max(wanted, _FEWEST_NODES))
            more, finer, finer_sizes = self._by_face(with_data(problem, time, rule))
            # A small face gets no further nodes until the large ones are done.
            if not (grown := more > counts).any():
                break
            changes[grown], counts = np.abs(finer - means)[grown], np.maximum(more, counts)
            means[grown], sizes[grown] = finer[grown], finer_sizes[grown]
            usual = group_means(sizes, areas, self._walls)[self._walls]
            is_open &= ~grown | (changes > _SETTLED * usual)
        return means, counts * (counts > first), changes

    def _by_face(self, nodes: WallNodes) -> tuple[Ints, Floats, Floats]:
        """The number of nodes, and the means of g and of |g|."""
        nodes, count = nodes.take(np.isin(nodes.faces, self._faces)), len(self._faces)
        places = np.searchsorted(self._faces, nodes.faces)
        means, sizes = (group_means(g, nodes.areas, places, count) for g in (nodes.g, abs(nodes.g)))
        return np.bincount(places, minlength=count), means, sizes
