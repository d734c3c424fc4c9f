"""Whether the data of a pure Neumann problem allows a steady state."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robinmc.arrays import Floats
from robinmc.errors import InputError
from robinmc.geometry.quadrature import BoundaryRule
from robinmc.pde.polynomials import monomials, polynomial
from robinmc.pde.problem import CheckedProblem
from robinmc.pde.quadrature.spot_rule import net, spot_rule
from robinmc.pde.quadrature.wall_rule import WallRule, with_data
from robinmc.pde.survey.bodies import Body, points_inside
from robinmc.pde.survey.census import sample_boundary

_SOURCE_SAMPLES, _WALL_SAMPLES, _FITTED_SAMPLES = 2**14, 2**16, 2**12
_DEGREES = {2: 8, 3: 6}
_REPEATS = 8
_FINE_SCALE = 0.26
_LEAST_SAMPLED = 0.01
# Data that is made for a smooth shape misses the balance on its mesh by about this share.
_IMBALANCE_ALLOWED = 2e-3
_SHARP = 1e-4


class Balance(NamedTuple):
    source: float = 0.0
    """The uniform source that removes a tiny imbalance."""
    error: float = 0.0
    """Its 95% bound. A walk gathers it for as long as it lasts."""


def find_balance(problem: CheckedProblem, body: Body) -> Balance:
    """That of pure Neumann data. Refuses a real imbalance."""
    flux, flux_doubt, traffic = _through_walls(problem, body)
    is_sampled_well = body.volume > _LEAST_SAMPLED * problem.region.volume
    if not problem.region.has_exact_bodies and (traffic or not is_sampled_well):
        raise InputError(
            f"this {problem.region.kind} has closed pores, whose volumes are not known well enough"
            " to balance pure Neumann data: add a Robin or Dirichlet wall, or a decay"
        )
    source, source_doubt = _from_source(problem, body, _SOURCE_SAMPLES)
    total = traffic + np.abs(problem.background_source(body.interior, None)).mean() * body.volume
    spots = problem.spots_of(problem.source).spots
    total += sum(spot.size * spot.measure for spot in spots) / problem.diffusivity
    # An imbalance may be chance, and a large doubt may hide one.
    if abs(flux + source) > flux_doubt + source_doubt or source_doubt > _SHARP * total:
        source, source_doubt = _from_source(problem, body, 8 * _SOURCE_SAMPLES)
    imbalance, doubt = flux + source, flux_doubt + source_doubt
    if abs(imbalance) > _IMBALANCE_ALLOWED * total + doubt:
        where = f" in body {body.number + 1}" if problem.region.face_bodies.any() else ""
        raise InputError(
            f"the data does not balance{where}: with only Neumann walls and no decay, a steady"
            " state needs ∫source + D·∮g = 0, but the imbalance is"
            f" {problem.diffusivity * imbalance:.6g}"
            f" (source {problem.diffusivity * source:.6g}, walls {problem.diffusivity * flux:.6g})."
            " Correct the data, or add a Robin or Dirichlet wall or a decay"
        )
    # An imbalance that our quadrature cannot tell from 0 is more likely ours than the user's.
    if abs(imbalance) <= doubt:
        return Balance(0.0, (abs(imbalance) + doubt / 2) / body.volume)
    return Balance(-imbalance / body.volume, doubt / 2 / body.volume)


def _through_walls(problem: CheckedProblem, body: Body) -> tuple[float, float, float]:
    """∮g, a bound on its error, and ∮|g|."""
    region, own = problem.region, np.unique(body.nodes.faces)
    rule = WallRule(problem, None, len(body.nodes.points), [], own)
    coarse, fine = (rule.nodes(scale, body.number) for scale in (1.0, _FINE_SCALE))
    flux, traffic = float(fine.areas @ fine.g), float(fine.areas @ np.abs(fine.g))
    doubt = abs(flux - float(coarse.areas @ coarse.g))
    if doubt <= 1e-6 * traffic or region.atlas() is not None:
        return flux, doubt + rule.doubt(body.number, lambda nodes: nodes.areas * nodes.g), traffic

    # The nodes are little more than a sample, so the difference of two rules says little.
    varying = [wall for wall in problem.walls if wall.g.constant is None]
    varies = np.isin(fine.faces, np.concatenate([wall.faces for wall in varying]))

    def flux_by(rule: BoundaryRule) -> float:
        nodes = with_data(problem, None, rule)
        return float(nodes.areas @ nodes.g)

    faces, generator = np.unique(fine.faces[varies]), np.random.default_rng(2)
    rules = (region.scattered_rule(faces, _WALL_SAMPLES, generator) for _ in range(_REPEATS))
    flux, doubt = _mean_and_doubt([flux_by(rule) for rule in rules])
    return flux + float(fine.areas[~varies] @ fine.g[~varies]), doubt, traffic


def _from_source(problem: CheckedProblem, body: Body, samples: int) -> tuple[float, float]:
    """∫source/D, and a bound on its error. Only what a polynomial leaves of it is sampled."""
    if problem.source.constant is not None:
        return float(body.source.mean()) * body.volume, 0.0
    region, generator = problem.region, np.random.default_rng(samples)
    has_moments = region.has_exact_moments and not region.is_periodic
    basis = monomials(_DEGREES.get(region.dim, 0) * has_moments, body.centre, body.radius)

    def draw(count: int) -> Floats:
        return points_inside(problem, body.nodes, body.number, body.volume, count, generator, net)

    at = draw(_FITTED_SAMPLES)
    coefficients = np.linalg.lstsq(basis.at(at), problem.background_source(at, None), rcond=1e-8)[0]
    fit, origin = polynomial(basis, coefficients), np.zeros(region.dim)
    # Two rules whose errors differ: no whole ratio.
    rules = [
        nodes.take(region.face_bodies[nodes.faces] == body.number)
        for nodes in (sample_boundary(problem, None, density) for density in (1, 15.3))
    ]
    coarse, fine = (replace(body, nodes=each).means(basis, origin) @ coefficients for each in rules)
    repeats = (draw(samples) for _ in range(_REPEATS))
    rests = np.array([(problem.background_source(at, None) - fit.at(at)).mean() for at in repeats])
    if spots := problem.spots_of(problem.source):
        nodes = spot_rule(spots, None, region, (_REPEATS, samples), generator)
        nodes = nodes.take(region.bodies_of(nodes.points) == body.number)
        amounts = np.bincount(nodes.rules, nodes.amounts(spots, None), _REPEATS)
        rests += amounts / problem.diffusivity / body.volume
    rest, doubt = _mean_and_doubt(rests.tolist())
    return float(body.volume * (fine + rest)), float(body.volume * (doubt + abs(fine - coarse)))


def _mean_and_doubt(repeats: list[float]) -> tuple[float, float]:
    """Student's law leaves five standard errors of eight repeats once in 600 times."""
    return float(np.mean(repeats)), 5 * float(np.std(repeats, ddof=1)) / np.sqrt(len(repeats))
