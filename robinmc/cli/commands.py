"""`robinmc solve`, `compare`, `map`, `survival` and `steklov`."""

import argparse
import contextlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import robinmc as rmc
from robinmc.cli import report, results
from robinmc.cli.bodies import given_options, open_domain
from robinmc.cli.problem_file import (
    COMPARE_KEYS,
    FEM_KEYS,
    MAP_KEYS,
    SOLVE_KEYS,
    SURVIVAL_KEYS,
    ProblemFile,
)
from robinmc.cli.reactivity import reactivity_of
from robinmc.pde.fields import Layout
from robinmc.pde.problem import checked
from robinmc.pde.solution import record_of
from robinmc.pde.totals.quantities import as_totals

_CONNECT_SECONDS = 10


def solve(arguments: argparse.Namespace) -> None:
    file = ProblemFile(arguments.file, arguments.cap)
    settings = file.settings(SOLVE_KEYS, arguments)
    problem, places = file.problem(), file.places()
    _check_solution_outputs(arguments, problem, places, settings.get("time"), file.files)

    def show(solution: rmc.Solution) -> None:
        _deliver_solution(arguments, solution)

    with _connected(settings), _shown_if_interrupted(show):
        solution = rmc.solve(problem, places, **settings)
    show(solution)


def solve_fem(arguments: argparse.Namespace) -> None:
    file = ProblemFile(arguments.file, arguments.cap)
    settings = file.settings(FEM_KEYS, arguments)
    problem, places = file.problem(), file.places()
    _check_solution_outputs(arguments, problem, places, settings.get("time"), file.files)
    solution = rmc.solve_fem(problem, places, **settings)
    text = f"{solution}\n\n{solution.unknowns:,} unknowns"
    report.deliver(arguments, lambda: text, lambda: record_of(solution), solution.save)


def _check_solution_outputs(
    arguments: argparse.Namespace, problem: rmc.Problem, places: Any, time: Any, inputs: list[Path]
) -> None:
    dim, drawable = problem.domain.dim, isinstance(time, list)
    if isinstance(places, Layout):
        drawable = not (isinstance(places, rmc.Grid) and dim > 2)
    if not drawable and any(Path(name).suffix.lower() in report.PICTURES for name in arguments.out):
        raise rmc.InputError(
            "a picture needs a [line], a [slice] or, in 2D, a [grid]; or a list of times"
        )
    pictures = report.PICTURES if drawable else ()
    data = [suffix for suffix in report.suffixes_for(dim) if suffix not in report.PICTURES]
    if isinstance(places, rmc.Grid | rmc.Slice):
        data.append(".vti")
    if as_totals(places, checked(problem).region):
        data = [".csv", ".json"]
    report.check_outputs(arguments, [*data, *pictures], inputs)


def _deliver_solution(arguments: argparse.Namespace, solution: rmc.Solution) -> None:
    report.deliver(
        arguments,
        lambda: results.solution_text(solution),
        lambda: record_of(solution),
        solution.save,
    )


def compare(arguments: argparse.Namespace) -> None:
    file = ProblemFile(arguments.file, arguments.cap)
    settings = file.settings(COMPARE_KEYS, arguments)
    problem, points = file.problem(), file.places()
    if isinstance(points, Layout):
        raise rmc.InputError("compare takes `points`, not a [grid], [line] or [slice]")
    report.check_outputs(arguments, rmc.Comparison.suffixes, file.files)

    def show_walks(solution: rmc.Solution) -> None:
        _deliver_solution(argparse.Namespace(json=arguments.json, out=[]), solution)

    with _connected(settings), _shown_if_interrupted(show_walks):
        table = rmc.compare(problem, points, **settings)
    report.deliver(arguments, table.__str__, table.as_dict, table.save)


def reaction_map(arguments: argparse.Namespace) -> None:
    file = ProblemFile(arguments.file, arguments.cap)
    settings = _reaction_settings(file, MAP_KEYS, arguments, None)
    report.check_outputs(arguments, report.suffixes_for(file.domain.dim), file.files)

    def show(hits: Any) -> None:
        report.deliver(
            arguments, lambda: results.map_text(hits), lambda: results.map_record(hits), hits.save
        )

    with _connected(settings), _shown_if_interrupted(show):
        hits = rmc.reaction_map(**settings)
    show(hits)


def survival(arguments: argparse.Namespace) -> None:
    file = ProblemFile(arguments.file, arguments.cap)
    settings = _reaction_settings(file, SURVIVAL_KEYS, arguments, arguments.q or file.sweep())
    times = arguments.times or file.times()
    report.check_outputs(arguments, rmc.Survival.suffixes, file.files)

    def show(found: rmc.Survival) -> None:
        report.deliver(arguments, lambda: results.survival_text(found), found.as_dict, found.save)

    with _connected(settings), _shown_if_interrupted(show):
        found = rmc.survival(times=times, **settings)
    show(found)


def _reaction_settings(
    file: ProblemFile, keys: Iterable[str], arguments: argparse.Namespace, q: list[float] | None
) -> dict[str, Any]:
    """The arguments that `reaction_map` and `survival` share."""
    if file.has_places and arguments.tol is None:
        keys = [key for key in keys if key != "tol"]  # It is in the unit of the solution.
    settings = file.settings(keys, arguments)
    problem, start = file.problem(), file.start()
    walls = {"q": reactivity_of(problem, q), "threshold": file.threshold()}
    if all(given is None for given in walls.values()):
        raise rmc.InputError(
            "no wall reacts: give one a `robin` or a `dirichlet` condition, or give a `threshold`"
        )
    rates = {"decay": problem.decay, "diffusivity": problem.diffusivity}
    return {"domain": problem.domain, "start": start, **walls, **rates, **settings}


def steklov(arguments: argparse.Namespace) -> None:
    domain, inputs = open_domain(arguments)
    report.check_outputs(arguments, rmc.Spectrum.suffixes, inputs)
    keys = (
        "parts",
        "absorbing",
        "p",
        "diffusivity",
        "modes",
        "size",
        "max_unknowns",
        "axisymmetric",
    )
    spectrum = rmc.steklov(domain, **given_options(arguments, keys))
    report.deliver(arguments, spectrum.__str__, spectrum.as_dict, spectrum.save)


@contextlib.contextmanager
def _shown_if_interrupted(show: Callable[[Any], None]) -> Iterator[None]:
    try:
        yield
    except rmc.Interrupted as interruption:
        if interruption.partial is not None:
            show(interruption.partial)
        raise


@contextlib.contextmanager
def _connected(settings: dict[str, Any]) -> Iterator[None]:
    """Replace the address of a scheduler in the settings by a client, for the length of a run."""
    address = settings.get("executor")
    if address is None:
        yield
        return
    if not isinstance(address, str) or not address.strip():
        raise rmc.InputError('executor must be the address of a Dask scheduler, "tcp://HOST:PORT"')
    try:
        from distributed import Client
    except ImportError:
        raise rmc.InputError(
            'a scheduler needs Dask: install the extra "cluster", as in pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise rmc.InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        settings["executor"] = client
        yield
