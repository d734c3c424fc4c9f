"""`robinmc survival`, and thresholds and tolerances for `robinmc map`."""

import json

import numpy as np
import pytest
from scipy import stats

import robinmc as rmc
from robinmc.cli import main

RING = 'start = [1.5, 0]\nseed = 1\nshape = { type = "annulus", inner = 1, outer = 2 }\n'
ARGUMENTS = (rmc.Annulus(inner=1, outer=2), (1.5, 0))


@pytest.fixture
def run(tmp_path, capsys):
    def command(name, text, *options):
        (tmp_path / "ring.toml").write_text(RING + text)
        code = main([name, str(tmp_path / "ring.toml"), *options])
        out, err = capsys.readouterr()
        return err if code else json.loads(out) if "--json" in options else out

    return command


def test_a_sweep(run):
    text = """times = { first = 0.01, last = 1, count = 3 }
        sweep = [1, inf]
        tol = 0.05
        boundary.inner.robin.q = 5"""
    q = {"inner": rmc.Sweep([1, np.inf])}
    expected = rmc.survival(*ARGUMENTS, q, np.geomspace(0.01, 1, 3), tol=0.05, seed=1)
    assert run("survival", text, "--json")["value"] == expected.value.tolist()
    assert len(run("survival", text, "--q", "2", "--times", "0", "1").splitlines()) == 5


def test_a_map_with_thresholds(run):
    text = """tol = 0.05
        threshold = { inner = 0.3, outer = { law = "gamma", a = 2, scale = 0.1 } }"""
    laws = {"inner": 0.3, "outer": stats.gamma(2, scale=0.1)}
    expected = rmc.reaction_map(*ARGUMENTS, threshold=laws, tol=0.05, seed=1)
    record = run("map", text, "--json")
    assert (record["by_part"], record["by_part_error"]) == (
        expected.by_part,
        expected.by_part_error,
    )


def test_a_map_leaves_the_tolerance_of_a_solution_alone(run):
    record = run("map", "points = [1.5, 0]\ntol = 5\nwalkers = 99\nthreshold = 0.1", "--json")
    assert record["walkers"] == 99


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("threshold = 1", "needs the key times"),
        ("times = [1]", "no wall reacts"),
        ("times = [-1]\nthreshold = 1", "negative"),
        ("times = [1]\nsweep = []", "empty"),
        ("times = { first = 1, last = 2, count = 1e9 }\nthreshold = 1", "whole number"),
        ("times = [1]\nthreshold.lid = 1", "no part 'lid'"),
        ('times = [1]\nthreshold.law = "describe"', "no distribution"),
        ('times = [1]\nthreshold.law = "gamma"', "threshold.a is missing"),
    ],
)
def test_refusals(run, text, cause):
    assert cause in run("survival", text)
