"""Following a proof of infeasibility back to the rows and bounds that it rests on.

The proof is replayed with a ground beside each fact and each bound of a cell: premises that imply it, given the case
distinctions made so far. The grounds of the steps that close cells therefore contradict each other. A ground may hold
more than is needed, never less.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence

from flint import fmpq

from exactopt.infeasibility.linear import Subsystem
from exactopt.infeasibility.premises import NOTHING, Ground, Premises, everything
from exactopt.trusted.algebra.columns import image
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, Form, mix
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.algebra.values import Reals
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.cell import START_PRECISION, Cell
from exactopt.trusted.checker.proof import Proof
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.numbers import UNIT

LOWER, UPPER = 0, 1  # the ends of an interval
CellGrounds = list[tuple[Ground, Ground]]  # of each column's bounds
Stated = Mapping[tuple[int, int], tuple[fmpq, Ground]]  # the bounds that a step states, by column and end

_WITHOUT_PREMISES = ("branch", "column", "fold", "identity", "refresh", "split", "subdivide", "support")
_ON_ONE_TERM = ("line", "mccormick", "secant", "tangent")
_ON_A_FORM = ("multilinear",)
# These rules are taken to rest on the whole cell, and on the facts that these find among their fields.
_ON_THE_WHOLE_CELL: dict[str, Callable[..., list[Json]]] = {
    "cone": lambda row, *_: [row[0]],
    "cover": lambda row, *fields: [row[0], *(facet[0][0] for facet in fields[-1])],
    "cut": lambda row, constraints, *_: [key for key, _ in (row, *constraints)],
    "exclude": lambda *combinations: [key for keys, _ in combinations for key in keys],
    "polygon": lambda row, *fields: [key for key, _ in (row, *fields[-1])],
    "simplex": lambda constraints, lid, *_: [key for key, _ in (lid, *constraints)],
    "vertex": lambda row, constraints, *_: [key for key, _ in (row, *constraints)],
}


def traced(premises: Premises, lines: Sequence[str], poll: Callable[[], None]) -> Subsystem:
    """`lines` are the steps of an accepted proof. If one has a rule that is unknown here, nothing is left out."""
    trace = _Trace(premises, poll)
    for line in lines:
        if not trace.follow(syntax.decode_line(line)):
            return everything(premises.model.problem)
    return premises.used()


def _facts_among(lines: list[Json]) -> list[Json]:
    nested = [key for line in lines if line[0] == "suppose" for key in _facts_among(line[3])]
    return [*(line[1] for line in lines if line[0] == "fact"), *nested]


def _end(side: int) -> int:
    return LOWER if side > 0 else UPPER


class _Trace:
    def __init__(self, premises: Premises, poll: Callable[[], None]) -> None:
        self.premises, self.model, self.poll = premises, premises.model, poll
        self.join = premises.join
        self.facts = premises.of_facts()
        self.proof = Proof(self.model, Reals(self.model, START_PRECISION), None)
        self.stack: list[CellGrounds] = [[]]  # beside the proof's open cells
        self._ranges: dict[int, Interval] = {}
        self._adopt_columns()

    @property
    def cell(self) -> Cell:
        return self.proof.cells[-1]

    @property
    def grounds(self) -> CellGrounds:
        return self.stack[-1]

    def follow(self, step: Json) -> bool:
        """Returns whether the rule is known."""
        rule, *fields = step
        if self.cell.empty:  # the checker has not read the step's arguments
            self.premises.use(self._of_emptiness())
            self._apply(step)
        elif rule == "close":
            self.premises.use(self._of_inequality(*fields))
            self._apply(step)
        elif rule == "taylor_model":
            self.premises.use(self._of_taylor_model(fields[0], fields[4], fields[5]))
            self._apply(step)
        elif rule == "derive":
            self._apply(step, fact=self._of_inequality(fields[0], syntax.form(fields[1], len(self.grounds))))
        elif rule == "product":
            self._apply(step, fact=self.join(self._of_reference(*reference) for reference in fields))
        elif rule == "tighten":
            self._apply(step, self._tightened(*fields))
        elif rule == "propagate":
            for entry in fields[0]:  # each may rest on those before it
                if not self.cell.empty:
                    self._apply([rule, [entry]], self._propagated(*entry))
        elif rule in ("psatz", "narrow", *_ON_THE_WHOLE_CELL):
            named = _ON_THE_WHOLE_CELL[rule](*fields) if rule in _ON_THE_WHOLE_CELL else _facts_among(*fields)
            keys = [key for key in named if isinstance(key, int) and key >= 0]
            self.premises.use(self.join([self._of_whole_cell(), *(self.facts[key] for key in keys)]))
            self._apply(step)
        elif rule in _WITHOUT_PREMISES:
            self._apply(step)
        else:
            return False
        return True

    def _apply(self, step: Json, stated: Stated | None = None, fact: Ground = NOTHING) -> None:
        """Take the step, and find the grounds of the bounds that move and of the fact that it adds."""
        self.poll()
        before, inherited = self.cell.bounds[:], self.stack.pop()
        self.proof.apply(step, verify=False)
        children = self.proof.cells[len(self.stack) :]
        for cell in children:
            self.stack.append(inherited[:] if len(children) > 1 else inherited)
            if cell.bounds[: len(before)] != before:
                self._follow_moves(cell, before, stated or {}, step[1] if step[0] == "split" else None)
        if (added := len(self.model.facts) - len(self.facts)) > 0:
            self.facts += [NOTHING] * (added - 1) + [fact]  # the definitions of new columns come first
        if children:
            self._adopt_columns()

    def _follow_moves(self, cell: Cell, before: list[Interval], stated: Stated, split: int | None) -> None:
        """A bound that is not as stated has been rounded to a whole number, or met with its column's image."""
        for j, (old, new) in enumerate(zip(before, cell.bounds, strict=False)):
            if old is new or old == new:
                continue
            ends = list(self.grounds[j])
            for end in (LOWER, UPPER):
                if old[end] != new[end]:
                    value, ground = stated.get((j, end), (None, NOTHING))
                    as_stated = j == split or value == new[end]
                    ends[end] = ground if as_stated else self.join([ground, self._of_image(j, end, new)])
            self.grounds[j] = (ends[LOWER], ends[UPPER])

    def _adopt_columns(self) -> None:
        for j in range(len(self.grounds), len(self.model.columns)):
            self.grounds.append((self._of_first_bound(j, LOWER), self._of_first_bound(j, UPPER)))

    def _of_first_bound(self, j: int, end: int) -> Ground:
        bounds = self.cell.bounds[j]
        if j < FIRST_VARIABLE or bounds[end] == LINE[end]:
            return NOTHING
        domains = NOTHING if self.model.bounds[j][end] == LINE[end] else self.premises.domains_over(j)
        if j not in self.model.variables:
            return self.join([domains, self._of_image(j, end, bounds)])
        variable = self.model.problem.variables[j - FIRST_VARIABLE]
        declared = (variable.lower, variable.upper)[end]
        if declared == bounds[end]:
            return self.premises.declared(j)
        rounded = variable.integer and declared is not None
        return self.join([domains, self.premises.declared(j) if rounded else NOTHING])

    def _of_image(self, j: int, end: int, bounds: Interval) -> Ground:
        column = self.model.columns[j]
        if column.kind == "sum":
            return self.join(self.grounds[i][end if c > 0 else 1 - end] for i, c in column.form.items())
        if j not in self._ranges:
            self._ranges[j] = image(column, dict.fromkeys(column.inputs, LINE), START_PRECISION)
        return self.premises.domains([j]) if bounds[end] == self._ranges[j][end] else self._of_term(j)

    def _of_term(self, j: int) -> Ground:
        """That a term is defined, and its arguments' bounds."""
        arguments = self.model.columns[j].arguments
        return self.join([self.premises.domains([j]), self._of_bounds(argument.column for argument in arguments)])

    def _of_bounds(self, columns: Iterable[int]) -> Ground:
        return self.join(ground for j in columns for ground in self.grounds[j])

    def _of_whole_cell(self) -> Ground:
        return self.join([self.premises.domains(self.premises.restricted), self._of_bounds(range(len(self.grounds)))])

    def _of_emptiness(self) -> Ground:
        crossed = [j for j, (low, high) in enumerate(self.cell.bounds) if low > high]
        return self._of_bounds(crossed[:1]) if crossed else self._of_whole_cell()

    def _of_ceiling(self, form: Form, without: int | None = None) -> Ground:
        folded = self.cell.folded
        return self.join(
            self._of_term(j) if j in folded else self.grounds[j][c > 0] for j, c in form.items() if j != without
        )

    def _of_reference(self, key: int | str, side: int) -> Ground:
        if isinstance(key, str):
            return NOTHING  # a local fact is one case of a distinction
        if conditional := self.model.conditionals.get(key):
            return self.join([self.facts[key], self._of_bounds([conditional.selector])])
        if key >= 0:
            return self.facts[key]
        return self.grounds[-key][_end(side)] if side else self._of_bounds([-key])

    def _of_estimator(self, key: Json) -> Ground:
        name, subject = key[:2]
        if name in _ON_ONE_TERM:
            below_a_square = name == "tangent" and key[2] > 0 and self.model.columns[subject].factors
            return NOTHING if below_a_square else self._of_term(subject)
        if name in _ON_A_FORM:
            return self._of_columns(subject[0])
        if name == "taylor":
            references = [[fact, 0] for _, fact in key[4]] + [row[0] for row in key[5]]
            columns = [*subject[0], *(j for reference in references for j in self.cell.slack(reference).form)]
            return self.join([self._of_columns(columns), *(self._of_reference(*row) for row in references)])
        facts = () if name == "corners" else self.facts  # one that is unknown here may rest on anything
        return self.join([self._of_whole_cell(), *facts])

    def _of_taylor_model(self, multipliers: Json, definitions: Json, squares: Json) -> Ground:
        stated = [fact for _, fact in definitions if fact is not None]
        equalities = [self.cell.slack([fact, 0]).form for fact in stated]
        forms = [self.proof.combine(self.cell, multipliers).form, *equalities, *map(self.cell.form, squares)]
        facts = [self._of_multipliers(multipliers), *(self._of_reference(fact, 0) for fact in stated)]
        return self.join([*facts, self._of_columns(j for form in forms for j in form)])

    def _of_columns(self, targets: Iterable[int]) -> Ground:
        """The domains and bounds of all that some columns rest on."""
        columns = self.model.support(targets, ())
        return self.join([self.premises.domains(columns), self._of_bounds(columns)])

    def _of_multipliers(self, multipliers: Json) -> Ground:
        return self.join(
            self._of_estimator(key) if isinstance(key, list) else self._of_reference(key, 1)
            for key, weight in zip(*multipliers, strict=True)
            if weight
        )

    def _of_inequality(self, multipliers: Json, subtracted: Form | None = None) -> Ground:
        """A combination, and the ceiling of its excess over a form."""
        excess = mix((UNIT, self.proof.combine(self.cell, multipliers).form), (-UNIT, subtracted or {}))
        return self.join([self._of_multipliers(multipliers), self._of_ceiling(excess)])

    def _of_exclusion(self, form: Form, j: int, side: int) -> Ground:
        """That a form is negative beyond a new bound. If it falls that way, the column's own bounds are not needed."""
        return self._of_ceiling(form, without=j if j in form and form[j] * side > 0 else None)

    def _tightened(self, multipliers: Json, changes: Json) -> Stated:
        form, facts = self.proof.combine(self.cell, multipliers).form, self._of_multipliers(multipliers)
        return {
            (j, _end(side)): (syntax.number(value), self.join([facts, self._of_exclusion(form, j, side)]))
            for j, side, value in changes
        }

    def _propagated(self, j: int, side: int, value: Json, reason: Json) -> Stated:
        bound, end = syntax.number(value), _end(side)
        old = self.cell.bounds[j][end]
        if bound <= old if side > 0 else bound >= old:
            return {}  # the checker has not read the reason
        if reason == ["image"]:
            ground = self._of_image(j, end, (bound, bound))
        elif reason[0] == "user":
            ground = self.join([self._of_term(reason[1]), self._of_bounds([reason[1]])])
        else:
            ground = self.join([self._of_reference(*reason), self._of_exclusion(self.cell.slack(reason).form, j, side)])
        return {(j, end): (bound, ground)}
