"""A boundary coloured by a value on each face."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from robinmc.arrays import Floats, Ints
from robinmc.plot.canvas import finish, get_axes, plain
from robinmc.plot.facets import draw_facets
from robinmc.plot.views import View, best_view

_NO_VALUE = "#b0b0b0"


def draw_face_values(
    vertices: Floats,
    facets: Ints,
    values: Floats,
    label: str,
    *,
    path: str | Path | None = None,
    ax: Any = None,
    limits: tuple[float, float] | None = None,
    log: bool = False,
    cmap: str | None = None,
    view: View | None = None,
    start: Floats | None = None,
) -> Any:
    """Colour each segment or triangle by its value, with a colour bar, and return the axes.

    NaN is grey. Values of both signs get a scale centred on zero. New 3D axes look at the largest
    values, unless `view` gives an elevation and an azimuth. In 2D, `start` is marked.
    """
    dim = vertices.shape[1]
    if dim == 3 and view is None and ax is None:
        view = best_view(vertices, facets, values)
    ax = get_axes(dim, path, ax)
    scale, extend = _colour_scale(values, limits, log, cmap)
    shown = np.maximum(values, scale.norm.vmin) if log else values
    weights = np.where(np.isnan(values), 1.2, _weight(facets))
    draw_facets(ax, vertices, facets, scale.to_rgba(shown), linewidth=weights, view=view)
    if start is not None and dim == 2:
        ax.plot(*start, marker="*", color="crimson", markersize=11, markeredgewidth=0)
    shape = {"shrink": 0.7, "pad": 0.08} if dim == 3 else {"shrink": 0.9}
    ax.figure.colorbar(scale, ax=ax, label=plain(label), extend=extend, **shape)
    return finish(ax, path)


def _weight(segments: Ints) -> float:
    """A line thick enough to show its colour, but not to blot out a detailed boundary."""
    return float(np.clip(200 / np.sqrt(len(segments)), 1.0, 5.0))


def _colour_scale(
    values: Floats, limits: tuple[float, float] | None, log: bool, cmap: str | None
) -> tuple[Any, str]:
    """The map from values to colours, and which ends of its bar are overrun."""
    known = values[np.isfinite(values) & ((values > 0) | (not log))]
    least, most = (known.min(), known.max()) if known.size else (1.0, 1.0)
    signed = least < 0 < most
    if limits is None:
        limits = (-max(-least, most), max(-least, most)) if signed else (least, most)
    low, high = limits
    if low == high:
        low, high = (low / 2, high * 2) if log else (min(low, 0), max(high, 0) or 1)
    colours = colormaps[cmap or ("RdBu_r" if signed else "viridis")].with_extremes(bad=_NO_VALUE)
    norm = LogNorm(low, high) if log else Normalize(low, high)
    extend = ("neither", "min", "max", "both")[int(least < low) + 2 * int(most > high)]
    return ScalarMappable(norm, colours), extend
