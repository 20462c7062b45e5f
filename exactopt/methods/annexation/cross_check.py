"""pycddlib enumerates the polar's vertices afresh, as a check on the on-line enumeration. No proof rests on it.

It cannot be interrupted, so a large polytope goes to a process of its own, which runs this file as a script.
"""

import json
import sys
from collections.abc import Callable, Sequence
from fractions import Fraction
from importlib.util import find_spec
from typing import Any

Vectors = Sequence[Sequence[str]]  # of rationals in lowest terms

_MOST_VERTICES_HERE = 250  # up to here it takes less time than starting a process
_MOST_VERTICES = 1500  # beyond that it takes longer than search, proof and check together
_SECONDS_BETWEEN_POLLS = 0.05


def cross_check(points: Vectors, vertices: Vectors, poll: Callable[[], None]) -> str:
    """`agrees` or `disagrees`, or why there is no verdict."""
    if find_spec("cdd") is None:
        return "not installed"
    if len(vertices) > _MOST_VERTICES:
        return "too many vertices"
    found = _polar_vertices(points) if len(vertices) <= _MOST_VERTICES_HERE else _in_a_process(points, poll)
    if found is None:
        return "failed"
    return "agrees" if set(map(tuple, found)) == {("1", *vertex) for vertex in vertices} else "disagrees"


def _polar_vertices(points: Vectors) -> Vectors:
    """Each starts with 1, and a ray with 0."""
    import cdd
    import cdd.gmp

    rows: list[Any] = [[1, *(-Fraction(c) for c in point)] for point in points]
    matrix = cdd.gmp.matrix_from_array(rows, rep_type=cdd.RepType.INEQUALITY)
    polar = cdd.gmp.polyhedron_from_matrix(matrix, cdd.RowOrderType.MAX_INDEX)
    return [[str(c) for c in row] for row in cdd.gmp.copy_generators(polar).array]


def _in_a_process(points: Vectors, poll: Callable[[], None]) -> Vectors | None:
    import subprocess
    from tempfile import TemporaryFile

    command = [sys.executable, "-P", __file__]  # -P keeps this folder's modules from shadowing others
    try:
        with TemporaryFile() as given:
            given.write(json.dumps(points).encode())
            given.seek(0)
            child = subprocess.Popen(command, stdin=given, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    except OSError:
        return None
    with child:
        try:
            while True:
                try:
                    output, _ = child.communicate(timeout=_SECONDS_BETWEEN_POLLS)
                    return None if child.returncode else list(json.loads(output))
                except subprocess.TimeoutExpired:
                    poll()
        finally:
            child.kill()


if __name__ == "__main__":
    sys.set_int_max_str_digits(0)
    json.dump(_polar_vertices(json.load(sys.stdin)), sys.stdout)
