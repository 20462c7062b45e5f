"""The clock, the counters and the progress of one solve."""

import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Stopped(Exception):
    """Time is up, or the user has interrupted."""


class Monitor:
    def __init__(self, seconds: float | None) -> None:
        self.started = self._switched = time.perf_counter()
        self.deadline = None if seconds is None else self.started + seconds
        self.interrupted = False
        self.work = 0  # a measure of float work that does not depend on the clock
        self.counts: Counter[str] = Counter()
        self.facts: dict[str, Any] = {}
        self.seconds = dict.fromkeys(("read", "search", "proof", "check"), 0.0)
        self.history: list[tuple[float, float, float]] = []
        self.show: Callable[[float, float, int], None] | None = None
        self._phase = "read"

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
        if threading.current_thread() is not threading.main_thread() or usual is not signal.default_int_handler:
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

    def poll(self, overtime: float = 0.0) -> None:
        if self.interrupted or (self.deadline is not None and time.perf_counter() > self.deadline + overtime):
            raise Stopped

    def extend(self, seconds: float) -> None:
        """Allow some time, after a stop, to prove what has been found."""
        self.interrupted, self.deadline = False, time.perf_counter() + seconds

    def report(self, lower: float, upper: float) -> None:
        """Float bounds on the minimised objective."""
        if not self.history or self.history[-1][1:] != (lower, upper):
            self.history.append((time.perf_counter() - self.started, lower, upper))
        if self.show:
            self.show(lower, upper, self.counts["nodes"] + self.counts["exact_repairs"])
