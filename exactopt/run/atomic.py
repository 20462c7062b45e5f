"""Files that appear whole or not at all."""

import os
import stat
from collections.abc import Iterable
from contextlib import suppress

from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.text import FilePath


def write_atomically(path: FilePath, chunks: Iterable[bytes]) -> None:
    """An older file at `path` survives any failure. A name ending in .gz is gzipped."""
    if os.fspath(path).endswith(".gz"):
        chunks = _gzipped(chunks)
    try:
        mode = os.stat(path).st_mode if os.path.exists(path) else None
        if mode is not None and not stat.S_ISREG(mode):  # renaming would replace the device or pipe itself
            with open(path, "wb") as stream:
                stream.writelines(chunks)
        else:
            _replace(os.path.realpath(path), chunks, mode)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def require_writable(path: FilePath, source: FilePath | None = None) -> None:
    """Fail before the work instead of after it, and never overwrite the input."""
    folder = os.path.dirname(os.path.abspath(path))
    if os.path.isdir(path) or not os.path.isdir(folder):
        raise InputError(f"cannot write {path}: {'it is a folder' if os.path.isdir(path) else 'no such folder'}")
    if source is not None and os.path.exists(source) and os.path.exists(path) and os.path.samefile(source, path):
        raise InputError(f"cannot write {path}: it is the model itself")


def _replace(target: str, chunks: Iterable[bytes], mode: int | None) -> None:
    scratch = os.path.join(os.path.dirname(target), f".exactopt-{os.urandom(6).hex()}.tmp")
    try:
        with open(scratch, "xb") as stream:
            stream.writelines(chunks)
            if mode is not None:  # waiting for the disk takes milliseconds, which only an older file is worth
                stream.flush()
                os.fsync(stream.fileno())
        if mode is not None:
            os.chmod(scratch, stat.S_IMODE(mode))
        os.replace(scratch, target)
    finally:
        with suppress(OSError):
            os.unlink(scratch)


def _gzipped(chunks: Iterable[bytes]) -> Iterable[bytes]:
    import zlib

    packer = zlib.compressobj(wbits=31)  # a gzip header without a time stamp, so that output is reproducible
    yield from map(packer.compress, chunks)
    yield packer.flush()
