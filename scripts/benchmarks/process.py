import json
import os
import subprocess
import sys
import time
from typing import Any

Run = dict[str, Any]


def run_module(*command: object) -> Run:
    """The seconds, peak memory and exit code of `python -m COMMAND`, and the JSON that it prints."""
    started, words = time.perf_counter(), [sys.executable, "-m", *map(str, command)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        output = child.stdout.read() if child.stdout else b""
        _, status, usage = os.wait4(child.pid, 0)
    return {
        "seconds": time.perf_counter() - started,
        "cpu": usage.ru_utime + usage.ru_stime,
        "megabytes": usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
        "exit": os.waitstatus_to_exitcode(status),
        **json.loads(output[output.find(b"{") :] if output.rstrip().endswith(b"}") else "{}"),  # SCIP may print first
    }


def median_run(runs: list[Run]) -> Run:
    return sorted(runs, key=lambda run: run["seconds"])[len(runs) // 2]
