"""Mean reaction times from `reaction_map` and from Smoldyn, at equal bias, on one core.

    pip install smoldyn==2.74
    python -m benchmarks.speed.versus_smoldyn [--walkers 100000] [--python OTHER_VENV/bin/python]

Smoldyn's time step is halved until its bias is not detectably over the limit, by two standard
errors. robinmc runs at its default settings. Loading and compiling are not timed.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import robinmc as rmc

BIAS = 0.005
TIME_STEPS = 0.256 / 2 ** np.arange(15)

RUN = """
import time, smoldyn
simulation = smoldyn.Simulation.fromFile("model.txt", "qwt")
started = time.process_time()
simulation.runSim()
open("seconds.txt", "w").write(str(time.process_time() - started))
"""

# Reacted molecules are removed, and space is one box: both make Smoldyn faster on these shapes.
MODEL = """dim 3
random_seed 1
boundaries 0 -2.1 2.1
boundaries 1 -2.1 2.1
boundaries 2 -2.1 2.1
boxsize 5
species A
difc A 1
time_start 0
time_stop 10000
time_step {step}
start_surface reactive
action all both reflect
rate A {states} {q}
{reactive}
end_surface
{inert}
mol {walkers} A {start[0]} {start[1]} {start[2]}
output_files counts.txt
output_precision 12
cmd E killmol A({bound})
cmd E molcount counts.txt
cmd E ifno A(solution) stop
end_file
"""


class Case(NamedTuple):
    name: str
    domain: Any
    start: tuple[float, float, float]
    part: str
    q: float
    truth: float
    side: str
    """The side of the reactive panel that faces the domain."""
    reactive: str
    inert: tuple[str, ...] = ()


def cases() -> list[Case]:
    ball, shell, cube = rmc.Ball(), rmc.Shell(), rmc.Box((0, 0, 0), (1, 1, 1))
    unit, double = "panel sph 0 0 0 1 8 8", "panel sph 0 0 0 2 8 8"
    low = [f"panel rect +{axis} 0 0 0 1 1" for axis in "xyz"]
    high = ["panel rect -x 1 0 0 1 1", "panel rect -y 0 1 0 1 1", "panel rect -z 0 0 1 1 1"]
    inside, between, middle = (0.5, 0.0, 0.0), (1.5, 0.0, 0.0), (0.5, 0.5, 0.5)
    found = []
    for q in (0.1, 1, 10, 100):
        truth = rmc.exact.mean_reaction_time(ball, inside, q)
        found.append(Case("ball", ball, inside, "outer", q, truth, "back", unit))
    truth = rmc.exact.mean_reaction_time(shell, between, 10, part="inner")
    found.append(
        Case("shell, inner wall", shell, between, "inner", 10, truth, "front", unit, (double,))
    )
    inert = (*low[1:], *high)
    found.append(
        Case("cube, one side", cube, middle, "xmin", 10, 3 / 8 + 1 / 10, "front", low[0], inert)
    )
    return found


class Measured(NamedTuple):
    bias: float
    stderr: float
    microseconds: float

    def may_fit(self) -> bool:
        return abs(self.bias) - 2 * self.stderr <= BIAS

    def __str__(self) -> str:
        return f"{100 * self.bias:+.2f} ± {100 * self.stderr:.2f} | {self.microseconds:.1f}"


def with_smoldyn(case: Case, step: float, walkers: int, python: str) -> Measured:
    inert = ["start_surface inert", "action all both reflect", *case.inert, "end_surface"]
    model = MODEL.format(
        step=step,
        states=f"{case.side[0]}soln {case.side}",
        bound=case.side,
        q=case.q,
        reactive=case.reactive,
        inert="\n".join(inert) if case.inert else "",
        walkers=walkers,
        start=case.start,
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.txt").write_text(model)
        done = subprocess.run([python, "-c", RUN], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"Smoldyn failed:\n{done.stdout[-2000:]}{done.stderr}")
        times, left = np.loadtxt(Path(folder, "counts.txt")).T
        seconds = float(Path(folder, "seconds.txt").read_text())
    # A reaction is dated to the middle of its step.
    middles, shares = times[1:] - step / 2, -np.diff(left) / walkers
    mean = middles @ shares
    stderr = np.sqrt((middles - mean) ** 2 @ shares / walkers)
    return Measured(mean / case.truth - 1, stderr / case.truth, 1e6 * seconds / walkers)


def with_robinmc(case: Case, walkers: int) -> Measured:
    options: dict[str, Any] = {"q": {case.part: case.q}, "seed": 1, "workers": 1, "progress": False}
    rmc.reaction_map(case.domain, case.start, walkers=100, **options)
    started = time.process_time()
    times = rmc.reaction_map(case.domain, case.start, walkers=walkers, **options).times
    seconds = time.process_time() - started
    stderr = times.std() / np.sqrt(walkers)
    return Measured(times.mean() / case.truth - 1, stderr / case.truth, 1e6 * seconds / walkers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--walkers", type=int, default=100_000)
    parser.add_argument("--python", default=sys.executable, help="an interpreter that has Smoldyn")
    options = parser.parse_args()
    print("| case | q | Smoldyn: step | bias, % | µs a walk | ours: bias, % | µs a walk | ratio |")
    print("|---|---|---|---|---|---|---|---|")
    for case in cases():
        for step in TIME_STEPS:
            # A small run rules out most steps cheaply.
            if with_smoldyn(case, step, options.walkers // 10, options.python).may_fit():
                theirs = with_smoldyn(case, step, options.walkers, options.python)
                if theirs.may_fit():
                    break
        else:
            raise SystemExit(f"no time step was small enough for the {case.name}")
        ours = with_robinmc(case, options.walkers)
        ratio = theirs.microseconds / ours.microseconds
        print(
            f"| {case.name} | {case.q} | {step:g} | {theirs} | {ours} | {ratio:.1f} |", flush=True
        )


if __name__ == "__main__":
    main()
