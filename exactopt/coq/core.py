"""The rules that the Coq checker knows, which are all but the retired ones."""

from collections.abc import Iterable

from exactopt.trusted.model.errors import UnsupportedError

CORE_RULES = frozenset(
    {"close", "tighten", "split", "branch", "propagate", "extreme", "refresh", "fold"}
    | {"derive", "column", "product", "identity", "support", "psatz", "narrow", "taylor_model"}
    | {"vertex", "cut", "simplex", "subdivide", "corners", "cone", "exclude", "cover", "polygon"}
    | {"secant", "tangent", "mccormick", "line", "multilinear"}
)


def require_core(rules: Iterable[str]) -> None:
    if others := sorted(set(rules) - CORE_RULES):
        raise UnsupportedError(
            f"Coq's checker does not know the rule{'s' * (len(others) > 1)} {', '.join(others)}; "
            "solve or prove the model again"
        )
