"""Worker processes that last from file to file. One that dies takes only its own file with it."""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

from exactopt.interfaces.batch.orders import Order, Record, failure_record
from exactopt.interfaces.batch.worker import SECONDS_TO_TIDY
from exactopt.run.interrupts import STOPPED_EARLY

# Ctrl-C reaches every process of a terminal, and the parent decides what it means.
_PROGRAM = """
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = sys.argv[1:]
from exactopt.interfaces.batch.worker import serve
serve()
"""
# A worker stops by itself soon after the time limit. One that is silent for so much longer is stuck.
_PATIENCE_FACTOR, _PATIENCE_SECONDS = 2, 60


class _WorkerLost(Exception):
    """Its message says how."""


class _WorkerProcess:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ),
        )
        self._is_spent = self._is_overdue = False

    @property
    def is_fit(self) -> bool:
        return not self._is_spent and self._process.poll() is None

    def ask(self, stage: str, order: Order, seconds: float | None) -> Record | None:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        watchdog = threading.Timer(min(seconds or threading.TIMEOUT_MAX, threading.TIMEOUT_MAX), self._give_up)
        watchdog.start()
        line = b""
        with suppress(OSError):  # it has died already
            requests.write(f"{json.dumps([stage, order])}\n".encode())
            requests.flush()
            line = answers.readline()
        watchdog.cancel()
        if not line.endswith(b"\n"):
            raise _WorkerLost(self._cause_of_death())
        answer: tuple[Record | None, bool] = json.loads(line)
        record, self._is_spent = answer
        return record

    def _give_up(self) -> None:
        self._is_overdue = True
        self.stop()

    def _cause_of_death(self) -> str:
        code = self._process.wait()
        if self._is_overdue:
            return "its worker was stopped long after the time limit"
        if code < 0:
            return f"its worker died ({signal.strsignal(-code)}), perhaps for lack of memory"
        return f"its worker ended with the exit code {code}"

    def stop(self) -> None:
        """Any thread may do this."""
        self._process.terminate()
        try:
            self._process.wait(SECONDS_TO_TIDY)
        except subprocess.TimeoutExpired:
            self._process.kill()

    def close(self) -> None:
        """Only the thread that has the worker may do this."""
        self.stop()
        with suppress(OSError), self._process:
            pass


class Crew:
    """It has as many workers as threads call on it at once. A `run` is any name by which to call work off."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_WorkerProcess] = []
        self._busy: dict[_WorkerProcess, str] = {}
        self._ended_runs: set[str] = set()

    def carry_out(self, order: Order, run: str) -> Record:
        settled = self._ask("resume", order, run, None) if order.resumes and os.path.isfile(order.certificate) else None
        if settled and not settled["error"]:
            return settled
        patience = None if order.time_limit is None else _PATIENCE_FACTOR * order.time_limit + _PATIENCE_SECONDS
        record = self._ask(order.command, order, run, patience)
        assert record is not None
        return record

    def _ask(self, stage: str, order: Order, run: str, seconds: float | None) -> Record | None:
        try:
            worker = self._take(run)
            try:
                return worker.ask(stage, order, seconds)
            finally:
                self._release(worker)
        except _WorkerLost as loss:
            return failure_record(order, STOPPED_EARLY, str(loss))

    def _take(self, run: str) -> _WorkerProcess:
        with self._lock:
            if run in self._ended_runs:
                raise _WorkerLost("the run has ended")
            while self._idle and not self._idle[-1].is_fit:
                self._idle.pop().close()
            try:
                worker = self._idle.pop() if self._idle else _WorkerProcess()
            except OSError as error:
                raise _WorkerLost(f"no worker could be started: {error.strerror}") from None
            self._busy[worker] = run
            return worker

    def _release(self, worker: _WorkerProcess) -> None:
        with self._lock:
            if self._busy.pop(worker) not in self._ended_runs and worker.is_fit:
                self._idle.append(worker)
                return
        worker.close()

    def end(self, run: str) -> None:
        """Stop the workers of this run, and those that have nothing to do."""
        with self._lock:
            self._ended_runs.add(run)
            busy, idle, self._idle = [worker for worker, its in self._busy.items() if its == run], self._idle, []
        for worker in busy:
            worker.stop()
        for worker in idle:
            worker.close()
