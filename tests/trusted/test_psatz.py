"""What `psatz` must respect besides its own conditions, which `psatz_proofs.py` forges."""

from handmade import bound_certificate, rejection
from psatz_proofs import GOAL, T, absurd, psatz, term


def test_a_conditional_row_is_no_premise_where_its_condition_is_open():
    steps = psatz(GOAL, ["fact", 1, 1], absurd(term(0), term(1)))
    assert "infinite" in rejection(bound_certificate("x; z binary | x | z == 1 implies x >= 0", 0, steps))


def test_the_definition_of_a_very_high_root_is_charged_first():
    steps = psatz(["definition", T], absurd())
    assert "limit" in rejection(bound_certificate("x in [1, 2] | x^(1/10^12)", 0, steps))
