"""One budget of work and memory for a whole check, since limits on single operations do not add up.

Outside `with Budget()` charges cost nothing, so a solver may use the same code freely.
"""

from contextvars import ContextVar

from . import limits
from .errors import LimitError

SHORT = 511  # bits, up to which an operation on rationals takes about as long as the interpreter needs to call it
_OBJECT = 100  # bytes of a short number and its place in a list or dict
# Each allowance is its limit, and as much again for every so many bytes of the certificate.
_BYTES_PER_WORK_LIMIT, _BYTES_PER_MEMORY_LIMIT = 6_000, 500_000


class Budget:
    """What one check has used and may use. It is active in the thread that enters it."""

    def __init__(self) -> None:
        self.size = self.work = self.memory = 0
        self.earn(0)

    def earn(self, size: int) -> None:
        self.size += size
        self.most_work = limits.current["work"] * (_BYTES_PER_WORK_LIMIT + self.size) // _BYTES_PER_WORK_LIMIT
        self.most_memory = limits.current["memory"] * (_BYTES_PER_MEMORY_LIMIT + self.size) // _BYTES_PER_MEMORY_LIMIT

    def exhausted(self, limit: str) -> LimitError:
        return LimitError(f"the check is beyond the {limit} limit for {self.size:,} bytes; --raise-limits lifts it")

    def __enter__(self) -> None:
        self._token = _active.set(self)

    def __exit__(self, *_: object) -> None:
        _active.reset(self._token)


_active: ContextVar[Budget | None] = ContextVar("budget", default=None)


def spend(operations: int, bits: int = 0) -> None:
    """Charge for rational or ball operations on numbers of up to `bits` bits, at the length to the power 3/2."""
    if budget := _active.get():
        words = bits // (SHORT + 1)
        budget.work += operations * (1 + (2 * words << words.bit_length() // 2)) if words else operations
        if budget.work > budget.most_work:
            raise budget.exhausted("work")


def spend_on_sum(total_bits: int, term_bits: int) -> None:
    """Charge for a term and for adding it. A long sum takes a short term in linear time."""
    spend(2 + total_bits // (SHORT + term_bits) // 2, term_bits)


def keep(numbers: int, bits: int = 0) -> None:
    """Charge for storing numbers of up to `bits` bits, until the current cell is closed."""
    if budget := _active.get():
        budget.memory += numbers * (_OBJECT + bits // 4)
        if budget.memory > budget.most_memory:
            raise budget.exhausted("memory")


def make(numbers: int, bits: int = 0) -> None:
    """Charge for computing numbers and for storing them."""
    spend(numbers, bits)
    keep(numbers, bits)


def kept() -> int:
    budget = _active.get()
    return budget.memory if budget else 0


def release(mark: int) -> None:
    """Give back all that was stored since `kept()` was `mark`."""
    if budget := _active.get():
        budget.memory = mark
