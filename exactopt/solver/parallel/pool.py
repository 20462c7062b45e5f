"""Where tasks run."""

import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from exactopt.run.extras import require_extra
from exactopt.run.options import Options
from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import InputError

_closing: list[Any] = []  # in a local worker: the event by which its pool calls off the running tasks


def called_off() -> bool:
    return any(event.is_set() for event in _closing)


def _start_process(closing: Any) -> None:
    _closing.append(closing)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides how to stop
    if parent := multiprocessing.parent_process():
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: Any) -> None:
    parent.join()
    signal.raise_signal(signal.SIGTERM)


def _run(sizes: dict[str, int], task: Callable[..., Any], *arguments: Any) -> Any:
    limits.raise_limits(sizes["bytes"] // limits.DEFAULTS["bytes"])
    return task(*arguments)


class Pool:
    def __init__(self, options: Options) -> None:
        self._executor: Executor
        if options.client is None:
            # Forking spares the imports, but is safe only on Linux and without other threads.
            forks = sys.platform == "linux" and threading.active_count() == 1
            context = multiprocessing.get_context("fork" if forks else "spawn")
            self._closing = context.Event()
            self._executor = ProcessPoolExecutor(options.jobs, context, _start_process, (self._closing,))
            self.size = options.jobs
        else:
            self._executor = options.client.get_executor(pure=False)
            self.size = max(options.jobs, sum(options.client.nthreads().values()))

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._executor.submit(_run, limits.current, task, *arguments)

    @staticmethod
    def finished(futures: Collection[Future[Any]], poll: Callable[[], None]) -> set[Future[Any]]:
        """Waits for at least one."""
        while not (done := wait(futures, 0.1, FIRST_COMPLETED).done):
            poll()
        return done

    def call_off(self) -> None:
        """Local workers end their tasks soon. The pool is of no more use."""
        if isinstance(self._executor, ProcessPoolExecutor):
            self._closing.set()

    def close(self) -> None:
        """Workers are asked to stop, not killed: one killed while reporting would leave the pool waiting for ever."""
        self.call_off()
        if isinstance(self._executor, ProcessPoolExecutor):
            self._executor.shutdown(cancel_futures=True)
        else:
            self._executor.shutdown(wait=False)


@contextmanager
def connected(address: str) -> Iterator[Any]:
    require_extra("dask", "--scheduler")
    from dask.distributed import Client

    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    try:
        yield client
    finally:
        client.close()
