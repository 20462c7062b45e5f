"""Size limits, so that a short input cannot demand unbounded time or memory."""

import sys

from .errors import LimitError

DEFAULTS = {
    "bytes": 200_000_000,  # of a model after decompression, or of one certificate line
    "nesting": 100,
    "definitions": 500_000,  # terms that expanding them makes
    "alternatives": 2_000_000,  # terms of the rows that stand for formulas
    "digits": 100_000,
    "exponent": 10_000,  # after the e of a decimal, and inside exp of a constant
    "power": 1_000,
    "precision": 20_000,  # bits
    "work": 3_000_000,  # operations on short numbers in one check
    "work per byte": 1_500,  # and as many more for each byte of the certificate's information
    "memory": 200_000_000,  # bytes that one check keeps
    "memory per byte": 1_000,
    "entries": 4_000_000,  # of a dense matrix or list of points that one step builds
    "products": 100_000,  # of two columns and two 64-bit words, when one step multiplies two rows
}
current = dict(DEFAULTS)
_DEEPEST_NESTING = 2_000  # with more recursion allowed, the JSON decoder could overflow the machine's stack


def raise_limits(factor: int) -> None:
    """Set every limit to `factor` times its default, for the whole process."""
    current.update({name: size * factor for name, size in DEFAULTS.items()})
    current["nesting"] = min(current["nesting"], _DEEPEST_NESTING)
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 10 * current["nesting"]))


def enforce(limit: str, size: int, what: str) -> None:
    if size > current[limit]:
        raise LimitError(f"{what} is beyond the {limit} limit of {current[limit]:,}; --raise-limits lifts it")
