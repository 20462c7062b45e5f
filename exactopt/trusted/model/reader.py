"""The .xopt parser."""

from itertools import pairwise

from . import expression as ex
from . import limits
from .definitions import Definition, parameter
from .expression import Expression
from .formula import INEQUALITIES, OPPOSITES, Comparison, Formula, compare
from .logic_reader import LogicReader
from .numbers import UNIT, ZERO
from .problem import LogicalRow, Problem, Row, Variable, relate, required
from .tokens import RESERVED, SENSES

_CLOSED = {"<=", ">=", "=="}


def parse(text: str) -> Problem:
    """Read a model from .xopt text."""
    limits.enforce("bytes", len(text), "the size of the model")
    return Parser(text).problem()


class Parser(LogicReader):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.variables: list[Variable] = []
        self.rows: list[Row | LogicalRow] = []
        self.bound_rows: dict[int, int] = {}

    def problem(self) -> Problem:
        tokens = self.tokens
        objective, maximize, statement = None, False, None
        while True:
            tokens.skip_newlines()
            if tokens.kind == "end":
                break
            if tokens.keyword == "var":
                self.declaration()
            elif tokens.keyword == "let" and tokens.following.kind in ("word", "quoted"):
                self.definition()
            elif objective is None and tokens.keyword in SENSES:
                maximize = SENSES[tokens.keyword]
                objective = self.objective()
            elif objective is None and tokens.keyword == "prove":
                statement = self.statement()
                objective = statement.margin if isinstance(statement, Comparison) else ex.number(ZERO)
            elif tokens.take("subject"):
                objective = objective or ex.number(ZERO)
            elif objective is None:
                raise tokens.unexpected("'var', 'let', 'minimize', 'maximize', 'prove' or 'subject to'")
            elif tokens.keyword in SENSES and (tokens.keyword not in ex.FUNCTIONS or tokens.following.kind == "word"):
                raise tokens.error("a model has one objective, which comes before 'subject to'")
            else:
                self.row()
        if objective is None and not self.variables:
            raise tokens.error("the model has no 'minimize' or 'maximize', and no 'prove'")
        objective = objective or ex.number(ZERO)
        return Problem(self.variables, maximize, objective, self.rows, tokens.source, statement, self.bound_rows)

    def end_statement(self) -> None:
        if self.tokens.kind not in ("newline", "end"):
            raise self.tokens.unexpected("an operator or the end of the line")

    def new_name(self, what: str, may_hide: bool = False) -> str:
        """The name after a keyword, a bracket or a comma."""
        tokens = self.tokens
        tokens.advance()
        tokens.skip_newlines()
        name = tokens.text
        if tokens.kind not in ("word", "quoted"):
            raise tokens.unexpected(what)
        if tokens.keyword in RESERVED:
            raise tokens.error(f'{name!r} is reserved; as a name, write it in quotes: "{name}"')
        if name in self.parameters if may_hide else self.is_declared(name):
            raise tokens.error(f"{name!r} is declared twice")
        tokens.advance()
        return name

    def definition(self) -> None:
        tokens = self.tokens
        name = self.new_name("a name")
        while tokens.kind == ("," if self.parameters else "("):
            hiding = self.new_name("a parameter's name", may_hide=True)
            self.parameters[hiding] = ex.of_call(parameter(len(self.parameters)))
            tokens.skip_newlines()
        if self.parameters and not tokens.take(")"):
            raise tokens.unexpected("',' or ')'")
        if not tokens.take("=="):
            raise tokens.unexpected("'='")
        self.forget_variables()
        tokens.skip_newlines()
        body = self.formula() if self.at_formula() else self.sum()
        if isinstance(body, Expression) and tokens.kind in OPPOSITES:
            body = self.formula(self.of_chain(self.chain(body)))
        self.definitions[name] = Definition(body, len(self.parameters))
        self.parameters = {}
        self.end_statement()

    def declaration(self) -> None:
        tokens = self.tokens
        first = len(self.variables)
        while len(self.variables) == first or tokens.kind == ",":
            name = self.new_name("a variable's name")
            self.positions[name] = len(self.variables)
            self.variables.append(Variable(name, None, None))
        kind = self.whole_kind()
        bounds = self.declared_bounds()
        kind = kind or self.whole_kind()
        for relation, bound in bounds.items():
            for j in range(first, len(self.variables)):
                if bound is not None and (not bound.is_rational or relation not in _CLOSED):
                    self.bound_rows[len(self.rows)] = j
                    self.rows.append(required(None, compare(ex.variable(j), relation, bound)))
                if bound is not None and bound.is_rational:
                    name, lower, upper, _ = self.variables[j]
                    ends = (bound.constant, upper) if relation[0] == ">" else (lower, bound.constant)
                    self.variables[j] = Variable(name, *ends)
        for j, (name, lower, upper, _) in enumerate(self.variables[first:] if kind else (), first):
            if kind == "binary":
                lower, upper = ZERO if lower is None else max(lower, ZERO), UNIT if upper is None else min(upper, UNIT)
            self.variables[j] = Variable(name, lower, upper, integer=True)
        self.end_statement()

    def whole_kind(self) -> str:
        """`integer` or `binary`, if that comes next."""
        kind = self.tokens.keyword
        return kind if kind in ("integer", "binary") and self.tokens.take("word") else ""

    def declared_bounds(self) -> dict[str, Expression | None]:
        tokens = self.tokens
        bounds: dict[str, Expression | None] = {}
        if tokens.keyword == "in":
            tokens.advance()
            relation = ">" if tokens.kind == "(" else ">="
            self.open("(" if relation == ">" else "[")
            bounds[relation] = self.side(-1)
            if not tokens.take(","):
                raise tokens.unexpected("an operator or ','")
            upper = self.side(1)
            bounds["<" if tokens.kind == ")" else "<="] = upper
            self.close(")" if tokens.kind == ")" else "]")
        while (relation := tokens.kind) in INEQUALITIES and all(known[0] != relation[0] for known in bounds):
            tokens.advance()
            bounds[relation] = self.side(1 if relation[0] == "<" else -1)
        if not bounds and tokens.take("=="):
            bounds[">="] = bounds["<="] = self.sum()
        return bounds

    def label(self) -> str | None:
        tokens = self.tokens
        name, start = tokens.text, tokens.position
        if tokens.kind not in ("word", "quoted"):
            return None
        tokens.advance()
        if tokens.take(":"):
            return name
        tokens.jump(start)
        return None

    def objective(self) -> Expression:
        self.open_goal()
        objective = self.sum()
        self.close_goal("the objective runs until 'subject to'; put that before the rows")
        return objective

    def statement(self) -> Comparison | Formula:
        self.open_goal()
        first = None if self.at_formula() else self.of_chain(self.chain(self.side(-1)))
        formula = self.formula(first)
        self.close_goal("put 'subject to' before the hypotheses")
        is_plain = formula is first and formula.comparison and formula.comparison.relation in INEQUALITIES
        return formula.comparison if is_plain and formula.comparison else formula

    def open_goal(self) -> None:
        self.tokens.advance()
        self.tokens.take(":")
        self.tokens.skip_newlines()
        self.label()
        self.multiline = True

    def close_goal(self, if_relation_follows: str) -> None:
        tokens = self.tokens
        self.multiline = False
        if tokens.kind in OPPOSITES:
            raise tokens.error(if_relation_follows)
        if tokens.previous.kind != "newline" and tokens.kind != "subject":
            self.end_statement()

    def row(self) -> None:
        name = self.label()
        self.tokens.skip_newlines()
        if (word := self.connective()) and not self.is_declared(self.tokens.text):
            raise self.tokens.error(f"a row cannot begin with {word!r}; to go on, end the line before with {word!r}")
        chain = None if self.at_formula() else self.chain(self.side(-1))
        if chain and _CLOSED.issuperset(chain.relations) and not self.connective():
            self.plain_row(name, [side for side in chain.sides if side is not None], chain.relations[0])
        else:
            self.rows.append(LogicalRow(name, self.formula(self.of_chain(chain) if chain else None)))
        self.end_statement()

    def plain_row(self, name: str | None, chain: list[Expression], relation: str) -> None:
        if len(chain) == 1:
            self.rows.append(Row(name, chain[0], None, None))
        elif len(chain) == 3 and relation != "==" and chain[0].is_rational and chain[2].is_rational:
            low, body, high = chain if relation == "<=" else chain[::-1]
            self.rows.append(Row(name, body, low.constant, high.constant))
        else:
            self.rows += [relate(name, first, relation, second) for first, second in pairwise(chain)]
