"""What the solver's tests share: models on one line, and the judgement of a result."""

from fractions import Fraction

import oracles
import sympy

import exactopt

TIME_LIMIT = 20  # far more than any test needs, so that a stall fails instead of hanging
HAIR = Fraction(1, 10**30)


def model(line: str) -> str:
    """`;` stands for a line break and ` st ` for `subject to`."""
    return line.replace(" st ", "\nsubject to\n").replace("; ", "\n") + "\n"


def solve(text: str, method: str = "auto", **settings) -> exactopt.Result:
    return exactopt.solve(model(text), method=method, time_limit=TIME_LIMIT, **settings)


def assert_proves(result: exactopt.Result, optimum, exact: bool = False, gap: str = "1e-6") -> None:
    """The optimum is anything that sympy reads: oo for an infeasible model, -oo for an unbounded one."""
    optimum = sympy.sympify(optimum, rational=True)
    assert exactopt.check(result)[:4] == (result.status, result.lower, result.upper, result.x)
    if not optimum.is_finite:
        assert result.status == ("infeasible" if optimum > 0 else "unbounded")
        assert (result.lower, result.upper, result.value) == (None, None, None)
        return
    assert result.status in (("optimal",) if exact else ("optimal", "within_gap"))
    rounding = oracles.ROUNDING * max(1, abs(oracles.numeric(optimum)))
    assert result.lower - rounding <= oracles.numeric(optimum) <= result.upper + rounding
    width = HAIR if result.status == "optimal" else Fraction(gap) * max(1, abs(result.lower), abs(result.upper))
    assert result.upper - result.lower <= width


def assert_floats_sufficed(result: exactopt.Result) -> None:
    assert not result.stats.get("float_failures") and not result.stats.get("rejected_drafts")


def assert_agree(*results: exactopt.Result) -> None:
    """Proven enclosures of one optimum overlap."""
    assert {result.status for result in results} <= {"optimal", "within_gap"}
    assert max(result.lower for result in results) <= min(result.upper for result in results)
