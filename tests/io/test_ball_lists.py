"""Balls from tables and PQR files, in Python and in problem files."""

import json

import gemmi
import numpy as np
import pytest

import robinmc as rmc
from robinmc.cli import main
from robinmc.io.balls import read_balls

BALLS = np.array([[-100.125, -200.5, 3, 1.5], [1000.25, 1002, 0.5, 2]])
PQR = """REMARK   1 two atoms 1.0 2.0 3.0 4.0 5.0
ATOM      1  N   ALA A   1    -100.125-200.500   3.000 -0.3000 1.5000
HETATM10002  O   HOH A1002    1000.2501002.000   0.500  0.1000 2.0000
END
"""
PDB = """HEADER    A FEW ATOMS
ATOM      1  N   HIS A  57       0.000   0.000   0.000  1.00 35.20           N
ATOM      2 CA   HIS A  57       4.000   0.000   0.000  1.00 41.70
ATOM      3  OG ASER A 102       8.000   0.000   0.000  0.60 41.70           O
ATOM      4  OG BSER A 102       8.000   1.000   0.000  0.40 41.70           O
ATOM      5  SG  CYS B  57      12.000   0.000   0.000  1.00 41.70           S
TER
HETATM    6 ZN    ZN B 201      16.000   0.000   0.000  1.00 10.00          ZN
HETATM    7  O   HOH B 301      20.000   0.000   0.000  1.00 10.00           O
END
"""


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.pqr", PQR),
        ("a.PQR", "ATOM 1 N ALA 1 -100.125 -200.5 3 -1 1.5 N\nATOM 2 O HOH 2 1000.25 1002 .5 0 2"),
        ("a.xyzr", "# two balls\n-100.125 -200.5 3 1.5\n1000.25\t1002 0.5 2\n"),
        ("a.csv", "id;Radius (nm);x;y;z\n1;1,5;-100,125;-200,5;3\n2;2;1000,25;1002;0,5\n"),
        ("a.csv", "radius,xc,yc,zc\n1.5,-100.125,-200.5,3\n2,1000.25,1002,0.5"),
        ("a.txt", "# diameter cx cy cz\n3 -100.125 -200.5 3\n4 1000.25 1002 0.5"),
        ("a.txt", "SPHERE -100.125 -200.5 3 1.5\nSPHERE 1000.25 1002 0.5 2"),
        ("a.csv", ",0,1,2,3\n0,-100.125,-200.5,3,1.5\n1,1000.25,1002,0.5,2"),
        (
            "a.csv",
            "label,centroid-0,centroid-1,centroid-2,equivalent_diameter_area\n"
            "1,-100.125,-200.5,3,3\n2,1000.25,1002,0.5,4",
        ),
    ],
)
def test_forms_of_one_list(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert np.array_equal(np.column_stack(read_balls(tmp_path / name)[:2]), BALLS)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.pqr", "ATOM 1 N ALA A 1 1.0 2.0 3.0 1.5", "line 1 does not end with"),
        ("a.pqr", "MODEL 1\n" + PQR + "MODEL 2\n" + PQR, "several MODELs"),
        ("a.pqr", "END", "no ATOM"),
        ("a.xyzr", "0 0 1\n1 0 1", "line 1 is not x, y, z and a radius"),
        ("a.pqr", PQR + PQR, "frames, the second from line 6"),
        ("a.pqr", PQR.replace("HETATM", "HETAMT"), "line 3 is no record"),
        ("a.pqr", PDB, "PDB's columns"),
        ("a.pdb", PDB.replace("   4.000", "   4,000"), "line 3 does not have x, y and z"),
        ("a.pdb", PDB.replace("ZN", "QQ"), "atom 6, 'QQ', has no known element"),
        ("a.pdb", PDB + PDB, "several MODELs"),
        ("a.cif", "data_a\nloop_\n_a.b\n_a.c\n1", "damaged"),
        ("a.csv", "x,y,z,radius_of_gyration\n0,0,0,1", "just one radius"),
        ("a.csv", "size,a,b,c\n1,0,0,2", "must name x, y and z"),
        ("a.csv", "x [um],y [um],z [um],r [nm]\n0,0,0,1", "different units"),
        ("a.txt", "# centre, diameter\n0 0 0 1", "speaks of diameters"),
        ("a.pdb", PDB.replace("CA   HIS", " BB  HIS"), "atom 2, 'BB', has no known element"),
        ("a.csv", "0,1,2,3\n0,0,0,1", "number the columns"),
        ("a.txt", "SPHERE 0 0 0 1\nCUBE 5 5 5 3", "line 2 may not be a ball"),
        ("a.csv", "shape,x,y,z,r\ncube,5,5,5,3", "line 2 may not be a ball"),
        ("a.csv", "x,y,r\n0,0,-1", r"a\.csv: the radius of ball 0"),
    ],
)
def test_unclear_lists_are_refused(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(rmc.InputError, match=cause):
        rmc.load(tmp_path / name)


def test_problem_files(tmp_path, capsys):
    def info(text):
        (tmp_path / "a.toml").write_text(text)
        assert main(["info", str(tmp_path / "a.toml"), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    (tmp_path / "a.csv").write_text("x,y,r\n0,0,0.1\n0,0.9,0\n0.5,0.5,0.2\n")
    union = info('mesh = "a.csv"\n[parts]\nright = "x > 0.3"\nfirst = [0, 1]')
    areas = [union["parts"][name]["area"] for name in ("first", "right")]
    assert areas == pytest.approx([0.2 * np.pi, 0.4 * np.pi])
    pack = info(
        '[shape]\ntype = "pack"\nlower = [0, 0]\nupper = [1, 2]\nballs = "a.csv"\nprobe = 0.1'
    )
    assert pack["volume"] == pytest.approx(2 - 0.13 * np.pi)


@pytest.mark.parametrize("name", ["a.pdb", "a.cif"])
def test_a_structure_gets_standard_radii_and_its_sites_by_name(tmp_path, name):
    as_cif = gemmi.read_pdb_string(PDB).make_mmcif_document().as_string()
    (tmp_path / name).write_text(PDB if name == "a.pdb" else as_cif)
    with pytest.warns(rmc.MeshWarning, match="1 atom of water.*1 atom in a residue's other"):
        molecule = rmc.load(tmp_path / name, probe=0.1)
    assert molecule.centers[:, 0].tolist() == [0, 4, 8, 12, 16]
    assert molecule.radii - 0.1 == pytest.approx([1.55, 1.7, 1.52, 1.8, 1.39])
    for site, balls in {
        "resid 57": [0, 1, 3],
        "chain A and resid 57 102": [0, 1, 2],
        "resid 100-300 and not resname ZN or name CA": [1, 2],
        "serial 5, 6": [3, 4],
    }.items():
        assert molecule.with_parts(site=site).faces_of("site").tolist() == balls
    for site, cause in {
        "resid 57 58": "no atom has the resid '58'",
        "chain B and resid 102": "has no balls",
        "(resid 57)": "is not one of",
    }.items():
        with pytest.raises(rmc.InputError, match=cause):
            molecule.with_parts(site=site)


def test_a_structure_from_a_simulation_has_no_elements_and_other_names(tmp_path):
    atoms = [
        (" CA  HSD     1", "A"),
        ("HG21 THR     2", "A"),
        (" CA  HSD     1", "B"),
        ("NE2  HIE     2", "B"),
        (" OW  SOL     3", ""),
        (" OH2 TIP3    4", ""),
        (" NA   NA     5", ""),
        (" CA   CA     6", ""),
    ]
    (tmp_path / "a.pdb").write_text(
        "".join(
            f"ATOM  {k:5} {atom}    {5.0 * k:8.3f}   0.000   0.000  1.00  0.00      {segment}\n"
            for k, (atom, segment) in enumerate(atoms)
        )
    )
    with pytest.warns(rmc.MeshWarning, match="2 atoms of water"):
        molecule = rmc.load(tmp_path / "a.pdb")
    assert molecule.centers[:, 0].tolist() == [0, 5, 10, 15, 30, 35]
    assert molecule.radii.tolist() == [1.7, 1.2, 1.7, 1.55, 2.27, 2.31]


def test_the_atoms_of_a_pqr_file_are_named_and_a_dummy_does_not_grow(tmp_path):
    (tmp_path / "a.pqr").write_text(PQR.replace("1.5000", "0.0000"))
    molecule = rmc.load(tmp_path / "a.pqr", probe=1)
    assert molecule.volume == pytest.approx(36 * np.pi)
    assert molecule.atoms.tolist() == [
        ("A", "1", "ALA", "N", "1"),
        ("A", "1002", "HOH", "O", "10002"),
    ]


def test_the_rate_of_a_file_and_of_a_site(tmp_path, capsys):
    """Two equal balls far apart: one alone absorbs as if the other were not there."""
    file = tmp_path / "a.pqr"
    file.write_text("ATOM 1 C GLY 1 0 0 0 0 1.5\nATOM 2 C GLY 2 30 0 0 0 1.5")
    for options, rate in (([], 16 * np.pi / (1 + 2 / 30)), (["--site", "resid", "2"], 8 * np.pi)):
        given = ["--probe", "0.5", "--rtol", "0.02", "--seed", "1", "--json", *options]
        assert main(["rate", str(file), *given]) == 0
        found = json.loads(capsys.readouterr().out)
        assert abs(found["value"] - rate) < 4 * found["stderr"] < 0.05 * rate
