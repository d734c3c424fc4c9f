"""The disk cache of compiled kernels.

numba's own cache misses a change to a callee in another file, runs the machine code of a damaged
file, and its index can be corrupted by processes that compile at the same time. This one keeps a
file for each signature, in the folder that numba would use. The file starts with a checksum of its
content and of every source that the kernel can reach, so a stale file and a damaged one both miss.

It rests on numba's internals. If they have changed, kernels are compiled in every process.
"""

import hashlib
import logging
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba import types

from robinmc.compiled.kernel_sources import fingerprint
from robinmc.compiled.numba_versions import mismatch

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_log = logging.getLogger("robinmc")


def attach_cache(dispatcher: Any, modules: tuple[str, ...]) -> None:
    """Keep on disk what `dispatcher` compiles, until a source that `modules` reach changes."""
    with _optional():
        files, hooks = _Files(dispatcher.py_func, modules), dispatcher._cache

        def load(*arguments: Any, **options: Any) -> Any:
            with _optional():
                if (compiled := files.load(*arguments, **options)) is not None:
                    return compiled
            _log.info("compiling %s", dispatcher.__name__)
            return None

        def save(*arguments: Any, **options: Any) -> None:
            with _optional():
                files.save(*arguments, **options)

        hooks.load_overload, hooks.save_overload = load, save


@contextmanager
def _optional() -> Iterator[None]:
    """No failure of the cache may stop a run."""
    try:
        yield
    except (OSError, MemoryError):
        pass
    except Exception:
        _log.debug("the cache of kernels failed", exc_info=True)
        _warn_once()


@cache
def _warn_once() -> None:
    _log.warning(mismatch("cannot keep its kernels on disk, and compiles them at every start"))


class _Files:
    """The compiled versions of one function."""

    def __init__(self, function: Callable[..., Any], modules: tuple[str, ...]) -> None:
        self._function = function
        self._modules = modules

    @cached_property
    def _store(self) -> Any:
        from numba.core.caching import CompileResultCacheImpl

        try:
            return CompileResultCacheImpl(self._function)
        except RuntimeError:  # no folder can be written
            return None

    def load(self, signature: Any, context: Any) -> Any:
        from numba.core.runtime import rtsys

        if (place := self._place(signature, context.codegen())) is None:
            return None
        path, stamp = place
        content = path.read_bytes()
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != hashlib.sha256(stamp + payload).digest():
            return None
        # numba's cache also loads all its registries here, which only compiling needs.
        rtsys.initialize(context)
        return self._store.rebuild(context, pickle.loads(payload))

    def save(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        place = self._place(signature, compiled.codegen)
        if place is None or not self._store.check_cachable(compiled):
            return
        path, stamp = place
        payload = dumps(self._store.reduce(compiled))
        draft = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
        try:
            draft.write_bytes(hashlib.sha256(stamp + payload).digest() + payload)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _place(self, signature: Any, codegen: Any) -> tuple[Path, bytes] | None:
        """The file of a signature, and all that its code depends on; None if it can have none."""
        sources = fingerprint([*self._modules, *_modules_of_classes(signature)])
        if sources is None or self._store is None:
            return None
        key = repr((str(signature), codegen.magic_tuple(), sys.version_info[:2]))
        digest = hashlib.sha256(key.encode()).hexdigest()[:20]
        name = f"{self._function.__module__}.{self._function.__name__}-{digest}.nbc"
        stamp = repr((name, numba.__version__, llvmlite.__version__)).encode() + sources
        return Path(self._store.locator.get_cache_path()) / name, stamp


def _modules_of_classes(signature: Any) -> Iterator[str]:
    """The modules that define the NamedTuples among the arguments, and so their methods."""
    for member in signature:
        if isinstance(member, types.BaseNamedTuple):
            yield member.instance_class.__module__
        if isinstance(member, types.BaseTuple):
            yield from _modules_of_classes(member.types)
