"""Writing a Coq project and compiling it. The library is compiled once, and then copied from the user's cache."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from exactopt.run.atomic import write_atomically
from exactopt.trusted.model.errors import CertificateError, ExactoptError, InputError

INSTALL = "sudo apt-get install coq libcoq-interval libcoq-bignums make"
# Each file needs only those before it.
_MODULES = "Rationals Polynomials Enclosures Functions Shapes Lines Facts Steps Models Points Decoding"
LIBRARY = [f"library/{name}.v" for name in _MODULES.split()]
_PROJECT, _MARK, _FLAGS = "_CoqProject", "# Written by exactopt\n", ["-Q", ".", "Exactopt"]
_MISSING_LIBRARY = ("Cannot find a physical path", "Unable to locate library")
_LONGEST_COMPLAINT = 300


def require_coq() -> str:
    if coqc := shutil.which("coqc"):
        return coqc
    raise ExactoptError(f"--coq needs Coq; install it with: {INSTALL}")


def write_project(folder: Path, files: Mapping[str, str]) -> None:
    """Replaces an earlier export, but nobody else's files."""
    sources = {name: (Path(__file__).parent / name).read_text("utf-8") for name in LIBRARY} | dict(files)
    project = _MARK + " ".join(_FLAGS) + "\n" + "".join(f"{name}\n" for name in sources)
    try:
        ours = (folder / _PROJECT).is_file() and (folder / _PROJECT).read_bytes().startswith(_MARK.encode())
        if not ours and (taken := [name for name in (_PROJECT, *sources) if (folder / name).exists()]):
            raise InputError(f"cannot write to {folder}: it holds a {taken[0]} that exactopt did not write")
        (folder / "library").mkdir(parents=True, exist_ok=True)
        for name in sources:
            (folder / name).with_suffix(".vo").unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}") from None
    for name, text in ({_PROJECT: project} | sources).items():
        write_atomically(folder / name, [text.encode()])


def build_library(folder: Path) -> None:
    cache = _cache()
    compiled = [Path(name).with_suffix(".vo").name for name in LIBRARY]
    with suppress(OSError):
        for name in compiled:
            shutil.copyfile(cache / name, folder / "library" / name)
        return
    for name in LIBRARY:
        if complaint := _complaint(folder, name):
            if any(words in complaint for words in _MISSING_LIBRARY):
                raise ExactoptError(f"--coq needs Coq's Interval and Bignums libraries; install them with: {INSTALL}")
            raise ExactoptError(f"this Coq cannot build the library, which is written for Coq 8.16: {complaint}")
    with suppress(OSError):  # without a cache, the library is only built each time
        cache.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache.parent) as scratch:
            whole = Path(scratch, "library")
            whole.mkdir()
            for name in compiled:
                shutil.copyfile(folder / "library" / name, whole / name)
            shutil.rmtree(cache, ignore_errors=True)
            whole.rename(cache)


def compile_file(folder: Path, name: str) -> None:
    if complaint := _complaint(folder, name):
        raise CertificateError(f"Coq does not accept {folder / name}: {complaint}")


def _cache() -> Path:
    """Compiled files fit only these sources, this Coq and these installed libraries."""
    coqc = require_coq()
    digest = hashlib.sha256(b"".join((Path(__file__).parent / name).read_bytes() for name in LIBRARY))
    where = subprocess.run([coqc, "-where"], capture_output=True, text=True, check=False).stdout.strip()
    for installed in (Path(coqc), *sorted(Path(where).glob("user-contrib/Interval/Interval/*.vo"))):
        digest.update(f"{installed} {installed.stat().st_size} {installed.stat().st_mtime}".encode())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(home, "exactopt", "coq", digest.hexdigest()[:16])


def _complaint(folder: Path, name: str) -> str | None:
    run = subprocess.run(
        [require_coq(), "-q", "-noglob", *_FLAGS, name],
        cwd=folder,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    if run.returncode < 0 or "Stack overflow" in run.stderr or "Out of memory" in run.stderr:
        raise ExactoptError(f"Coq was stopped, or ran out of memory, on {folder / name}")
    return (" ".join(run.stderr.split())[:_LONGEST_COMPLAINT] or "no reason given") if run.returncode else None
