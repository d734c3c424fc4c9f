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

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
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

    # Numbers and names do not look like prose, so the library rates one letter and rejects nothing.
    found = from_bytes(
        data,
        steps=1,
        chunk_size=1,
        threshold=math.inf,
        cp_isolation=_ENCODINGS,
        preemptive_behaviour=False,
    )
    # DOS tools end a file with Ctrl-Z, and some others pad it with zeros.
    if not found or "\0\0" in (text := str(found.best()).rstrip("\x1a\0")):
        raise InputError("the file holds binary data, not text")
    text = text.replace("\0", "")  # All that is left of UTF-16 with no byte-order mark.
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


decode_name = functools.lru_cache(1024)(decode)
"""For a name within binary data, which every cell may repeat."""
