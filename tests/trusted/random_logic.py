"""Random formulas, their meaning in Kleene's logic, and a plain search for the values of hidden variables.

A formula is a tuple: (relation, left, right) with the sides as text, or (connective, part, ...).
"""

import operator
from fractions import Fraction
from itertools import product
from math import prod

from reference import OutsideDomain, alike, call, exact_value_of, mp, power, sign

RELATIONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
RELATIONS |= {"==": operator.eq, "!=": operator.ne}
_BINDING = {"implies": 0, "or": 1, "and": 2, "not": 3}
PARTIAL_TERMS = (
    *("log(x)", "sqrt(x)", "sqrt(y - x)", "1/x", "y/(x - y)", "x/x", "0*log(y)", "asin(x)", "x^abs(y)", "x^(-1/2)"),
    *("sqrt(1/x)", "log(sqrt(y) + 1/x)", "abs(1/y)", "sqrt(x) - sqrt(x)", "log(-1)", "sqrt(-exp(log(0)))", "log2(x*y)"),
)
TOTAL_TERMS = ("x", "x", "y", "y", "x + y", "x*y", "x^2", "max(x, y)")
NUMBERS = ("0", "0", "1", "-1", "1/2")


def draw(random, depth, terms, drawn):
    """`drawn` collects the subformulas, some of which are used again."""
    kind = random.random()
    if drawn and kind < 0.15:
        return random.choice(drawn)
    if kind > 0.97:
        return (random.choice(("true", "false")),)
    if depth == 0 or kind < 0.3:
        formula = random.choice(list(RELATIONS)), random.choice(terms), random.choice([*NUMBERS, random.choice(terms)])
    else:
        connective = random.choice(("or", "or", "and", "implies", "not"))
        formula = connective, *(draw(random, depth - 1, terms, drawn) for _ in range(1 if connective == "not" else 2))
    drawn.append(formula)
    return formula


def written(formula, binding=0):
    """With no bracket that the order of binding makes needless."""
    word, *parts = formula
    if word not in _BINDING:
        return f"{parts[0]} {word} {parts[1]}" if parts else word
    own = _BINDING[word]
    text = f"not {written(parts[0], own)}" if word == "not" else f"{written(parts[0], own + 1)} {word} "
    text += "" if word == "not" else written(parts[1], own)
    return f"({text})" if own < binding else text


def truth(formula, point):
    """True, False, or None for neither."""
    word, *parts = formula
    if word in RELATIONS:
        try:
            left, right = alike(*(exact_value_of(side, point) for side in parts))
        except OutsideDomain:
            return None
        return RELATIONS[word](sign(left - right), 0)
    if word == "implies":
        return truth(("or", ("not", parts[0]), parts[1]), point)
    values = [truth(part, point) for part in parts]
    if word == "not":
        return None if values[0] is None else not values[0]
    decisive = word in ("or", "false")
    return decisive if decisive in values else None if None in values else not decisive


def fraction(number):
    return Fraction(int(number.p), int(number.q))


def _value(expression, values):
    terms = [(c, values[j]) for j, c in expression.linear.items()]
    for c, term in expression.calls:
        operands = [_value(argument, values) for argument in term.arguments]
        if term.function == "power":
            terms.append((c, power(*operands, term.arguments[1].has_variables)))
        elif term.function in ("product", "pi"):
            terms.append((c, prod(alike(*operands)) if operands else +mp.pi))
        else:
            terms.append((c, call(term.function, *operands)))
    return sum(alike(fraction(expression.constant), *(prod(alike(fraction(c), v)) for c, v in terms if c)))


def _meets(value, limit, side, strict):
    return limit is None or side * sign(operator.sub(*alike(value, fraction(limit)))) >= strict


def _is_feasible(flat, values):
    """Fills in the guards that the chosen rows fix. Every term needs a value, whether its row is chosen or not."""
    chosen = [row for row in flat.rows if not row.condition or values[row.condition.position] == row.condition.value]
    links = {j: row for row in chosen for j in row.body.linear if j in flat.guards}
    try:
        for j in sorted(links):
            values[j] = Fraction(0)
            values[j] = -_value(links[j].body, values)
        for row in flat.rows:
            _value(row.body, values)
        _value(flat.objective, values)
        rest = [(row, _value(row.body, values)) for row in chosen if row.body.linear.keys().isdisjoint(links)]
        if not all(_meets(v, row.lower, 1, row.strict) and _meets(v, row.upper, -1, row.strict) for row, v in rest):
            return False
        return not flat.statement or _meets(
            _value(flat.objective, values), 0 * flat.objective.constant, -1, not flat.statement.strict
        )
    except OutsideDomain:
        return False


def extensions(flat, point):
    """Values of all variables, by position, that satisfy the flat rows and refute the flat statement."""
    given = [Fraction(point[variable.name]) for variable in flat.written.variables]
    hidden = range(len(given), len(flat.variables))
    for spare in (Fraction(1, 3), Fraction(7, 8)) if flat.guards else (None,):
        for choice in product(*[(spare,) if j in flat.guards else (Fraction(1), Fraction(0)) for j in hidden]):
            if _is_feasible(flat, values := [*given, *choice]):
                yield values
