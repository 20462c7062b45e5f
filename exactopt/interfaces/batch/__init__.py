"""Many statements, or many certificates, in one run. docs/proving.md describes the records."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from exactopt.interfaces.batch.orders import Order, Record
from exactopt.interfaces.batch.planning import Paths, checking_orders, proving_orders
from exactopt.interfaces.batch.running import records
from exactopt.run.options import Options, checked_options
from exactopt.trusted.model.text import FilePath


def prove_many(
    statements: Paths,
    *,
    certificates: FilePath,
    core: bool = False,
    time_limit: float | None = None,
    jobs: int = 1,
    client: Any = None,
    progress: Callable[[Record], None] | None = None,
) -> list[Record]:
    """Decide these files and those in these folders, except the ones that `certificates` already settles."""
    options = checked_options(gap=0, jobs=jobs, client=client)
    return _gathered(proving_orders(statements, certificates, core, time_limit), options, progress)


def check_many(certificates: Paths, *, jobs: int = 1, progress: Callable[[Record], None] | None = None) -> list[Record]:
    """Check these files and those in these folders."""
    options = checked_options(gap=0, jobs=jobs)
    return _gathered(checking_orders(certificates), options, progress)


def _gathered(orders: list[Order], options: Options, progress: Callable[[Record], None] | None) -> list[Record]:
    by_file = {}
    with closing(records(orders, options.jobs, options.client)) as finished:
        for record in finished:
            by_file[record["file"]] = record
            if progress:
                progress(record)
    return [by_file[order.file] for order in orders]
