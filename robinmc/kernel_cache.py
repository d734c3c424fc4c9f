"""The disk cache of compiled kernels.

numba's own cache misses a change to a callee in another file, and its index can be corrupted by
processes that compile at the same time. This one keeps a file for each signature, stamped with a
hash of every source that the kernel can reach. It uses the folder that numba would.
"""

import contextlib
import hashlib
import logging
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core import types
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from (robinmc[\w.]*) import", re.MULTILINE)


class KernelCache(NullCache):
    """Loads and saves the compiled versions of one function, and never fails."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _store(self) -> Any:
        try:
            return CompileResultCacheImpl(self._function)
        except RuntimeError:  # no folder can be written
            return None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's cache also loads all its registries here, which only compiling needs.
        rtsys.initialize(target_context)
        if self._store is not None:
            stamp = self._stamp(sig)
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                content = self._path(sig, target_context.codegen()).read_bytes()
                if content.startswith(stamp):
                    return self._store.rebuild(target_context, pickle.loads(content[len(stamp) :]))
        logging.getLogger("robinmc").info("compiling %s", self._function.__name__)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if self._store is None or not self._store.check_cachable(cres):
            return
        path = self._path(sig, cres.codegen)
        draft = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
        with contextlib.suppress(OSError):
            try:
                draft.write_bytes(self._stamp(sig) + dumps(self._store.reduce(cres)))
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((str(signature), codegen.magic_tuple(), sys.version_info[:2]))
        digest = hashlib.sha256(key.encode()).hexdigest()[:20]
        name = f"{self._function.__module__}.{self._function.__name__}-{digest}.nbc"
        return Path(self._store.locator.get_cache_path()) / name

    def _stamp(self, signature: Any) -> bytes:
        own_file = Path(self._function.__code__.co_filename)
        pending = [own_file, _PACKAGE / "jit.py", *_files_of_classes(signature)]
        sources: dict[Path, str] = {}
        while pending:
            path = pending.pop()
            if path not in sources:
                sources[path] = _source(path)
                if "robinmc.jit" in sources[path]:
                    pending += map(_file_of, _IMPORT.findall(sources[path]))
        return hashlib.sha256(
            "".join([numba.__version__, *sorted(sources.values())]).encode()
        ).digest()


def _files_of_classes(signature: Any) -> Iterator[Path]:
    """The files that define the NamedTuples among the arguments, and so their methods."""
    for member in signature:
        if isinstance(member, types.BaseNamedTuple):
            yield Path(sys.modules[member.instance_class.__module__].__file__ or "")
        if isinstance(member, types.BaseTuple):
            yield from _files_of_classes(member.types)


def _file_of(module: str) -> Path:
    return _PACKAGE.parent / (module.replace(".", "/") + ".py")


@cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8") if path.is_file() else ""
