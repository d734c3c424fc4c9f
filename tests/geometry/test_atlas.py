"""The cells of an atlas cover a boundary once, however they are split."""

import numpy as np
import pytest

import robinmc as rmc
from robinmc.geometry.domain import region_of
from robinmc.geometry.quadrature import simplex_rule
from tests.geometry.test_bins import CASES

BODIES = {name: domain for name, (domain, _) in CASES.items()}


def nodes(domain, cells=5000):
    region = region_of(domain)
    atlas, areas = region.atlas(), region.face_areas
    whole = atlas.cells(np.arange(len(areas)))
    return atlas.rule(atlas.no_larger(whole, areas / cells), *simplex_rule(domain.dim, 3))


@pytest.mark.parametrize("name", BODIES)
def test_areas_and_normals_give_the_volume(name):
    """The rim of a cap hides a part of a row of cells, and such a row is over 1% of a face."""
    domain = BODIES[name]
    points, normals, faces, areas = nodes(domain)
    rel = 0.01 if "cap" in name else 1e-9
    assert np.bincount(faces, areas) == pytest.approx(region_of(domain).face_areas, rel=rel)
    assert areas @ (points * normals) == pytest.approx(domain.volume, rel=rel)


@pytest.mark.parametrize("name", ["ball", "torus", "square", "cube"])
def test_the_normals_of_an_exterior_point_into_the_body(name):
    points, normals, _, areas = nodes(rmc.Exterior(BODIES[name]))
    assert areas @ (points * normals) == pytest.approx(-BODIES[name].volume, rel=1e-9)
