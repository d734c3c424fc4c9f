"""Sources that are thinner than the layer at a wall, against exact solutions."""

import pytest
from scipy.integrate import quad

import robinmc as rmc
from tests.helpers.known import assert_close


def assert_solves(problem, point, exact, **options):
    u = rmc.solve(problem, point, walkers=40_000, control_variates=False, seed=1, **options)
    assert_close(u, exact, bias=0.003 * exact, stderr_below=0.005 * exact)


@pytest.mark.parametrize("method", ["curved", "mirror"])
@pytest.mark.parametrize("depth", [0, 0.04])
def test_a_ring_of_source_under_the_wall_of_a_disk(method, depth):
    inner, outer, q = 0.96 - depth, 1 - depth, 3

    def flux(r):
        return (min(r, outer) ** 2 - inner**2) / (2 * r)

    exact = flux(1) / q + quad(flux, inner, 1, points=[outer])[0]
    source = f"{inner**2} < x^2 + y^2 < {outer**2}"
    problem = rmc.Problem(rmc.Disk(), rmc.Robin(q, 0), source=source)
    assert_solves(problem, (0.5, 0), exact, method=method)


@pytest.mark.parametrize(("thickness", "q"), [(1, 10), (0.05, 4)])
def test_light_absorbed_under_the_cooled_face_of_a_slab(thickness, q):
    rate = 40 / thickness
    exact = 1 / (q * rate) + 1 / rate**2  # on the far face, to within exp(-40)
    slab = rmc.Box((0, 0), (1, thickness))
    problem = rmc.Problem(slab, {"ymin": rmc.Robin(q, 0)}, source=f"exp(-{rate} * y)")
    assert_solves(problem, (0.5, thickness), exact)


def test_a_constant_source_bends_the_profile_under_a_robin_wall():
    q, slab = 4, rmc.Box((0, 0), (1, 0.5))
    problem = rmc.Problem(slab, {"ymin": rmc.Robin(q, 0), "ymax": rmc.Dirichlet(0)}, source=1)
    u = rmc.solve(problem, (0.5, 0.1), walkers=400_000, control_variates=False, seed=1)
    wall = 0.125 / (1 + q / 2)
    assert_close(u, wall * (1 + 0.1 * q) - 0.005, stderr_below=1e-4)
