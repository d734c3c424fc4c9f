"""Reading files as bytes or as text, whichever editor or system saved them."""

import functools
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from robinmc import limits
from robinmc.errors import InputError
from robinmc.files import as_path

_NARROW = ("utf_8", "cp1252", "latin_1")
_WIDE = ("utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be")
_BLOCK_BYTES = 1 << 20


@contextmanager
def opened(
    path: str | os.PathLike[str], limit: int | None = None
) -> Iterator[tuple[BinaryIO, int]]:
    """A file and its size, refused if it is missing, unreadable or over `limit` bytes."""
    source = as_path(path)
    limit = limits.MAX_FILE_BYTES if limit is None else limit
    try:
        size = source.stat().st_size
        if not source.is_file():
            kind = "a folder" if source.is_dir() else "not a regular file"
            raise InputError(f"cannot read {source}: it is {kind}")
        if size > limit:
            raise InputError(f"{source} has {size:,} bytes, over the limit of {limit:,}")
        with source.open("rb") as file:
            yield file, size
    except FileNotFoundError:
        raise InputError(f"there is no file {source}") from None
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror or error}") from None


def blocks(file: BinaryIO) -> Iterator[bytes]:
    """A whole file, a little at a time, to count what it holds before it is read."""
    file.seek(0)
    while block := file.read(_BLOCK_BYTES):
        yield block


def read_text(path: str | os.PathLike[str], *, limit: int | None = None) -> str:
    """The text of a file, without a byte-order mark and with "\\n" for every line end."""
    with opened(path, limit) as (file, _):
        data = file.read()
    try:
        return decode(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def decode(data: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and tidy the line ends."""
    from charset_normalizer import from_bytes

    # The library rates a text by how much it looks like prose, which numbers and names do not. So
    # it may reject none, and is not left to take a text with no zeros for UTF-16.
    encodings = _WIDE if b"\0" in data[:100].rstrip(b"\0") else _NARROW
    matches = from_bytes(data, cp_isolation=list(encodings), threshold=math.inf)
    ranked = sorted(matches, key=lambda m: [e not in m.could_be_from_charset for e in _NARROW])
    # DOS tools end a file with Ctrl-Z, and some others pad it with zeros.
    if not ranked or "\0" in (text := str(ranked[0]).rstrip("\x1a\0")):
        raise InputError("the file holds binary data, not text")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


decode_name = functools.lru_cache(1024)(decode)
"""For a name within binary data, which every cell may repeat."""
