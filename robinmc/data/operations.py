"""Everything that a formula can compute. Truth is 1.0 and falsehood 0.0, so both can be summed."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Function(NamedTuple):
    """An elementwise function, with the least and the most arguments that it takes."""

    apply: Callable[..., Any]
    least: int = 1
    most: float = 1


def _special(name: str, values: Any) -> Any:
    import scipy.special

    return getattr(scipy.special, name)(values)


def _fold(pairwise: Callable[[Any, Any], Any], *operands: Any) -> Any:
    return functools.reduce(pairwise, operands)


def _truth(test: Callable[..., Any], *operands: Any) -> Any:
    return test(*operands).astype(np.float64)


def _step(values: Any, at_zero: Any = 0.5) -> Any:
    return np.heaviside(values, at_zero)


def _log(values: Any, base: Any = None) -> Any:
    return np.log(values) if base is None else np.log(values) / np.log(base)


def power(base: Any, exponent: Any) -> Any:
    """base ^ exponent. The small whole exponents are ten times faster as products."""
    if isinstance(exponent, float) and exponent in (2, 3, 4):
        square = base * base
        return square if exponent == 2 else square * (base if exponent == 3 else square)
    return np.power(base, exponent)


def compare(symbols: tuple[str, ...], *operands: Any) -> Any:
    """A chain of comparisons, such as 0 < x <= 1."""
    links = zip(symbols, operands, operands[1:], strict=False)
    holds = (COMPARISONS[symbol](left, right) for symbol, left, right in links)
    return functools.reduce(np.logical_and, holds).astype(np.float64)


def choose(if_true: Any, condition: Any, if_false: Any) -> Any:
    """`a if condition else b`, with the operands in the order that they are written."""
    return np.where(condition, if_true, if_false)


both = functools.partial(_truth, np.logical_and)
either = functools.partial(_truth, np.logical_or)
negate = functools.partial(_truth, np.logical_not)

CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}

COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}

_FROM_NUMPY = (
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan"),
    *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
    *("exp", "expm1", "log2", "log10", "log1p", "sqrt", "cbrt"),
    *("abs", "sign", "floor", "ceil", "degrees", "radians"),
)
_FROM_SCIPY = ("erf", "erfc", "gamma", "j0", "j1", "y0", "y1", "i0", "i1", "k0", "k1")

FUNCTIONS: dict[str, Function] = {
    **{name: Function(getattr(np, name)) for name in _FROM_NUMPY},
    **{name: Function(functools.partial(_special, name)) for name in _FROM_SCIPY},
    "log": Function(_log, 1, 2),
    "ln": Function(np.log),
    "round": Function(np.rint),
    "heaviside": Function(_step, 1, 2),
    "arctan2": Function(np.arctan2, 2, 2),
    "pow": Function(power, 2, 2),
    "mod": Function(np.mod, 2, 2),
    "clip": Function(np.clip, 3, 3),
    "where": Function(np.where, 3, 3),
    "hypot": Function(functools.partial(_fold, np.hypot), 2, math.inf),
    "min": Function(functools.partial(_fold, np.minimum), 2, math.inf),
    "max": Function(functools.partial(_fold, np.maximum), 2, math.inf),
}
FUNCTIONS |= {"a" + name[3:]: entry for name, entry in FUNCTIONS.items() if name.startswith("arc")}
FUNCTIONS |= {"minimum": FUNCTIONS["min"], "maximum": FUNCTIONS["max"]}
