"""The records of an .nl file: lines of text, or the same fields packed as bytes."""

import struct
from collections.abc import Iterator
from contextlib import suppress

from flint import fmpq

from exactopt.formats.common import Decimals
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.numbers import Extended

_ENDS_EARLY = "the file ends too early"


class TextRecords:
    """`open` or `letter` starts the next record, and the other methods take its fields in turn."""

    unit = "line"

    def __init__(self, text: str) -> None:
        self.lines = text.split("\n")
        while self.lines and not self.lines[-1].partition("#")[0].strip():
            self.lines.pop()
        self.size = len(self.lines)  # no count in the file can be larger
        self.place = 0
        self.fields: list[str] = []  # the rest of the record, last first
        self.decimals = Decimals()

    @property
    def finished(self) -> bool:
        return self.place == self.size

    def open(self) -> None:
        while self.place < self.size:
            self.fields = self.lines[self.place].partition("#")[0].split()[::-1]
            self.place += 1
            if self.fields:
                return
        raise InputError(_ENDS_EARLY)

    def letter(self) -> str:
        self.open()
        first = self.fields.pop()
        if len(first) > 1:
            self.fields.append(first[1:])
        return first[0]

    def close(self) -> None:
        if self.fields:
            raise InputError(f"expected the end of the line, found {self.fields[-1][:40]!r}")

    def word(self) -> str:
        if not self.fields:
            raise InputError("this line is incomplete")
        return self.fields.pop()

    def count(self) -> int:
        text = self.word()
        if not (text.isascii() and text.isdigit() and len(text) < 19):
            raise InputError(f"expected a count or an index, found {text[:40]!r}")
        return int(text)

    def number(self, letter: str = "n") -> fmpq:
        return self.decimals[self.word()]

    def side(self) -> Extended:
        return self.decimals.extended(self.word())

    def skip(self, count: int, layout: str) -> None:
        for _ in range(count):
            self.open()

    def hints(self, count: int) -> Iterator[tuple[int, float]]:
        """Records of an index and a double. One that cannot be read is passed over."""
        for _ in range(count):
            self.open()
            with suppress(ValueError, InputError):
                yield self.count(), float(self.word())


class BinaryRecords:
    """The same for a binary file, after its header of text. A double means the shortest decimal that prints it."""

    unit = "byte"

    def __init__(self, data: bytes, start: int, big_endian: bool) -> None:
        self.data = data
        self.place = start
        self.size = len(data)
        self.order = ">" if big_endian else "<"
        self.decimals = Decimals()

    @property
    def finished(self) -> bool:
        return self.place == self.size

    def _take(self, length: int) -> bytes:
        if self.place + length > self.size:
            raise InputError(_ENDS_EARLY)
        self.place += length
        return self.data[self.place - length : self.place]

    def _unpack(self, code: str) -> int | float:
        layout = self.order + code
        value: int | float = struct.unpack(layout, self._take(struct.calcsize(layout)))[0]
        return value

    def open(self) -> None:
        """Nothing separates the records."""

    close = open

    def letter(self) -> str:
        return self._take(1).decode("latin-1")

    def word(self) -> str:
        return self._take(self.count()).decode(errors="replace")

    def count(self) -> int:
        value = int(self._unpack("i"))
        if value < 0:
            raise InputError(f"expected a count or an index, found {value}")
        return value

    def number(self, letter: str = "n") -> fmpq:
        """The letter of a constant says whether it is a double, a short or a long integer."""
        return self.decimals[repr(self._unpack({"n": "d", "s": "h", "l": "i"}[letter]))]

    def side(self) -> Extended:
        return self.decimals.extended(repr(self._unpack("d")))

    def skip(self, count: int, layout: str) -> None:
        self._take(count * struct.calcsize(self.order + layout))

    def hints(self, count: int) -> Iterator[tuple[int, float]]:
        for _ in range(count):
            yield int(self._unpack("i")), self._unpack("d")


Records = TextRecords | BinaryRecords


def terms(records: Records, count: int) -> Iterator[tuple[int, fmpq]]:
    """The records of a linear part: an index and its coefficient."""
    for _ in range(count):
        records.open()
        yield records.count(), records.number()
        records.close()
