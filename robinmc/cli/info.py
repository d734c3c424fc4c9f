"""`robinmc info`: what a domain holds, and a point to start from."""

import argparse
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import robinmc as rmc
from robinmc.arrays import Floats, show_point
from robinmc.cli import report
from robinmc.cli.problem_file import open_domain
from robinmc.geometry.domain import Domain
from robinmc.io.output import write_csv, write_json, write_vtu

_PARTS_SHOWN = 200
_TRIES = 64
# How far to step in from the wall of a shape, as shares of its size.
_DEPTHS = np.geomspace(1e-12, 0.5, 100)


def info(arguments: argparse.Namespace) -> None:
    with warnings.catch_warnings(record=True) as caught:
        domain, inputs = open_domain(arguments.file)
    record = describe(domain)
    for message in (str(warning.message) for warning in caught):
        if not any(repair in message for repair in record["repairs"]):
            report.note(f"warning: {message}")
    report.check_outputs(arguments, report.suffixes_for(domain.dim), inputs)
    report.deliver(
        arguments, lambda: _text(record), lambda: record, lambda name: _save(domain, record, name)
    )


def describe(domain: Domain) -> dict[str, Any]:
    lower, upper = domain.bounds
    return {
        "dim": domain.dim,
        "lower": lower,
        "upper": upper,
        "size": upper - lower,
        "volume": domain.volume,
        "area": domain.area(),
        "faces": len(domain._face_areas),
        "bodies": int(domain._face_bodies.max()) + 1,
        "parts": {
            name: {"faces": len(domain.faces_of(name)), "area": domain.area(name)}
            for name in domain.parts
        },
        "repairs": list(getattr(domain, "repairs", ())),
        "point_inside": _point_inside(domain),
    }


def _point_inside(domain: Any) -> Floats:
    """A point well inside, with few digits."""
    if isinstance(domain, rmc.Mesh):
        return domain._point_inside()
    points, normals, _, _ = domain._boundary_rule(_TRIES)
    stride = 1 + len(points) // _TRIES
    steps = np.linalg.norm(domain.bounds[1] - domain.bounds[0]) * _DEPTHS[:, None, None]
    candidates = (points[::stride] - steps * normals[::stride]).reshape(-1, domain.dim)
    depths = domain._depth(candidates)
    best = int(np.argmax(depths))
    return np.round(candidates[best], 1 - math.floor(math.log10(depths[best]))) + 0.0


def _text(record: dict[str, Any]) -> str:
    volume, area = ("area", "length") if record["dim"] == 2 else ("volume", "area")
    facts = {
        "dimension": record["dim"],
        "size": " x ".join(f"{side:.6g}" for side in record["size"]),
        "bounds": f"{show_point(record['lower'])} to {show_point(record['upper'])}",
        volume: f"{record['volume']:.6g}",
        "boundary": f"{area} {record['area']:.6g}, faces {record['faces']:,}",
        "bodies": record["bodies"],
        "point inside": "[" + ", ".join(f"{x:.15g}" for x in record["point_inside"]) + "]",
        "repairs": ("\n" + " " * 14).join(record["repairs"]) or "none",
    }
    names = list(record["parts"])[:_PARTS_SHOWN]
    columns = {
        "part": names,
        "faces": [f"{record['parts'][name]['faces']:,}" for name in names],
        area: [f"{record['parts'][name]['area']:.6g}" for name in names],
    }
    lines = [f"{key:<14}{value}" for key, value in facts.items()]
    lines += ["", report.table(columns, labelled=True)]
    if len(record["parts"]) > len(names):
        lines.append(f"and {len(record['parts']) - len(names):,} more: --json lists them all")
    return "\n".join(lines)


def _save(domain: Domain, record: dict[str, Any], name: str) -> None:
    suffix = Path(name).suffix.lower()
    if suffix == ".json":
        write_json(name, record)
    elif suffix == ".csv":
        parts = record["parts"]
        measures = {key: [part[key] for part in parts.values()] for key in ("faces", "area")}
        write_csv(name, {"part": list(parts), **measures})
    elif suffix == ".vtu":
        vertices, facets, owners = domain._outline()
        members = {part: np.isin(owners, domain.faces_of(part)) for part in domain._drawn}
        write_vtu(name, vertices, facets, cell_data=members)
    elif domain.dim == 2:
        domain.plot(name)
    else:
        _draw_both_sides(domain, name)


def _draw_both_sides(domain: Domain, name: str) -> None:
    """A picture cannot be turned, and from any one side some part is hidden."""
    from robinmc.plot.canvas import new_figure, save_figure

    figure = new_figure(name, (11.0, 4.8))
    front, back = figure.subplots(1, 2, subplot_kw={"projection": "3d"})
    for ax in (front, back):
        domain.plot(ax=ax)
    back.view_init(-front.elev, front.azim + 180)
    front.get_legend().remove()
    save_figure(figure, name)
