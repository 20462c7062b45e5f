"""One budget of work and memory for a whole check, since limits on single operations do not add up.

Code charges before it computes. Outside `with Budget()` charges cost nothing, so a solver may use the same code freely.
"""

from contextvars import ContextVar

from . import limits

_WORD = 256  # bits that a rational operation handles in about the time that the interpreter needs to call it


class Budget:
    """What one check has used. It is active in the thread that enters it."""

    def __init__(self) -> None:
        self.work = 0

    def __enter__(self) -> None:
        self._token = _active.set(self)

    def __exit__(self, *_: object) -> None:
        _active.reset(self._token)


_active: ContextVar[Budget | None] = ContextVar("budget", default=None)


def spend(operations: int, bits: int = 0) -> None:
    """Charge for rational or ball operations on numbers of up to `bits` bits."""
    if budget := _active.get():
        words = bits // _WORD
        budget.work += operations * (1 + (words << words.bit_length() // 2))
        limits.enforce("work", budget.work, "the check")
