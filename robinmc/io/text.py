"""Reading files as bytes or as text, whichever editor or system saved them."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from robinmc import limits
from robinmc.errors import InputError
from robinmc.files import as_path

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED = 200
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
    if encoding := wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            raise InputError(f"the file is {encoding.upper()} text, but cut or damaged") from None
    else:
        text = decode_name(data.removeprefix(codecs.BOM_UTF8))
    # DOS tools end a file with Ctrl-Z, and some others pad it with zeros.
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("the file holds binary data, not text")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def decode_name(data: bytes) -> str:
    """Decode bytes that are UTF-8 or, failing that, Windows-1252."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def wide_encoding(data: bytes) -> str | None:
    """The encoding of UTF-16 or UTF-32 text, known by its mark or by its pattern of zeros."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:_SNIFFED:2], data[1:_SNIFFED:2]
    for letters, zeros, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if zeros and 0 not in letters and zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return None
