"""The closed forms, against the paper's values, their series, and their limits."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import eval_legendre

import robinmc as rmc
from robinmc import exact


@pytest.mark.parametrize(
    ("domain", "radius", "part", "mean", "std"),
    [
        (rmc.Disk(), 0.5, "outer", 1.8817416, 2.2113),
        (rmc.Annulus(), 1.5, "inner", 0.6493936, 0.9112),
        (rmc.Annulus(), 1.5, "outer", 1.2659922, 1.5931),
        (rmc.Ball(), 0.5, "outer", 2.8329678, 3.1740),
        (rmc.Shell(), 1.5, "inner", 0.4253070, 0.6458),
        (rmc.Shell(), 1.5, "outer", 1.6174151, 1.9631),
    ],
)
def test_local_time_has_the_papers_moments(domain, radius, part, mean, std):
    law = exact.local_time(domain, radius * np.eye(domain.dim)[1], part=part)
    assert law.mean == pytest.approx(mean, abs=1e-7)
    assert law.std == pytest.approx(std, abs=1e-4)
    assert law.cdf([-1, 0]) == pytest.approx([0, law.atom])
    assert law.cdf(2) == pytest.approx(law.atom + quad(law.pdf, 0, 2)[0])


def test_local_time_scales_with_size_and_diffusivity():
    law = exact.local_time(rmc.Ball(3, (1, 2, 3)), (1, 2, 4.5), p=2 / 9, diffusivity=2)
    assert law.mean == pytest.approx(3 * 2.8329678)


@pytest.mark.parametrize("p", [1e7, 1e14, 1e30])
@pytest.mark.parametrize(
    ("domain", "wall", "part"),
    [(rmc.Disk(), 1, "outer"), (rmc.Annulus(), 1, "inner"), (rmc.Shell(), 2, "outer")],
)
def test_short_lives_see_a_flat_wall(domain, wall, part, p):
    axis = np.eye(domain.dim)[0]
    law = exact.local_time(domain, wall * axis, p=p, part=part)
    assert (law.atom, law.rate) == pytest.approx((0, np.sqrt(p)), rel=1e-3)
    middle = 0.5 if isinstance(domain, rmc.Disk) else 1.5
    assert exact.local_time(domain, middle * axis, p=p, part=part).atom == 1


@pytest.mark.parametrize(
    ("domain", "radius", "part"),
    [
        (rmc.Disk(2), 0, "outer"),
        (rmc.Ball(center=[0] * 7), 0.3, "outer"),
        (rmc.Annulus(), 1.2, "inner"),
        (rmc.Annulus(), 1.2, "outer"),
        (rmc.Shell(), 1.7, "inner"),
        (rmc.Shell(), 1.7, "outer"),
    ],
)
def test_mean_reaction_time_is_the_slope_of_the_laplace_transform(domain, radius, part):
    start, p = radius * np.eye(domain.dim)[0], 1e-6
    law = exact.local_time(domain, start, p=p, part=part, diffusivity=2)
    for q in (0.7, np.inf):
        mean = exact.mean_reaction_time(domain, start, q, part=part, diffusivity=2)
        assert mean == pytest.approx((1 - law.reaction_probability(q)) / p, rel=1e-5)


@pytest.mark.parametrize("q", [0.01, 1, 100, np.inf])
def test_spread_harmonic_measure_sums_its_series(q):
    angles, n = np.linspace(0, np.pi, 7), np.arange(1, 400)[:, None]
    factors = 0.9**n / (1 + n / (2 * q))
    points = np.column_stack([np.sin(angles), np.cos(angles), 0 * angles])
    disk = (1 + 2 * (factors * np.cos(n * angles)).sum(axis=0)) / (4 * np.pi)
    found = exact.spread_harmonic_measure(rmc.Disk(2), (0, 1.8), q, points[:, :2])
    assert found == pytest.approx(disk, rel=1e-10)
    ball = 1 + ((2 * n + 1) * factors * eval_legendre(n, np.cos(angles))).sum(axis=0)
    found = exact.spread_harmonic_measure(rmc.Ball(2), (0, 1.8, 0), q, points)
    assert found == pytest.approx(ball / (16 * np.pi), rel=1e-10)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("radius", [0, 0.6, 1])
def test_reaction_within_angle_integrates_the_density(dim, radius):
    domain, start = rmc.Ball(center=[0] * dim), [radius, 0, 0][:dim]

    def ring(angle):
        point = [np.cos(angle), np.sin(angle), 0][:dim]
        length = 2 if dim == 2 else 2 * np.pi * np.sin(angle)
        return length * exact.spread_harmonic_measure(domain, start, 3, point)[0]

    none, near, far, whole = exact.reaction_within_angle(domain, start, 3, [0, 0.4, 1, np.pi])
    assert (none, far - near, whole) == pytest.approx((0, quad(ring, 0.4, 1)[0], 1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: exact.local_time(rmc.Torus(), (1.5, 0, 0)), "not this Torus"),
        (lambda: exact.local_time(rmc.Disk().with_cap("a", (1, 0), 1), (0, 0)), "without caps"),
        (lambda: exact.local_time(rmc.Disk(), (2, 0)), "outside"),
        (lambda: exact.local_time(rmc.Disk(), (0, 0), p=0), "p must be a positive"),
        (lambda: exact.local_time(rmc.Disk(), (0, 0), part="inner"), "no part 'inner'"),
        (lambda: exact.mean_reaction_time(rmc.Disk(), (0, 0), -1), "q must be a positive"),
        (lambda: exact.reaction_within_angle(rmc.Disk(), (0, 0), 1, 90), "radians"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(rmc.InputError, match=message):
        call()
