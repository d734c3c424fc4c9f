"""What totals cost: CPU seconds on one worker, after compiling.

python -m benchmarks.speed.totals
"""

import sys
import time
from pathlib import Path

import robinmc as rmc

T4_FLUX, MOST_SECONDS = 197.845, 5.0


def timed(
    name: str, problem: rmc.Problem, where: object, rtol: float
) -> tuple[rmc.Solution, float]:
    rmc.solve(problem, where, rtol=4 * rtol, seed=0, workers=1)
    started = time.process_time()
    u = rmc.solve(problem, where, rtol=rtol, seed=1, workers=1)
    seconds = time.process_time() - started
    print(f"{name:34} {float(u):10.6g} ± {u.error[0]:<8.2g} {u.steps:8.2g} steps {seconds:6.2f} s")
    return u, seconds


def main() -> int:
    walls = {"ymin": rmc.Dirichlet(100), ("xmax", "ymax"): rmc.Robin(750 / 52)}
    t4, met = rmc.Problem(rmc.Box((0, 0), (0.6, 1)), walls), []
    timed("T4, at (0.6, 0.2)", t4, (0.6, 0.2), 0.005)
    for part, sign in (("ymin", -1), (("xmax", "ymax"), 1)):
        u, seconds = timed(f"T4, {rmc.Flux(part)}", t4, rmc.Flux(part), 0.005)
        met.append(seconds < MOST_SECONDS and abs(float(u) - sign * T4_FLUX) < 2 * u.error[0])

    # The flux through the fins follows from the data, so the balance is checked by their mean.
    mesh = rmc.load(Path(__file__).parents[2] / "examples" / "heat_sink.msh")
    sink = rmc.Problem(mesh, {"chip": rmc.Neumann(2.5), "fins": rmc.Robin(0.05)}, diffusivity=0.2)
    timed("sink, at (14, 12, 0)", sink, (14, 12, 0), 0.005)
    totals = rmc.Mean("chip"), rmc.Flux("chip"), rmc.Flux("fins")
    _, entering, leaving = (timed(f"sink, {t}", sink, t, 0.005)[0] for t in totals)
    fins, _ = timed("sink, Mean(fins)", sink, rmc.Mean("fins"), 0.01)
    film = 0.2 * 0.05 * mesh.area("fins")
    print(f"h·A·Mean(fins) = {film * float(fins):.2f} ± {film * fins.error[0]:.2f} W")
    met.append(abs(float(entering) + float(leaving)) < 1e-6)
    met.append(abs(film * float(fins) - float(leaving)) < 2 * film * fins.error[0])
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
