"""Subtrees and shares of the check as tasks, for local processes or a Dask cluster alike."""

from typing import TYPE_CHECKING, Self

from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler, Stopped
from exactopt.solver.task import Search

if TYPE_CHECKING:
    from exactopt.solver.parallel.pool import Pool

_NODES_ALONE = 100  # a search that ends sooner is not worth sharing
_LINES_WORTH_SHARING = 500


class Workers:
    """Those that `--jobs` or a Dask client allow. Only a long search starts them, or imports their code."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._pool: Pool | None = None
        self._called_off = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.close()

    def share(self, search: Search) -> None:
        """Whatever workers fail to do is left in the search's tree."""
        tree, is_alone = search.tree, self._options.jobs == 1 and self._options.client is None
        if is_alone or tree is None or tree.method.rebuild is None or search.grow_by_nodes(_NODES_ALONE):
            return
        from exactopt.solver.parallel.pool import Pool
        from exactopt.solver.parallel.search import search_in_parallel

        self._pool = Pool(self._options)
        try:
            search_in_parallel(tree, tree.method.rebuild, self._pool)
        except Stopped:
            # The little time that is left goes to a short proof, which must not queue behind their tasks.
            self._pool.call_off()
            self._called_off = True
            raise

    @property
    def are_started(self) -> bool:
        return self._pool is not None and not self._called_off

    def accept(self, lines: list[str], scheduler: Scheduler) -> bool:
        """Whether the workers have checked the certificate and accepted it. If not, the caller must check it."""
        if self._pool is None or len(lines) <= _LINES_WORTH_SHARING:
            return False
        from exactopt.solver.parallel.checking import check_in_shares

        return check_in_shares(lines, self._pool, scheduler.poll)
