"""A short run of the random search for false bounds."""

from collections import Counter

from false_bounds import search
from hypothesis import settings

from exactopt.trusted.checker.estimators import ESTIMATORS
from exactopt.trusted.checker.proof import RULES

# These only close a cell, and random ones seldom do even where the bound is true.
RARE = {"cover", "exclude"}


def test_no_false_bound_or_point_is_found():
    accepted = Counter()
    assert list(search(10 * settings().max_examples, 1, accepted)) == []
    assert accepted.keys() >= (RULES.keys() | ESTIMATORS.keys() | {"with a condition met"}) - RARE
