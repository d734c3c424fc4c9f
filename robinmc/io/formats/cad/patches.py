"""The triangles of one face, in the plane of its parameters: their errors, and finer ones.

Both come from how far the surface is from the middle of each side. OpenCASCADE's own measures of a
wavy spline can be off by percents, and its own refinement of one can take minutes.
"""

from collections.abc import Callable

import numpy as np

from robinmc.arrays import Floats, Ints

Surface = Callable[[Floats], Floats]
"""From parameters (n, 2) to points (n, 3)."""

_BASE = 1 << 31
_PASSES = 200
# Of a triangle's corners 0 to 2 and the middles 3 to 5 of its sides.
_QUARTERS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])
# With the slivers along its sides, they close the space above the triangle.
_LID = np.r_[_QUARTERS, [[0, 1, 3], [1, 2, 4], [2, 0, 5]]]


def side_codes(starts: Ints, ends: Ints) -> Ints:
    return np.minimum(starts, ends) * _BASE + np.maximum(starts, ends)


class Patch:
    """Triangles that run anticlockwise in `uv`. Side 3t + k leaves corner k of triangle t."""

    def __init__(self, surface: Surface, uv: Floats, triangles: Ints) -> None:
        self._surface, self.uv, self.triangles = surface, uv, triangles
        self.points = surface(uv)
        self.slides = np.zeros_like(uv)
        """For a node at a pole or a tip, the direction in `uv` along which it does not move."""
        self._known: Ints = np.empty(0, np.int64)
        self._middle_uv: Floats = np.empty((0, 2))
        self._middle_points: Floats = np.empty((0, 3))

    def set_middles(self, codes: Ints, offsets: Floats | float = 0.0) -> None:
        """Find the middles of sides. On a curved edge of the face, they are off the chord."""
        a, b = np.divmod(codes, _BASE)
        uv, along = (self.uv[a] + self.uv[b]) / 2 + offsets, self.uv[b] - self.uv[a]
        # A side that leaves a pole follows the meridian of its other end.
        first, last = (way * (way * along).sum(axis=1)[:, None] for way in self.slides[[a, b]])
        points = self._surface(uv + (first - last) / 2)
        known = np.concatenate([self._known, codes])
        order = np.argsort(known, kind="stable")
        self._known = known[order]
        self._middle_uv = np.concatenate([self._middle_uv, uv])[order]
        self._middle_points = np.concatenate([self._middle_points, points])[order]

    def losses(self) -> tuple[float, float, float]:
        """The area, and what the surface has more than the triangles, of area and of volume."""
        middle_uv, middles = self._middles()
        corners = self.points[self.triangles]
        nodes = np.concatenate([corners, middles], axis=1)
        quarters = nodes[:, _QUARTERS]
        signs = np.sign(
            _turn(np.concatenate([self.uv[self.triangles], middle_uv], 1)[:, _QUARTERS])
        )
        vectors = _area_vectors(corners)
        areas = np.linalg.norm(vectors, axis=-1)
        finer = (signs * np.linalg.norm(_area_vectors(quarters), axis=-1)).sum(axis=1)
        between = np.linalg.det((nodes - corners[:, :1])[:, _LID]).sum(axis=1) / 6
        lost = 4 / 3 * np.array([finer - areas, between])  # Halving leaves a quarter of an error.
        # A cone is no quadratic at its tip. There the sag grows in step with the distance.
        fan, k = np.nonzero(self.slides[self.triangles].any(axis=2))
        tip, a, b = (corners[fan, (k + step) % 3] for step in range(3))
        middle = middles[fan, (k + 1) % 3]
        halves = _area_vectors(np.array([[tip, a, middle], [tip, middle, b]]).swapaxes(1, 2))
        gained = np.linalg.norm(halves, axis=-1).sum(axis=0) - areas[fan]
        sags = (vectors[fan] * (middle - (a + b) / 2)).sum(axis=1)
        of_cone = np.array([4 / 3 * gained, 4 / 9 * sags])
        lost[:, fan] = np.where(abs(of_cone) > abs(lost[:, fan]), of_cone, lost[:, fan])
        return areas.sum(), lost[0].sum(), lost[1].sum()

    def refine(self, stretch: Floats, angle: float, most: float, least: float, count: int) -> None:
        """Halve inner sides until none spans over `angle` or sags by over `most`.

        A sag under `least` is left. The triangles, of which there are at most about `count`, stay
        Delaunay's in the parameters times `stretch`.
        """
        for _ in range(_PASSES):
            corners, (here, there) = self.points[self.triangles], self._inner_sides()
            along = np.roll(corners, -1, axis=1) - corners
            normals = _area_vectors(corners)[:, None]
            sags = np.abs(((self._middles()[1] - corners - along / 2) * normals).sum(axis=2))
            allowed = np.clip(angle / 8 * np.linalg.norm(along, axis=2), least, most)
            is_inner = np.zeros(sags.size, bool)
            is_inner[here] = is_inner[there] = True
            is_coarse = (sags > allowed * np.linalg.norm(normals, axis=2)) & is_inner.reshape(-1, 3)
            if not is_coarse.any() or len(self.triangles) > count:
                return
            flat = (self.uv * stretch)[self.triangles]
            lengths = np.linalg.norm(np.roll(flat, -1, axis=1) - flat, axis=2).ravel() * is_inner
            coarse = np.flatnonzero(is_coarse.any(axis=1))
            longest = np.zeros(sags.size, bool)
            longest[3 * coarse + lengths.reshape(-1, 3)[coarse].argmax(axis=1)] = True
            self._halve(*_apart(here, there, (longest[here] | longest[there]) * lengths[here]))
            self._flip(stretch)

    def _codes(self) -> Ints:
        return side_codes(self.triangles, np.roll(self.triangles, -1, axis=1)).ravel()

    def _middles(self) -> tuple[Floats, Floats]:
        codes = self._codes()
        self.set_middles(np.setdiff1d(codes, self._known))
        at = np.searchsorted(self._known, codes).reshape(-1, 3)
        return self._middle_uv[at], self._middle_points[at]

    def _inner_sides(self) -> tuple[Ints, Ints]:
        """Each as a side of one triangle, and of the other."""
        codes = self._codes()
        order = np.argsort(codes, kind="stable")
        twice = np.flatnonzero(np.diff(codes[order]) == 0)
        return order[twice], order[twice + 1]

    def _around(self, here: Ints, there: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        """A side's ends a and b, and the corners c on its left and d on its right."""

        def corner(sides: Ints, step: int) -> Ints:
            return self.triangles[sides // 3, (sides + step) % 3]

        return corner(here, 0), corner(here, 1), corner(here, 2), corner(there, 2)

    def _halve(self, here: Ints, there: Ints) -> None:
        a, b, c, d = self._around(here, there)
        at, new = np.searchsorted(self._known, side_codes(a, b)), len(self.uv) + np.arange(len(a))
        self.uv = np.concatenate([self.uv, self._middle_uv[at]])
        self.points = np.concatenate([self.points, self._surface(self._middle_uv[at])])
        self.slides = np.pad(self.slides, ((0, len(new)), (0, 0)))
        self.triangles[here // 3], self.triangles[there // 3] = np.c_[a, new, c], np.c_[b, new, d]
        self.triangles = np.concatenate([self.triangles, np.c_[new, b, c], np.c_[new, a, d]])

    def _flip(self, stretch: Floats) -> None:
        """Lawson's flips, of each side whose opposite angles add up to more than π."""
        flat = (self.uv * stretch) @ np.array([1, 1j])
        for _ in range(_PASSES):
            here, there = self._inner_sides()
            a, b, c, d = (flat[corners] for corners in self._around(here, there))
            angles = np.abs(np.angle([(b - c) * (a - c).conj(), (a - d) * (b - d).conj()])).sum(0)
            here, there = _apart(here, there, angles - np.pi - 1e-6)
            if not len(here):
                return
            a, b, c, d = self._around(here, there)
            self.triangles[here // 3], self.triangles[there // 3] = np.c_[a, d, c], np.c_[b, c, d]


def _apart(here: Ints, there: Ints, urgency: Floats) -> tuple[Ints, Ints]:
    """The sides of positive urgency that are the most urgent of both their triangles."""
    order = np.flatnonzero(urgency > 0)
    # Ties are broken at random, or else a regular grid would give up one side at a time.
    order = np.random.default_rng(0).permutation(order)
    order = order[np.argsort(urgency[order].astype(np.float32), kind="stable")]
    here, there, ranks = here[order], there[order], np.arange(len(order))
    best = np.full(max(here.max(initial=0), there.max(initial=0)) // 3 + 1, -1)
    for sides in (here, there):
        np.maximum.at(best, sides // 3, ranks)
    chosen = (best[here // 3] == ranks) & (best[there // 3] == ranks)
    return here[chosen], there[chosen]


def _area_vectors(corners: Floats) -> Floats:
    first = corners[..., 0, :]
    return np.cross(corners[..., 1, :] - first, corners[..., 2, :] - first) / 2


def _turn(corners: Floats) -> Floats:
    one, other = (corners[..., k, :] - corners[..., 0, :] for k in (1, 2))
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]
