"""What a solve was asked for."""

import math
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

from flint import fmpq

from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import InputError

METHODS = ("auto", "simplex", "rectangular", "simplicial", "conical", "annexation", "parametric")
GENERAL_METHODS = ("auto", "rectangular")  # they take any model
BRANCHING_RULES = ("balanced", "sensitivity")
SUBDIVISIONS = ("ksection", "omega", "bisection")
SELECTIONS = ("depth", "best")
_FOR_EVER = 10**300  # seconds; a larger whole number may not fit a float


class Options(NamedTuple):
    method: str = "auto"
    gap: fmpq = fmpq(1, 10**6)
    certify: bool = True
    tighten: bool = True  # range reduction and concavity cuts, which the papers' own experiments lack
    branching: str = "balanced"  # rectangular
    subdivision: str = "ksection"  # simplicial and conical
    k: int = 2
    ratio: float = 0.5  # conical bisection
    surrogate: bool = True  # conical
    selection: str = "depth"  # parametric
    jobs: int = 1
    client: Any = None  # a Dask client


class Asked(NamedTuple):
    """What is wanted beyond the optimum to within a gap."""

    all: bool = False  # every optimiser
    digits: int | None = None


def checked_options(gap: Any, **settings: Any) -> Options:
    from exactopt.formats.builders.numbers import exact_number

    if unknown := settings.keys() - set(Options._fields):
        raise InputError(f"unknown setting {min(unknown)!r}")
    settings = {name: _plain(value) for name, value in settings.items()}
    if "ratio" in settings:
        settings.setdefault("subdivision", "bisection")
    try:
        options = Options(gap=exact_number(gap), **settings)
    except InputError as error:
        raise type(error)(f"the gap: {error}") from None
    for name, choices in (
        ("method", METHODS),
        ("branching", BRANCHING_RULES),
        ("subdivision", SUBDIVISIONS),
        ("selection", SELECTIONS),
    ):
        if getattr(options, name) not in choices:
            raise InputError(f"{name} must be one of {', '.join(choices)}, not {getattr(options, name)!r}")
    for name, fits, wanted in (
        ("gap", options.gap >= 0, "zero or more"),
        ("k", isinstance(options.k, int) and options.k >= 2, "a whole number, 2 or more"),
        ("jobs", isinstance(options.jobs, int) and options.jobs >= 1, "a whole number, 1 or more"),
        ("ratio", isinstance(options.ratio, float) and 0 < options.ratio <= 0.5, "above 0 and at most 0.5"),
    ):
        if not fits:
            raise InputError(f"{name} must be {wanted}, not {getattr(options, name)}")
    limits.enforce("precision", 256 + int(options.gap.q.bit_length() - options.gap.p.bit_length()), "so small a gap")
    if options.client is not None:
        _check_client(options.client)
    return options._replace(jobs=1) if options.jobs > 1 and not _may_start_processes() else options


def gap_for_digits(digits: Any) -> fmpq:
    """As a share of the optimum's size, it is less than a tenth of a unit in the last place."""
    digits = _plain(digits)
    if type(digits) is not int or digits < 1:
        raise InputError(f"digits must be a whole number, 1 or more, not {digits!r}")
    limits.enforce("precision", 4 * digits, "so many digits")
    return fmpq(1, 10 ** (digits + 1))


def checked_seconds(time_limit: Any) -> float | None:
    if time_limit is None:
        return None
    seconds = _plain(time_limit)
    if not (isinstance(seconds, Real | Decimal) and seconds == seconds and not seconds < 0):
        raise InputError(f"the time limit must be a number of seconds, not {time_limit!r}")
    return float(seconds) if seconds < _FOR_EVER else math.inf


def _plain(value: Any) -> Any:
    """A number of numpy's as Python's own."""
    return value.item() if getattr(value, "shape", None) == () and hasattr(value, "item") else value


def _check_client(client: Any) -> None:
    if not hasattr(client, "get_executor"):
        raise InputError(f"client must be a dask.distributed.Client, not a {type(client).__name__}")
    if client.status != "running":
        raise InputError(f"the Dask client is {client.status}")


def _may_start_processes() -> bool:
    """The workers of Dask and of multiprocessing.Pool are daemons, which Python allows no children."""
    import multiprocessing

    return not multiprocessing.current_process().daemon
