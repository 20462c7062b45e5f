"""Running the command as a user does, in a process of its own."""

import resource
import subprocess
import sys
from pathlib import Path

COMMAND = [sys.executable, "-m", "exactopt"]
EXAMPLES = Path(__file__).parents[1] / "certificates"
PATIENCE = 120  # seconds, so that a hang fails instead of blocking the suite


def run(*words, limits: dict[int, int] | None = None, **settings) -> subprocess.CompletedProcess:
    """`limits` maps resource.RLIMIT_* to sizes."""

    def restrict() -> None:
        for kind, size in limits.items():
            resource.setrlimit(kind, (size, size))

    settings = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"} | settings
    done = subprocess.run(
        [*COMMAND, *map(str, words)], timeout=PATIENCE, preexec_fn=restrict if limits else None, **settings
    )
    assert "Traceback" not in (done.stderr or "")
    return done


def python(script: str, *words) -> subprocess.CompletedProcess:
    return subprocess.run(
        [sys.executable, "-c", script, *map(str, words)], capture_output=True, text=True, timeout=PATIENCE
    )
