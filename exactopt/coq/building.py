"""Compiling a Coq project, several files at a time. A file of the library is compiled once, and then copied."""

import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from graphlib import TopologicalSorter
from pathlib import Path

from exactopt.coq.project import FLAGS, LIBRARY, Imports, write_project
from exactopt.run.atomic import write_atomically
from exactopt.trusted.model.errors import CertificateError, ExactoptError, InputError

INSTALL = (
    "on Debian, sudo apt-get install coq libcoq-interval libcoq-bignums make; "
    "elsewhere, opam install coq.8.16.1 coq-interval.4.6.1 coq-bignums, from the repository coq-released"
)
_MISSING_LIBRARY = ("Cannot find a physical path", "Unable to locate library")
_LONGEST_COMPLAINT = 300
_MOST_JOBS_UNASKED = 3  # each may take a gigabyte


def require_coq() -> str:
    if coqc := shutil.which("coqc"):
        return coqc
    raise ExactoptError(f"--coq needs Coq: {INSTALL}")


def build(folder: Path, imports: Imports, jobs: int = 1) -> dict[str, str | ExactoptError]:
    """Compiles each file once those that it imports are compiled.

    Returns what Coq printed for each, or why it, or one that it imports, failed.
    """
    compiler, order = _Compiler(folder, imports), TopologicalSorter(imports)
    order.prepare()
    jobs = max(jobs, min(os.cpu_count() or 1, _MOST_JOBS_UNASKED))
    running: dict[Future[str | ExactoptError], str] = {}
    ready: list[str] = []
    with ThreadPoolExecutor(jobs) as pool:
        while order.is_active():
            ready += order.get_ready()
            while ready and len(running) < jobs:
                name = ready.pop(0)
                running[pool.submit(compiler.compile, name)] = name
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                name = running.pop(future)
                compiler.outcomes[name] = future.result()
                order.done(name)
    return compiler.outcomes


def build_library(folder: Path) -> None:
    """The whole of it, for proofs that are written by hand."""
    build(folder, write_project(folder, {}))


class _Compiler:
    def __init__(self, folder: Path, imports: Imports) -> None:
        self.folder, self.imports, self.coqc = folder, imports, require_coq()
        self.outcomes: dict[str, str | ExactoptError] = {}
        self.cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "exactopt", "coq")
        where = subprocess.run([self.coqc, "-where"], capture_output=True, text=True, check=False).stdout.strip()
        installed = (Path(self.coqc), *sorted(Path(where).glob("user-contrib/Interval/Interval/*.vo")))
        self.installation = " ".join(f"{path} {path.stat().st_size} {path.stat().st_mtime}" for path in installed)

    def compile(self, name: str) -> str | ExactoptError:
        if name in LIBRARY:
            return self._fetch(name)
        for imported in self.imports[name]:
            if isinstance(failure := self.outcomes[imported], ExactoptError):
                return failure
        try:
            run = self._run(name)
        except ExactoptError as error:
            return error
        return (
            CertificateError(f"Coq does not accept {self.folder / name}: {_complaint(run)}")
            if run.returncode
            else run.stdout
        )

    def _fetch(self, name: str) -> str:
        """Without a cache that can be written, the file is only compiled each time."""
        compiled, cached = self._compiled(name), self.cache / f"{Path(name).stem}-{self._digest(name)}.vo"
        with _turn(cached.with_suffix(".lock")):
            with suppress(OSError):
                shutil.copyfile(cached, compiled)
                return cached.with_suffix(".txt").read_text("utf-8")
            if (run := self._run(name)).returncode:
                if any(words in _complaint(run) for words in _MISSING_LIBRARY):
                    raise ExactoptError(f"--coq needs Coq's Interval and Bignums libraries: {INSTALL}")
                raise ExactoptError(f"this Coq cannot build {name}, which is written for Coq 8.16: {_complaint(run)}")
            with suppress(InputError):
                write_atomically(cached, [compiled.read_bytes()])
                write_atomically(cached.with_suffix(".txt"), [run.stdout.encode()])
            return run.stdout

    def _compiled(self, name: str) -> Path:
        return (self.folder / name).with_suffix(".vo")

    def _digest(self, name: str) -> str:
        """A compiled file fits only this source, these compiled imports, this Coq and these installed libraries."""
        digest = hashlib.sha256(self.installation.encode())
        for path in (self.folder / name, *map(self._compiled, self.imports[name])):
            digest.update(path.read_bytes())
        return digest.hexdigest()[:16]

    def _run(self, name: str) -> subprocess.CompletedProcess[str]:
        command = [self.coqc, "-q", "-noglob", *FLAGS, name]
        run = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, errors="replace", check=False)
        if run.returncode < 0 or "Stack overflow" in run.stderr or "Out of memory" in run.stderr:
            raise ExactoptError(f"Coq was stopped, or ran out of memory, on {self.folder / name}")
        return run


@contextmanager
def _turn(lock: Path) -> Iterator[None]:
    """Runs that need the same file wait for the first of them to compile it."""
    with ExitStack() as held:
        with suppress(OSError):
            lock.parent.mkdir(parents=True, exist_ok=True)
            if sys.platform != "win32":
                import fcntl

                fcntl.flock(held.enter_context(open(lock, "wb")), fcntl.LOCK_EX)
        yield


def _complaint(run: subprocess.CompletedProcess[str]) -> str:
    return " ".join(run.stderr.split())[:_LONGEST_COMPLAINT] or "no reason given"
