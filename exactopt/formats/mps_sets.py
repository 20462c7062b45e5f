"""The SOS section of MPS, which Xpress calls SETS."""

import re
from collections.abc import Callable

from exactopt.formats.alternatives import OrderedSet
from exactopt.formats.columns import FileColumns
from exactopt.formats.common import Decimals
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.tokens import NUMBER

_KINDS = {"S1": 1, "S2": 2}


def _is_number(field: str) -> bool:
    return bool(re.fullmatch(rf"[-+]?(?:{NUMBER})", field))


class SetLines:
    """A set opens with `S1 [SOS] [name] [priority]`. A member is `[set] column [weight]`, or has `column:weight`."""

    def __init__(self, columns: FileColumns, position: Callable[[str], int], decimals: Decimals) -> None:
        self._columns, self._position, self._decimals = columns, position, decimals
        self._sets = columns.sets
        self._named: dict[str | None, OrderedSet] = {}

    def open(self, kind: str, name: str | None, line: int) -> OrderedSet:
        if kind.upper() not in _KINDS:
            raise InputError(f"expected S1 or S2, found {kind[:40]!r}")
        self._sets.append(OrderedSet(name, _KINDS[kind.upper()], line))
        self._named[name] = self._sets[-1]
        return self._sets[-1]

    def read(self, fields: list[str], line: int) -> None:
        if ":" in fields[-1] and fields[-1] not in self._columns.positions and fields[0].upper() not in _KINDS:
            fields = [*fields[:-1], *fields[-1].rsplit(":", 1)]
        if self._opens_set(fields, line):
            names = fields[2:] if len(fields) > 2 and fields[1].upper() == "SOS" else fields[1:]
            self.open(fields[0], names[0] if names else None, line)
            return
        owner = self._sets[-1] if self._sets else None
        if len(fields) == 3 or (len(fields) == 2 and not _is_number(fields[1]) and fields[0] in self._named):
            owner, fields = self._named.get(fields[0]), fields[1:]
        if owner is None or len(fields) > 2:
            raise InputError(f"expected S1 or S2, or a column of a set and its weight, found {' '.join(fields)[:80]!r}")
        owner.add(self._position(fields[0]), self._decimals[fields[1]] if len(fields) == 2 else None)

    def _opens_set(self, fields: list[str], line: int) -> bool:
        """Sets and columns may be called S1 too."""
        first, *rest = fields
        if first.upper() not in _KINDS:
            return False
        if first in self._named and len(rest) == 2 and rest[0] in self._columns.positions:
            return False
        if first in self._columns.positions and self._sets and len(rest) < 2 and all(map(_is_number, rest)):
            self._columns.doubts.add_unless_signed(line, f"{first!r} is read as a column here, not as a new set")
            return False
        return True
