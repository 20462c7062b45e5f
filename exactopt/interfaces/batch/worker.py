"""The program of a worker process: a line of JSON in, a line of JSON out, until its input ends."""

import gc
import json
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from queue import SimpleQueue

from exactopt import api
from exactopt.coq.core import CORE_RULES
from exactopt.interfaces.answers import VERDICT_EXITS, acceptance_json, rejection_json
from exactopt.interfaces.batch.orders import Order, Record, failure_record, record_of
from exactopt.interfaces.failures import failure_of
from exactopt.run.interrupts import STOPPED_EARLY
from exactopt.run.verdict import Verdict
from exactopt.trusted.model.errors import CertificateError, ExactoptError
from exactopt.trusted.model.limits import raise_limits

SECONDS_TO_TIDY = 1.0  # for removing a certificate that is half written
_MOST_GROWTH = 400_000_000  # bytes; Python seldom hands memory back, so a worker that has needed more makes way
_ALLOCATIONS_BETWEEN_COLLECTIONS = 200_000


def serve() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever a library prints must not pass for an answer
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    requests: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    memory_at_start = _peak_memory()
    try:
        while True:
            stage, fields = json.loads(requests.get())
            record = _answer(_STAGES[stage], Order(*fields))
            has_failed = record is not None and record["error"] is not None and record["exit"] == STOPPED_EARLY
            is_spent = has_failed or _peak_memory() - memory_at_start > _MOST_GROWTH
            print(json.dumps([record, is_spent], allow_nan=False), file=answers, flush=True)
            gc.collect()
            gc.freeze()  # what is left is modules, and going through them takes longer than a small proof
    finally:
        os._exit(1)


def _listen(requests: SimpleQueue[str]) -> None:
    """The input also ends if the parent is killed, and then the work in hand is of no use."""
    for line in sys.stdin:
        requests.put(line)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(SECONDS_TO_TIDY)
    os._exit(1)


def _peak_memory() -> int:
    if sys.platform == "win32":
        return 0
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _answer(stage: Callable[[Order], Record | None], order: Order) -> Record | None:
    raise_limits(order.limits_factor)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            record = stage(order)
        except Exception as error:  # it is reported as this file's, and the others go on
            return failure_record(order, *failure_of(error))
    if record is not None and caught:
        record["warnings"] = list(dict.fromkeys([*record.get("warnings", ()), *(str(w.message) for w in caught)]))
    return record


def _resume(order: Order) -> Record | None:
    """None unless the certificate that is there settles this very statement."""
    try:
        claim = api.check(order.certificate, api.as_problem(order.file))
    except ExactoptError:
        return None
    if claim.status not in ("proven", "refuted") or (order.core and not CORE_RULES.issuperset(claim.rules)):
        return None
    verdict = Verdict(claim.status, claim.x, claim.vacuous, order.certificate, None, None, None, {}, ())
    verdict.warnings = claim.warnings
    return record_of(order, VERDICT_EXITS[claim.status], verdict.to_json() | {"skipped": True})


def _prove(order: Order) -> Record:
    verdict = api.prove(order.file, time_limit=order.time_limit, certificate=order.certificate)
    return record_of(order, VERDICT_EXITS[verdict.verdict], verdict.to_json())


def _check(order: Order) -> Record:
    try:
        return record_of(order, 0, acceptance_json(api.check(order.file)))
    except CertificateError as error:
        return record_of(order, 1, rejection_json(str(error)))


_STAGES: dict[str, Callable[[Order], Record | None]] = {"resume": _resume, "prove": _prove, "check": _check}
