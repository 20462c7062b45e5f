"""Dense matrices are judged by their characteristic polynomial, and sparse ones by elimination."""

from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

from exactopt.trusted.algebra.quadratic import add_product, semidefinite, squares

SIZE = 14
VECTORS = st.lists(st.integers(1, 5) | st.integers(-5, -1), min_size=SIZE, max_size=SIZE)


@given(
    st.lists(VECTORS, min_size=1, max_size=SIZE + 2), VECTORS, st.sampled_from([0, 1, 10**30]), st.sampled_from([1, -1])
)
def test_both_ways_agree(vectors, dent, rarity, sign):
    matrix = {}
    weighted = [(fmpq(sign), vector) for vector in vectors] + ([(fmpq(-sign, rarity), dent)] if rarity else [])
    for weight, vector in weighted:
        form = {j: fmpq(c) for j, c in enumerate(vector)}
        add_product(matrix, weight, form, form)
    for side in (1, -1):
        assert semidefinite(matrix, side) == all(side * weight > 0 for weight, _ in squares(matrix))
    if not rarity:
        assert semidefinite(matrix, sign)
