"""HiGHS's task scheduler, which we share with the caller.

The first run on a thread starts a scheduler there, and HiGHS then refuses every run that asks for another thread count.
So our runs use the caller's scheduler if there is one, and otherwise stop the one that they started.
"""

import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

from highspy import _core

_ERROR = _core.HighsStatus.kError.value
_ANY_COUNT = 0
_CALLBACK_ARGUMENTS = 5
_TAKES_VARARGS = 0x04  # inspect.CO_VARARGS, without the cost of importing it


def inside_callback() -> bool:
    """Whether a run of the caller's HiGHS is waiting for us. Stopping its scheduler would crash the process."""
    frame: FrameType | None = sys._getframe()
    while frame:
        code = frame.f_code
        # HiGHS cannot be asked, but it hands every callback its output as one of five arguments.
        fits = code.co_argcount >= _CALLBACK_ARGUMENTS or code.co_flags & _TAKES_VARARGS
        if fits and any(map(_is_callback_output, frame.f_locals.values())):
            return True
        frame = frame.f_back
    return False


def _is_callback_output(value: object) -> bool:
    return any(type(item) is _core.cb.HighsCallbackOutput for item in (value if type(value) is tuple else (value,)))


def as_guest(highs: Any, action: Callable[[], Any], in_callback: bool) -> Any:
    """Call a method that may solve, of an instance that is set to one thread. Its answer is or starts with a status."""
    answer = action()
    status = answer[0] if isinstance(answer, tuple) else answer
    if status.value == _ERROR and _has_more_threads():
        highs.setOptionValue("threads", _ANY_COUNT)
        answer = action()
        highs.setOptionValue("threads", 1)
    elif not in_callback:
        _core._Highs.resetGlobalScheduler(True)
    return answer


def _has_more_threads() -> bool:
    """An empty model fails for no other reason."""
    probe = _core._Highs()
    probe.setOptionValue("output_flag", False)
    probe.setOptionValue("threads", 1)
    return probe.run().value == _ERROR
