"""Solutions and reaction maps, as tables and as JSON."""

import math
from typing import Any

import numpy as np

import robinmc as rmc
from robinmc.arrays import Floats, show_point
from robinmc.cli.report import measured, table
from robinmc.pde.solution import axes_of

# A field with more rows than this is summed up.
_FIELD_ROWS = 200
_PARTS_SHOWN = 30


def solution_text(solution: Any) -> str:
    """One row for each point and time."""
    count, dim = solution.points.shape
    times = np.atleast_1d(0.0 if solution.time is None else solution.time)
    points = np.repeat(solution.points, len(times), axis=0)
    value, stderr = np.ravel(solution.value), np.ravel(solution.stderr)
    footer = (
        f"{int(solution.walkers.sum()):,} walkers, {solution.steps:,} steps, seed {solution.seed}"
    )
    if isinstance(solution, rmc.Field) and len(value) > _FIELD_ROWS:
        return f"{_field_summary(solution, points, value, stderr)}\n\n{footer}"

    axes = axes_of(solution)
    columns = {
        axis: [f"{x:.10g}" for x in column] for axis, column in zip(axes, points.T, strict=True)
    }
    if solution.totals:
        columns = {"total": [str(total) for total in solution.totals for _ in times]}
    if solution.time is not None:
        columns["t"] = [f"{time:.10g}" for time in np.tile(times, count)]
    # Where all walkers score alike, stderr is far under the error and would show false digits.
    rough = stderr if solution.error is None else np.maximum(stderr, np.ravel(solution.error) / 4)
    columns |= {"value": _values(value, rough), "stderr": _errors(stderr)}
    if solution.error is not None:
        columns["error (95%)"] = _errors(np.ravel(solution.error))
    if solution.gradient is not None:
        slopes, errors = (
            solution.gradient.reshape(-1, dim),
            solution.gradient_stderr.reshape(-1, dim),
        )
        bounds = solution.gradient_error
        for number, axis in enumerate(axes):
            noise = errors[:, number]
            bound = 0 * slopes[:, number] if bounds is None else bounds[..., number].ravel()
            columns[f"du/d{axis}"] = _values(slopes[:, number], np.fmax(noise, bound / 4))
            columns[f"stderr {axis}"] = _errors(noise)
            if bounds is not None:
                columns[f"error {axis} (95%)"] = _errors(bound)
    columns["walkers"] = [f"{n:,}" for n in solution.walkers.ravel()]
    return f"{table(columns, labelled=bool(solution.totals))}\n\n{footer}"


def _field_summary(field: Any, points: Floats, value: Floats, stderr: Floats) -> str:
    lines = [f"{np.count_nonzero(field.inside):,} of {len(field.points):,} points are inside"]
    if np.isfinite(value).any():
        for name, index in (("lowest", np.nanargmin(value)), ("highest", np.nanargmax(value))):
            shown = measured(value[index], stderr[index])
            lines.append(f"{name} value: {shown} at {show_point(points[index])}")
        lines.append(f"largest stderr: {np.nanmax(stderr):.2g}")
        if field.error is not None:
            lines.append(f"largest error (95%): {np.nanmax(field.error):.2g}")
    return "\n".join([*lines, "--out and --json give every value"])


def map_record(hits: Any) -> dict[str, Any]:
    keys = ("walkers", "reacted", "by_part", "by_part_stderr", "probability", "stderr", "density")
    mean_time, mean_time_stderr = _mean_time(hits)
    return {
        **{key: getattr(hits, key) for key in keys},
        "error": hits.error,
        "by_part_error": hits.by_part_error,
        "center": hits.bins.centers,
        "area": hits.bins.areas,
        "face": hits.bins.faces,
        "mean_time": mean_time,
        "mean_time_stderr": mean_time_stderr,
        "steps": hits.steps,
        "seed": hits.seed,
    }


def map_text(hits: Any) -> str:
    """The likeliest parts first."""
    names = sorted(hits.by_part, key=lambda name: -hits.by_part[name])[:_PARTS_SHOWN]
    probability = np.array([hits.by_part[name] for name in names])
    stderr = np.array([hits.by_part_stderr[name] for name in names])
    columns = {
        "part": names,
        "probability": _values(probability, stderr),
        "stderr": _errors(stderr),
    }
    if hits.by_part_error is not None:
        columns["error (95%)"] = _errors(np.array([hits.by_part_error[name] for name in names]))
    lines = [table(columns, labelled=True)]
    if len(hits.by_part) > len(names):
        lines.append(f"and {len(hits.by_part) - len(names):,} more: --json lists them all")
    lines += ["", f"{len(hits.times):,} of {hits.walkers:,} walkers reacted, seed {hits.seed}"]
    mean_time, error = _mean_time(hits)
    if math.isfinite(mean_time):
        lines.append(f"mean reaction time {measured(mean_time, error)}, stderr {error:.2g}")
    return "\n".join(lines)


def survival_text(found: rmc.Survival) -> str:
    """One row for each q and time."""
    columns = {"t": [f"{time:.6g}" for time in np.resize(found.times, found.value.size)]}
    if found.q is not None:
        columns = {"q": [f"{q:.6g}" for q in found.q.repeat(len(found.times))], **columns}
    for name, values, noise, errors in (
        ("survival", found.value, found.stderr, found.error),
        ("density", found.density, found.density_stderr, found.density_error),
    ):
        kind, shown = ("stderr", noise) if errors is None else ("error (95%)", errors)
        columns[name] = _values(values.ravel(), shown.ravel())
        columns[f"density's {kind}" if name == "density" else kind] = _errors(shown.ravel())
    footer = f"{np.max(found.walkers):,} walkers, {found.steps:,} steps, seed {found.seed}"
    return f"{table(columns)}\n\n{footer}"


def _mean_time(hits: Any) -> tuple[float, float]:
    times = hits.times
    if len(times) < 2:
        return math.nan, math.nan
    return times.mean(), times.std(ddof=1) / math.sqrt(len(times))


def _values(values: Floats, errors: Floats) -> list[str]:
    pairs = zip(values.tolist(), errors.tolist(), strict=True)
    return ["-" if math.isnan(value) else measured(value, error) for value, error in pairs]


def _errors(errors: Floats) -> list[str]:
    return [
        "-" if math.isnan(error) else f"{error:#.2g}".rstrip(".") if error else "0"
        for error in errors.tolist()
    ]
