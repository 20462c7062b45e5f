"""From the words of a command line to its exit code. Only a command's own verdict is ever the code 1."""

import os
import sys
import warnings

from exactopt.interfaces.cli.streams import discard, tell
from exactopt.run.interrupts import STOPPED_EARLY
from exactopt.trusted.model.errors import CertificateError, ExactoptError

_REFUSED = 2


def exit_code(words: list[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        code = _showing_warnings(words)
        sys.stdout.flush()
    except CertificateError as error:  # `check` reports its own, so this proof is one of ours
        return _internal_error(error)
    except ExactoptError as error:
        tell(f"exactopt: {error}")
        return _REFUSED
    except KeyboardInterrupt:
        tell("exactopt: interrupted")
        return STOPPED_EARLY
    except MemoryError:
        tell("exactopt: out of memory")
        return STOPPED_EARLY
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            tell(f"exactopt: {error.strerror or error}")
        discard(sys.stdout)
        return _REFUSED
    except Exception as error:  # Python would exit with 1, which means refuted
        return _internal_error(error)
    return code


def _internal_error(error: Exception) -> int:
    from traceback import extract_tb

    place = extract_tb(error.__traceback__)[-1]
    tell(
        f"exactopt: internal error, so nothing is decided: {type(error).__name__}: {error} "
        f"({os.path.basename(place.filename)}, line {place.lineno})"
    )
    return STOPPED_EARLY


def _showing_warnings(words: list[str]) -> int:
    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            tell(f"exactopt: warning: {message}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        return _dispatch(words)


def _dispatch(words: list[str]) -> int:
    if "-AMPL" in words or any(word.startswith("wantsol=") for word in words):
        from exactopt.interfaces import ampl

        return ampl.main(words)
    from exactopt.interfaces.cli import commands
    from exactopt.interfaces.cli.arguments import parser
    from exactopt.trusted.model.limits import raise_limits

    arguments = parser(*words[:1]).parse_args(words)
    raise_limits(getattr(arguments, "raise_limits", 1))
    code: int = getattr(commands, arguments.command)(arguments)
    return code
