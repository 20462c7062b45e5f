import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

# The installed command must be found by tests that run it, and by Pyomo.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_COMMON = {"deadline": None, "suppress_health_check": list(HealthCheck), "print_blob": True}
settings.register_profile(
    "quick", max_examples=40, derandomize=True, database=None, phases=[Phase.explicit, Phase.generate], **_COMMON
)
settings.register_profile("long", max_examples=2000, derandomize=False, **_COMMON)
settings.load_profile(os.environ.get("EXACTOPT_PROFILE", "quick"))


@pytest.fixture
def usual_interrupts():
    """Ctrl-C raises, also in a background job, which inherits SIG_IGN."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)
