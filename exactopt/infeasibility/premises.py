"""What a proof takes from its model: rows, declared bounds, and that each term is defined."""

from collections.abc import Collection, Iterable

from exactopt.infeasibility.linear import Subsystem
from exactopt.trusted.algebra.forms import FIRST_VARIABLE
from exactopt.trusted.algebra.intervals import LINE
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.model.expression import Call, Expression, distinct_calls
from exactopt.trusted.model.flat import Flat

Ground = int  # a premise, or several grounds together
NOTHING: Ground = 0


def everything(problem: Flat) -> Subsystem:
    variables = enumerate(problem.variables)
    bounded = [j for j, variable in variables if variable.lower is not None or variable.upper is not None]
    return Subsystem(list(range(len(problem.rows))), bounded)


class Premises:
    """A model's premises, the grounds that are joined from them, and which of them have been used.

    Each row is a premise, and so is each column: a variable's stands for its bounds, and an atom's for its domain.
    Integrality is taken for granted.
    """

    def __init__(self, model: Lifted) -> None:
        self.model = model
        self.restricted = {
            j
            for j, column in enumerate(model.columns)
            if column.kind == "atom" and not model.constant[j] and not column.atom.defined_on(LINE)
        }
        self._first_column = 1 + len(model.problem.rows)  # a row's ground is the number of its fact
        self._parts: list[Collection[Ground]] = [()] * (self._first_column + len(model.columns))
        self._used = {NOTHING}

    def join(self, grounds: Iterable[Ground]) -> Ground:
        parts = set(grounds) - self._used  # what is used already need not be followed again
        if len(parts) <= 1:
            return parts.pop() if parts else NOTHING
        self._parts.append(tuple(parts))
        return len(self._parts) - 1

    def use(self, ground: Ground) -> None:
        waiting = [ground]
        while waiting:
            if (ground := waiting.pop()) not in self._used:
                self._used.add(ground)
                waiting += self._parts[ground]

    def declared(self, variable: int) -> Ground:
        return self._first_column + variable

    def domains(self, columns: Iterable[int]) -> Ground:
        return self.join(self._first_column + j for j in columns if j in self.restricted)

    def domains_over(self, column: int) -> Ground:
        """The domains that restrict a column."""
        return self.domains(self.model.users.get(column, ()))

    def of_facts(self) -> list[Ground]:
        """For each fact of the model as lifted. The cutoff rests on nothing, since its level is a free unknown."""
        definitions = set(self.model.definitions.values())
        grounds = list(range(self._first_column))
        for number in range(self._first_column, len(self.model.facts)):
            columns = () if number in definitions else self.model.facts[number].form  # the others state domains
            grounds.append(self.join(map(self.domains_over, columns)))
        return grounds

    def used(self) -> Subsystem:
        """A domain brings in a row that has its term, unless the objective or a row named already has it.

        Only an unconditional row imposes a domain. Any other follows from the bounds, or is a guard's own.
        """
        model, problem = self.model, self.model.problem
        rows = [i for i in range(len(problem.rows)) if CUTOFF + 1 + i in self._used]
        bounds = {j - FIRST_VARIABLE for j in model.variables if self.declared(j) in self._used}
        imposing = {i: row.body for i, row in enumerate(problem.rows) if not row.condition}
        for term in [model.origins[j] for j in sorted(self.restricted) if self._first_column + j in self._used]:
            named = (problem.objective, *(imposing[i] for i in rows if i in imposing))
            if any(_contains(expression, term) for expression in named):
                continue
            if (row := next((i for i, body in imposing.items() if _contains(body, term)), None)) is not None:
                rows.append(row)
            else:
                bounds.update(term.arguments[0].linear)
        return Subsystem(sorted(rows), sorted(bounds))


def _contains(expression: Expression, term: Call) -> bool:
    return term in distinct_calls(expression)
