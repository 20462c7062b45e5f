"""One check in shares. Every share follows the whole tree and verifies its own part of the arithmetic."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor

from exactopt.checker.certificate import check_lines
from exactopt.parallel.pool import Pool


def _check_share(text: str, share: int, shares: int) -> None:
    check_lines(text.split("\n"), share=(share, shares))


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
