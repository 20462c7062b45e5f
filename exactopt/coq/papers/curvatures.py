"""For each verdict of the checker on curvature, the construction by which library/Curvatures.v reaches it."""

from collections.abc import Callable, Mapping

from flint import fmpq

from exactopt.coq import witnesses as by
from exactopt.coq.box import JustifiedBox
from exactopt.coq.estimators import line_below
from exactopt.coq.papers import constructions as made
from exactopt.coq.papers.constructions import Construction
from exactopt.coq.papers.frames import Frame
from exactopt.coq.papers.spelling import Spelling
from exactopt.coq.papers.workspace import GUARD_BITS, Workspace
from exactopt.coq.polynomials import combined, constant
from exactopt.coq.witnesses import ElaborationError, Premises
from exactopt.trusted.algebra.atoms import ABS, AFFINE, CONCAVE, CONVEX, EXP, Power, Sine, bend
from exactopt.trusted.algebra.columns import image, span
from exactopt.trusted.algebra.curvature import Curvature
from exactopt.trusted.algebra.forms import ONE, Argument, Form, mix
from exactopt.trusted.algebra.intervals import LINE, Interval, meet
from exactopt.trusted.algebra.quadratic import expand, second_order, squares, without_sums
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import HALF, INF, NEG_INF, UNIT, ZERO


def _times(sign: fmpq | int, shape: int) -> int:
    return shape if sign > 0 or shape == AFFINE else AFFINE ^ shape


class CurvatureProofs(Curvature):
    """The verdicts on the columns of one form, and their constructions."""

    def __init__(
        self,
        outer: JustifiedBox,
        frame: Frame,
        form: Form,
        leaves: Mapping[int, Interval],
        precision: int,
        corners: Callable[[int], Interval],
    ) -> None:
        super().__init__(outer.cell.model, leaves, precision, corners)
        self.definitions, self.frame = outer.definitions, frame
        self.coordinates = {ONE, *frame.corners[0]}
        self.shape = self.of(form)
        bounds = dict(self.bounds)
        for j in sorted(self.fixed - self.leaves):  # Coq's enclosures start from these, and must be finer than ours
            bounds[j] = meet(bounds[j], image(self.model.columns[j], bounds, precision + GUARD_BITS))
        self.workspace = Workspace(outer, bounds, precision + GUARD_BITS)
        self.box, self.spelling = self.workspace.box, Spelling(self.workspace.box)

    def of_form(self, form: Form, shape: int) -> Construction:
        """The form has that shape."""
        if self._termwise(form) & shape != shape:
            return self._with_quadratic(form, shape)
        linear = {j: c for j, c in form.items() if j in self.coordinates}
        terms = [made.scaled(c, self._of_column(j, _times(c, shape))) for j, c in form.items() if j not in linear]
        if linear:
            terms.append(made.rewritten(self.frame.remainder(linear), made.interpolant(self.frame.at_corners(linear))))
        return made.added(*terms)

    def _of_column(self, j: int, shape: int) -> Construction:
        column = self.model.columns[j]
        if j in self.fixed or self.bounds[j][0] == self.bounds[j][1]:
            return self._weighted({j: UNIT}, made.unity())
        if column.kind == "sum":
            return made.rewritten(self.definitions.equation(j), self.of_form(column.form, shape))
        if column.kind == "max":
            distance, to_argument = self.definitions.distance(j)
            absolute = by.add(self.definitions.argument(distance), by.scale(-1, to_argument))
            first, second = (self.of_form(argument.form, CONVEX) for argument in column.arguments)
            return made.rewritten(self.definitions.equation(j), made.greater(absolute, first, second))
        if shape == CONCAVE and self.degrees.get(j, 2 * UNIT) <= 1:
            return made.as_concave(self.of_degree(j))
        return self._with_constant(j, shape) if column.kind == "product" else self._with_atom(j, shape)

    def _weighted(self, factor: Form, term: Construction) -> Construction:
        poly = self.definitions.poly(factor)
        bounds = self.box.ceiling(poly)[1] + self.box.ceiling(combined((-1, poly)))[1]
        return made.weighted(poly, self.spelling.correction(factor), term, bounds)

    def _with_constant(self, j: int, shape: int) -> Construction:
        factor, other = sorted(self.model.columns[j].arguments, key=lambda argument: argument.column not in self.fixed)
        term = self.of_form(other.form, self._of_argument(other))
        return made.rewritten(self.definitions.equation(j), self._weighted(factor.form, term))

    # Quadratics

    def _with_quadratic(self, form: Form, shape: int) -> Construction:
        definitions, flat = self.definitions, without_sums(self.model, form, self.leaves)
        quadratic = {j: c for j, c in flat.items() if self._is_quadratic(j)}
        factors = {factor.column for j in quadratic for factor in self.model.columns[j].factors}
        for leaves in (self.leaves | factors, self.leaves):
            matrix = expand(self.model, quadratic, leaves)
            parts = list(squares(second_order(matrix)))
            if all(bend(weight) == shape for weight, _ in parts):
                break
        else:
            raise ElaborationError("the curvature of a quadratic")
        linear = {j: c if j == ONE else 2 * c for j, c in matrix.get(ONE, {}).items()}
        others = mix((UNIT, flat), (-UNIT, quadratic), (UNIT, linear))
        terms = [
            made.scaled(w, made.composed(by.powered(definitions.poly(base), 2), True, LINE, self.of_form(base, AFFINE)))
            for w, base in parts
        ]
        written_out = definitions.without_sums(definitions.poly(form), self.leaves)
        correction = by.scale(-1, by.add(written_out, definitions.expansion(quadratic, leaves)))
        return made.rewritten(correction, made.added(*terms, self.of_form(others, shape)))

    def _norm_squared(self, form: Form) -> Construction:
        terms = [
            made.scaled(weight, made.applied(by.powered(self.definitions.poly(base), 2), self.of_form(base, AFFINE)))
            for weight, base in squares(expand(self.model, form, self.leaves))
        ]
        return made.rewritten(by.scale(-1, self.definitions.expansion(form, self.leaves)), made.added(*terms))

    # Functions of one argument

    def _with_atom(self, j: int, shape: int) -> Construction:
        column, known = self.model.columns[j], self.definitions.argument(j)
        atom, [argument] = column.atom, column.arguments
        z, inner = span(argument, self.bounds), self._of_argument(argument)
        is_root = isinstance(atom, Power) and atom.exponent >= HALF
        if is_root and shape == inner == CONVEX and self.is_sum_of_squares(argument.form):
            return made.applied(known, self._norm_squared(argument.form))
        if atom is ABS:
            return self._absolute(j, argument, inner)
        if self._composes(j, z, shape):
            return self._composed(j, z, shape)
        if self._degree(argument) is not None and (shape == CONCAVE or isinstance(atom, Power)):
            return made.applied(known, self._argument_of_degree(argument))
        return made.applied(known, self._log_convex(argument.form))

    def _absolute(self, j: int, argument: Argument, inner: int) -> Construction:
        """On one side of its kink, abs is linear."""
        (low, high), term = span(argument, self.bounds), self.of_form(argument.form, inner)
        if low < 0 < high:
            return made.applied(self.definitions.argument(j), term)
        sign = UNIT if low >= 0 else -UNIT
        gap = mix((UNIT, {j: UNIT}), (-sign, argument.form))
        zero = by.squeeze(line_below(self.box, j, gap), line_below(self.box, j, mix((-UNIT, gap))))
        return made.rewritten(zero, made.scaled(sign, term))

    def _composes(self, j: int, z: Interval, shape: int) -> bool:
        atom, inner = self.model.columns[j].atom, self._of_argument(self.model.columns[j].arguments[0])
        if not inner or not atom.defined_on(z) or not atom.curvature(z, self.precision) & shape:
            return False
        if inner == AFFINE:
            return True
        least, most = atom.slope(z, self.precision)
        return least >= 0 if inner == shape else most <= 0

    def _composed(self, j: int, z: Interval, shape: int) -> Construction:
        """The points bound a concave argument below. Its upper bound, unless the function needs none, is the box's."""
        atom, [argument] = self.model.columns[j].atom, self.model.columns[j].arguments
        inner, known = self._of_argument(argument), self.definitions.argument(j)
        bounds: Premises = ()
        if inner != AFFINE:
            side, wider = (1, (NEG_INF, z[1])) if inner == CONVEX else (-1, (z[0], INF))
            if not isinstance(atom, Sine) and self._composes(j, wider, shape):
                z = wider
            else:
                end = finite(z[side < 0], "an argument's range")
                bounds = self.box.premises_for(combined((side, known.poly), (-side, constant(end))))
        return made.composed(known, shape == CONVEX, z, self.of_form(argument.form, inner), bounds)

    # Degrees and logarithms

    def of_degree(self, j: int) -> Construction:
        column = self.model.columns[j]
        arguments = [self._argument_of_degree(argument) for argument in column.arguments]
        if column.kind == "product":
            return made.rewritten(self.definitions.equation(j), made.multiplied(*arguments))
        return made.applied(self.definitions.argument(j), *arguments)

    def _argument_of_degree(self, argument: Argument) -> Construction:
        if self._degree(argument) == 1 and self._of_argument(argument) & CONCAVE:
            return made.of_degree_one(self.of_form(argument.form, CONCAVE))
        return made.scaled(argument.scale, self.of_degree(argument.column))

    def _log_convex(self, form: Form) -> Construction:
        return made.added(*[made.scaled(c, self._log_convex_column(j)) for j, c in form.items() if c > ZERO])

    def _log_convex_column(self, j: int) -> Construction:
        column = self.model.columns[j]
        if j == ONE:
            return made.unity(log_convex=True)
        if column.atom is EXP:
            return made.applied(self.definitions.argument(j), self.of_form(column.arguments[0].form, CONVEX))
        return made.rewritten(self.definitions.equation(j), self._log_convex(column.form))
