"""The one wrapper around numba.

Three decorators:

- `kernel`: called from Python, cached on disk, and releases the GIL;
- `inline`: a helper that is inlined into the kernels that call it;
- `compiled_methods`: makes the methods of a NamedTuple callable in kernels. This is how one walker
  serves every geometry, rule and front end, and is still cached.

Compiled code counts no references, since threads would fight over the counters of shared arrays.
So it cannot allocate or return arrays: pass them in, or use `vector.scratch`.
"""

import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import types
from numba.extending import overload_method, register_jitable

from robinmc.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

# Not all of fastmath: infinities mean something here, and sums must keep their order.
_OPTIONS = {"fastmath": {"contract", "nsz", "arcp"}, "error_model": "numpy", "_nrt": False}
_INLINED = {**_OPTIONS, "forceinline": True, "no_cfunc_wrapper": True}

_methods: dict[str, dict[type, FunctionType]] = {}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Let kernels call a function, at no cost. From Python it stays a plain function."""
    return cast(Function, register_jitable(**_INLINED)(function))


def compiled_methods(cls: Class) -> Class:
    """Let kernels call the methods of a NamedTuple, with positional arguments.

    Methods of one name must take the same number of arguments in every class.
    """
    for name, member in vars(cls).items():
        if isinstance(member, FunctionType) and member.__module__ == cls.__module__:
            if name not in _methods:
                _register(name, inspect.signature(member))
            _methods[name][cls] = member
    return cls


def _register(name: str, signature: inspect.Signature) -> None:
    by_class = _methods[name] = {}

    def choose(self: Any, *arguments: Any) -> FunctionType | None:
        return by_class.get(self.instance_class)

    choose.__signature__ = signature  # type: ignore[attr-defined]
    overload_method(types.BaseNamedTuple, name, strict=False, jit_options=_INLINED)(choose)
