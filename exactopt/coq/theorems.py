"""What a certificate's claim says, as propositions about the translated model."""

from typing import NamedTuple

from flint import fmpq

from exactopt.coq import terms
from exactopt.coq.translation import CoqModel, Proposition, relation
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.numbers import ZERO, parse_ratio

FALSE = Proposition("False", "Falsity")
_DENIALS = {">=": "<", "<=": ">", ">": "<=", "<": ">="}


class Universal(NamedTuple):
    """Every feasible point satisfies the goal. With a `level`, the goal is that the minimised objective is above it."""

    name: str
    goal: Proposition
    level: fmpq | None


class Example(NamedTuple):
    """This point is feasible, and satisfies the formula."""

    name: str
    point: list[fmpq]
    formula: Proposition


def _measure(translation: CoqModel) -> terms.Term:
    """What the claim's bounds are about: the objective, by name, or a statement's margin."""
    statement, sides = translation.statement, translation.sides
    if statement is None:
        return sides[0]._replace(text=" ".join(["objective", *translation.names]))
    return terms.minus(*(sides if statement.relation[0] == ">" else sides[::-1]))


def stated(translation: CoqModel) -> Proposition | None:
    statement = translation.statement
    return statement and relation(translation.sides[0], statement.relation, translation.sides[1])


def _end(claim: Json, key: str) -> fmpq | None:
    return None if claim[key] is None else parse_ratio(claim[key])


def universal(translation: CoqModel, claim: Json) -> Universal | None:
    if claim["status"] == "unbounded":
        raise UnsupportedError("Coq's checker does not know the ray of an unbounded model, with or without --core")
    if claim["status"] == "infeasible" or claim.get("vacuous"):
        return Universal("infeasible", FALSE, None)
    if claim["status"] == "proven" and (goal := stated(translation)):
        return Universal("statement", goal, ZERO)
    maximize = translation.problem.maximize
    if (bound := _end(claim, "upper" if maximize else "lower")) is None:
        return None
    sign = "<=" if maximize else ">="
    return Universal("bound", relation(_measure(translation), sign, terms.number(bound)), -bound if maximize else bound)


def example(translation: CoqModel, claim: Json) -> Example | None:
    """None unless the claim has a rational point."""
    problem = translation.problem
    coordinates = None if claim["x"] is None else [claim["x"][variable.name] for variable in problem.variables]
    if coordinates is None or not all(isinstance(x, str) for x in coordinates):
        return None
    point = [parse_ratio(x) for x in coordinates]
    if claim["status"] == "refuted" and translation.statement:
        left, right = translation.sides
        return Example("counterexample", point, relation(left, _DENIALS[translation.statement.relation], right))
    if (value := _end(claim, "lower" if problem.maximize else "upper")) is None:
        return None
    return Example(
        "attained", point, relation(_measure(translation), ">=" if problem.maximize else "<=", terms.number(value))
    )
