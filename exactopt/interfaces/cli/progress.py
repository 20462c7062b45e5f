"""The live line or bar on a terminal."""

import math
import sys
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


@contextmanager
def progress_bar(total: int) -> Iterator[Callable[[str], None]]:
    """Gives a function to call for each of so many files, with the tally so far."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}"))
    console = Console(stderr=True, soft_wrap=True)
    # Results appear above the bar if they share its terminal. Otherwise they must stay on standard output.
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("", total=total)
        yield lambda tally: bar.update(task, advance=1, description=tally)
