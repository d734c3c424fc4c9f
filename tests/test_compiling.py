"""Vectors, random numbers and the cache of kernels."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import robinmc
from robinmc.jit import kernel
from robinmc.vector import at_most, dot, load, maximum, store
from robinmc.walk.random import direction, stream_key, uniform
from robinmc.walk.walker import new_walkers


@kernel
def combine(rows, like):
    a, b = load(rows, 0, like), load(rows, 1, like)
    store(rows, 2, maximum(-a, 2 * b - a / 4))
    return dot(a, b), at_most(a, b)


@kernel
def draw(walkers, like, headings, numbers):
    for index in range(len(walkers)):
        numbers[index] = uniform(walkers[index])
        store(headings, index, direction(walkers[index], load(headings, index, like)))


@pytest.mark.parametrize("dim", [2, 3, 5])
def test_vector_arithmetic_matches_numpy(dim):
    rows = np.random.default_rng(dim).normal(size=(4, dim))
    a, b, _, beyond = rows.copy()
    product, mask = combine(rows, (0.0,) * dim)
    np.testing.assert_allclose(rows[2:], [np.maximum(-a, 2 * b - a / 4), beyond])
    assert product == pytest.approx(a @ b)
    assert mask == (a <= b) @ 2 ** np.arange(dim)


@pytest.mark.parametrize("dim", [2, 3, 5])
def test_neighbouring_walkers_draw_independent_uniform_directions(dim):
    count = 200_000
    walkers = new_walkers(stream_key(1), np.arange(count) // 400, np.arange(count) % 400)
    headings, numbers = np.zeros((count, dim)), np.empty(count)
    draw(walkers, (0.0,) * dim, headings, numbers)
    np.testing.assert_allclose(np.linalg.norm(headings, axis=1), 1, atol=1e-11)
    along = headings @ np.full(dim, dim**-0.5)
    assert stats.kstest((1 + along) / 2, stats.beta((dim - 1) / 2, (dim - 1) / 2).cdf).pvalue > 1e-4
    for other in (np.roll(numbers, 1), np.roll(numbers, 400), along):
        assert abs(np.corrcoef(numbers, other)[0, 1]) < 4 / np.sqrt(count)


def test_the_cache_is_used_until_a_method_in_another_file_changes(tmp_path):
    (tmp_path / "top.py").write_text(
        "import logging, sys\nfrom robinmc.jit import kernel\nfrom part import Part\n"
        "logging.basicConfig(level='INFO', stream=sys.stdout)\n"
        "@kernel\ndef top(part):\n    return part.answer()\nprint(top(Part(1)))\n"
    )

    def run(factor):
        (tmp_path / "part.py").write_text(
            "from typing import NamedTuple\nfrom robinmc.jit import compiled_methods\n"
            f"@compiled_methods\nclass Part(NamedTuple):\n    a: int\n"
            f"    def answer(self):\n        return {factor} * self.a\n"
        )
        root = str(Path(robinmc.__file__).parents[1])
        program = f"import sys; sys.path[:0] = ['.', {root!r}]; import top"
        lines = subprocess.check_output(
            [sys.executable, "-B", "-c", program], cwd=tmp_path, text=True
        )
        return "compiling" in lines, lines.split()[-1]

    assert [run(2), run(2), run(3)] == [(True, "2"), (False, "2"), (True, "3")]
