"""Balls from tables and PQR files, in Python and in problem files."""

import json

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


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.pqr", PQR),
        ("a.PQR", "ATOM 1 N ALA 1 -100.125 -200.5 3 -1 1.5 N\nATOM 2 O HOH 2 1000.25 1002 .5 0 2"),
        ("a.xyzr", "# two balls\n-100.125 -200.5 3 1.5\n1000.25\t1002 0.5 2\n"),
        ("a.csv", "id;Radius (nm);x;y;z\n1;1,5;-100,125;-200,5;3\n2;2;1000,25;1002;0,5\n"),
    ],
)
def test_forms_of_one_list(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert np.array_equal(np.column_stack(read_balls(tmp_path / name)), BALLS)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.pqr", "ATOM 1 N ALA A 1 1.0 2.0 3.0 1.5", "line 1 does not end with"),
        ("a.pqr", "MODEL 1\n" + PQR + "MODEL 2\n" + PQR, "several MODELs"),
        ("a.pqr", "END", "no ATOM"),
        ("a.xyzr", "0 0 1\n1 0 1", "line 1 is not x, y, z and a radius"),
        ("a.csv", "x,y,z,diameter\n0,0,0,1", "called r or radius"),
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
    assert pack["volume"] == pytest.approx(2 - 0.14 * np.pi)
