"""Messages beside the result."""

import os
import sys
from typing import TextIO

from exactopt.trusted.model.text import printable


def tell(text: str) -> None:
    """On standard error. That nobody can read it does not change the outcome."""
    try:
        print(printable(text), file=sys.stderr, flush=True)
    except OSError:
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Send a broken stream to the null device, or the flush at exit would fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
