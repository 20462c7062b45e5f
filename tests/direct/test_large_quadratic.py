"""A convex quadratic that is too large for its exact KKT point."""

from answers import assert_proves, solve


def test_tangents_prove_the_gap_of_a_long_sum_of_squares():
    pairs = range(1001)
    declarations = "".join(f"var x{k}, y{k} in [-5, 5]; " for k in pairs)
    squares = " + ".join(f"(x{k} - 3)^2 + (x{k} - y{k})^2" for k in pairs)
    result = solve(f"{declarations}minimize {squares} st " + "; ".join(f"x{k} + y{k} <= 1" for k in pairs))
    assert_proves(result, "5005")  # at x = 1 and y = 0
    assert result.stats["route"] == "kkt_point" and result.stats["nodes"] == 1
