"""Point lists as spreadsheets, scripts and people save them."""

import numpy as np
import pytest

import robinmc as rmc
from robinmc import limits
from robinmc.io.output import write_csv
from robinmc.io.points import read_points

POINTS = [[0.5, -1.25], [2, 0.001]]


def read(folder, content, dim=2):
    path = folder / "points.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_points(path, dim).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "0.5,-1.25\n2,0.001",
        "x, y\n0.5, -1.25\n2, 1e-3\n",
        "0,5;-1,25\n2;0,001\n",
        "sep=;\nX;Y\n0.5;-1.25\n2;1E-03\n",
        "0,5\t-1,25\n2\t1,0E-3\n",
        "  0.5   -1.25\n  2 \t 1.0D-3\n",
        "0,5 -1,25\n2 0,001\n",
        '"x","y"\n"0,5","-1,25"\n"2","0,001"\n',
        "Probes of run 3, 2024\n\nx,y\n.5,−1.25\n,\n\n+2,.001\n,,\n",
        "Probes\n0.5,-1.25\n2,0.001",
        "Run 3 of 12\nx y\n0.5 -1.25\n2 0.001",
        "# y x\n-1.25 0.5\n# a remark\n0.001 2",
        "2\n0.5 -1.25\n2 0.001",
        'id,Y [mm],note,X (mm),T\n1,-1.25,"hot, wet",0.5,300\n2,0.001,,2,\n',
        "x;y\nmm;mm\n0,5;-1,25\n2;0,001",
        "pos_x,pos_y\n0.5,-1.25\n2,0.001",
        "yc,xc\n-1.25,0.5\n0.001,2",
        "# y,x\n-1.25 0.5\n0.001 2",
        "y [mm] x [mm]\n-1.25 0.5\n0.001 2",
        ",x,y\n0,0.5,-1.25\n1,2,0.001",
        ",0,1\n0,0.5,-1.25\n1,2,0.001",
        "id,a,b\n1,0.5,-1.25\n2,2,0.001",
        '"T","Points:0","Points:1","Points:2"\n7,0.5,-1.25,0\n8,2,0.001,0',
        "probe 1,0.5,-1.25\nprobe 2,2,0.001",
        "0.5,-1.25,0\n2,0.001,0",
        "0.5,-1.25,inlet\n2,0.001",
        "(0.5, -1.25)\n(2, 0.001)",
    ],
)
def test_an_ordinary_list_gives_its_points(tmp_path, text):
    for encoding, end in (("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")):
        assert read(tmp_path, text.replace("\n", end).encode(encoding)) == POINTS


def test_extra_columns_and_grouped_thousands(tmp_path):
    assert read(tmp_path, "0.5,1,2,300\n1,2,3,310", dim=3) == [[0.5, 1, 2], [1, 2, 3]]
    assert read(tmp_path, "1,234.5\t2.5") == read(tmp_path, "1.234,5;2,5") == [[1234.5, 2.5]]
    assert read(tmp_path, "1\xa0234,5;2,5") == [[1234.5, 2.5]]
    assert read(tmp_path, "x (µm);y (µm)\n1,234;2".encode("cp1252")) == [[1.234, 2]]


@pytest.mark.parametrize(
    ("text", "dim", "cause"),
    [
        ("", 2, "no points"),
        ("x,y\n", 2, "no points"),
        ("x,y\n1,2\n3,abc", 2, "line 3"),
        ("x,y\n1,2\n3,", 2, "line 3"),
        ("x,y\n1,2\n#N/A,3", 2, "line 3"),
        ("0.5,abc\n1,2", 2, "line 1"),
        ("0.5\n1,2\n3,4", 2, "line 1"),
        ("1,2\n3,nan", 2, "line 2.*finite"),
        ("1,2\n3,4", 3, "dimension 3"),
        ("x,y,T\n1,2,3", 3, "no column z"),
        ("x,y,z\n1,2,3\n4,5,6", 2, "dimension 2"),
        ("0.1,2,3\n4,5,6", 2, "dimension 2"),
        ("1,0.5,0.5,0.5\n2,0.1,0.2,0.3", 3, "may number the points"),
        ("0,5,0,25\n0,7,0,75", 2, "commas may be decimal"),
        ("x,y\n0,5,0,25", 2, "more numbers than the header"),
        ("1,234\t5,678", 2, "thousands"),
        ("name,x,y\na,1,2\nTotal,1,2", 2, "line 3 is a total"),
        ("0,1\n0.5,0.25", 2, "number the columns"),
        ("y,z\n0.5,0.25", 2, "names y, but not all"),
        ("x (mm),y (cm)\n0.5,0.25", 2, "different units"),
        ("0,5;0.25", 2, "mixed"),
        ("x_old,x_new,y\n1,2,3", 2, "several columns"),
        (np.eye(2).tobytes(), 2, "binary"),
    ],
)
def test_an_unclear_list_is_refused(tmp_path, text, dim, cause):
    with pytest.raises(rmc.InputError, match=f"points.csv.*{cause}"):
        read(tmp_path, text, dim)


def test_too_many_points_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_POINTS", 10)
    for count in (11, 1000):
        with pytest.raises(rmc.InputError, match="limit of 10"):
            read(tmp_path, "1,2\n" * count)


def test_saved_results_read_back_to_the_last_bit(tmp_path):
    x, y, z, value = np.random.default_rng(0).normal(size=(4, 50)) * 1e-7
    write_csv(tmp_path / "a.csv", {"x": x, "y": y, "z": z, "value": value})
    assert (read_points(tmp_path / "a.csv", 3) == np.column_stack([x, y, z])).all()
