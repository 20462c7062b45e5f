"""What an exception means to the user. None is ever the exit code 1, which only a verdict may be."""

import os

from exactopt.run.interrupts import STOPPED_EARLY
from exactopt.trusted.model.errors import CertificateError, ExactoptError

REFUSED = 2


def failure_of(error: Exception) -> tuple[int, str]:
    """The exit code and the message."""
    if isinstance(error, MemoryError):
        return STOPPED_EARLY, "out of memory"
    if isinstance(error, OSError):
        return REFUSED, str(error.strerror or error)
    # `check` reports the certificates that it rejects, so such an error is about a proof of ours.
    if isinstance(error, ExactoptError) and not isinstance(error, CertificateError):
        return REFUSED, str(error)
    from traceback import extract_tb

    place = extract_tb(error.__traceback__)[-1]
    return STOPPED_EARLY, (
        f"internal error, so nothing is decided: {type(error).__name__}: {error} "
        f"({os.path.basename(place.filename)}, line {place.lineno})"
    )
