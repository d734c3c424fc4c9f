"""Find out which variables a user's callable wants, and how to hand them over."""

import functools
import inspect
from collections.abc import Callable, Collection
from inspect import Parameter
from typing import Any, NamedTuple

import numpy as np

from robinmc.data.base import COORDINATES, NORMALS, VARIABLES, why_unavailable
from robinmc.errors import InputError


class Binding(NamedTuple):
    """A callable, with the variables that it takes by position and by keyword."""

    function: Callable[..., Any]
    positional: tuple[str, ...]
    keywords: tuple[str, ...] = ()
    time_is_optional: bool = False


def bind(function: Callable[..., Any], label: str, dim: int, allowed: Collection[str]) -> Binding:
    """Match the parameters of a callable with the variables."""
    coordinates = COORDINATES[:dim]
    if adapted := _adapt_interpolator(function):
        return Binding(adapted, coordinates)
    if isinstance(function, np.ufunc):
        return Binding(function, coordinates[: function.nin])
    try:
        inspected = function.pyfunc if isinstance(function, np.vectorize) else function
        parameters = list(inspect.signature(inspected).parameters.values())
    except (TypeError, ValueError):
        raise InputError(
            f"{label}: cannot tell which parameters {function!r} takes."
            " Wrap it, as in `lambda x, y: f(x, y)`"
        ) from None

    fixed = function.keywords if isinstance(function, functools.partial) else {}
    wanted = [
        parameter
        for parameter in parameters
        if parameter.name not in fixed and _is_wanted(parameter, label, dim, allowed)
    ]
    kinds = {parameter.kind for parameter in parameters}
    if not wanted and Parameter.VAR_POSITIONAL in kinds:
        return Binding(function, coordinates)
    if not wanted and Parameter.VAR_KEYWORD in kinds:
        offered = (*COORDINATES, *NORMALS)
        return Binding(
            function, (), tuple(name for name in offered if not why_unavailable(name, dim, allowed))
        )

    # By position where possible: compiled and decorated functions often take no keywords.
    optional_time = any(each.name == "t" and each.default is not each.empty for each in wanted)
    leading = 0
    for parameter, declared in zip(wanted, parameters, strict=False):
        if parameter is not declared or parameter.kind is Parameter.KEYWORD_ONLY:
            break
        if parameter.name == "t" and optional_time:
            break
        leading += 1
    names = tuple(parameter.name for parameter in wanted)
    return Binding(function, names[:leading], names[leading:], optional_time)


def _is_wanted(parameter: Parameter, label: str, dim: int, allowed: Collection[str]) -> bool:
    """Whether to pass this parameter. One that is needed and cannot be given is an error."""
    if parameter.kind in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD):
        return False
    if parameter.name in VARIABLES:
        reason = why_unavailable(parameter.name, dim, allowed)
    else:
        known = ", ".join(name for name in VARIABLES if not why_unavailable(name, dim, allowed))
        reason = f"parameters are filled by name, out of {known}, as in `lambda x, y: ...`"
    if reason and parameter.default is Parameter.empty:
        raise InputError(f"{label} has the parameter {parameter.name!r}, but {reason}")
    return reason is None


def _adapt_interpolator(function: Any) -> Callable[..., Any] | None:
    """A SciPy interpolator in several variables as a function of the coordinates, or None."""
    classes = {
        base.__name__
        for base in type(function).__mro__
        if base.__module__.startswith("scipy.interpolate")
    }
    if classes & {"RegularGridInterpolator", "RBFInterpolator", "NdBSpline", "NdPPoly"}:
        return functools.partial(_call_with_points, function)
    if "NDInterpolatorBase" in classes:
        return function  # type: ignore[no-any-return]
    if "BivariateSpline" in classes:
        return functools.partial(_call_with_plane, function)
    return None


def _call_with_points(interpolator: Any, *coordinates: Any) -> Any:
    return interpolator(np.column_stack(coordinates))


def _call_with_plane(spline: Any, x: Any, y: Any, z: Any = None) -> Any:
    return spline(x, y, grid=False)
