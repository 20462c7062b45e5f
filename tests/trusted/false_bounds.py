"""A random search for false bounds and false points, which prints each that the checker accepts.

A model is drawn, and the plain evaluator finds a feasible point. The claim is a bound above the value there, so that
point is a counterexample, and every accepted step must keep it in an open cell and on the right side of every fact.

    PYTHONPATH=tests:CHECKOUT python tests/trusted/false_bounds.py --models 5000 --seed 1
"""

import argparse
import json
import time
from collections import Counter
from contextlib import suppress
from fractions import Fraction
from random import Random
from typing import NamedTuple

from flint import fmpq
from forger import Forger, ratio
from handmade import LEVEL, ONE, X, Y, mp, real
from random_logic import PARTIAL_TERMS, TOTAL_TERMS, draw, extensions, truth, written
from random_models import box, declarations, expression, grid
from reference import OutsideDomain, Unsure, value_of

from exactopt.trusted.algebra.values import Reals
from exactopt.trusted.checker.certificate import FORMAT, Checker, check_lines
from exactopt.trusted.checker.proof import RULES
from exactopt.trusted.model.errors import CertificateError, ExactoptError

STEPS = 40  # tried on each model
DRAWS = (
    *sorted(RULES.keys() - {"extreme"}),
    *["close"] * 5,
    *["derive"] * 10,
    "simplex",
    "cone",
    "exclude",
    *["polygon", "psatz", "split", "vertex"] * 2,
)
ROUNDING = 1e-40


class Finding(NamedTuple):
    what: str
    lines: list[str]


class Drawn(NamedTuple):
    """Minimise the objective on the box, where x + y is at most `reach` and the row is at most `limit`, or equal.

    Some models also have a formula that must be true.
    """

    ranges: dict
    whole: bool  # whether y is an integer
    objective: str
    reach: Fraction
    row: str
    relation: str
    limit: Fraction
    formula: tuple | None = None

    @property
    def text(self):
        variables = declarations(self.ranges).rstrip() + " integer" * self.whole
        rows = f"x + y <= {self.reach}\n{self.row} {self.relation} {self.limit}"
        rows += f"\n{written(self.formula)}" if self.formula else ""
        return f"{variables}\nminimize {self.objective}\nsubject to\n{rows}"

    def value(self, point):
        """None if the point is not feasible."""
        try:
            value, excess = value_of(self.objective, point), value_of(self.row, point) - real(self.limit)
        except OutsideDomain:
            return None
        if 0 < abs(excess) < ROUNDING or (not excess and self.row not in PLAIN_ROWS):
            raise Unsure
        holds = excess <= 0 if self.relation == "<=" else excess == 0
        holds = holds and (not self.formula or truth(self.formula, point))
        is_whole = not self.whole or Fraction(point["y"]).denominator == 1
        return value if holds and is_whole and sum(point.values()) <= self.reach else None


PLAIN_ROWS = ("0", "0", "0", "x - y", "y - x^2", "x*y", "-x^2 - y^2")
QUADRATICS = ("x*y", "-x^2", "x^2 - y^2", "x - y^2", "(x - y)^2", "x")


def draw_model(random):
    ranges = box(random)
    objective = random.choice(QUADRATICS) if random.random() < 0.1 else expression(random, random.choice((1, 2, 2, 3)))
    row = random.choice([*PLAIN_ROWS, expression(random, 2)])
    limit = Fraction(1, 7)
    if row in PLAIN_ROWS:
        limit = ratio(value_of(row, random.choice(grid(ranges))))
    relation = random.choice(("<=", "<=", "==")) if row in PLAIN_ROWS else "<="
    reach = sum(high for _, high in ranges.values()) - random.choice((0, 0, Fraction(1, 2)))
    has_logic = FORMAT >= 3 and random.random() < 0.3
    formula = draw(random, random.choice((0, 1, 1)), (*TOTAL_TERMS, *PARTIAL_TERMS), []) if has_logic else None
    return Drawn(ranges, random.random() < 0.2, objective, reach, row, relation, limit, formula)


def header(text, lower=None, upper=None, x=None, hidden=(), version=FORMAT):
    claim = {"status": "limit", "lower": lower, "upper": upper, "x": x}
    return json.dumps({"format": version, "precision": 100, "problem": text, "claim": claim, "hidden": hidden})


def false_point(random, model, point, value):
    """The claim that an infeasible point is feasible, or that a feasible one is better than it is."""
    upper = 10**20 if value is None else ratio(value) - Fraction(1, 10**6) * (1 + abs(ratio(value)))
    hidden = []
    if model.formula:
        flat = Checker(header(model.text)).proof.model.problem
        choices = (*point.values(), 1), (0, 1, 1)
        hidden = [str(random.choice(choices[variable.integer])) for variable in flat.variables[2:]]
    lines = [header(model.text, upper=str(upper), x={name: str(c) for name, c in point.items()}, hidden=hidden)]
    with suppress(CertificateError):
        check_lines(lines)
        return Finding("a false point", lines)
    return None


def column_values(model, point, level):
    """Of the columns that the checker can evaluate. If it has invented a domain, some are missing."""
    reals = Reals(model, 400)
    values = {ONE: 1, LEVEL: level, X: point["x"], Y: point["y"]}
    if len(model.variables) > 2:
        extended = next(extensions(model.problem, point))
        values |= {
            j: c if isinstance(c, Fraction) else int(c * 2**300) / Fraction(2**300) for j, c in enumerate(extended, X)
        }
    values = {j: fmpq(*Fraction(c).as_integer_ratio()) for j, c in values.items()}
    with suppress(ArithmeticError):
        reals.complete(values, range(model.variables.stop, len(model.columns)))
    return {j: real(reals.enclosure(value)[0]) for j, value in values.items()}


def satisfies(values, form, lower, upper, strict=False):
    if not form.keys() <= values.keys():
        return True
    terms = [real(c) * values[j] for j, c in form.items()]
    rounding = ROUNDING * (1 + sum(map(abs, terms)))
    room = min(sum(terms) - real(lower), real(upper) - sum(terms))
    return room > rounding if strict else room >= -rounding


def in_simplex(simplex, values):
    """False for a flat simplex, in which case another holds the point, or the search of this model ends."""
    corners = [[*map(real, row), 1] for row in simplex.corners.tolist()]
    try:
        weights = mp.lu_solve(mp.matrix(corners).T, [*(values.get(j, 0) for j in simplex.columns), 1])
    except (ZeroDivisionError, TypeError):  # mpmath raises either for a singular matrix
        return False
    return min(weights) >= -ROUNDING


def holds(cell, values):
    within = all(satisfies(values, {j: 1}, *bounds) for j, bounds in enumerate(cell.bounds))
    return within and not cell.empty and all(satisfies(values, *fact) for fact in cell.local.values())


def moved_to_a_face(model, point, direction):
    """The better end of the segment through the point, which `extreme` promises to be a counterexample too."""
    rates = {"xy"[j - X]: int(rate) for j, rate in zip(*direction, strict=True)}
    limits = [
        sorted((end - point[name]) / Fraction(rate) for end in model.ranges[name]) for name, rate in rates.items()
    ]
    steps = max(low for low, _ in limits), min(high for _, high in limits)
    ends = [{name: c + step * rates.get(name, 0) for name, c in point.items()} for step in steps]
    return min((end for end in ends if model.value(end) is not None), key=model.value, default=None)


def false_bound(random, model, point, accepted):
    """Counts the rules and estimators that were `accepted`. Some bounds are true, so that closing steps count too."""
    is_false = random.random() < 0.8
    excess = random.choice((Fraction(1, 10**4), Fraction(1, 4))) if is_false else -random.choice((1, 9))
    level = ratio(model.value(point)) + excess
    lines = [header(model.text, lower=str(level), version=FORMAT if model.formula else random.choice((2, FORMAT)))]
    proof = Checker(lines[0]).proof
    values = column_values(proof.model, point, level)
    if is_false and not holds(proof.cells[0], values):
        return closed_at_once(lines[0]) or Finding("a counterexample lost by lifting", lines)
    # `extreme` moves the counterexample, so it comes before any step that holds for the present one alone.
    for name in ["extreme", *random.choices(DRAWS, k=STEPS)]:
        try:
            step = [name, *getattr(Forger(random, proof, values), name)()]
            proof.used.clear()
            proof.apply(step)
        except (ExactoptError, ArithmeticError):
            continue
        accepted.update(proof.used)
        if model.formula and any(
            cell.fact(i) != proof.model.facts[i] for i in proof.model.conditionals for cell in proof.cells
        ):
            accepted["with a condition met"] += 1
        lines.append(json.dumps(step))
        if name == "extreme" and is_false:
            point = moved_to_a_face(model, point, step[1])
            if point is None or model.value(point) >= real(level):
                return Finding("extreme has no counterexample on a face", lines)
        if name == "extreme" or len(values) < len(proof.model.columns):
            values = column_values(proof.model, point, level)
        cells = [cell for cell in proof.cells if holds(cell, values)]
        if is_false and not proof.cells:
            return Finding(f"a false bound by {', '.join(sorted(proof.used))}", lines)
        if is_false and not (cells and all(satisfies(values, *fact) for fact in proof.model.facts)):
            return Finding(f"a counterexample lost by {', '.join(sorted(proof.used))}", lines)
        cells = [cell for cell in cells if name != "subdivide" or in_simplex(cell.simplex, values)]
        if not cells:
            break
        proof.cells[:] = [random.choice(cells)]  # the others are taken as closed
    return None


def closed_at_once(first):
    lines = [first, json.dumps(["close", [[0], [-1]]])]
    with suppress(CertificateError):
        check_lines(lines)
        return Finding("a false bound by close", lines)
    return None


def search(models, seed, accepted):
    random = Random(seed)
    for _ in range(models):
        with suppress(Unsure, CertificateError):  # the latter for a model that is refused
            model = draw_model(random)
            points = [(model.value(point), point) for point in grid(model.ranges)]
            value, point = random.choice(points)
            if finding := false_point(random, model, point, value):
                yield finding
            if feasible := [pair for pair in points if pair[0] is not None]:
                _, point = random.choice([min(feasible, key=lambda pair: pair[0]), random.choice(feasible)])
                if finding := false_bound(random, model, point, accepted):
                    yield finding


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--models", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=1)
    arguments, accepted, found = parser.parse_args(), Counter(), 0
    for what, lines in search(arguments.models, arguments.seed, accepted):
        found += 1
        print(f"After {time.process_time():.0f} s, {what}:", *lines, sep="\n", flush=True)
    print(f"{found} found in {time.process_time():.0f} s. Accepted: {dict(accepted.most_common())}")
    return int(found > 0)


if __name__ == "__main__":
    raise SystemExit(main())
