"""The rules that few proofs use. Each is imported at its first use.

Importing them all takes a tenth of the time of a small solve or check.
"""

from .cell import Cell
from .state import State
from .syntax import Fields


def confine(state: State, cell: Cell, fields: Fields) -> None:
    from ..retired.confinement import confine

    confine(state, cell, fields)


def extreme(state: State, cell: Cell, fields: Fields) -> None:
    from .extreme import extreme

    extreme(state, cell, fields)


def taylor_model(state: State, cell: Cell, fields: Fields) -> None:
    from .taylor_model import taylor_model

    taylor_model(state, cell, fields)


def vertex(state: State, cell: Cell, fields: Fields) -> None:
    from .papers.phillips_rosen import vertex

    vertex(state, cell, fields)


def cut(state: State, cell: Cell, fields: Fields) -> None:
    from .papers.tuy import cut

    cut(state, cell, fields)


def simplex(state: State, cell: Cell, fields: Fields) -> None:
    from .papers.kuno_ishihama import simplex

    simplex(state, cell, fields)


def subdivide(state: State, cell: Cell, fields: Fields) -> None:
    from .papers.kuno_ishihama import subdivide

    subdivide(state, cell, fields)


def cone(state: State, cell: Cell, fields: Fields) -> None:
    from .papers.nagai_kuno import cone

    cone(state, cell, fields)


def exclude(state: State, cell: Cell, fields: Fields) -> None:
    from .papers.nagai_kuno import exclude

    exclude(state, cell, fields)


def cover(state: State, cell: Cell, fields: Fields) -> None:
    from .papers.tuy_nghia import cover

    cover(state, cell, fields)


def polygon(state: State, cell: Cell, fields: Fields) -> None:
    from .papers.kuno import polygon

    polygon(state, cell, fields)


def psatz(state: State, cell: Cell, fields: Fields) -> None:
    from .psatz import psatz

    psatz(state, cell, fields)


def narrow(state: State, cell: Cell, fields: Fields) -> None:
    from .psatz import narrow

    narrow(state, cell, fields)
