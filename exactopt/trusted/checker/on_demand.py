"""The rules and estimators that few proofs use. Each is imported at its first use, and passed its arguments unchanged.

Importing them all takes a tenth of the time of a small solve or check.
"""

from typing import Any

from ..algebra.forms import Form
from .cell import Slack


def confine(*arguments: Any) -> None:
    from .confinement import confine

    confine(*arguments)


def extreme(*arguments: Any) -> None:
    from .extreme import extreme

    extreme(*arguments)


def simplex(*arguments: Any) -> None:
    from .papers.kuno_ishihama import simplex

    simplex(*arguments)


def subdivide(*arguments: Any) -> None:
    from .papers.kuno_ishihama import subdivide

    subdivide(*arguments)


def cone(*arguments: Any) -> None:
    from .papers.nagai_kuno import cone

    cone(*arguments)


def exclude(*arguments: Any) -> None:
    from .papers.nagai_kuno import exclude

    exclude(*arguments)


def cover(*arguments: Any) -> None:
    from .papers.tuy_nghia import cover

    cover(*arguments)


def polygon(*arguments: Any) -> None:
    from .papers.kuno import polygon

    polygon(*arguments)


def squares(*arguments: Any) -> Form | Slack:
    from .squares import squares

    return squares(*arguments)


def series(*arguments: Any) -> Form | Slack:
    from .univariate import series

    return series(*arguments)


def taylor(*arguments: Any) -> Form | Slack:
    from .taylor import taylor

    return taylor(*arguments)
