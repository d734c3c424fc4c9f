"""`robinmc diffusivity`."""

import argparse

import robinmc as rmc
from robinmc.cli import report
from robinmc.cli.bodies import given_options, open_domain, open_problem
from robinmc.cli.commands import _connected, _shown_if_interrupted
from robinmc.cli.problem_file import RATE_KEYS


def diffusivity(arguments: argparse.Namespace) -> None:
    if file := open_problem(arguments):
        # Beside points or a field, the file's `tol` is in the unit of the solution.
        keys = [key for key in RATE_KEYS if key != "tol" or arguments.tol or not file.has_places]
        domain, settings, inputs = file.domain, file.settings(keys, arguments), file.files
    else:
        domain, inputs = open_domain(arguments)
        settings = given_options(arguments, RATE_KEYS)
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
