"""A part does one job on a node. A method is a list of parts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

from exactopt.run.accounts import UNLIMITED, Share
from exactopt.search.context import Context
from exactopt.search.visit import Turn, Visit


class Part(ABC):
    """It records its own steps of the proof in the node, and limits how often it asks for another round."""

    name: ClassVar[str]  # in `stats`
    share: Share = UNLIMITED

    def __init__(self, context: Context, share: Share | None = None) -> None:
        self.context = context
        self.account = context.scheduler.account(self.name, share or self.share)

    def is_due(self, visit: Visit) -> bool:
        return self.account.is_affordable

    @abstractmethod
    def __call__(self, visit: Visit) -> Turn: ...

    def learn(self, visit: Visit) -> None:  # noqa: B027
        """A part that branches is shown each node once the work on it is over."""

    def strengthen_root(self) -> None:  # noqa: B027
        """While workers search the tree, the main process may add facts and bounds at the root for them."""


class Method(NamedTuple):
    context: Context
    parts: Sequence[Part]  # they take turns until one closes the node or none asks for another round
    branching: Sequence[Part]  # then the first of these that can splits it; if none can, it is left open
    plunge: int = 8  # how many nodes to take depth first before turning to the least bound
    rebuild: "Callable[[Context], Method] | None" = None  # in a worker, so it can be pickled


def work_on(visit: Visit, method: Method) -> None:
    turn = Turn.AGAIN
    while turn is Turn.AGAIN:
        turn = _take_turns(visit, method.parts)
    if turn is not Turn.DONE and _take_turns(visit, method.branching) is not Turn.DONE:
        visit.leave_open()
    for part in method.branching:
        part.learn(visit)


def _take_turns(visit: Visit, parts: Sequence[Part]) -> Turn:
    for part in parts:
        if not part.is_due(visit):
            continue
        with part.account as account:
            findings = visit.findings
            turn = part(visit)
            if turn is not Turn.NEXT or visit.findings > findings:
                account.succeed()
        if visit.context.is_over:
            return Turn.DONE
        if turn is not Turn.NEXT:
            return turn
    return Turn.NEXT
