"""One budget of work and memory for a whole check, since limits on single operations do not add up.

Both allowances grow with the certificate's information: the compressed size of its model, its point and the digits of
its steps. So repetition, white space, comments and unknown keys earn nothing. Text is compressed only once the budget
is short, which few checks come to.

Outside `with Budget()` charges cost nothing, so a solver may use the same code freely.
"""

import re
import zlib
from contextvars import ContextVar

from . import limits
from .errors import LimitError

SHORT = 511  # bits, up to which an operation on rationals takes about as long as the interpreter needs to call it
_OBJECT = 100  # bytes of a short number and its place in a list or dict
_PIECE = 16_000  # characters that are compressed at a time; also as much as earlier steps can save for a later one
_FLUSH = 16  # bytes that a piece compresses to if it holds nothing new
_BEST_RATIO = 64  # text that compresses better than this is repetition


class _Savings:
    """Text that has not yet been turned into allowance. The characters that match `idle` will earn nothing."""

    def __init__(self, idle: str) -> None:
        self.idle, self.text, self.taken = idle, "", 0

    def add(self, text: str) -> None:
        self.text, self.taken = self.text[self.taken :] + text, 0

    def keep_last(self, characters: int) -> None:
        self.taken = max(self.taken, len(self.text) - characters)

    def __bool__(self) -> bool:
        return self.taken < len(self.text)

    def take(self) -> bytes:
        piece = self.text[self.taken : self.taken + _PIECE]
        self.taken += len(piece)
        return re.sub(self.idle, "", piece).encode()


class Budget:
    """What one check has used and may use. It is active in the thread that enters it."""

    def __init__(self) -> None:
        self.work = self.memory = 0
        self.most_work, self.most_memory = limits.current["work"], limits.current["memory"]
        self._header, self._steps = _Savings(r"[^\w.+*/^-]+"), _Savings(r"[^0-9]+")
        self._compressor: zlib._Compress | None = None

    def earn_by_header(self, text: str) -> None:
        """A part of the header that is checked. What it earns lasts for the whole proof."""
        self._header.add(text)

    def earn_by_line(self, line: str) -> None:
        """What a line earns soon lapses, so that idle steps cannot save up for a costly one."""
        self._steps.keep_last(_PIECE)
        self._steps.add(line)

    def extend(self) -> None:
        """Draw on the savings until both allowances suffice."""
        while self.work > self.most_work or self.memory > self.most_memory:
            if not (savings := self._steps or self._header):
                limit = "work" if self.work > self.most_work else "memory"
                raise LimitError(f"the check is beyond the {limit} limit for its size; --raise-limits lifts it")
            information = self._information(savings.take())
            self.most_work += information * limits.current["work per byte"]
            self.most_memory += information * limits.current["memory per byte"]

    def _information(self, piece: bytes) -> int:
        """In bytes, given the pieces before it."""
        compressor = self._compressor = self._compressor or zlib.compressobj()
        size = len(compressor.compress(piece)) + len(compressor.flush(zlib.Z_SYNC_FLUSH))
        return max(0, size - _FLUSH - len(piece) // _BEST_RATIO)

    def __enter__(self) -> None:
        self._token = _active.set(self)

    def __exit__(self, *_: object) -> None:
        _active.reset(self._token)


_active: ContextVar[Budget | None] = ContextVar("budget", default=None)


def _cost(bits: int) -> int:
    """Of one operation: about the length to the power 3/2."""
    words = bits // (SHORT + 1)
    return 1 + (2 * words << words.bit_length() // 2)


def spend(operations: int, bits: int = 0) -> None:
    """Charge for rational or ball operations on numbers of up to `bits` bits."""
    if budget := _active.get():
        budget.work += operations if bits <= SHORT else operations * _cost(bits)
        if budget.work > budget.most_work:
            budget.extend()


def spend_on_sum(total_bits: int, term_bits: int, terms: int = 1) -> None:
    """Charge for terms and for adding them. A long sum takes a short term in linear time."""
    spend(terms * (2 + total_bits // (SHORT + term_bits) // 2), term_bits)


def keep(numbers: int, bits: int = 0) -> None:
    """Charge for storing numbers of up to `bits` bits, until the current cell is closed."""
    if budget := _active.get():
        budget.memory += numbers * (_OBJECT + bits // 4)
        if budget.memory > budget.most_memory:
            budget.extend()


def make(numbers: int, bits: int = 0) -> None:
    """Charge for computing numbers and for storing them."""
    if budget := _active.get():
        budget.work += numbers if bits <= SHORT else numbers * _cost(bits)
        budget.memory += numbers * (_OBJECT + bits // 4)
        if budget.work > budget.most_work or budget.memory > budget.most_memory:
            budget.extend()


def borrow(size: int) -> None:
    """Require room for so many bytes, which are needed only for a moment."""
    if (budget := _active.get()) and budget.memory + size > budget.most_memory:
        budget.memory += size
        try:
            budget.extend()
        finally:
            budget.memory -= size


def kept() -> int:
    budget = _active.get()
    return budget.memory if budget else 0


def release(mark: int) -> None:
    """Give back all that was stored since `kept()` was `mark`."""
    if budget := _active.get():
        budget.memory = mark
