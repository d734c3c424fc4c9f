"""The normal that formulas read on an image's wall."""

import numpy as np
import pytest

import robinmc as rmc
from robinmc.data import as_data
from robinmc.geometry.domain import region_of
from tests.helpers.images import ball


def read_normals(image):
    region = region_of(image)
    points, normals, faces, areas = region.boundary_rule(20_000)
    read = [
        as_data(f"n{axis}", "g", region, ("normals",)).evaluate(points, normals, faces=faces)
        for axis in "xyz"[: image.dim]
    ]
    return points, normals, np.column_stack(read), areas


@pytest.mark.parametrize("spacing", [(1, 1), (1, 3), (1, 1, 1), (2, 1, 3)])
@pytest.mark.parametrize("solid", [False, True])
def test_that_of_a_smoothed_ball_is_radial(spacing, solid):
    ticks = np.ix_(*(np.arange(step / 2, 66, step) - 33.3 for step in spacing))
    inside = sum(axis**2 for axis in ticks) < 30**2
    points, _, read, areas = read_normals(rmc.Voxels(inside ^ solid, spacing, periodic=solid))
    radial = (-1) ** solid * (points - 33.3) / np.linalg.norm(points - 33.3, axis=1)[:, None]
    assert np.linalg.norm(read, axis=1) == pytest.approx(1)
    # The sides of a digital circle's polygon subtend an angle that goes with this power.
    resolved = (max(spacing) / 30) ** (2 / 3) * np.sqrt(len(spacing) - 1)
    assert np.average(np.linalg.norm(read - radial, axis=1), weights=areas) < 0.6 * resolved
    # A lamp above lights the ball's section.
    lit = areas @ read[:, -1].clip(0)
    assert lit == pytest.approx(60 if len(spacing) == 2 else np.pi * 30**2, rel=0.03)


def test_flat_sides_and_a_bare_staircase_keep_their_own():
    steps = np.zeros((12, 10, 9), bool)
    steps[:5, 2:8, :6] = steps[5:9, 2:5, :3] = True
    for image in (rmc.Voxels(steps, (1, 2, 5)), rmc.Voxels(ball(6, (0, 0, 0))[0], smooth=False)):
        _, normals, read, _ = read_normals(image)
        assert np.array_equal(read, normals)


@pytest.mark.slow
def test_a_flux_that_reads_the_normal_gives_the_smooth_solution():
    image, centre = ball(12, (0.2, 0.3))
    q, point = 0.1, centre + np.array([8, 0])
    walls = {"wall": rmc.Robin(q, g=f"nx + {q} * (x - {centre[0]})")}
    u = rmc.solve(rmc.Problem(rmc.Voxels(image), walls), point, tol=0.08, seed=1, workers=1)
    assert u.error < 0.081
    assert u.value == pytest.approx(8, abs=0.16)
