"""How the command ends on Ctrl-C. This module imports next to nothing, so that it can be in force from the start."""

import os
import signal
import sys
from types import FrameType

STOPPED_EARLY = 3  # the exit code


def exit_interrupted() -> None:
    try:
        os.write(2, b"exactopt: interrupted\n")
    finally:
        os._exit(STOPPED_EARLY)


def raise_or_exit(_: int, frame: FrameType | None) -> None:
    """An exception within the import of a compiled library can crash it, or come out as another error."""
    while frame is not None:
        if frame.f_code.co_name == "_find_and_load":
            exit_interrupted()
        frame = frame.f_back
    raise KeyboardInterrupt


def exit_cleanly_on_interrupts() -> None:
    def on_lost_exception(lost: "sys.UnraisableHookArgs") -> None:
        """Python only prints an exception that is raised in a finaliser."""
        if lost.exc_type is KeyboardInterrupt:
            exit_interrupted()
        sys.__unraisablehook__(lost)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a shell has background jobs ignore it
        signal.signal(signal.SIGINT, raise_or_exit)
        sys.unraisablehook = on_lost_exception
