"""Survival and reaction rates. Each is the solution of a problem whose walls hold 0."""

import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

import robinmc as rmc

from .exterior import PointOutside
from .protocol import Case, Posed, Truth
from .totals import TotalOfModel

FACTORS = np.array([1, 0.3, 4, 25, math.inf])
"""Of a sweep. The first value is the one that is judged."""


@dataclass(frozen=True)
class Surviving:
    case: Case
    """u is 1 at first. At a point it is then S from there, and its mean is S from all over."""
    swept: bool

    def pose(self, faces: int = 0) -> Posed:
        return self.case.pose(faces)._replace(solve=self._solve)

    def truth(self, accuracy: float) -> Truth:
        return self.case.truth(accuracy)._replace(range=1.0)

    def _solve(self, problem: rmc.Problem, where: Any, time: float, **options: Any) -> Any:
        start = "uniform" if isinstance(where, rmc.Mean) else where
        q, times = _reactivities(problem, self.swept), [time, time / 30]
        rest = {"decay": problem.decay, "diffusivity": problem.diffusivity}
        return _first(rmc.survival(problem.domain, start, q, times, **rest, **options))


@dataclass(frozen=True)
class Capturing:
    case: PointOutside
    """u is 1 far away, so the rate is the flux through the walls."""
    swept: bool

    def pose(self, faces: int = 0) -> Posed:
        return self.case.pose(faces)._replace(solve=self._solve)

    def truth(self, accuracy: float) -> Truth:
        case = self.case
        parts, round_dim = tuple(case.model.walls), 3 if case.is_round else None
        return TotalOfModel(case.walled(), "flux", parts, case.placement, round_dim).truth(accuracy)

    def _solve(self, problem: rmc.Problem, where: Any, time: None, **options: Any) -> Any:
        q = _reactivities(problem, self.swept)
        return _first(rmc.reaction_rate(problem.domain, q, problem.diffusivity, **options))


def _reactivities(problem: rmc.Problem, swept: bool) -> dict[str, Any]:
    """The first Robin wall may be `swept`."""
    q: dict[str, Any] = {}
    for part, condition in problem.conditions.items():
        if isinstance(condition, rmc.Robin):
            q[part], swept = rmc.Sweep(condition.q * FACTORS) if swept else condition.q, False
        elif isinstance(condition, rmc.Dirichlet):
            q[part] = math.inf
    return q


def _first(result: Any) -> SimpleNamespace:
    figures = {name: np.ravel(getattr(result, name))[:1] for name in ("value", "error", "stderr")}
    return SimpleNamespace(**figures, steps=result.steps)
