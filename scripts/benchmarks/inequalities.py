"""Algebraic statements against Triple-SOS and Z3. `python -m benchmarks.inequalities PROVER FILE` prints their answer.

Both get the statement term for term. It must be one inequality, with plain rows.
"""

import os
import sys
from functools import reduce
from math import prod
from pathlib import Path
from typing import Any

from flint import fmpq

from benchmarks import deciders
from benchmarks.deciders import Decider
from exactopt import Problem, read
from exactopt.trusted.model.expression import Call, Expression

_PROVERS = {
    "exactopt": Decider("exactopt", lambda file: ["exactopt", "prove", str(file), "--certificate", os.devnull]),
    "Triple-SOS": Decider("triples", lambda file: [__name__, "Triple-SOS", str(file)]),
    "Z3": Decider("z3", lambda file: [__name__, "Z3", str(file)]),
}


def compare(folder: Path, seconds: float) -> None:
    if not (files := sorted(folder.rglob("*.xopt"))):
        raise SystemExit(f"scripts/benchmark: {folder} has no .xopt files")
    deciders.compare(files, _PROVERS, ("proven", "refuted"), seconds)


class _Translation:
    """A subclass gives the numbers, the variables, and the functions other than sums and products."""

    def __init__(self, problem: Problem) -> None:
        self.variables = [self.variable(f"x{j}") for j in range(len(problem.variables))]
        self.margin = self.total(problem.objective)
        self.nonnegative, self.zero = [], []
        rows = [(self.total(row.body), row.lower, row.upper) for row in problem.plain_rows()]
        rows += [(x, own.lower, own.upper) for x, own in zip(self.variables, problem.variables, strict=True)]
        for body, lower, upper in rows:
            if lower is not None and lower == upper:
                self.zero.append(body - self.number(lower))
            else:
                self.nonnegative += [] if lower is None else [body - self.number(lower)]
                self.nonnegative += [] if upper is None else [self.number(upper) - body]

    def total(self, expression: Expression) -> Any:
        terms = [self.number(c) * self.variables[j] for j, c in expression.linear.items()]
        terms += [self.number(c) * self._call(call) for c, call in expression.calls]
        return sum(terms, self.number(expression.constant))

    def _call(self, call: Call) -> Any:
        if call.function == "power" and call.arguments[1].is_rational:
            return self.power(self.total(call.arguments[0]), call.arguments[1].constant)
        operands = list(map(self.total, call.arguments))
        if call.function == "product":
            return prod(operands[1:], start=operands[0])
        if call.function not in ("abs", "min", "max"):
            raise SystemExit(f"{call.function} is not algebraic")
        return self.piecewise(call.function, operands)

    def variable(self, name: str) -> Any:
        raise NotImplementedError

    def number(self, value: fmpq) -> Any:
        raise NotImplementedError

    def power(self, base: Any, exponent: fmpq) -> Any:
        raise NotImplementedError

    def piecewise(self, function: str, operands: list[Any]) -> Any:
        raise NotImplementedError


def _ask_triples(problem: Problem) -> str:
    import sympy
    from triples import sum_of_squares

    class InSympy(_Translation):
        def variable(self, name: str) -> Any:
            return sympy.Symbol(name)

        def number(self, value: fmpq) -> Any:
            return sympy.Rational(str(value))

        def power(self, base: Any, exponent: fmpq) -> Any:
            return base ** self.number(exponent)

        def piecewise(self, function: str, operands: list[Any]) -> Any:
            return getattr(sympy, function.title())(*operands)

    statement = InSympy(problem)
    return "unknown" if sum_of_squares(statement.margin, statement.nonnegative, statement.zero) is None else "proven"


def _ask_z3(problem: Problem) -> str:
    import z3

    solver, roots = z3.SolverFor("QF_NRA"), {}

    class InZ3(_Translation):
        def variable(self, name: str) -> Any:
            return z3.Real(name)

        def number(self, value: fmpq) -> Any:
            return z3.RealVal(str(value))

        def power(self, base: Any, exponent: fmpq) -> Any:
            """A root is a variable with its equation, and a divisor is not 0."""
            if exponent.q > 1:
                root = roots.setdefault((base.sexpr(), exponent.q), z3.FreshReal())
                solver.add(root >= 0, z3.Product([root] * int(exponent.q)) == base)
                base = root
            if exponent < 0:
                solver.add(base != 0)
            whole = z3.Product([self.number(fmpq(1)), *[base] * abs(int(exponent.p))])
            return 1 / whole if exponent < 0 else whole

        def piecewise(self, function: str, operands: list[Any]) -> Any:
            if function == "abs":
                return z3.Abs(operands[0])
            return reduce(lambda a, b: z3.If(a >= b if function == "max" else a <= b, a, b), operands)

    statement = InZ3(problem)
    solver.add(*(f >= 0 for f in statement.nonnegative), *(f == 0 for f in statement.zero))
    solver.add(statement.margin <= 0 if problem.statement.relation in ("<", ">") else statement.margin < 0)
    return {"unsat": "proven", "sat": "refuted"}.get(str(solver.check()), "unknown")


if __name__ == "__main__":
    print({"Triple-SOS": _ask_triples, "Z3": _ask_z3}[sys.argv[1]](read(sys.argv[2])))
