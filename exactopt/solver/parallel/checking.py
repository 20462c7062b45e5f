"""One check in shares. Every share follows the whole tree and verifies its own part of the arithmetic."""

from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor

from exactopt.run.scheduler import Stopped
from exactopt.solver.parallel.pool import Pool, called_off
from exactopt.trusted.checker.certificate import check_lines

_LINES_BETWEEN_LOOKS = 256  # at whether the check is called off


def _lines(text: str) -> Iterator[str]:
    for number, line in enumerate(text.split("\n")):
        if not number % _LINES_BETWEEN_LOOKS and called_off():
            raise Stopped
        yield line


def _check_share(text: str, share: int, shares: int) -> None:
    check_lines(_lines(text), share=(share, shares))


def check_in_shares(lines: list[str], pool: Pool, poll: Callable[[], None]) -> bool:
    """Whether every share was accepted. If not, the caller must check the lines itself."""
    text = "\n".join(lines)
    try:
        waiting = {pool.submit(_check_share, text, share, pool.size) for share in range(pool.size)}
    except BrokenExecutor:
        return False
    while waiting:
        done = pool.finished(waiting, poll)
        if any(future.cancelled() or future.exception() for future in done):
            return False
        waiting -= done
    return True
