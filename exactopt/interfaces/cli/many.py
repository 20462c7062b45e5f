"""`prove` and `check` on many files: a line for each, a summary, and the worst exit code."""

import json
import sys
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from typing import Any

from exactopt.interfaces.answers import coq_json, rejection_json
from exactopt.interfaces.batch.orders import Order, Record
from exactopt.interfaces.batch.planning import checking_orders, proving_orders
from exactopt.interfaces.batch.running import records
from exactopt.interfaces.cli.progress import progress_bar
from exactopt.interfaces.cli.streams import tell
from exactopt.interfaces.failures import REFUSED
from exactopt.run.interrupts import STOPPED_EARLY
from exactopt.run.report import assumption_lines, parts_lines, warning_lines
from exactopt.trusted.model.errors import CertificateError, ExactoptError, InputError
from exactopt.trusted.model.text import printable

_WORST_FIRST = (REFUSED, 1, STOPPED_EARLY, 0)
_OUTCOMES = {
    "prove": {0: "proven", 1: "refuted", STOPPED_EARLY: "undecided", REFUSED: "refused"},
    "check": {0: "accepted", 1: "rejected", STOPPED_EARLY: "unchecked", REFUSED: "refused"},
}
_NOUNS = {"prove": "statement", "check": "certificate"}
_COLUMN = len("undecided")


def prove_files(arguments: Namespace, client: Any) -> int:
    if arguments.certificate:
        raise InputError("--certificate is for one statement; name a folder with --certificates alone")
    orders = proving_orders(arguments.statements, arguments.certificates, arguments.core, arguments.time_limit)
    return _run(orders, arguments, client)


def check_files(arguments: Namespace) -> int:
    for flag in ("problem", "tolerance"):
        if getattr(arguments, flag):
            raise InputError(f"--{flag} is for one certificate")
    if arguments.coq:
        from exactopt.coq.building import require_coq

        require_coq()
    return _run(checking_orders(arguments.certificates), arguments, None)


class _Tally:
    def __init__(self, command: str, total: int) -> None:
        self._command, self._total, self._started = command, total, time.perf_counter()
        self._exits: Counter[int] = Counter()
        self._remarks: Counter[str] = Counter()

    def add(self, record: Record) -> None:
        self._exits[record["exit"]] += 1
        self._remarks.update(_remarks(record))

    @property
    def unfinished(self) -> int:
        return self._total - self._exits.total()

    def counts(self) -> str:
        words = _OUTCOMES[self._command]
        return ", ".join(f"{self._exits[code]} {word}" for code, word in words.items() if self._exits[code] or not code)

    def summary(self) -> str:
        files = f"{self._total} {_NOUNS[self._command]}{'s' * (self._total != 1)}"
        rest = f", {self.unfinished} not finished" if self.unfinished else ""
        remarks = "; ".join(f"{count} {remark}" for remark, count in sorted(self._remarks.items()))
        seconds = time.perf_counter() - self._started
        return f"{files} in {seconds:.1f} s: {self.counts()}{rest}{f' ({remarks})' if remarks else ''}."

    def worst_exit(self) -> int:
        codes = {*self._exits, STOPPED_EARLY if self.unfinished else 0}
        return min(codes, key=_WORST_FIRST.index)


def _run(orders: list[Order], arguments: Namespace, client: Any) -> int:
    tally = _Tally(arguments.command, len(orders))
    assumptions: set[str] = set()
    try:
        with ExitStack() as stack:
            advance = stack.enter_context(progress_bar(len(orders))) if sys.stderr.isatty() else None
            stream: Iterable[Record] = stack.enter_context(closing(records(orders, arguments.jobs, client)))
            for record in _with_coq(list(stream), arguments) if getattr(arguments, "coq", None) else stream:
                assumptions.update(record.get("coq", {}).get("assumptions", ()))
                _show(record, arguments)
                tally.add(record)
                if advance:
                    advance(tally.counts())
    except KeyboardInterrupt:
        tell("exactopt: interrupted")
    if assumptions and not arguments.json:
        print(*assumption_lines(sorted(assumptions)), sep="\n")
    (tell if arguments.json else print)(tally.summary())
    return tally.worst_exit()


def _with_coq(checked: list[Record], arguments: Namespace) -> Iterator[Record]:
    """A certificate counts as accepted only if Coq accepts it too."""
    from exactopt.coq.proving import prove_all_in_coq

    verdicts = prove_all_in_coq(
        [record["file"] for record in checked if not record["exit"]], arguments.coq, arguments.jobs
    )
    for record in checked:
        verdict = verdicts.get(record["file"])
        if isinstance(verdict, ExactoptError):
            code = 1 if isinstance(verdict, CertificateError) else REFUSED
            yield {"file": record["file"], "exit": code} | rejection_json(str(verdict))
        else:
            yield record | (coq_json(str(verdict.folder), verdict.theorems, verdict.assumptions) if verdict else {})


def _show(record: Record, arguments: Namespace) -> None:
    if arguments.command == "prove" and arguments.verbose and record["stats"]:
        tell("\n".join([record["file"], *parts_lines(record["stats"].get("parts", {}))]))
    lines = [json.dumps(record)] if arguments.json else _lines(record, arguments.command)
    sys.stdout.write("".join(f"{line}\n" for line in lines))
    sys.stdout.flush()  # so that a kill loses no line


def _remarks(record: Record) -> list[str]:
    """What an exit code does not tell."""
    present = {
        "VACUOUS": record.get("vacuous"),
        "with an undefined term at some point": record.get("undefined_term"),
        "skipped": record.get("skipped"),
        f"claiming {record.get('status')}": record.get("status"),
        "checked in Coq": record.get("coq"),
    }
    return [remark for remark, holds in present.items() if holds]


def _lines(record: Record, command: str) -> list[str]:
    line = f"{_OUTCOMES[command][record['exit']]:{_COLUMN}} {record['file']}"
    if remarks := _remarks(record):
        line += f" ({', '.join(remarks)})"
    if reason := record.get("reason"):
        line += ": " + reason.removeprefix(f"{record['file']}: ")
    return [printable(line).replace("\n", "\\n"), *warning_lines(record.get("warnings", ()))]
