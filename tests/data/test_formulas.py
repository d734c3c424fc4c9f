"""Formulas compute what they say, and can do nothing else."""

import math
import random

import numpy as np
import pytest
import scipy.special

import robinmc as rmc
from robinmc.data import as_data
from robinmc.data.operations import FUNCTIONS
from robinmc.geometry.domain import region_of
from robinmc.limits import MAX_FORMULA_LENGTH

POINTS = np.random.default_rng(0).uniform(-2, 2, (50, 3))
NORMALS = POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True)
TIMES = np.linspace(0, 1, 50)
x, y, z = POINTS.T


def formula(text):
    return as_data(text, "g", region_of(rmc.Ball()), ("normals", "t"))


def evaluate(text):
    return formula(text).evaluate(POINTS, NORMALS, TIMES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("exp(x)*cos(y) + nx - t", np.exp(x) * np.cos(y) + NORMALS[:, 0] - TIMES),
        ("2*x^2 + 1", 2 * x**2 + 1),
        ("-x^2", -(x**2)),
        ("x**3 + y^4 + z^5", x**3 + y**4 + z**5),
        ("2^3^2 + 2^-x*y", 512 + 2**-x * y),
        ("x - y - z", x - y - z),
        ("x / y / z", x / y / z),
        ("1.5e-1*x + .5 + 2. + 007", 0.15 * x + 9.5),
        ("x % 1", x % 1),
        ("(x > 0) - (y > 0) + (z > 0) + (z > 0)", 1.0 * (x > 0) - (y > 0) + 2 * (z > 0)),
        ("-1 < x <= 1", abs(x) < 1),
        ("x > 0 or y > 0 and not z > 0", (x > 0) | ((y > 0) & (z <= 0))),
        ("(x > 0) & ~(y > 0) | z > 1", (x > 0) & (y <= 0) | (z > 1)),
        ("where(x > 0, sqrt(x), 0)", np.sqrt(np.maximum(x, 0))),
        ("1 if x > 1 else 2 if x > 0 else 3", np.select([x > 1, x > 0], [1, 2], 3)),
        ("max(x, y, z) - min(x, 0)", POINTS.max(axis=1) - np.minimum(x, 0)),
        ("hypot(x, y, z) + atan2(y, x)", np.linalg.norm(POINTS, axis=1) + np.arctan2(y, x)),
        ("erf(x) + j0(y) + log(8, 2)", scipy.special.erf(x) + scipy.special.j0(y) + 3),
        ("x² − 2·π × y", x**2 - 2 * np.pi * y),
        (" x +\n\ty ", x + y),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(evaluate(text), expected, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_gives_the_same_for_constants_and_arrays(name):
    arguments = [1.5 if "cosh" in name else 0.4, 0.7, 0.9][: FUNCTIONS[name].least]
    constant = formula(f"{name}({', '.join(map(str, arguments))})").constant
    varying = evaluate(f"{name}({', '.join(f'{value} + 0*x' for value in arguments)})")
    np.testing.assert_allclose(varying, constant, rtol=1e-14)
    if hasattr(math, name):
        assert constant == pytest.approx(getattr(math, name)(*arguments))


def test_a_formula_knows_what_it_reads():
    assert formula("2*pi").constant == 2 * math.pi
    assert formula("x*nz + t").constant is None
    assert formula("x*nz + t").names == {"x", "nz", "t"}


def test_the_result_is_never_a_view_of_the_points():
    assert not any(np.shares_memory(evaluate(text), POINTS) for text in ("x", "+x", "(x)"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("2x", r"\* is missing"),
        ("x(1 + y)", r"\* is missing"),
        ("1,5", "decimals"),
        ("x = 1", "=="),
        ("sin(x", "missing"),
        ("x +", "ends"),
        ("sin", r"sin\(\.\.\.\)"),
        ("sin(x, y)", "1 argument, not 2"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("X", "Did you mean 'x'"),
        ("np.sin(x)", "no attributes"),
        ("x.__class__", "no attributes"),
        ("__import__('os')", "unknown"),
        ("open('file')", "unknown"),
        ("[x for x in y]", "unexpected"),
        ("lambda: 1", "unknown"),
        ("9^9^9^9", "finite"),
        ("1/0", "finite"),
        ("9" * 5000, "finite"),
        ("sqrt(x)", r"g is NaN at \(-"),
        ("(" * 4000 + "x" + ")" * 4000, "nested"),
        ("-" * 9000 + "x", "nested"),
        ("x^" * 4000 + "x", "nested"),
        ("x" + " " * MAX_FORMULA_LENGTH, "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, cause):
    with pytest.raises(rmc.InputError, match=cause):
        evaluate(text)


def test_long_and_deep_formulas_within_the_limits_work():
    np.testing.assert_allclose(evaluate("+".join("x" * 4000)), 4000 * x)
    np.testing.assert_array_equal(evaluate("0<(" * 45 + "x>0" + ")<2" * 45), x > 0)


def test_garbled_formulas_give_a_result_or_an_input_error():
    chance = random.Random(1)
    sound = "where(0 < x <= 1 and not y > 2, -exp(x)^2, max(t, nz) % 3) / (1.5e1 if z else pi)"
    pieces = [*"()[],.+-*/^%<>=!&|~ '\"\\\0\n09éπ²٣", "**", "if", "else", "inf", *FUNCTIONS]
    accepted = refused = 0
    for _ in range(3000):
        text = sound
        for _ in range(chance.randint(1, 3)):
            cut = chance.randrange(len(text) + 1)
            text = text[:cut] + chance.choice(["", *pieces]) + text[cut + chance.randint(0, 3) :]
        try:
            values = evaluate(text)
        except rmc.InputError:
            refused += 1
        else:
            assert values.shape == (50,) and np.isfinite(values).all()
            accepted += 1
    assert accepted > 30 and refused > 30
