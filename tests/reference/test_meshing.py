"""Meshes for the finite elements keep each domain's shape and parts."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import skfem
import trimesh
from numpy.testing import assert_allclose

import robinmc as rmc
from fem_reference.discrete.space import Space
from robinmc.geometry.domain import region_of
from robinmc.reference.meshing import netgen_process
from robinmc.reference.meshing.filling import mesh_domain
from robinmc.reference.meshing.slivers import without_slivers


def measures(domain, meshed):
    """The volume of the elements, and their area on each of the domain's faces."""
    space = Space.on(meshed.mesh, **meshed.options)
    areas = space.wall(np.arange(len(space.side_facets))).weights.sum(axis=1)
    faces = meshed.faces[space.side_facets]
    return space.interior.weights.sum(), np.bincount(
        faces, areas, len(region_of(domain).face_areas)
    )


def hollow_cylinder():
    """Long thin triangles, as CAD programs write them, round a cavity, tiny and off the origin."""
    outer, inner = trimesh.creation.cylinder(1, 3, sections=16), trimesh.creation.box([0.5] * 3)
    faces = np.concatenate([outer.faces, len(outer.vertices) + inner.faces[:, ::-1]])
    return rmc.Mesh(1e-6 * (np.concatenate([outer.vertices, inner.vertices]) + 40), faces)


CAPPED = rmc.Ball(2, (1, 2, 3)).with_cap("top", (0, 0, 1), 0.02)
SHAPES = {
    "arcs": lambda: rmc.Disk().with_cap("a", (-1, 0.01), 0.3).with_cap("b", (1, 0), 0.01),
    "narrow gap": lambda: rmc.Perforated(
        rmc.Box((0, 0), (2, 1)), [(1, 0.4), (0.2, 0.7)], [0.3999, 0.1]
    ),
    "caps": lambda: CAPPED.with_cap("side", (1, 1, -1), 1.7),
    "holes": lambda: rmc.Perforated(
        rmc.Box((0, 0, 0), (1, 2, 1)), [(0.5, 0.5, 0.5), (0.5, 1.1, 0.4)], 0.25
    ),
}


@pytest.mark.parametrize("name", SHAPES)
def test_a_built_in_shape_is_followed_by_curved_cells(name):
    domain = SHAPES[name]()
    volume, areas = measures(domain, mesh_domain(domain))
    assert volume == pytest.approx(domain.volume, rel=1e-3)
    assert_allclose(areas, region_of(domain).face_areas, rtol=2e-3)


def test_a_body_of_revolution_is_meshed_in_section():
    domain = rmc.Perforated(CAPPED, [(1, 2, 2), (1, 2, 3.5)], [0.5, 0.2])
    volume, areas = measures(domain, mesh_domain(domain, axisymmetric=True))
    assert volume == pytest.approx(domain.volume, rel=1e-4)
    assert_allclose(areas, region_of(domain).face_areas, rtol=1e-3)
    with pytest.raises(rmc.InputError, match="not a body of revolution"):
        mesh_domain(SHAPES["caps"](), axisymmetric=True)


def test_a_surface_keeps_every_face_exactly_and_nothing_is_printed(capfd):
    domain = hollow_cylinder()
    volume, areas = measures(domain, mesh_domain(domain))
    assert volume == pytest.approx(domain.volume, rel=1e-10)
    assert_allclose(areas, region_of(domain).face_areas, rtol=1e-10)
    assert capfd.readouterr() == ("", "")


def test_flat_faces_get_better_triangles_but_keep_their_parts():
    fan = trimesh.creation.cylinder(1, 0.2, sections=40)
    fan.vertices[np.hypot(*fan.vertices.T[:2]) < 0.1, 0] = 0.95
    domain = rmc.Mesh(fan.vertices, fan.faces).with_parts(some="(y > 0.3) & (z > 0.09)")
    plain, flipped = (mesh_domain(domain, 0.4, by_part=choice) for choice in (False, True))
    assert flipped.mesh.nelements < plain.mesh.nelements
    volume, areas = measures(domain, flipped)
    assert volume == pytest.approx(domain.volume, rel=1e-10)
    assert areas[domain.faces_of("some")].sum() == pytest.approx(domain.area("some"), rel=1e-10)


def test_slivers_are_dropped_unless_they_shape_the_body():
    def tidied(surface):
        kinds = np.zeros(len(surface.faces), int)
        return without_slivers(np.array(surface.vertices), np.array(surface.faces), kinds)[0]

    cube = trimesh.creation.box()
    needled = cube.subdivide()
    needled.vertices[8] = (
        needled.vertices[8] * 1e-6 + (1 - 1e-6) * needled.vertices[min(needled.vertex_neighbors[8])]
    )
    kept = trimesh.Trimesh(needled.vertices, tidied(needled), process=False)
    assert kept.is_watertight and kept.edges_unique_length.min() > 0.1
    assert kept.volume == pytest.approx(1, abs=1e-6)
    film = trimesh.creation.box((1, 1, 1e-5))
    assert (tidied(film) == film.faces).all()


def test_size_sets_the_cells_of_a_polygon():
    domain = rmc.Box((0, 0), (2, 1))
    mesh = mesh_domain(domain, 0.05).mesh
    lengths = np.linalg.norm(np.diff(mesh.p[:, mesh.facets], axis=1), axis=0)
    assert np.median(lengths) == pytest.approx(0.05, rel=0.2)


def test_a_volume_mesh_is_used_as_it_is_and_needs_no_netgen(monkeypatch):
    monkeypatch.setattr(netgen_process.importlib.util, "find_spec", lambda name: None)
    given = skfem.MeshTet.init_tensor(*[np.linspace(0, 1, 3)] * 3)
    domain = rmc.load(given)
    assert mesh_domain(domain).mesh.nelements == given.nelements
    finer = mesh_domain(domain, 0.2)
    assert finer.mesh.nelements > 8 * given.nelements
    assert_allclose(measures(domain, finer)[1], region_of(domain).face_areas)
    with pytest.raises(rmc.InputError, match="needs the package netgen-mesher"):
        mesh_domain(rmc.Disk())


def test_a_surface_that_crosses_itself_is_filled_as_it_was_mended():
    sphere = trimesh.creation.icosphere(1)
    vertices = sphere.vertices.copy()
    vertices[0] *= -1.5
    with pytest.warns(rmc.MeshWarning, match="crosses itself"):
        domain = rmc.Mesh(vertices, sphere.faces)
    volume, areas = measures(domain, mesh_domain(domain, 1))
    assert [volume, areas.sum()] == pytest.approx([domain.volume, domain.area()])


@pytest.mark.parametrize(
    ("program", "message"),
    [("import os; os._exit(139)", "gave up"), ("import time; time.sleep(60)", "did not finish")],
)
def test_a_mesher_that_dies_or_hangs_is_an_input_error(program, message, tmp_path, monkeypatch):
    (tmp_path / "job.py").write_text(program)
    monkeypatch.setattr(netgen_process, "_JOB", tmp_path / "job.py")
    if "sleep" in program:
        monkeypatch.setattr(netgen_process, "_SECONDS", 0.2)
        monkeypatch.setattr(netgen_process, "_SECONDS_PER_CELL", 0)
    with pytest.raises(rmc.InputError, match=message):
        mesh_domain(rmc.Disk())


def test_importing_robinmc_does_not_import_the_finite_elements():
    code = "import sys, robinmc; sys.exit(bool({'skfem', 'fem_reference'} & set(sys.modules)))"
    assert not subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parents[2]
    ).returncode
