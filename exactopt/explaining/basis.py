"""A linear program's final basis. A certificate has only the point and the multipliers, so it is found again."""

from collections.abc import Mapping, Sequence
from typing import Any

from flint import fmpq

from exactopt.explaining.notation import ROOMY, Math, number, verbatim
from exactopt.explaining.records import Block, Heading, Record, say, table
from exactopt.explaining.vocabulary import Vocabulary
from exactopt.lp.program import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from exactopt.proof.exact_lp import ExactLP
from exactopt.run.report import row_names
from exactopt.trusted.algebra.forms import ONE, dot, mix
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.errors import ExactoptError
from exactopt.trusted.model.numbers import UNIT, ZERO

_STATUSES = {BASIC: "basic", AT_LOWER: "at lower", AT_UPPER: "at upper", AT_ZERO: "free at 0"}


def has_a_basis(model: Lifted, claim: Json) -> bool:
    problem = model.problem.written
    is_linear = not (model.origins or problem.has_logic or any(variable.integer for variable in problem.variables))
    return is_linear and claim["status"] == "optimal"


def final_basis(words: Vocabulary, claim: Json) -> Record:
    """Before any step is taken. Duals and reduced costs are rates of change of the optimum in the model's own sense."""
    model, sense = words.model, words.sense
    rows = range(CUTOFF + 1, CUTOFF + 1 + len(model.problem.rows))
    lp = ExactLP({j: model.bounds[j] for j in model.variables})
    lp.add_facts(model, rows)
    solution = lp.minimise(model.objective)
    value = sense * solution.value
    if solution.status != "optimal" or value != syntax.ratio(claim["lower"]):
        raise ExactoptError("the rational simplex disagrees with an accepted certificate; please report this model")
    x = lp.located(solution.x)
    duals = {i: sense * solution.duals.get(k, ZERO) for k, i in enumerate(rows)}
    reduced = mix((sense, model.objective), *[(-dual, model.facts[i].form) for i, dual in duals.items() if dual])
    variables = [
        {"name": words.key(j), "status": _STATUSES[status], "value": x[j], "reduced_cost": reduced.get(j, ZERO)}
        for j, status in zip(model.variables, solution.basis.columns, strict=True)
    ]
    point = x | {ONE: UNIT}
    constraints = [
        {"name": name, "status": _STATUSES[status], "value": dot(model.facts[i].form, point), "dual": duals[i]}
        for i, name, status in zip(rows, row_names(words.problem), solution.basis.rows, strict=True)
    ]
    is_same = all(claim["x"][words.key(j)] in (str(c), [str(c)] * 2) for j, c in x.items())
    blocks = [
        Heading(["The final basis"]),
        *_table(["variable", "status", "value", "reduced cost"], [*map(words.column, x)], variables, basic_first=True),
        *_table(["row", "status", "value", "dual"], [*map(verbatim, row_names(words.problem))], constraints, False),
        say(
            "The rational simplex has solved the model afresh, and confirms that this basis is primal and dual ",
            "feasible, with the value ",
            number(value, ROOMY),
            ". Its point is the certificate's." if is_same else ". The certificate has another point of that value.",
        ),
    ]
    data = {"value": value, "variables": variables, "rows": constraints, "confirmed": True, "same_point": is_same}
    return Record("basis", data, blocks)


def _table(
    headings: list[str], names: list[Math], entries: Sequence[Mapping[str, Any]], basic_first: bool
) -> list[Block]:
    """The basic variables and the tight rows come first, since a long table is cut short."""
    pairs = sorted(zip(names, entries, strict=True), key=lambda pair: (pair[1]["status"] == "basic") != basic_first)
    numbers = [[number(c, ROOMY) for c in entry.values() if isinstance(c, fmpq)] for _, entry in pairs]
    return table(headings, [[name, entry["status"], *own] for (name, entry), own in zip(pairs, numbers, strict=True)])
