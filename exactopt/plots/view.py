"""The one or two linear forms that a model's nonlinear terms depend on."""

from collections.abc import Iterator

import numpy as np

from exactopt.numeric.floats import FloatFunction, Floats, dense
from exactopt.plots.certified import CertifiedModel
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE, Form
from exactopt.trusted.algebra.quadratic import expand, second_order, without_sums
from exactopt.trusted.model.numbers import UNIT
from exactopt.trusted.model.printer import format_name
from exactopt.trusted.model.problem import Variable

_TOLERANCE = 1e-9
_NAMED_TERMS = 3
_ENTRIES_AT_ONCE = 2_000_000


class View:
    """Coordinates `axes @ x`, where x is indexed by column."""

    def __init__(self, certified: CertifiedModel, axes: Floats) -> None:
        self.certified, self.axes = certified, axes
        self._lift = np.linalg.pinv(axes)
        self.point = axes @ certified.point

    def coefficients(self, form: Form) -> Floats | None:
        """A form's slopes along the axes and then its constant, if it depends on nothing else."""
        vector = _vector(self.certified, form)
        if vector is None:
            return None
        constant, vector[ONE] = vector[ONE], 0.0
        return np.append(vector @ self._lift, constant) if _in_span(vector, self.axes) else None

    def determines(self, form: Form) -> bool:
        """Whether a form, nonlinear or not, is a function of the coordinates alone."""
        certified = self.certified
        matrix = expand(certified.model, form)
        linear = {j: c for j, c in matrix.get(ONE, {}).items() if j in certified.model.variables}
        return self.coefficients(linear) is not None

    def values(self, form: Form, places: Floats) -> Floats:
        """At rows of coordinates, on the slice through the certificate's point; NaN where undefined."""
        model, point = self.certified.model, self.certified.point
        function, parts = FloatFunction(model, form, range(len(point))), []
        for part in np.array_split(places, 1 + len(places) * len(model.columns) // _ENTRIES_AT_ONCE):
            parts.append(function(point + (part - self.point) @ self._lift.T))
        values = np.concatenate(parts)
        return np.where(abs(values) < 1e150, values, np.nan)

    def variable(self, k: int) -> Variable | None:
        """The one that an axis shows, unless it shows a combination."""
        used = np.flatnonzero(self.axes[k])
        alone = len(used) == 1 and self.axes[k, used[0]] == 1
        return self.certified.problem.variables[int(used[0]) - FIRST_VARIABLE] if alone else None

    def label(self, k: int) -> str:
        if variable := self.variable(k):
            return variable.name
        names = [format_name(variable.name) for variable in self.certified.problem.variables]
        used = np.flatnonzero(self.axes[k])
        terms = [f"{self.axes[k, j]:+.3g} {names[j - FIRST_VARIABLE]}" for j in used[:_NAMED_TERMS]]
        text = " ".join(f"{term[0]} {term[1:].removeprefix('1 ')}" for term in terms)
        text = text[2:] if text[0] == "+" else f"-{text[2:]}"
        return text + (f" + … ({len(used)} terms)" if len(used) > _NAMED_TERMS else "")


def find_view(certified: CertifiedModel) -> View | None:
    """A model in one or two variables is seen whole. None where the nonlinear terms need more than two forms."""
    model = certified.model
    nonlinear = [form for i in certified.rows if not certified.is_linear(form := model.facts[i].form)]
    functions = [*nonlinear, certified.objective]
    if len(certified.variables) <= 2:
        forms: list[Form] = [{j: UNIT} for j in certified.variables]
    else:
        forms = [direction for form in functions for direction in _directions(certified, form)]
    axes = _independent(certified, forms)
    for form in functions:  # beside a single nonlinear direction, the linear terms make a second
        if axes is not None and len(axes) == 1 and len(certified.variables) > 2:
            axes = _independent(certified, [*forms, {j: c for j, c in form.items() if j in model.variables}])
    return View(certified, axes) if axes is not None and len(axes) else None


def _independent(certified: CertifiedModel, forms: list[Form]) -> Floats | None:
    axes = np.zeros((0, certified.model.variables.stop))
    for form in forms:
        vector = _vector(certified, form)
        if vector is None:
            return None
        vector[ONE] = 0.0
        if not _in_span(vector, axes):
            if len(axes) == 2:
                return None
            axes = np.vstack([axes, vector])
    used = np.flatnonzero(axes.any(0))
    if len(used) == len(axes):  # the variables themselves span the same space
        axes[:, used] = np.eye(len(used))
    return axes


def _vector(certified: CertifiedModel, form: Form) -> Floats | None:
    flat = certified.substituted(without_sums(certified.model, form))
    if not certified.is_linear(flat):
        return None
    vector = dense(flat, certified.model.variables.stop)
    return vector if np.isfinite(vector).all() else None


def _in_span(vector: Floats, axes: Floats) -> bool:
    rest = vector - np.linalg.lstsq(axes.T, vector)[0] @ axes if len(axes) else vector
    return bool(abs(rest).max() <= _TOLERANCE * abs(vector).max())


def _directions(certified: CertifiedModel, form: Form) -> Iterator[Form]:
    """The linear arguments of the form's terms. Monomials count together, since they may have a low rank."""
    model = certified.model
    monomials = {
        j: c
        for j, c in form.items()
        if model.columns[j].factors and all(factor.column in model.variables for factor in model.columns[j].factors)
    }
    for row in second_order(expand(model, monomials)).values():
        largest = max(row.values(), key=abs)
        yield {j: c / largest for j, c in row.items()}
    for j in model.support(form.keys() - monomials.keys(), model.variables):
        for argument in model.columns[j].arguments:
            flat = without_sums(model, {argument.column: argument.scale})
            if linear := {i: c for i, c in flat.items() if i in model.variables}:
                yield linear if len(linear) > 1 else dict.fromkeys(linear, UNIT)
