"""The rule that moves variables to their bounds along a concave direction."""

import pytest
from handmade import CUTOFF, X, Y, bound_certificate, close, form, rejection

from exactopt.trusted.checker.certificate import check_lines

BY_BOUNDS = close(CUTOFF)


def proof(text, level, direction, faces):
    return bound_certificate(text, level, [["extreme", form(direction)], *[BY_BOUNDS] * faces])


def test_a_concave_variable_is_at_a_bound():
    assert check_lines(proof("x in [0, 1] | x - x^2", 0, {X: 1}, 2)).steps == 3


def test_two_variables_move_against_each_other_along_a_row():
    assert check_lines(proof("x, y >= 0 | x*y + exp(x + y) | x + y == 1", 1, {X: 1, Y: -1}, 2)).steps == 3


def test_every_face_must_be_closed():
    assert "open cell" in rejection(proof("x in [0, 1] | -x^2", 0, {X: 1}, 1))


@pytest.mark.parametrize(
    ("text", "level", "direction", "faces", "reason"),
    [
        ("x in [0, 1] | x^2 - x", 0, {X: 1}, 2, "not concave"),
        ("x, y >= 0 | -x*y | x + y == 1", 0, {X: 1, Y: -1}, 2, "not concave"),
        ("x in [0, 1] | maximize x - x^2", 0, {X: 1}, 2, "not concave"),
        ("x in [0, 1] | x | 2*x >= 1", 1, {X: 1}, 2, "a row changes"),
        ("x in [-1, 1] | 1 - x^2 | x^2 <= 1/4", 1, {X: 1}, 2, "a row changes"),
        ("x in [0, 1]; y in [1, 2] | x | x*y >= 1/2", 1, {X: 1}, 2, "a row changes"),
        ("x in [-1, 1] | abs(x)", 1, {X: 1}, 2, "no product or square"),
        ("x in [-1, 1] | x^4", 1, {X: 1}, 2, "no product or square"),
        ("x in [-1, 1] | x + 0*sqrt(1 - 4*x^2)", 1, {X: 1}, 2, "no product or square"),
        ("x in [-1, 1] | (x^2 + x + 1)^2", 1, {X: 1}, 2, "degree above two"),
        ("x >= 0 | -x", 0, {X: 1}, 1, "no declared bound"),
        ("x, y >= 0 | -x*y - x^2/2 + x^2/2 | x - y == 0", 0, {X: 1, Y: 1}, 2, "no declared bound"),
        ("x in [1/2, 3/2] integer | x", 2, {X: 1}, 2, "integer"),
        ("x in [0, 1] | x^2 - x", 0, {Y: 1}, 2, "only variables"),
        ("x in [0, 1] | -1", 0, {}, 0, "no declared bound"),
    ],
)
def test_a_false_bound_is_rejected(text, level, direction, faces, reason):
    lines = proof(text, level, direction, faces)
    if "maximize" in text:
        lines[0] = lines[0].replace('"lower": "0", "upper": null', '"lower": null, "upper": "0"')
    assert reason in rejection(lines)
