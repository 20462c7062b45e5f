"""Bytes to text, however an editor saved them, and text that is safe to show."""

import codecs
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike

from . import limits
from .errors import InputError

FilePath = str | PathLike[str]
UNDECODABLE = "\ufffd"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def open_bytes(path: FilePath) -> Iterator[io.BufferedIOBase]:
    """The file's content, decompressed if it is gzipped."""
    if not isinstance(path, str | PathLike) or path == "" or "\0" in str(path):
        raise InputError(f"{str(path)[:80]!r} is not a path")
    try:
        with open(path, "rb") as stream:
            if stream.peek(2)[:2] == b"\x1f\x8b":
                import gzip

                yield gzip.GzipFile(fileobj=stream)
            else:
                yield stream
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def read_text(path: FilePath) -> str:
    return decode(read_bytes(path))


def read_bytes(path: FilePath) -> bytearray:
    data = bytearray()
    with open_bytes(path) as stream:
        while chunk := stream.read(1 << 22):
            data += chunk
            limits.enforce("bytes", len(data), f"the size of {path}")
    return data


def decode(data: bytes | bytearray) -> str:
    """Text with `\\n` line ends. Bad bytes become UNDECODABLE, which a reader must refuse outside comments."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    return data.decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n")


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def as_html(text: str) -> str:
    """For a notebook, in which a user's names must not become markup."""
    from html import escape

    return f"<pre>{escape(text)}</pre>"
