"""Time calls for `table`, with whichever robinmc is in the working folder.

It reads requests and writes answers, each a line of JSON, so one process keeps its kernels for all.
"""

import json
import os
import sys
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from numba.core import event

import robinmc as rmc
from benchmarks.speed.problems import CASES

ONE_CORE = {"workers": 1, "progress": False}
SLICE_TOL = 0.6


def cpu_seconds():
    children = os.times()
    return time.process_time() + children.children_user + children.children_system


def timed(prepare):
    """Time the call that `prepare` returns, afresh if it had to compile or load a kernel."""
    while True:
        call, compiled = prepare(), []
        with event.install_timer("numba:compiler_lock", compiled.append):
            before = cpu_seconds()
            result = call()
            seconds = cpu_seconds() - before
        if not compiled:
            return result, seconds


def on_fresh_mesh(solver, case, meshes, places=None, **options):
    def prepare():
        problem, point = CASES[case].build(Path(meshes))
        return lambda: solver(problem, places or point, **options, **ONE_CORE)

    return timed(prepare)


def whole_call(case, meshes, by_elements=False, **options):
    found, seconds = on_fresh_mesh(
        rmc.solve_fem if by_elements else rmc.solve, case, meshes, **options
    )
    value, error = found.value.item(), found.error.item()
    return {"value": value, "error": error, "steps": int(found.steps), "seconds": seconds}


def sink_slice(seed, by_elements=False):
    solver, tol = (rmc.solve_fem, SLICE_TOL / 20) if by_elements else (rmc.solve, SLICE_TOL)
    plane = rmc.Slice(y=12, shape=(64, 64))
    field, seconds = on_fresh_mesh(solver, "water-cooled sink", "", plane, tol=tol, seed=seed)
    return {"values": np.ravel(field.value).tolist(), "seconds": seconds}


@cache
def kept_problem(case, meshes):
    return CASES[case].build(Path(meshes))


def plain_walks(function, case, meshes, walkers, seed):
    """On a mesh that is kept from call to call, and with no control variate."""
    (problem, point), options = kept_problem(case, meshes), {"seed": seed, **ONE_CORE}
    calls = {
        "solve": lambda: rmc.solve(
            problem, point, walkers=walkers, control_variates=False, **options
        ),
        "simulate": lambda: rmc.simulate(problem.domain, point, walkers, time=0.5, **options),
        "reaction_map": lambda: rmc.reaction_map(problem.domain, point, 1.0, walkers, **options),
    }
    found, seconds = timed(lambda: calls[function])
    return {"steps": int(found.steps), "seconds": seconds}


def main():
    if Path(rmc.__file__).resolve().parents[1] != Path.cwd().resolve():
        sys.exit(f"robinmc came from {rmc.__file__}, and not from {Path.cwd()}")
    warnings.simplefilter("ignore")  # the table shows a call that fell short
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # so that nothing else that is printed is taken for an answer
    tasks = {task.__name__: task for task in (whole_call, sink_slice, plain_walks)}
    for line in sys.stdin:
        task, options = json.loads(line)
        print(json.dumps(tasks[task](**options)), file=answers, flush=True)


if __name__ == "__main__":
    main()
