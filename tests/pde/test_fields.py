"""Solutions on lattices, and saving results."""

import csv
import json

import meshio
import numpy as np
import pytest

import robinmc as rmc
from tests.helpers import known

L_PROBLEM = rmc.Problem(known.l_shape(), rmc.Dirichlet("x - 2*y"))
BOX_PROBLEM = rmc.Problem(rmc.Box((0, 0, 0), (1, 2, 3)), rmc.Dirichlet("x + y*z"))


@pytest.fixture(scope="module")
def grid():
    return rmc.solve(L_PROBLEM, rmc.Grid((6, 4)), tol=0.02, seed=1)


def test_a_grid_masks_the_points_outside(grid):
    x, y = grid.points.T
    assert grid.shape == (6, 4)
    np.testing.assert_array_equal(grid.inside, (x < 0) | (y < 0))
    np.testing.assert_allclose(grid.value, np.where(grid.inside, x - 2 * y, np.nan), atol=0.03)
    assert np.ptp(x.reshape(grid.shape), axis=1).max() == 0


def test_a_slice_and_a_line():
    plane = rmc.solve(BOX_PROBLEM, rmc.Slice(y=0.5, shape=(3, 5)), tol=0.02, seed=2)
    expected = np.linspace(0, 1, 3)[:, None] + 0.5 * np.linspace(0, 3, 5)
    np.testing.assert_allclose(plane.value.reshape(plane.shape), expected, atol=0.03)
    line = rmc.solve(L_PROBLEM, rmc.Line((-1, 0.5), (1, 0.5), 5), walkers=4000, seed=3)
    np.testing.assert_allclose(line.value, [-2, -1.5, -1, np.nan, np.nan], atol=1e-3)


def test_saved_files_hold_the_values(grid, tmp_path):
    for suffix in ("csv", "json", "vtu", "png"):
        grid.save(tmp_path / f"u.{suffix}")
    with open(tmp_path / "u.csv", encoding="utf-8-sig") as file:
        from_csv = [float(row["value"] or "nan") for row in csv.DictReader(file)]
    from_json = np.array(json.loads((tmp_path / "u.json").read_text())["value"], float)
    mesh = meshio.read(tmp_path / "u.vtu")
    for values in (from_csv, from_json, mesh.point_data["value"]):
        np.testing.assert_allclose(np.ravel(values), grid.value, rtol=1e-12)
    assert np.isfinite(grid.value[mesh.cells[0].data]).all()
    assert (tmp_path / "u.png").read_bytes().startswith(b"\x89PNG")


def test_several_times_with_gradients_are_saved_row_by_row(tmp_path):
    problem = rmc.Problem(rmc.Box((0, 0), (1, 1)), source=1, initial=0)
    u = rmc.solve(
        problem,
        rmc.Line((0.2, 0.5), (0.8, 0.5), 3),
        time=[0.1, 0.2],
        gradient=True,
        walkers=50,
        seed=4,
    )
    u.save(tmp_path / "u.csv")
    table = np.genfromtxt(tmp_path / "u.csv", delimiter=",", names=True, encoding="utf-8-sig")
    np.testing.assert_allclose(table["x"], [0.2, 0.2, 0.5, 0.5, 0.8, 0.8])
    np.testing.assert_allclose(table["value"], table["time"])
    np.testing.assert_allclose(table["gradient_y"], 0, atol=1e-9)
    u.save(tmp_path / "u.vtu")
    np.testing.assert_allclose(meshio.read(tmp_path / "u.vtu").point_data["value at t=0.2"], 0.2)
    assert len(u.plot(tmp_path / "u.png").lines) == 2


@pytest.mark.parametrize(
    ("problem", "layout", "message"),
    [
        (BOX_PROBLEM, rmc.Slice(z=5), "no point"),
        (BOX_PROBLEM, rmc.Slice(x=0.5, z=1), "exactly one"),
        (L_PROBLEM, rmc.Slice(x=0.5), "3D"),
        (L_PROBLEM, rmc.Grid((3, 3, 3)), "shape must be"),
        (L_PROBLEM, rmc.Grid(10**6), "over the limit"),
        (L_PROBLEM, rmc.Line((0, 0, 0), (1, 1)), "dimension 2"),
    ],
)
def test_bad_layouts(problem, layout, message):
    with pytest.raises(rmc.InputError, match=message):
        rmc.solve(problem, layout)


@pytest.mark.parametrize(
    ("layout", "dim"),
    [
        (rmc.Grid(3), 2),
        (rmc.Grid(3), 3),
        (rmc.Grid(3, lower=(1, 0, 0), upper=(0, 2, 3)), 3),
    ],
)
def test_the_cells_of_a_saved_grid_are_upright_and_fill_it(layout, dim, tmp_path):
    sides = np.array([1, 2, 3])[:dim]
    problem = rmc.Problem(rmc.Box(0 * sides, sides), initial=1)
    rmc.solve(problem, layout, time=0).save(tmp_path / "u.vtu")
    mesh = meshio.read(tmp_path / "u.vtu")
    corners = mesh.points[mesh.cells[0].data, :dim]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / {2: 2, 3: 6}[dim]
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(sides.prod())
