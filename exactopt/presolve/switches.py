"""Terms that a binary switches off: at one of its values, the rows fix all that the term depends on.

Such a term's product with a function of the binary alone is linear, which is how the perspective in a convex hull
formulation, `(b + 1e-6) * f(x / (b + 1e-6))`, is recognised. A convex one gets perspective cuts in the search.
A row of such terms may have room to spare at that value.
"""

from collections import defaultdict
from typing import NamedTuple

from flint import fmpq

from exactopt.presolve.formulation import Formulation, Reference, Switch
from exactopt.presolve.whole_rows import LEMMA, established
from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode_multipliers, shortened
from exactopt.proof.steps import Reason
from exactopt.trusted.algebra.columns import image, span
from exactopt.trusted.algebra.forms import ONE, Argument, Form, mix
from exactopt.trusted.algebra.intervals import Interval, total
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO

_LONGEST_ROW = 20  # entries
_LEAST_ROOM, _ROOM_BITS = fmpq(1, 100), 64  # of the binary's coefficient

_Entry = tuple[int, int, fmpq, Reason]  # of a `propagate` step


class _BinaryValue(NamedTuple):
    binary: int
    value: int


class _SwitchCase:
    """What is known of some columns where a binary has a value, with the steps that show it."""

    def __init__(self, formulation: Formulation, setting: _BinaryValue, by_rows: list[_Entry]) -> None:
        self.formulation, self.setting = formulation, setting
        self.bounds: dict[int, Interval] = {setting.binary: (fmpq(setting.value), fmpq(setting.value))}
        self.entries: dict[int, list[_Entry]] = defaultdict(list)
        for entry in by_rows:
            j, side, value, _ = entry
            low, high = self.bounds.get(j, formulation.bounds[j])
            self.bounds[j] = (max(low, value), high) if side > 0 else (low, min(high, value))
            self.entries[j].append(entry)
        self.is_consistent = all(low <= high for low, high in self.bounds.values())

    def enclose(self, column: int) -> Interval:
        """By its own bounds, unless the case fixes it or all its inputs."""
        formulation, bounds = self.formulation, self.bounds
        for j in formulation.model.support([column], bounds):
            own, bounds[j] = formulation.model.columns[j], formulation.bounds[j]
            if own.kind == "atom" and not own.atom.defined_on(span(own.arguments[0], bounds)):
                continue
            low, high = image(own, bounds, formulation.derivation.cell.precision)
            is_fixed = low == high or all(bounds[i][0] == bounds[i][1] for i in own.inputs)
            if is_fixed and isinstance(low, fmpq) and isinstance(high, fmpq):
                bounds[j], self.entries[j] = (
                    (low, high),
                    [(j, 1, low, steps.by_image()), (j, -1, high, steps.by_image())],
                )
        return bounds[column]

    def value(self, column: int) -> fmpq | None:
        low, high = self.enclose(column)
        return low if isinstance(low, fmpq) and low == high else None

    def steps_for(self, columns: list[int]) -> list[Step]:
        """They give the checker's cell these bounds."""
        support = self.formulation.model.support(columns, ())
        entries = [entry for j in support for entry in self.entries.get(j, ())]
        return [steps.propagate(entries)] if entries else []


def _variable_bounds(formulation: Formulation) -> dict[_BinaryValue, list[_Entry]]:
    """The bounds that rows of a binary and one other variable give, where they are tighter than the root's."""
    model, found = formulation.model, defaultdict(list)
    for i in formulation.rows:
        columns = model.facts[i].form.keys() - {ONE}
        if len(columns) != 2 or not all(j in model.variables for j in columns):
            continue
        for binary, j in (sorted(columns), sorted(columns, reverse=True)):
            for side in formulation.limited_sides(i) if _is_binary(formulation, binary) else ():
                slack = formulation.slack(i, side)
                for value in (0, 1):
                    end, bound = 1 if slack[j] > 0 else -1, -(slack.get(ONE, ZERO) + slack[binary] * value) / slack[j]
                    if formulation.derivation.cell.is_tighter(j, end, bound) and model.grain[j] is None:
                        found[_BinaryValue(binary, value)].append((j, end, bound, steps.by_fact(i, side)))
    return found


def _is_binary(formulation: Formulation, j: int) -> bool:
    return formulation.model.grain[j] == 1 and formulation.bounds[j] == (ZERO, UNIT)


def _cases(formulation: Formulation) -> list[_SwitchCase]:
    return [_SwitchCase(formulation, setting, entries) for setting, entries in _variable_bounds(formulation).items()]


def rule_out_values(formulation: Formulation) -> Formulation:
    """Those of a binary at which two bounds cross. Rounded data make some cross by less than floats can see."""
    derivation = formulation.derivation
    for case in _cases(formulation):
        binary, value = case.setting
        if not case.is_consistent and _is_binary(formulation, binary):
            derivation.apply(steps.split(binary, HALF, 1 if value else -1))
            derivation.apply(steps.propagate(entry for entries in case.entries.values() for entry in entries))
            derivation.apply(steps.close_empty())
    return formulation.on_present_bounds()


def strengthen_switched_rows(formulation: Formulation) -> Formulation:
    """A row that has room to spare at one value of a binary, once its variable bounds apply, gives that room up."""
    cases: dict[int, list[_SwitchCase]] = defaultdict(list)
    for case in _cases(formulation):
        cases[case.setting.binary] += [case] if case.is_consistent else []
    defining, rows = {row for _, row, _ in formulation.defined}, list(formulation.rows)
    for place, i in enumerate(rows if cases else ()):
        form, _, _, strict = formulation.model.facts[i]
        sides = formulation.limited_sides(i)
        if len(sides) == 1 and 2 < len(form.keys() - {ONE}) <= _LONGEST_ROW and not strict and i not in defining:
            row = i, sides[0]
            for case in (case for j in form for case in cases.get(j, ())):
                row = _without_room(formulation, row, case)
            rows[place] = row[0]
    return formulation if tuple(rows) == formulation.rows else formulation._replace(rows=tuple(rows))


def _without_room(formulation: Formulation, row: Reference, case: _SwitchCase) -> Reference:
    (binary, value), slack = case.setting, formulation.slack(*row)
    if slack.get(binary, ZERO) * (2 * value - 1) <= 0:
        return row  # this value is the harder one for the row
    room = total((c, case.enclose(j)) for j, c in slack.items())[0]
    if not isinstance(room, fmpq) or room <= _LEAST_ROOM * abs(slack[binary]):
        return row
    stronger = mix((UNIT, slack), (-min(shortened(room, _ROOM_BITS), abs(slack[binary])), _indicator(case.setting)))
    proof = [
        steps.split(binary, HALF, 1 if value else -1),
        *case.steps_for(list(slack)),
        steps.close(steps.one_fact(LEMMA, 1)),
        steps.close([[LEMMA, row[0]], [1, row[1]]]),
    ]
    return established(formulation, stronger, proof)


def _indicator(setting: _BinaryValue) -> Form:
    return {setting.binary: UNIT} if setting.value else {ONE: UNIT, setting.binary: -UNIT}


def find_switches(formulation: Formulation) -> Formulation:
    model = formulation.model
    fixing: dict[int, list[_SwitchCase]] = defaultdict(list)
    for case in _cases(formulation):
        for j in [j for j in case.entries if case.is_consistent and case.value(j) is not None]:
            fixing[j].append(case)
    switches, linearised = [], {}
    for term in formulation.terms if fixing else ():
        formulation.derivation.poll()
        leaves = [j for j in model.support([term], ()) if j in fixing]
        for off in fixing[leaves[0]] if leaves else ():
            if model.columns[term].kind == "product" and (facts := _linearised(formulation, term, off)):
                linearised[term] = facts
                break
            if model.columns[term].kind == "atom" and (switch := _switch(formulation, term, off)):
                switches.append(switch)
                break
    rows = (*formulation.rows, *(i for facts in linearised.values() for i in facts))
    if not (switches or linearised):
        return formulation
    return formulation._replace(rows=rows, linearised=linearised, switches=tuple(switches))


def _switch(formulation: Formulation, term: int, off: _SwitchCase) -> Switch | None:
    z = formulation.model.columns[term].arguments[0].column
    convex_sides = [side for side in formulation.sides[term] if formulation.has_tangents(term, side)]
    if not convex_sides or (rest := off.value(z)) is None:
        return None
    end = off.enclose(term)[convex_sides[0] < 0]
    if not isinstance(end, fmpq):
        return None
    return Switch(term, convex_sides[0], *off.setting, rest, end, off.steps_for([term]))


def _linearised(formulation: Formulation, term: int, off: _SwitchCase) -> list[int]:
    """Facts that equate a product with a linear form, if one factor is a function of the binary alone."""
    binary, value = off.setting
    on, arguments = (
        _SwitchCase(formulation, _BinaryValue(binary, 1 - value), []),
        formulation.model.columns[term].arguments,
    )
    for place, (factor, other) in enumerate((arguments, arguments[::-1])):
        finite_ends = [s for s in (1, -1) if isinstance(span(other, formulation.bounds)[s < 0], fmpq)]
        at_on, rest, product = on.value(factor.column), off.value(other.column), off.value(term)
        if at_on is None or rest is None or product is None or not finite_ends:
            continue
        weight = _at(factor, at_on)
        is_off = _indicator(off.setting)
        excess = mix((UNIT, {term: UNIT}), (-weight, other.form), (weight * _at(other, rest) - product, is_off))
        facts = []
        for side in sorted(formulation.sides[term]):
            corner = (side * finite_ends[0], finite_ends[0])[:: -1 if place else 1]
            proof = [
                steps.split(binary, HALF, 1 if value else -1),
                *off.steps_for([term]),
                steps.close(steps.one_fact(LEMMA, 1)),
                *on.steps_for([factor.column]),
                steps.close(encode_multipliers([(LEMMA, UNIT), (steps.mccormick(term, *corner), UNIT)])),
            ]
            facts.append(established(formulation, mix((fmpq(side), excess)), proof)[0])
        return facts
    return []


def _at(argument: Argument, value: fmpq) -> fmpq:
    return argument.scale * value + argument.shift
