"""`steklov` on robinmc's domains."""

import json

import meshio
import numpy as np
import pytest
import skfem
from matplotlib.image import imread
from numpy.testing import assert_allclose

import robinmc as rmc

HOLES = [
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


def test_the_perforated_disk_at_default_settings():
    spectrum = rmc.steklov(rmc.Perforated(rmc.Disk(), HOLES, 0.1), ["outer"], p=1)
    assert_allclose(spectrum.eigenvalues[:5], [0.402496, 1.04442, 1.05549, 1.88517, 1.89270], 1e-5)
    assert_allclose(spectrum.mean_local_time([(1, 0), (0, 0)]), [2.475131, 1.937494], 1e-5)


def test_the_torus_in_section_and_in_space(tmp_path):
    section = rmc.steklov(rmc.Torus(), p=1, modes=4, axisymmetric=True, size=0.05)
    assert_allclose(section.eigenvalues, [0.242378, 2.123711, 2.212995, 4.130585], 1e-5)
    assert_allclose(section.mean_local_time([(1.5, 0, 0), (0, -1.5, 0)]), 3.87545, 1e-5)
    solid = rmc.steklov(rmc.Torus(), p=1, modes=2, size=0.4)
    assert solid.mean_local_time((1.5, 0, 0)) == pytest.approx(3.87545, rel=1e-3)
    solid.save(tmp_path / "modes.png")
    assert imread(tmp_path / "modes.png")[..., :3].min() < 0.5


@pytest.fixture(scope="module")
def annulus():
    return rmc.steklov(rmc.Annulus(), "inner", p=2, modes=5, diffusivity=4, size=0.1)


def test_expansions_take_the_domains_points_data_and_parts(annulus):
    start, law = (0, 1.5), rmc.exact.local_time(rmc.Annulus(), (0, 1.5), p=0.5, part="inner")
    assert annulus.no_contact_probability(start) == pytest.approx(law.atom, abs=1e-4)
    assert_allclose(annulus.local_time_pdf([0.1, 2], start)[0], law.pdf([0.1, 2]), 1e-4)
    reacted = law.reaction_probability(3)
    assert annulus.robin_solution(start, 3, "-3 * (x*nx + y*ny)") == pytest.approx(reacted, 1e-4)
    measure = annulus.spread_harmonic_measure(start, 3)
    assert measure.by_part == pytest.approx({"inner": reacted, "outer": 0}, 1e-4)


def test_a_spectrum_is_printed_and_saved(annulus, tmp_path):
    assert f"{annulus.eigenvalues[4]:.7g}" in str(annulus)
    for suffix in ("csv", "json", "vtu"):
        annulus.save(tmp_path / f"modes.{suffix}")
    table = np.loadtxt(tmp_path / "modes.csv", delimiter=",", skiprows=1)
    assert_allclose(table[:, 1], annulus.eigenvalues)
    assert json.loads((tmp_path / "modes.json").read_text()) == annulus.as_dict()
    saved = meshio.vtu.read(tmp_path / "modes.vtu")
    values = annulus.eigenfunctions(saved.points[::50, :2])
    assert_allclose(saved.point_data["V3"][::50], values[:, 3], atol=1e-9)


def test_a_small_part_is_refined_until_it_holds_the_modes():
    """On a short arc they tend to those of sloshing in a gap, μ × half-width = 2.0061, 3.4533."""
    spectrum = rmc.steklov(rmc.Disk().with_cap("gap", (1, 0), 1e-3), "gap", modes=12)
    assert_allclose(1e-3 * spectrum.eigenvalues[:3], [0, 2.0061, 3.4533], 2e-3)


@pytest.mark.parametrize(
    ("domain", "arguments", "message"),
    [
        (rmc.load(skfem.MeshTri()), {"modes": 9}, "only 8 unknowns"),
        (rmc.Disk(), {"modes": 10**6}, "too large"),
        (rmc.Ball(), {"size": 1e-4}, "too large"),
        (rmc.Disk(), {"size": -1}, "positive"),
        (rmc.Disk(), {"modes": 2.5}, "whole number"),
        (rmc.Disk(), {"parts": "outre"}, "Did you mean 'outer'"),
        (rmc.Disk(), {"parts": "outer", "absorbing": "outer"}, "overlap"),
        (rmc.Disk(), {"absorbing": "outer"}, "no wall is left"),
        (rmc.Disk(), {"axisymmetric": True}, "axisymmetric"),
        (rmc.Ball(1, [0] * 4), {}, "dimension 2 or 3"),
        ("disk.msh", {}, "robinmc.load"),
    ],
)
def test_bad_requests_are_explained(domain, arguments, message):
    with pytest.raises(rmc.InputError, match=message):
        rmc.steklov(domain, **arguments)


def test_bad_arguments_of_expansions_are_input_errors(annulus):
    with pytest.raises(rmc.InputError, match="outside"):
        annulus.mean_local_time((0, 0))
    with pytest.raises(rmc.InputError, match="ell"):
        annulus.local_time_pdf(-1, (1.5, 0))
