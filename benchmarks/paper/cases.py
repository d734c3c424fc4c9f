"""The six domains of Ye, Chaigneau and Grebenkov, with true values and the errors they report.

The quantity is the mean local time up to an exponential lifetime of rate 1, with D = 1.
"""

import time
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import robinmc as rmc


class Case(NamedTuple):
    name: str
    domain: Any
    start: tuple[float, ...]
    truths: dict[str, float]
    """The mean local time on each wall."""
    reported: dict[str, dict[str, tuple[float, ...]]]
    """The paper's means for each wall and method, at each of `widths`."""
    widths: tuple[float, ...] = (0.1, 0.01, 0.001)


_HOLES = [
    (-0.4167, 0.4213),
    (0.0973, 0.6397),
    (0.6418, 0.4860),
    (-0.7173, 0.0827),
    (-0.2075, 0.0666),
    (0.1105, -0.0605),
    (0.6176, 0.1071),
    (-0.5381, -0.4460),
    (-0.0731, -0.5457),
    (0.3528, -0.5425),
]
PERFORATED = rmc.Perforated(rmc.Disk(), _HOLES, 0.1)

# The chance of reacting on the holes, with q = 10, within the lifetime.
REACTION_CHANCES = {(1.0, 0.0): 0.887498, (0.0, 0.0): 0.966903}


def _by_method(*means: tuple[float, ...]) -> dict[str, tuple[float, ...]]:
    return dict(zip(("sim1", "sim2", "flat", "curved"), means, strict=False))


def _round_case(name: str, domain: Any, radius: float, **reported: Any) -> Case:
    start = (radius, 0.0, 0.0)[: domain.dim]
    truths = {part: rmc.exact.local_time(domain, start, part=part).mean for part in reported}
    return Case(name, domain, start, truths, reported)


# The true values on the perforated disk come from a multipole expansion, and that on the torus
# from curved finite elements.
CASES = [
    _round_case(
        "disk",
        rmc.Disk(),
        0.5,
        outer=_by_method(
            (1.7420, 1.8989, 1.9156),
            (1.7305, 1.7943, 1.8006),
            (1.7906, 1.8707, 1.8798),
            (1.8912, 1.8860, 1.8808),
        ),
    ),
    Case(
        "perforated disk from (1, 0)",
        PERFORATED,
        (1.0, 0.0),
        {"outer": 2.475131, "holes": 2.121935},
        {"outer": _by_method((2.5204,), (2.3648,), (2.4702,), (2.4746,))},
        widths=(0.001,),
    ),
    Case(
        "perforated disk from (0, 0)",
        PERFORATED,
        (0.0, 0.0),
        {"outer": 1.937494, "holes": 2.409556},
        {"outer": _by_method((1.9771,), (1.8522,), (1.9319,), (1.9402,))},
        widths=(0.001,),
    ),
    Case(
        "torus",
        rmc.Torus(1.5, 0.5),
        (1.5, 0.0, 0.0),
        {"outer": 3.87545},
        {
            "outer": _by_method(
                (3.3024, 4.0124, 4.1076), (3.5039, 3.7825, 3.8179), (3.2777, 3.8034, 3.8629)
            )
        },
    ),
    _round_case(
        "annulus",
        rmc.Annulus(1, 2),
        1.5,
        inner=_by_method(
            (0.5516, 0.6504, 0.6621),
            (0.6386, 0.6217, 0.6185),
            (0.6883, 0.6532, 0.6508),
            (0.6522, 0.6483, 0.6483),
        ),
        outer=_by_method(
            (1.1524, 1.2769, 1.2914),
            (1.1820, 1.2077, 1.2091),
            (1.2344, 1.2619, 1.2665),
            (1.2694, 1.2645, 1.2668),
        ),
    ),
    _round_case(
        "ball",
        rmc.Ball(),
        0.5,
        outer=_by_method(
            (2.5995, 2.9557, 3.0006),
            (2.5394, 2.7688, 2.7893),
            (2.5353, 2.7988, 2.8351),
            (2.8476, 2.8353, 2.8362),
        ),
    ),
    _round_case(
        "shell",
        rmc.Shell(1, 2),
        1.5,
        inner=_by_method(
            (0.3346, 0.4385, 0.4496),
            (0.4536, 0.4221, 0.4196),
            (0.4656, 0.4282, 0.4259),
            (0.4263, 0.4253, 0.4252),
        ),
        outer=_by_method(
            (1.5072, 1.6888, 1.7145),
            (1.4994, 1.5825, 1.5961),
            (1.4762, 1.6011, 1.6159),
            (1.6258, 1.6160, 1.6174),
        ),
    ),
]


def run(case: Case, walkers: int, **options: Any) -> tuple[Any, float]:
    """The walks of a case, and the CPU seconds that they took once compiled."""
    options = {"time": stats.expon(), "track": list(case.truths), "progress": False} | options
    rmc.simulate(case.domain, case.start, walkers=2, **options)
    started = time.process_time()
    walks = rmc.simulate(case.domain, case.start, walkers=walkers, **options)
    return walks, time.process_time() - started


def steadied(walks: Any, wall: str) -> Any:
    """Local times with the same mean, less the noise that comes from the lifetimes, of mean 1."""
    local_times, surplus = walks.local_time[wall], walks.time - 1
    return local_times - surplus * np.polyfit(surplus, local_times, 1)[0]


def percent_error(samples: Any, truth: float) -> str:
    """The relative error of a mean, with its standard error."""
    noise = samples.std() / np.sqrt(len(samples))
    return f"{100 * (samples.mean() / truth - 1):+.2f} ± {100 * noise / truth:.2f}"
