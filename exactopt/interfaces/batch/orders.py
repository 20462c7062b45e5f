"""What a worker is asked about one file, and the record that comes back."""

from typing import Any, NamedTuple

from exactopt.interfaces.answers import rejection_json
from exactopt.interfaces.failures import REFUSED
from exactopt.run.verdict import Verdict

Record = dict[str, Any]  # one line of `--json`


class Order(NamedTuple):
    command: str  # prove or check
    file: str
    limits_factor: int  # of --raise-limits
    certificate: str = ""  # this and the rest are for prove
    resumes: bool = False  # whether a certificate that is there may settle the statement
    core: bool = False
    time_limit: float | None = None


def record_of(order: Order, code: int, answer: dict[str, Any]) -> Record:
    """`code` is the exit code that the file would have alone."""
    skipped = {"skipped": False} if order.command == "prove" else {}
    return {"file": order.file, "exit": code} | skipped | {"error": None} | answer


def failure_record(order: Order, code: int, message: str) -> Record:
    if order.command == "check":
        return record_of(order, code, rejection_json(message) | {"error": message})
    nothing = Verdict("undecided", None, False, None, None, None, message, {}, ()).to_json()
    return record_of(order, code, nothing | {"error": message} | ({"verdict": None} if code == REFUSED else {}))
