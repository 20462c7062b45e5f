"""The live line on a terminal."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_QUIET_SECONDS = 0.3  # a short solve shows nothing, and spares importing rich


@contextmanager
def progress_line() -> Iterator[Callable[[float, float, int], None]]:
    started = time.perf_counter()
    status: Any = None

    def show(lower: float, upper: float, nodes: int) -> None:
        nonlocal status
        seconds = time.perf_counter() - started
        if seconds < _QUIET_SECONDS:
            return
        if status is None:
            from rich.console import Console

            status = stack.enter_context(Console(stderr=True).status(""))
        gap = (upper - lower) / max(1.0, abs(lower), abs(upper)) if math.isfinite(upper - lower) else math.inf
        status.update(f"{lower:.9g} .. {upper:.9g} (not yet proven)  gap {gap:.1e}  {nodes:,} nodes  {seconds:.0f} s")

    with ExitStack() as stack:
        yield show
