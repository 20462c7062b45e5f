"""Counterexamples from cell jumps, within a share of the search's work."""

from functools import cached_property
from typing import TYPE_CHECKING

from exactopt.points.jumps.effort import walk_effort
from exactopt.run.accounts import Share
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit

if TYPE_CHECKING:
    from exactopt.points.jumps.counterexamples import JumpSearch

_HEAD_START = 20_000  # of work, for the other parts, since a first walk has already failed


class CellJumps(Part):
    """The walk takes no notice of the box."""

    name = "cell jumps"

    def __init__(self, context: Context) -> None:
        super().__init__(context, Share(walk_effort(context.formulation).share, after=_HEAD_START))

    @cached_property
    def _search(self) -> "JumpSearch | None":
        from exactopt.points.jumps.counterexamples import jump_search

        return jump_search(self.context.incumbent, self.context.scheduler)

    def is_due(self, visit: Visit) -> bool:
        return self.account.is_affordable and self._search is not None

    def __call__(self, visit: Visit) -> Turn:
        return Turn.DONE if self._search and self._search.go_on(self.account.credit) else Turn.NEXT


def jumps_if_suited(context: Context) -> list[Part]:
    written = context.model.problem.written
    return [CellJumps(context)] if written.statement and written.has_logic else []
