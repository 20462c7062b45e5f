"""What each part of a solve has cost and brought, and whether it may have more work."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Protocol, Self

PartsTable = dict[str, dict[str, int]]  # by a part's name: its calls, work and successes


class Share(NamedTuple):
    """A part may do `allowance` of work, and `fraction` of all the work that is done once its account is open."""

    fraction: float
    allowance: float = 0.0
    only_failures: bool = False  # a call that succeeds is free
    after: float = 0.0  # it gets nothing until so much work is done


UNLIMITED = Share(0.0, math.inf)


class WorkCounter(Protocol):
    work: int


class Account:
    """`with account:` counts a call, and books the work done meanwhile, that of other parts within it too."""

    def __init__(self, counter: WorkCounter, name: str, share: Share) -> None:
        self.name, self.share = name, share
        self.calls = self.work = self.successes = 0
        self.earned = 0.0  # work that has paid for itself, and so does not count against the share
        self._counter = counter
        self._opened_at, self._entered_at, self._has_succeeded = counter.work, -1, False

    def __enter__(self) -> Self:
        self.calls += 1
        self._entered_at = self._counter.work
        return self

    def __exit__(self, *_: object) -> None:
        work = self._counter.work - self._entered_at
        self.work += work
        self.successes += self._has_succeeded
        if self._has_succeeded and self.share.only_failures:
            self.earned += work
        self._entered_at, self._has_succeeded = -1, False

    def add(self, calls: int, work: int, successes: int) -> None:
        """What the same part has done in another process."""
        self.calls, self.work, self.successes = self.calls + calls, self.work + work, self.successes + successes

    def succeed(self) -> None:
        """Of the present call."""
        self._has_succeeded = True

    @property
    def work_of_this_call(self) -> int:
        return self._counter.work - self._entered_at if self._entered_at >= 0 else 0

    @property
    def age(self) -> int:
        """The work of all parts since the account was opened."""
        return self._counter.work - self._opened_at

    @property
    def credit(self) -> float:
        granted = self.share.allowance + self.share.fraction * self.age
        return granted + self.earned - self.work - self.work_of_this_call

    @property
    def is_affordable(self) -> bool:
        return self.share is UNLIMITED or (self.age >= self.share.after and self.credit >= 0)


def parts_table(accounts: Iterable[Account]) -> PartsTable:
    """Rival searches each have an account for a part. Here they are added up."""
    table: PartsTable = {}
    for account in accounts:
        if account.calls:
            row = table.setdefault(account.name, {"calls": 0, "work": 0, "successes": 0})
            row["calls"] += account.calls
            row["work"] += account.work
            row["successes"] += account.successes
    return table


def parts_since(before: PartsTable, accounts: Iterable[Account]) -> PartsTable:
    table = parts_table(accounts)
    for name, row in before.items():
        table[name] = {key: table[name][key] - earlier for key, earlier in row.items()}
    return table
