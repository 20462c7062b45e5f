"""From the words of a command line to its exit code. Only a command's own verdict is ever the code 1."""

import sys
import warnings

from exactopt.interfaces.cli.streams import discard, tell
from exactopt.interfaces.failures import failure_of
from exactopt.run.interrupts import STOPPED_EARLY


def exit_code(words: list[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        code = _showing_warnings(words)
        sys.stdout.flush()
    except KeyboardInterrupt:
        tell("exactopt: interrupted")
        return STOPPED_EARLY
    except Exception as error:  # Python would exit with 1, which means refuted
        code, message = failure_of(error)
        if not isinstance(error, BrokenPipeError):
            tell(f"exactopt: {message}")
        if isinstance(error, OSError):
            discard(sys.stdout)
    return code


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
