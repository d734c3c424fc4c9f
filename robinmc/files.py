"""Output files that are written whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from robinmc.errors import InputError


def as_path(path: str | os.PathLike[str]) -> Path:
    """A user's file name as a path, with ~ expanded."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"a file name must be text or a path, not {path!r}")
    return Path(os.path.expanduser(path))


def check_writable(path: str | os.PathLike[str], suffixes: Collection[str] | None = None) -> Path:
    """Refuse a path that cannot be written, or whose lower-case suffix is not among `suffixes`."""
    target = as_path(path)
    if suffixes is not None and target.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {target}: the name must end in {' or '.join(suffixes)}")
    with _explained(target):
        _reserve_beside(target).unlink()
    return target


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path with the same suffix, which replaces `path` if the block succeeds."""
    target = as_path(path)
    with _explained(target):
        temporary = _reserve_beside(target)
        try:
            yield temporary
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(os.path.realpath(target))
        finally:
            temporary.unlink(missing_ok=True)


def _reserve_beside(target: Path) -> Path:
    """Create an empty file in the folder that `target`, or the link of that name, leads to."""
    real = Path(os.path.realpath(target))
    if not real.parent.is_dir():
        raise InputError(f"cannot write {target}: there is no folder {target.parent}")
    if real.exists() and not real.is_file():
        kind = "a folder" if real.is_dir() else "not a regular file"
        raise InputError(f"cannot write {target}: it is {kind}")
    if real.exists() and not os.access(real, os.W_OK):
        raise InputError(f"cannot write {target}: the file is read-only")
    temporary = real.with_name(f".robinmc-{secrets.token_hex(8)}{target.suffix}")
    temporary.touch(exist_ok=False)
    return temporary


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from None
