"""From faces as they were given to a closed surface that is wound outwards, or to a refusal."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.errors import InputError
from robinmc.geometry.repair.crossings import find_contacts
from robinmc.geometry.repair.draft import Draft, Habit, Report, counted
from robinmc.geometry.repair.orientation import orient, remove_inner_walls
from robinmc.geometry.repair.stitching import split_at_junctions, weld
from robinmc.geometry.simplices.measures import length
from robinmc.geometry.simplices.topology import (
    components,
    first_equal_point,
    first_of_each,
    label_rows,
    runs_forward,
    sides_of,
)

# As shares of the mesh's size. The smallest that closes the surface is the last one tried.
_CRACK_WIDTHS = (1e-9, 3e-7, 1e-5, 1e-4)
_SLIVER_HEIGHT = 3e-7
_SLIVER_ANGLE = 1e-4
_HOLES_NAMED = 3


class OpenSurfaceError(InputError):
    """The boundary has a hole."""


@dataclass(frozen=True)
class Surface:
    """A closed surface over the given vertices. `origin` and `twins` are as in `Draft`."""

    faces: Ints
    neighbours: Ints
    shells: Ints
    bodies: Ints
    origin: Ints
    twins: Ints
    flipped: Bools


def repair(vertices: Floats, faces: Ints, report: Report, *, of_cells: bool = False) -> Surface:
    """Make the repairs that are safe and note them in `report`; refuse what needs a guess.

    The boundary `of_cells` leaves the inner vertices unused, and is not wound by the user.
    """
    used = np.bincount(faces.ravel(), minlength=len(vertices)) > 0
    if not used.all() and not of_cells:
        unused = counted((~used).sum(), "unused vertex", "unused vertices")
        report.repaired(f"removed {unused}", Habit.UNUSED)
    draft = Draft(vertices, merge_equal(vertices, used, report)[faces], used, report)
    _remove_degenerate(draft)
    _remove_repeats(draft)
    _remove_slivers(draft)
    _close_cracks(draft)
    _refuse_holes(draft)
    _settle_contacts(draft)
    if not draft.is_closed:
        remove_inner_walls(draft)
        _refuse_branches(draft)
    flip, neighbours, shells, bodies = orient(draft)
    if draft.dim == 2:
        report.usual.add(Habit.WINDING)  # An outline may be drawn in either direction.
    if flip.any() and not of_cells:
        turned = counted(flip.sum(), "face")
        report.repaired(f"turned {turned} to look out of the domain", Habit.WINDING)
    outward = np.where(flip[:, None], draft.faces[:, ::-1], draft.faces)
    return Surface(outward, neighbours, shells, bodies, draft.origin, draft.twins, flip)


def merge_equal(vertices: Floats, used: Bools, report: Report) -> Ints:
    """For each used vertex, the first used one in the same place."""
    numbers = np.flatnonzero(used)
    kept = np.arange(len(vertices))
    kept[numbers] = numbers[first_equal_point(vertices.take(numbers, axis=0))]
    if merged := int((kept[numbers] != numbers).sum()):
        repeated = counted(merged, "repeated vertex", "repeated vertices")
        report.repaired(f"merged {repeated}, which joins what meets there", Habit.UNMERGED)
    return kept


def _heights(draft: Draft) -> Floats:
    """Each face's smallest height; in 2D, its length."""
    longest = draft.side_lengths.max(axis=0)
    if draft.dim == 2:
        return longest
    return 2 * length(draft.area_vectors) / np.maximum(longest, np.finfo(float).tiny)


def _remove_degenerate(draft: Draft) -> None:
    degenerate = _heights(draft) <= draft.resolution
    if degenerate.all():
        raise InputError("no face has any extent, so there is no domain")
    if degenerate.any():
        measure = "length" if draft.dim == 2 else "area"
        draft.report.repaired(f"removed {counted(degenerate.sum(), 'face')} of zero {measure}")
        draft.remove(degenerate)


def _remove_slivers(draft: Draft) -> None:
    """Take out triangles that are straight but for rounding, since their normals are noise."""
    shortest = draft.side_lengths.min(axis=0)
    slivers = _heights(draft) < np.minimum(_SLIVER_HEIGHT, _SLIVER_ANGLE * shortest)
    if not slivers.any():
        return
    trial = draft.trial()
    trial.report.repaired(f"removed {counted(slivers.sum(), 'sliver')}")
    trial.remove(slivers)
    _close_cracks(trial)
    if trial.is_closed:
        draft.adopt(trial)


def _remove_repeats(draft: Draft) -> None:
    """Keep one of each set of equal faces, or none where two bodies lie back to back."""
    labels = label_rows(draft.faces)
    first = first_of_each(labels)[labels]
    repeats = first != np.arange(len(first))
    if not repeats.any():
        return
    forward = runs_forward(draft.faces).reshape(draft.faces.shape)
    one_way = forward.sum(axis=1) == 2 if draft.dim == 3 else draft.faces[:, 0] < draft.faces[:, 1]
    back_to_back = np.bincount(labels, one_way - 0.5)[labels] == 0

    twins = np.arange(len(draft.twins))
    whole = repeats & (np.bincount(draft.origin)[draft.origin] == 1)
    twins[draft.origin[whole]] = draft.origin[first[whole]]
    draft.twins = twins[draft.twins]

    def odd_edges(kept: Bools) -> int:
        return int((np.bincount(draft.side_labels[np.repeat(kept, draft.dim)]) % 2).sum())

    walls = back_to_back & ~repeats
    if back_to_back.all() or odd_edges(~repeats & ~walls) >= odd_edges(~repeats):
        walls[:] = back_to_back[:] = False
    if walls.any():
        _note_joined(draft, back_to_back)
    if extra := int((repeats & ~back_to_back).sum()):
        draft.report.repaired(f"removed {counted(extra, 'repeated face')}", Habit.REPEATED)
    draft.remove(repeats | walls)


def _note_joined(draft: Draft, walls: Bools) -> None:
    draft.report.repaired(
        f"removed {counted(walls.sum(), 'face')} lying back to back, such as at"
        f" {draft.show_face(walls.argmax())}, and joined the spaces on their two sides"
    )


def _close_cracks(draft: Draft) -> None:
    """Welding goes first, since a vertex that is merely astray may look like a T-junction."""
    for widths in (_CRACK_WIDTHS[:1], _CRACK_WIDTHS[1:]):
        for mend, width in product((weld, split_at_junctions), widths):
            if draft.is_closed or not len(draft.faces):
                return
            if mend(draft, width + draft.resolution) and len(draft.faces):
                _remove_degenerate(draft)
                _remove_repeats(draft)


def _refuse_holes(draft: Draft) -> None:
    sides = sides_of(draft.faces)[draft.side_uses == 1]
    if not len(draft.faces):
        raise InputError("the faces enclose nothing")
    if not len(sides):
        return
    if draft.dim == 2:
        ends = ", ".join(draft.show(point) for point in draft.points[sides[: 2 * _HOLES_NAMED, 0]])
        raise OpenSurfaceError(
            f"the outline is open: it has {counted(len(sides), 'loose end')}, at {ends}"
            f"{' and elsewhere' if len(sides) > 2 * _HOLES_NAMED else ''}. Close the gaps"
        )
    holes = components(len(draft.points), sides[:, 0], sides[:, 1])[sides[:, 0]]
    names, sizes = np.unique(holes, return_counts=True)
    places = []
    for rank in np.argsort(-sizes, kind="stable")[:_HOLES_NAMED]:
        rim = draft.points[sides[holes == names[rank]]]
        places.append(
            f"{sizes[rank]:,} around {draft.show(rim.mean(axis=(0, 1)))}, such as from"
            f" {draft.show(rim[0, 0])} to {draft.show(rim[0, 1])}"
        )
    raise OpenSurfaceError(
        f"the surface is open: it has {counted(len(sides), 'open edge')} in"
        f" {counted(len(names), 'hole')} ({'; '.join(places)}"
        f"{'; and more' if len(names) > _HOLES_NAMED else ''}). Close the surface"
    )


def _refuse_branches(draft: Draft) -> None:
    odd = np.flatnonzero(draft.side_uses % 2)
    if odd.size:
        place = draft.show(draft.points[sides_of(draft.faces)[odd[0]]].mean(axis=0))
        raise InputError(
            f"the boundary branches (it is not a manifold) at {place}, where an odd number of faces"
            " meet: remove the faces that have no body on either side"
        )


def _settle_contacts(draft: Draft) -> None:
    """Join bodies whose touching walls match, refuse other contact, and warn of self-crossing."""
    contacts = find_contacts(draft)
    if len(contacts.stacked) and _join_across(draft, contacts.stacked):
        contacts = find_contacts(draft)
    if not contacts.complete:
        draft.report.warnings.append(
            "too many faces crowd together to check all of them for crossings"
        )
    pairs = np.r_[contacts.crossing, contacts.stacked]
    if not len(pairs):
        return
    stacked = draft.corners[contacts.stacked]
    smaller = np.ptp(stacked, axis=2).max(axis=2).argmin(axis=1)
    places = np.r_[contacts.places, stacked[np.arange(len(stacked)), smaller].mean(axis=1)]
    pieces = draft.pieces[0]
    apart = np.flatnonzero(pieces[pairs[:, 0]] != pieces[pairs[:, 1]])
    if apart.size:
        fault = "cross each other" if apart[0] < len(contacts.crossing) else "lie on each other"
        raise InputError(
            f"the boundaries of two bodies {fault} near {draft.show(places[apart[0]])}, so the"
            " bodies overlap or touch, with walls inside the domain. Unite them before exporting"
            " (a Boolean union; in Gmsh, BooleanFragments), or move them apart"
        )
    draft.report.warnings.append(
        f"the boundary crosses itself at {draft.show(places[0])}, with"
        f" {counted(len(pairs), 'pair')} of intersecting faces between"
        f" {draft.show(places.min(axis=0))} and {draft.show(places.max(axis=0))}: the volume, and"
        " results near there, are not to be trusted"
    )


def _join_across(draft: Draft, stacked: Ints) -> bool:
    """Remove stacked faces, if what is left is closed: they then covered each other exactly."""
    walls = np.bincount(stacked.ravel(), minlength=len(draft.faces)) > 0
    trial = draft.trial()
    _note_joined(trial, walls)
    trial.remove(walls)
    _close_cracks(trial)
    if trial.is_closed:
        draft.adopt(trial)
    return trial.is_closed
