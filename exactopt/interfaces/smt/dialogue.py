"""Commands in and responses out, each as soon as it is complete."""

import codecs
import os
import sys
from collections.abc import Iterator

from exactopt.formats.smtlib.syntax import CommandReader, format_string
from exactopt.interfaces.smt.session import Session
from exactopt.run.options import checked_seconds
from exactopt.trusted.model.errors import InputError, UnsupportedError
from exactopt.trusted.model.text import printable, read_text

_PIECE = 1 << 20  # bytes
_AFTER_AN_ERROR = 2  # the exit code


def converse(path: str | None, time_limit: float | None) -> int:
    """Answer the script in the file, or on standard input. Returns the exit code."""
    session, code = Session(checked_seconds(time_limit)), 0
    reader = CommandReader(_standard_input() if path in (None, "-") else [read_text(str(path))])
    while not session.has_exited:
        try:
            if (command := reader.next_command()) is None:
                break
            response = session.respond(command)
        except (InputError, UnsupportedError) as error:
            response, code = f"(error {format_string(' '.join(printable(str(error)).splitlines()))})", _AFTER_AN_ERROR
        if response is not None:
            # A program must get its own symbols back as they were, and a terminal must not be steered by them.
            sys.stdout.buffer.write(f"{printable(response) if sys.stdout.isatty() else response}\n".encode())
            sys.stdout.buffer.flush()
    return code


def _standard_input() -> Iterator[str]:
    """Whatever has arrived, without waiting for the end of a line."""
    decoder = codecs.getincrementaldecoder("utf-8-sig")("replace")
    while data := os.read(sys.stdin.fileno(), _PIECE):
        yield decoder.decode(data)
    yield decoder.decode(b"", final=True)
