"""The objective at a point, as an expression that both .xopt and sympy read."""

from flint import fmpq

from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.trusted.algebra.atoms import Power, Sine
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.model.numbers import HALF, UNIT

_SHORT_BITS = 24
_LONGEST = 20_000


def format_terms(terms: list[tuple[fmpq, str]]) -> str:
    """Σ coefficient·text, written as `3*sqrt(3)/2`. An empty text stands for 1."""
    parts = []
    for coefficient, text in terms:
        top = "*".join(filter(None, ("" if text and abs(coefficient.p) == 1 else str(abs(coefficient.p)), text)))
        parts.append(f"{'-' if coefficient < 0 else '+'} {top}{'' if coefficient.q == 1 else f'/{coefficient.q}'}")
    joined = " ".join(parts) or "+ 0"
    return joined[2:] if joined[0] == "+" else f"-{joined[2:]}"


class _TooLongError(Exception):
    """A shared term is written out at each use, so the text can grow exponentially."""


class _FormulaWriter:
    def __init__(self, incumbent: Incumbent, point: Feasible) -> None:
        self.model, self.values = incumbent.model, point.values
        self.definitions = dict(incumbent.solved(point.defined))
        self._written: dict[int, dict[str, fmpq]] = {}
        for j in self._inputs_first():
            self._written[j] = self._column(j)

    def _inputs_first(self) -> list[int]:
        """The columns that the objective's text needs. Definitions may chain too deeply for recursion."""
        order: dict[int, None] = {}
        waiting = [(j, False) for j in self.model.objective]
        while waiting:
            j, is_ready = waiting.pop()
            if is_ready or isinstance(self.values[j], fmpq):
                order[j] = None
            elif j not in order:
                inputs = self.definitions.get(j) or self.model.columns[j].inputs
                waiting += [(j, True), *((i, False) for i in inputs)]
        return list(dict.fromkeys([ONE, *order]))

    def terms(self, form: Form) -> dict[str, fmpq]:
        found: dict[str, fmpq] = {}
        for j, c in form.items():
            for text, weight in self._written[j].items():
                found[text] = found.get(text, 0) + c * weight
        return {text: c for text, c in found.items() if c}

    def text(self, form: Form, bracketed: bool = False) -> str:
        terms = self.terms(form)
        text = format_terms([(c, name) for name, c in sorted(terms.items(), key=lambda term: bool(term[0]))])
        if len(text) > _LONGEST:
            raise _TooLongError
        return f"({text})" if bracketed and not text.isalnum() else text

    def _column(self, j: int) -> dict[str, fmpq]:
        column, value = self.model.columns[j], self.values[j]
        if isinstance(value, fmpq):
            return {"": value}
        if j in self.definitions or column.kind == "sum":
            return self.terms(self.definitions.get(j, column.form))
        forms = [argument.form for argument in column.arguments]
        if column.kind == "pi":
            return {"pi": UNIT}
        if column.kind == "max":
            return {f"max({self.text(forms[0])}, {self.text(forms[1])})": UNIT}
        if column.kind == "product":
            for factor, other in (forms, forms[::-1]):
                if (terms := self.terms(factor)).keys() <= {""}:
                    return self.terms(mix((terms.get("", 0 * UNIT), other)))
            return {"*".join(self.text(form, True) for form in forms): UNIT}
        atom = column.atom
        if isinstance(atom, Sine):
            return self._sine(atom, forms[0])
        if isinstance(atom, Power) and atom.exponent != HALF:
            return {f"{self.text(forms[0], True)}^{self.text({ONE: atom.exponent}, True)}": UNIT}
        return {f"{'sqrt' if isinstance(atom, Power) else atom.name}({self.text(forms[0])})": UNIT}

    def _sine(self, atom: Sine, form: Form) -> dict[str, fmpq]:
        name, terms = "cos" if atom.phase else "sin", self.terms(form)
        if not atom.half_turns:
            return {f"{name}({self.text(form)})": UNIT}
        if terms.keys() != {""}:
            return {f"{name}(pi*{self.text(form, True)})": UNIT}
        angle = terms[""] + atom.phase
        if angle.q in (3, 4):
            return {f"sqrt({6 - angle.q})": -HALF if angle.floor() % 2 else HALF}
        return {f"{name}({format_terms([(terms[''], 'pi')])})": UNIT}


def closed_form(incumbent: Incumbent, point: Feasible) -> str | None:
    if point.closed_form:
        return point.closed_form
    model = incumbent.model
    if not point.candidate and not (isinstance(point.objective, fmpq) and point.objective.height_bits() <= _SHORT_BITS):
        return None
    sense = -UNIT if model.problem.maximize else UNIT
    if point.enclosure:
        return format_terms([(sense * point.high, "")] if point.high else [])
    try:
        return _FormulaWriter(incumbent, point).text(mix((sense, model.objective)))
    except _TooLongError:
        return None
