"""Statements on a Dask cluster, which need not see the user's files: those travel with the tasks."""

import os
import tempfile
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple

from exactopt.interfaces.batch.crew import Crew
from exactopt.interfaces.batch.orders import Order, Record, failure_record
from exactopt.interfaces.failures import REFUSED
from exactopt.run.atomic import require_writable, write_atomically
from exactopt.run.interrupts import STOPPED_EARLY
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.text import read_bytes

_TASKS_PER_THREAD = 2  # so that a thread has its next statement at hand

# In a Dask worker. Its threads cannot prove side by side, since they would share flint's precision and one core.
_crew = Crew()


class _Parcel(NamedTuple):
    statement: bytes
    certificate: bytes | None


def _prove_parcel(order: Order, parcel: _Parcel, run: str) -> tuple[Record, bytes | None]:
    """The record, and the certificate if it is new."""
    with tempfile.TemporaryDirectory() as inbox, tempfile.TemporaryDirectory() as outbox:
        file, certificate = os.path.join(inbox, os.path.basename(order.file)), os.path.join(outbox, "proof.cert")
        for path, content in ((file, parcel.statement), (certificate, parcel.certificate)):
            if content is not None:
                with open(path, "wb") as stream:
                    stream.write(content)
        record = _renamed(_crew.carry_out(order._replace(file=file, certificate=certificate), run), file, order.file)
        if not record["certificate"]:
            return record, None
        with open(certificate, "rb") as proof:
            return record | {"certificate": order.certificate}, None if record["skipped"] else proof.read()


def _renamed(record: Record, copy: str, original: str) -> Record:
    messages = {key: record[key].replace(copy, original) for key in ("error", "reason") if record[key]}
    return record | messages | {"file": original, "warnings": [w.replace(copy, original) for w in record["warnings"]]}


def _end_run(run: str) -> None:
    _crew.end(run)


def _packed(order: Order) -> _Parcel:
    statement, certificate = bytes(read_bytes(order.file)), None
    require_writable(order.certificate, order.file)
    if order.resumes and os.path.isfile(order.certificate):
        with suppress(OSError), open(order.certificate, "rb") as stream:
            certificate = stream.read()
    return _Parcel(statement, certificate)


class ClusterSite:
    def __init__(self, client: Any, run: str) -> None:
        self._client, self._run = client, run
        self._executor = client.get_executor(pure=False)
        self._threads: int = sum(client.nthreads().values())

    def capacity(self) -> int:
        """Workers may join while the run lasts."""
        with suppress(OSError):
            self._threads = sum(self._connected().nthreads().values())
        return _TASKS_PER_THREAD * max(1, self._threads)

    def _connected(self) -> Any:
        if self._client.status != "running":
            raise InputError("the connection to the Dask scheduler is lost; run again to resume")
        return self._client

    def start(self, order: Order) -> Future[Any]:
        self._connected()
        future: Future[Any] = Future()
        try:
            parcel = _packed(order)
        except InputError as error:
            future.set_result((failure_record(order, REFUSED, str(error)), None))
        else:
            future = self._executor.submit(_prove_parcel, order, parcel, self._run)
        return future

    def finish(self, order: Order, future: Future[tuple[Record, bytes | None]]) -> Record:
        try:
            record, certificate = future.result()
        except Exception as error:  # Dask hands on whatever has gone wrong over there
            return failure_record(order, STOPPED_EARLY, f"the cluster failed on it: {type(error).__name__}: {error}")
        if certificate is not None:
            try:
                write_atomically(order.certificate, [certificate])
            except InputError as error:
                return failure_record(order, REFUSED, str(error))
        return record

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._executor.shutdown(wait=False)
                self._client.run(_end_run, self._run, on_error="ignore")
