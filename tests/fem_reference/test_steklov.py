"""fem_reference's Steklov spectra and their expansions, against closed forms."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from scipy.special import iv, ivp, spherical_in

import fem_reference as fem


def to_sphere(points, facets):
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def annulus(level):
    """Radii 1 and 2, with curved cells."""
    across, around = 2**level, 8 * 2**level
    flat = skfem.MeshTri.init_tensor(np.linspace(1, 2, across + 1), np.arange(around + 1))
    radius, turn = flat.p
    number = np.round((radius - 1) * across).astype(int) * around + turn.astype(int) % around
    points = np.zeros((2, number.max() + 1))
    points[:, number] = radius * [
        np.cos(2 * np.pi * turn / around),
        np.sin(2 * np.pi * turn / around),
    ]
    mesh = skfem.MeshTri(points, np.ascontiguousarray(number[flat.t]))
    mesh = mesh.with_boundaries(
        {"inner": lambda x: np.hypot(*x) < 1.5, "outer": lambda x: np.hypot(*x) > 1.5}
    )

    def project(points, facets):
        return to_sphere(points, facets) * (1 + np.isin(facets, mesh.boundaries["outer"]))[:, None]

    return mesh, project


def orders(errors):
    return [np.log2(coarse / fine) for coarse, fine in pairwise(errors)]


def worst(spectrum, exact):
    return np.abs(spectrum.eigenvalues - exact).max()


@pytest.mark.parametrize("p", [0, 3])
def test_the_disk_converges_at_fourth_order_with_its_multiplicities(p):
    k, a = np.array([0, 1, 1, 2, 2, 3, 3, 4, 4]), np.sqrt(p / 2)
    exact = a * ivp(k, a) / iv(k, a) if p else k
    meshes = [skfem.MeshTri2.init_circle(n) for n in (3, 4, 5)]
    errors = [worst(fem.steklov(mesh, p=p, diffusivity=2, modes=9), exact) for mesh in meshes]
    assert errors[-1] < 1e-5
    assert_allclose(orders(errors), 4, atol=0.3)


@pytest.mark.parametrize("absorbing", [(), "inner"])
def test_the_annulus_converges_with_a_reflecting_or_an_absorbing_inner_wall(absorbing):
    k = np.array([1, 1, 2, 2, 3, 3])
    ratio = (4.0**k + 1) / (4.0**k - 1)
    exact = np.r_[1 / (2 * np.log(2)), k / 2 * ratio] if absorbing else np.r_[0, k / 2 / ratio]
    errors = [
        worst(fem.steklov(mesh, "outer", modes=7, absorbing=absorbing, project=project), exact)
        for mesh, project in map(annulus, (2, 3, 4))
    ]
    assert errors[-1] < 1e-4
    assert_allclose(orders(errors), 4, atol=0.3)


def test_the_ball_converges_at_fourth_order_with_its_multiplicities():
    n = np.repeat([0, 1, 2], [1, 3, 5])
    exact = spherical_in(n, 1, derivative=True) / spherical_in(n, 1)
    errors = [
        worst(fem.steklov(skfem.MeshTet.init_ball(level), p=1, modes=9, project=to_sphere), exact)
        for level in (2, 3)
    ]
    assert errors[-1] < 1e-3
    assert orders(errors)[0] > 3.5


def test_the_axisymmetric_ball_has_each_eigenvalue_once():
    disk = skfem.MeshTri.init_circle(4)
    half = disk.remove_elements(np.flatnonzero(disk.p[0, disk.t].mean(axis=0) < 0))
    spectrum = fem.steklov(half, modes=5, axisymmetric=True, project=to_sphere)
    assert_allclose(spectrum.eigenvalues, range(5), atol=1e-3)
    assert spectrum.eigenfunctions([0, 1])[0, 0] == pytest.approx((4 * np.pi) ** -0.5)


def test_every_mode_of_a_coarse_mesh_can_be_had_and_no_more():
    mesh = skfem.MeshTri.init_circle(2)
    every = fem.steklov(mesh, modes=32).eigenvalues
    assert_allclose(every[:5], fem.steklov(mesh, modes=5).eigenvalues, atol=1e-9)
    with pytest.raises(fem.InputError, match="only 32 unknowns"):
        fem.steklov(mesh, modes=33)


def test_bodies_apart_have_a_zero_each_unless_no_steklov_wall_is_on_them():
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 5, 21), np.linspace(0, 1, 5))
    mesh = mesh.remove_elements(np.flatnonzero(mesh.p[0, mesh.t].mean(axis=0) // 1 % 2))
    mesh = mesh.with_boundaries({"ends": lambda x: (x[0] == 0) | (x[0] == 2)})
    sloshing = np.pi * np.tanh(np.pi)
    assert_allclose(fem.steklov(mesh, "ends", modes=4).eigenvalues, [0, 0, *[sloshing] * 2], 5e-3)


@pytest.fixture(scope="module")
def disk():
    return fem.steklov(skfem.MeshTri2.init_circle(5), p=1, modes=5)


def test_the_law_of_the_local_time_on_the_disk(disk):
    radii, levels = np.array([0, 0.5, 1]), np.array([0, 0.3, 4])
    starts, mu = np.outer(radii, [0.6, 0.8]), iv(1, 1) / iv(0, 1)
    contact = iv(0, radii) / iv(0, 1)
    beyond = np.outer(contact, np.exp(-mu * levels))
    assert_allclose(disk.no_contact_probability(starts), 1 - contact, atol=1e-5)
    assert_allclose(disk.local_time_pdf(levels, starts), mu * beyond, atol=1e-4)
    assert_allclose(disk.local_time_cdf(levels, starts), 1 - beyond, atol=1e-5)
    assert_allclose(disk.mean_local_time(starts), contact / mu, rtol=1e-5)
    assert_allclose(disk.local_time_moment(3, starts), 6 * contact / mu**3, rtol=1e-5)
    assert disk.local_time_pdf(0.3, starts).shape == (3,)


def test_truncation_is_reported_and_the_completed_sum_matches_a_direct_solve():
    """On a rectangle every even mode counts. The chance of reacting is ∫ q e^(−qℓ) P(> ℓ) dℓ."""
    mesh, corner = skfem.MeshTri.init_tensor(np.linspace(0, 3, 31), np.linspace(0, 1, 11)), (0, 0)
    spectrum = fem.steklov(mesh, p=4, modes=3)
    direct = fem.solve(mesh, fem.Neumann(1), decay=4)(corner)
    whole, bare = (spectrum.mean_local_time(corner, complete=each) for each in (True, False))
    assert whole == pytest.approx(direct, rel=1e-8)
    assert whole.truncation < 1e-6
    assert 0.01 < abs(bare - direct) == pytest.approx(bare.truncation, rel=1e-4)
    nodes, weights = np.polynomial.laguerre.laggauss(150)
    reacted = (1 - spectrum.local_time_cdf(nodes / 5, corner)) @ weights
    assert reacted == pytest.approx(fem.solve(mesh, fem.Robin(5, 5), decay=4)(corner), rel=1e-6)
    assert pickle.loads(pickle.dumps(bare)).truncation == bare.truncation
    assert type(2 * bare) is type(bare[:1]) is np.ndarray


def test_a_robin_problem_by_modes_misses_exactly_the_modes_left_out(disk):
    def g(at):
        angle = np.arctan2(at.x[1], at.x[0])
        return np.cos(angle) + np.cos(4 * angle)

    kept, missed = (iv(k, 0.9) / (ivp(k, 1) + 2 * iv(k, 1)) for k in (1, 4))
    assert disk.robin_solution((0.9, 0), 2, g) == pytest.approx(kept + missed, abs=1e-5)
    bare = disk.robin_solution((0.9, 0), 2, g, complete=False)
    assert_allclose([bare, bare.truncation], [[kept], [missed]], atol=1e-5)


@pytest.mark.parametrize("q", [0.5, np.inf])
def test_the_spread_harmonic_measure_on_the_disk(disk, q):
    whole, bare = (disk.spread_harmonic_measure((0.6, 0), q, complete=c) for c in (True, False))
    k, angles = np.arange(40), np.arctan2(whole.centers[:, 1], whole.centers[:, 0])
    terms = np.where(k, 2, 1) * iv(k, 0.6) / (iv(k, 1) + ivp(k, 1) / q) / (2 * np.pi)
    waves = np.cos(np.outer(angles, k))
    assert_allclose(whole.density, waves @ terms, rtol=2e-3)
    assert_allclose(bare.density, waves[:, :3] @ terms[:3], atol=1e-4)
    assert_allclose(bare.truncation, np.abs(bare.probability - whole.probability), atol=1e-12)


def test_competing_walls_share_the_reactions():
    mesh, project = annulus(1)
    q = {"inner": np.inf, "outer": 2}
    hits = fem.spread_harmonic_measure(
        mesh, (1.5, 0), q, diffusivity=3, max_unknowns=6000, project=project
    )
    assert hits.by_part["outer"] == pytest.approx(np.log(1.5) / (np.log(2) + 0.25), abs=1e-4)
    assert hits.probability.sum() == pytest.approx(1)


def test_walkers_that_never_stop_are_refused():
    mesh = skfem.MeshTri.init_circle(2)
    with pytest.raises(fem.InputError, match="never stops"):
        fem.steklov(mesh, modes=3).mean_local_time((0, 0))
    with pytest.raises(fem.InputError, match="never stops"):
        fem.spread_harmonic_measure(mesh, (0, 0), 0)
