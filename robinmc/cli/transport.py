"""`robinmc diffusivity`."""

import argparse
from pathlib import Path

import robinmc as rmc
from robinmc.cli import report
from robinmc.cli.commands import _connected, _shown_if_interrupted
from robinmc.cli.problem_file import RATE_KEYS, ProblemFile, open_domain


def diffusivity(arguments: argparse.Namespace) -> None:
    if Path(arguments.file).suffix.lower() == ".toml" and not arguments.periodic:
        file = ProblemFile(arguments.file, arguments.cap)
        # Beside points or a field, the file's `tol` is in the unit of the solution.
        keys = [key for key in RATE_KEYS if key != "tol" or arguments.tol or not file.has_places]
        domain, settings, inputs = file.domain, file.settings(keys, arguments), file.files
    else:
        domain, inputs = open_domain(arguments.file, arguments.cap, arguments.periodic)
        given = vars(arguments)
        settings = {key: given[key] for key in RATE_KEYS if given[key] is not None}
    report.check_outputs(arguments, rmc.EffectiveDiffusivity.suffixes, inputs)

    def show(found: rmc.EffectiveDiffusivity) -> None:
        report.deliver(arguments, lambda: _text(found), found.as_dict, found.save)

    with _connected(settings), _shown_if_interrupted(show):
        found = rmc.effective_diffusivity(domain, **settings)
    show(found)


def _text(found: rmc.EffectiveDiffusivity) -> str:
    axes = "xyz"[: len(found.value)]
    columns = {"D_eff/D": list(axes)}
    for axis, values, errors in zip(axes, found.value, found.error, strict=True):
        columns[axis] = list(map(report.measured, values, errors))
    columns["error (95%)"] = [f"{error:.2g}" for error in found.error.diagonal()]
    columns["tortuosity"] = [f"{each:.4g}" for each in found.tortuosity]
    columns["formation factor"] = [f"{each:.4g}" for each in found.formation_factor]
    counts = f"{found.walkers:,} walkers, {found.steps:,} steps, seed {found.seed}"
    return f"{report.table(columns, labelled=True)}\n\nporosity {found.porosity:.6g}, {counts}"
