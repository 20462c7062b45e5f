"""Keeping the workers busy, on this machine or on a cluster."""

import os
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from itertools import islice
from typing import Any

from exactopt.interfaces.batch.cluster import ClusterSite
from exactopt.interfaces.batch.crew import Crew
from exactopt.interfaces.batch.orders import Order, Record

_SECONDS_BETWEEN_LOOKS = 1.0  # at the number of workers


class _LocalSite:
    """Each thread only waits for a worker process."""

    def __init__(self, jobs: int, run: str) -> None:
        self._jobs, self._run = jobs, run
        self._crew, self._threads = Crew(), ThreadPoolExecutor(jobs)

    def capacity(self) -> int:
        return self._jobs

    def start(self, order: Order) -> Future[Any]:
        return self._threads.submit(self._crew.carry_out, order, self._run)

    def finish(self, order: Order, future: Future[Record]) -> Record:
        return future.result()

    def close(self) -> None:
        self._crew.end(self._run)
        self._threads.shutdown(cancel_futures=True)


def records(orders: list[Order], jobs: int, client: Any) -> Generator[Record, None, None]:
    """One for each order, as they are finished. Closing the generator stops the workers."""
    run = os.urandom(8).hex()
    site: _LocalSite | ClusterSite = _LocalSite(jobs, run) if client is None else ClusterSite(client, run)
    waiting, started = iter(orders), dict[Future[Any], Order]()
    with closing(site):
        while True:
            for order in islice(waiting, max(0, site.capacity() - len(started))):
                started[site.start(order)] = order
            if not started:
                return
            for future in wait(started, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                yield site.finish(started.pop(future), future)
