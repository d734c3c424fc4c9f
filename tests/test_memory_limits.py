"""Work that cannot fit is refused, also in a container or under `ulimit`, and before it is read."""

import sys
import tracemalloc
from unittest.mock import Mock

import psutil
import pytest
import skfem

import fem_reference as fem
import robinmc as rmc
from fem_reference import checks
from robinmc import limits
from robinmc.io.points import read_points
from tests.helpers.mesh_samples import TRIANGLES, binary_stl, obj, text_stl

MIB = 1024**2
linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has these limits")


@linux
@pytest.mark.parametrize(
    ("membership", "files", "limited"),
    [
        ("0::/", {"memory.max": "LIMIT\n"}, True),
        ("0::/", {"memory.max": "max\n"}, False),
        ("0::/a/b", {"a/memory.max": "LIMIT", "a/b/memory.max": "max"}, True),
        ("0::/a:b", {"a:b/memory.max": "LIMIT", "memory.max": "LIMIT0"}, True),
        ("4:memory:/a/b\n0::/", {"memory/a/b/memory.limit_in_bytes": "LIMIT"}, True),
        ("4:cpu,memory:/docker/unseen", {"memory/memory.limit_in_bytes": "LIMIT"}, True),
        ("4:memory:/", {"memory/memory.limit_in_bytes": "9223372036854771712"}, False),
        ("4:memory:/a\n3:cpu:/b", {"memory/b/memory.limit_in_bytes": "LIMIT"}, False),
    ],
)
def test_cgroups(membership, files, limited, tmp_path, monkeypatch):
    for module in (limits, checks):
        monkeypatch.setattr(module, "_CGROUPS", tmp_path)
        monkeypatch.setattr(module, "_MEMBERSHIP", tmp_path / "membership")
    without = checks.memory()
    limit = psutil.Process().memory_info().rss + 200 * MIB
    for name, text in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text.replace("LIMIT", str(limit)))
    expected = pytest.approx(200 * MIB if limited else without, abs=20 * MIB)
    assert 2 * limits.memory_limit() == expected
    assert checks.memory() == expected


@linux
def test_the_limit_past_which_a_cgroup_is_throttled(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "membership")
    high = psutil.Process().memory_info().rss + 200 * MIB
    for name, text in (("membership", "0::/"), ("memory.max", "max"), ("memory.high", high)):
        (tmp_path / name).write_text(str(text))
    assert 2 * limits.memory_limit() == pytest.approx(200 * MIB, abs=20 * MIB)


@linux
@pytest.mark.parametrize(("name", "measure"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_ulimit(name, measure):
    process, kind = psutil.Process(), getattr(psutil, name)
    before = process.rlimit(kind)
    process.rlimit(kind, (getattr(process.memory_info(), measure) + 400 * MIB, before[1]))
    try:
        limits.check_memory(150 * MIB, "the walks", "use fewer")
        checks.check_memory(60_000, 3)
        with pytest.raises(rmc.InputError, match="ulimit"):
            limits.check_memory(250 * MIB, "the walks", "use fewer")
        with pytest.raises(checks.InputError, match="too large"):
            checks.check_memory(100_000, 3)
    finally:
        process.rlimit(kind, before)


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("SUPERLU_MALLOC fails for buf")])
def test_a_factorisation_that_runs_out_of_addresses_is_explained(error, monkeypatch):
    monkeypatch.setattr("fem_reference.discrete.linear.splu", Mock(side_effect=error))
    with pytest.raises(checks.InputError, match=r"too large.*ulimit"):
        fem.solve(skfem.MeshTri().refined(), fem.Robin(1, 0), source=1)


def many_faces():
    return binary_stl() + bytes(50 * 200_000)


def many_facets():
    return text_stl(a=TRIANGLES).upper().encode() * 8000


@pytest.mark.parametrize(
    ("name", "content", "limit", "cause"),
    [
        ("a.stl", many_faces, None, "200,012 faces would need"),
        ("a.stl", many_faces, "MAX_FACES", "200,012 faces are over the limit"),
        ("a.stl", many_facets, None, r"9[56],\d+ faces would need"),
        ("a.obj", lambda: obj().encode() * 50_000, None, "reading it would need"),
        ("a.csv", lambda: b"0.5,0.25\r" * 10**6, None, "1,000,000 lines would need"),
        ("a.csv", lambda: b"0.5,0.25\r\n" * 10**6, "MAX_POINTS", "limit of 1,000 points"),
    ],
)
def test_a_large_file_is_refused_unread(name, content, limit, cause, tmp_path, monkeypatch):
    path = tmp_path / name
    size = path.write_bytes(content())
    monkeypatch.setattr(limits, *((limit, 1000) if limit else ("memory_limit", lambda: 30 * MIB)))
    tracemalloc.start()
    try:
        with pytest.raises(rmc.InputError, match=f"{name}: .*{cause}"):
            read_points(path, 2) if name == "a.csv" else rmc.load(path)
        assert tracemalloc.get_traced_memory()[1] < size / 2
    finally:
        tracemalloc.stop()
