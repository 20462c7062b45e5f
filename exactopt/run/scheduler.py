"""The one owner of a solve's time, work and interruption."""

import math
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from exactopt.run.accounts import UNLIMITED, Account, Share
from exactopt.run.interrupts import raise_or_exit
from exactopt.run.obstacle import Cause, Obstacle
from exactopt.trusted.model.budget import Budget

# A process must end within 1.2 times its limit and two seconds. Starting it and writing the result take the rest.
_OVERTIME_SHARE, _OVERTIME_SECONDS = 0.2, 1.2
_SPARE_SECONDS = 0.4  # of that rest, which the last check may take
_RAISING_HANDLERS = (signal.default_int_handler, raise_or_exit)  # any other is the calling program's own
_LONGEST_WINDING_UP = 8.0  # seconds, for proving what has been found
_OPERATIONS_BETWEEN_LOOKS = 20_000  # of exact arithmetic: some tens of milliseconds


class Stopped(Exception):
    """Unwinds work from a poll to `Scheduler.finishes`. It carries no outcome: `Scheduler.stop` says why."""


class _Meter(Budget):
    """The trusted code knows no clock, but it charges for its arithmetic. These charges stand in for polls."""

    def __init__(self, scheduler: "Scheduler") -> None:
        super().__init__()
        self.most_work, self.most_memory = _OPERATIONS_BETWEEN_LOOKS, sys.maxsize
        self._scheduler, self._is_overdue = scheduler, False

    def extend(self) -> None:
        """Only at its second look, so that work that polls by itself is stopped at a place of its own choice."""
        self.most_work = self.work + _OPERATIONS_BETWEEN_LOOKS
        if self._is_overdue:
            self._scheduler.poll()
        self._is_overdue = self._scheduler.due_stop() is not None


class Scheduler:
    def __init__(self, seconds: float | None, most_work: float = math.inf, within: "Scheduler | None" = None) -> None:
        """It also stops whenever the scheduler that it is `within` does."""
        self._most_work, self._within = most_work, within
        self.stop: Cause | None = None  # why work was last stopped
        self.started = self._switched = time.perf_counter()
        self.time_limit = math.inf if seconds is None else seconds
        self._deadline = self.started + self.time_limit
        self._overtime = _OVERTIME_SHARE * self.time_limit + _OVERTIME_SECONDS
        self._end = self._deadline + self._overtime
        self.reserved = self._withheld = 0.0
        self.interrupted = False
        self.work = 0  # about a microsecond each, but counted without the clock, so that runs are reproducible
        self.accounts: list[Account] = []
        self.counts: Counter[str] = Counter()
        self.facts: dict[str, Any] = {}
        self.seconds = dict.fromkeys(("read", "search", "proof", "check"), 0.0)
        self.history: list[tuple[float, float, float]] = []
        self.show: Callable[[float, float, int], None] | None = None
        self._phase = "read"

    def account(self, name: str, share: Share = UNLIMITED) -> Account:
        """A new account for a part."""
        self.accounts.append(account := Account(self, name, share))
        return account

    def charge(self, work: int) -> None:
        self.work += work

    def _switch(self, phase: str) -> None:
        now = time.perf_counter()
        self.seconds[self._phase] = self.seconds.get(self._phase, 0.0) + now - self._switched
        self._phase, self._switched = phase, now

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        outer = self._phase
        self._switch(name)
        try:
            yield
        finally:
            self._switch(outer)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C stops the search at its next poll; a second one raises as usual."""
        usual = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or usual not in _RAISING_HANDLERS:
            yield
            return

        def interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, usual)

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)

    def due_stop(self) -> Cause | None:
        if self.interrupted:
            return Cause.INTERRUPT
        if (now := time.perf_counter()) > self._deadline:
            return Cause.TIME if now > self.started + self.time_limit else Cause.RESERVE
        if self.work > self._most_work:
            return Cause.WORK
        return self._within.due_stop() if self._within else None

    def poll(self) -> None:
        if stop := self.due_stop():
            self.stop = stop
            raise Stopped

    def finishes(self, work: Callable[[], object]) -> bool:
        """Run the work. Returns False if a poll has stopped it."""
        try:
            with _Meter(self):
                work()
        except Stopped:
            return False
        return True

    @property
    def reason(self) -> Obstacle:
        """For the last stop."""
        return Obstacle(self.stop or Cause.WORK)

    def seconds_left(self) -> float:
        """For work that cannot poll."""
        return self._deadline - time.perf_counter()

    def reserve(self, seconds: float) -> None:
        """Leave so much time before the result is due for work that cannot be stopped."""
        self.reserved, self._withheld = seconds, max(0.0, seconds - _SPARE_SECONDS)
        self._end = self.started + self.time_limit + self._overtime - self._withheld
        self._deadline = min(self._deadline, self._end)

    def release(self) -> None:
        """That work is done, so the time for it is free."""
        self._end, self._deadline, self._withheld = self._end + self._withheld, self._deadline + self._withheld, 0.0

    def seconds_for_extras(self) -> float:
        """For work that a result can do without: what is left of the limit itself, and none after Ctrl-C."""
        if self.interrupted or self.stop is Cause.INTERRUPT:
            return 0.0
        return self.started + self.time_limit - time.perf_counter()

    def allow_overtime(self, share: float) -> None:
        """Move the deadline to so far between the time limit and the moment at which the result is due."""
        self._deadline = min(self.started + self.time_limit + share * self._overtime, self._end)

    def wind_up(self, share: float) -> None:
        """After a stop: allow a share of the time that is left until the result is due."""
        now = time.perf_counter()
        self._end = min(self._end, now + _LONGEST_WINDING_UP)
        self.interrupted, self._deadline = False, now + share * (self._end - now)

    def report(self, lower: float, upper: float) -> None:
        """Float bounds on the minimised objective. Rival searches take turns, so the best of each kind is kept."""
        if self.history:
            upper = min(upper, self.history[-1][2])
            lower = min(max(lower, self.history[-1][1]), upper)
        if not self.history or self.history[-1][1:] != (lower, upper):
            self.history.append((time.perf_counter() - self.started, lower, upper))
        if self.show:
            self.show(lower, upper, self.counts["nodes"] + self.counts["exact_repairs"])
