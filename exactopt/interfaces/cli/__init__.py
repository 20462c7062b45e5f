"""The `exactopt` command."""

import gc
import os
import sys
import warnings
from typing import NoReturn

from exactopt.trusted.model.errors import CertificateError, ExactoptError
from exactopt.trusted.model.text import printable


def _complain(text: str) -> None:
    print(f"exactopt: {printable(text)}", file=sys.stderr, flush=True)


def run() -> NoReturn:
    """The program. Collecting garbage rarely, and not unloading libraries, each save a tenth of a short run."""
    gc.set_threshold(200_000, 50, 100)
    code = main()
    if "multiprocessing" in sys.modules:  # which has its own work to do at exit
        sys.exit(code)
    os._exit(code)


def main(argv: list[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # starting more threads costs more time than they save
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _complain(f"warning: {message}")
            code = _dispatch(words)
        sys.stdout.flush()
    except ExactoptError as error:
        _complain(str(error))
        return 1 if isinstance(error, CertificateError) else 2
    except KeyboardInterrupt:
        _complain("interrupted")
        return 3
    except MemoryError:
        _complain("out of memory")
        return 3
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            _complain(str(error.strerror or error))
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        return 2
    return code


def _dispatch(words: list[str]) -> int:
    if "-AMPL" in words or any(word.startswith("wantsol=") for word in words):
        from exactopt.interfaces import ampl

        return ampl.main(words)
    from exactopt.interfaces.cli import commands
    from exactopt.interfaces.cli.arguments import parser
    from exactopt.trusted.model.limits import raise_limits

    arguments = parser().parse_args(words)
    raise_limits(getattr(arguments, "raise_limits", 1))
    code: int = getattr(commands, arguments.command)(arguments)
    return code
