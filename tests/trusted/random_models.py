"""Random expressions in x and y that the reader accepts, rich in what lifting folds, merges or cancels."""

from fractions import Fraction

FUNCTIONS = ("exp", "log", "abs", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf")
_LEAVES = ("x", "x", "x", "y", "y", "x + y", "2 - x", "x - 2*y + 1", "0", "1", "2", "-1", "1/2", "pi")
_EXPONENTS = ("0", "1", "2", "2", "3", "4", "-1", "-2", "-3", "1/2", "1/3", "3/2", "-1/2")
_SHAPES = (
    *[f"{name}({{0}})" for name in (*FUNCTIONS, "log10", "-")],
    *["sin(pi*({0}))", "cos(({0})*pi/3)", "({0})*log({0})", "({0})*log(({0})/({1}))", "1 - 3*({0})"],
    *["0*({0})", "({0})/({0})", "({0}) - ({0})", "({0})*({0})^(-2)", "sqrt({0})*({0})", "(({0}) + 1)/({0})"],
    *3 * ["({0}) + ({1})", "({0}) - 2*({1})", "({0})*({1})", "({0})/({1})", "max({0}, {1})", "min({0}, {1})"],
)


def expression(random, depth, leaves=_LEAVES):
    if depth == 0 or random.random() < 0.15:
        return random.choice(leaves)
    if random.random() < 0.25:
        return f"({expression(random, depth - 1, leaves)})^({_exponent(random)})"
    return random.choice(_SHAPES).format(expression(random, depth - 1, leaves), expression(random, depth - 1, leaves))


def _exponent(random):
    """A plain number, or any expression of constants, or of a variable.

    The reader collects linear terms, so that y - y is the constant 0. Inside abs, y stays.
    """
    kind = random.random()
    if kind < 0.5:
        return random.choice(_EXPONENTS)
    return expression(random, 1, ("1", "2", "3", "-1", "1/2", "pi") if kind < 0.8 else ("abs(y)", "abs(x)", "2"))


def box(random):
    """The range of each variable."""
    ends = (-2, -1, 0, 0, Fraction(1, 2), 1, 2)
    return {name: sorted(random.sample(sorted(set(ends)), 2)) for name in "xy"}


def declarations(ranges):
    return "".join(f"var {name} in [{low}, {high}]\n" for name, (low, high) in ranges.items())


def grid(ranges):
    """The corners and the middle of the box, and its points with a coordinate at 0 or 1, where domains end."""
    x, y = (
        sorted({low, high, Fraction(low + high, 2), *(c for c in (0, 1) if low < c < high)})
        for low, high in ranges.values()
    )
    return [{"x": a, "y": b} for a in x for b in y]
