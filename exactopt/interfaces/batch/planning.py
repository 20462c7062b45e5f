"""From the paths that the user names to an order for each file."""

import os
import sys
import warnings
from collections.abc import Iterable

from exactopt.interfaces.answers import stem
from exactopt.interfaces.batch.orders import Order
from exactopt.run.options import checked_seconds
from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.text import FilePath

Paths = FilePath | Iterable[FilePath]
_STATEMENTS, _CERTIFICATES = (".xopt", ".smt2"), (".cert",)
_NAMES_IGNORE_CASE = sys.platform in ("darwin", "win32")


def proving_orders(paths: Paths, folder: FilePath | None, core: bool, time_limit: float | None) -> list[Order]:
    """Makes the folder. Without one, certificates go to the current folder, and none that is there is used."""
    seconds, destination = checked_seconds(time_limit), "" if folder is None else _checked_path(folder)
    orders: dict[str, Order] = {}
    for file in _files(paths, _STATEMENTS):
        certificate = os.path.join(destination, f"{stem(file)}.cert")
        order = Order("prove", file, _limits_factor(), certificate, folder is not None, bool(core), seconds)
        first = orders.setdefault(certificate.casefold() if _NAMES_IGNORE_CASE else certificate, order)
        if first is not order:
            raise InputError(f"{first.file} and {file} would share the certificate {certificate}; rename one of them")
    _make_writable(destination or os.curdir)
    return list(orders.values())


def checking_orders(paths: Paths) -> list[Order]:
    return [Order("check", file, _limits_factor()) for file in _files(paths, _CERTIFICATES)]


def _limits_factor() -> int:
    return limits.current["bytes"] // limits.DEFAULTS["bytes"]


def _make_writable(folder: str) -> None:
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write in the folder {folder}")


def _checked_path(path: object) -> str:
    name = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(name, str) or not name or "\0" in name:
        raise InputError(f"{str(name)[:80]!r} is not a path")
    return name


def _files(paths: Paths, endings: tuple[str, ...]) -> list[str]:
    """A file that is named twice counts once."""
    files: dict[tuple[str, str], str] = {}
    for path in map(_checked_path, paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]):
        for file in _folder_files(path, endings) if os.path.isdir(path) else [path]:
            folder, name = os.path.split(file)
            files.setdefault((os.path.realpath(folder), name), file)
    return list(files.values())


def _folder_files(folder: str, endings: tuple[str, ...]) -> list[str]:
    entries = _entries(folder)
    for entry in filter(os.path.isdir, entries):
        if os.access(entry, os.R_OK) and any(_is_wanted(path, endings) for path in _entries(entry)):
            warnings.warn(f"{entry} is left out, since folders are not searched in depth; name it too", stacklevel=1)
    if files := [entry for entry in entries if _is_wanted(entry, endings)]:
        return files
    raise InputError(f"there is no {' or '.join(endings)} file in {folder}")


def _entries(folder: str) -> list[str]:
    """Editors and archivers leave hidden files whose names end as the originals' do."""
    try:
        return [os.path.join(folder, name) for name in sorted(os.listdir(folder)) if not name.startswith(".")]
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None


def _is_wanted(path: str, endings: tuple[str, ...]) -> bool:
    """A broken link is, so that it is reported."""
    is_file = os.path.isfile(path) or not os.path.exists(path)
    return is_file and path.lower().removesuffix(".gz").endswith(endings)
