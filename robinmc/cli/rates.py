"""`robinmc rate`."""

import argparse
import math
from typing import Any

import numpy as np

import robinmc as rmc
from robinmc.cli import report
from robinmc.cli.bodies import SITE, given_options, open_domain, open_problem
from robinmc.cli.commands import _connected, _shown_if_interrupted
from robinmc.cli.problem_file import RATE_KEYS
from robinmc.cli.reactivity import reactivity_of

_PARTS_SHOWN = 30


def rate(arguments: argparse.Namespace) -> None:
    if file := open_problem(arguments, outside=True):
        problem, settings = file.problem(), file.settings(RATE_KEYS, arguments)
        inputs = file.files
    else:
        body, inputs = open_domain(arguments)
        problem = rmc.Problem(
            rmc.Exterior(body), {SITE: rmc.Dirichlet()} if arguments.site else None
        )
        settings = given_options(arguments, RATE_KEYS)
    if problem.decay:
        raise rmc.InputError("with a decay, nothing arrives from far away: leave it out for a rate")
    report.check_outputs(arguments, rmc.ReactionRate.suffixes, inputs)
    q = reactivity_of(problem, arguments.q)
    if q is None and problem.conditions:
        raise rmc.InputError("no wall reacts: give one a `robin` or a `dirichlet` condition")
    q = math.inf if q is None else q
    diffusivity = problem.diffusivity if arguments.diffusivity is None else arguments.diffusivity

    def show(found: rmc.ReactionRate) -> None:
        report.deliver(arguments, lambda: _text(found), found.as_dict, found.save)

    with _connected(settings), _shown_if_interrupted(show):
        found = rmc.reaction_rate(problem.domain, q, diffusivity, **settings)
    show(found)


def _text(found: rmc.ReactionRate) -> str:
    def measures(name: str, values: Any, noise: Any, errors: Any) -> dict[str, list[str]]:
        values, noise = np.atleast_1d(values, noise)
        columns = {name: list(map(report.measured, values, noise))}
        columns["stderr"] = [f"{each:.2g}" for each in noise]
        if errors is not None:
            columns["error (95%)"] = [f"{each:.2g}" for each in np.atleast_1d(errors)]
        return columns

    swept = {} if found.q is None else {"q": [f"{q:g}" for q in found.q]}
    whole = swept | measures("rate", found.value, found.stderr, found.error)
    lengths = np.atleast_1d(found.capacitance, found.capacitance_stderr)
    blocks = [report.table(whole | {"capacitance": list(map(report.measured, *lengths))})]
    if found.q is None and len(found.by_part) > 1:
        names = sorted(found.by_part, key=lambda name: -found.by_part[name])[:_PARTS_SHOWN]
        tables = (found.by_part, found.by_part_stderr, found.by_part_error)
        by_part = measures("rate", *(own and [own[name] for name in names] for own in tables))
        blocks.append(report.table({"part": names} | by_part, labelled=True))
    walkers = int(np.max(found.walkers))
    return "\n\n".join([*blocks, f"{walkers:,} walkers, {found.steps:,} steps, seed {found.seed}"])
