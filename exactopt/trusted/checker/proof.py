"""The rules of proof. Each step works on the current cell; the proof is complete when no cell is left."""

from collections.abc import Callable, Iterable

from ..algebra.forms import LEVEL, ONE, Fact, Form, accumulate, dot, mix
from ..algebra.lifting import Lifted
from ..algebra.quadratic import add_product, expand, second_order, semidefinite, without_sums
from ..algebra.values import Real, Reals
from ..model import limits
from ..model.errors import CertificateError, ExactoptError
from ..model.numbers import INF, UNIT, ZERO
from . import polygon, syntax
from .cell import Cell
from .combination import Ceiling, Combiner
from .cover import check_cover
from .geometry import Function, cone_of
from .simplex import Simplex
from .syntax import Json, finite, require
from .vertex import check_test_points, concavity_cut

MALFORMED = (ExactoptError, ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


class Proof:
    """Shows that no feasible point has an objective below `level`; without a level, that there is no such point."""

    def __init__(self, model: Lifted, reals: Reals, level: Real | None) -> None:
        self.model = model
        self.cells = [Cell(model)]  # the open ones; the last is current
        self.combine = Combiner().combine
        self.assume(reals, level)

    def assume(self, reals: Reals, level: Real | None) -> None:
        self.reals = reals
        self.constants: dict[int, Real] = {ONE: UNIT}
        if level is not None:
            self.constants[LEVEL] = level
            for cell in self.cells:
                cell.bounds[LEVEL] = reals.enclosure(level)

    def apply(self, step: Json, verify: bool = True) -> None:
        """Without `verify`, the arithmetic of `close` and `tighten` is left to another share of the check."""
        self.verify = verify
        name, symbols = "step", len(self.reals.enclosures)
        try:
            name, *fields = syntax.sequence(step)
            require(name in RULES, "unknown rule")
            require(self.cells, "every cell is closed already")
            RULES[name](self, self.cells[-1], *fields)
        except MALFORMED as error:
            reason = error if isinstance(error, ExactoptError) else f"malformed or undefined ({str(error)[:80]})"
            raise CertificateError(f"{str(name)[:20]}: {reason}") from None
        finally:
            self.reals.truncate(symbols)  # a step keeps only enclosures, so memory does not grow with the proof

    def _form(self, item: Json) -> Form:
        return syntax.form(item, len(self.model.columns))

    def _function(self, form: Form, leaves: Iterable[int]) -> Function:
        columns = list(leaves)
        require(not any(self.model.constant[j] for j in columns), "a constant is used as a coordinate")
        return Function(self.reals, self.constants, form, columns)

    def _violation(self, cell: Cell, row: Json, leaves: Iterable[int]) -> Function:
        return self._function(mix((-UNIT, cell.slack(row).form)), leaves)

    def _require_last_cell(self) -> None:
        require(len(self.cells) == 1, "facts and columns may be added only while one cell is open")

    def _close(self, cell: Cell, multipliers: Json) -> None:
        if self.verify and not cell.empty:
            total = self.combine(cell, multipliers)
            peak = Ceiling(cell, total.form).value
            require(peak <= 0 if total.strict else peak < 0, "the combination is no contradiction")
        self.cells.pop()

    def _tighten(self, cell: Cell, multipliers: Json, changes: Json) -> None:
        triples = syntax.sequence(changes)
        bounds = [(syntax.index(j, len(cell.bounds)), syntax.sign(s), syntax.number(v)) for j, s, v in triples]
        if self.verify and not cell.empty:
            total = self.combine(cell, multipliers)
            ceiling = Ceiling(cell, total.form)
            for j, side, value in bounds:
                require(ceiling.excludes(j, side, value, total.strict), f"the new bound of column {j} does not follow")
        else:
            cell.chords.clear()  # cheaper than keeping them up to date until this share's next turn
        for bound in bounds:
            cell.restrict(*bound)

    def _split(self, cell: Cell, column: Json, side: Json, point: Json) -> None:
        j, first, value = syntax.index(column, len(cell.bounds)), syntax.sign(side), syntax.number(point)
        self.cells.append(cell.copy())
        cell.restrict(j, -first, value)
        self.cells[-1].restrict(j, first, value)

    def _derive(self, cell: Cell, multipliers: Json, target: Json) -> None:
        self._require_last_cell()
        form, total = self._form(target), self.combine(cell, multipliers)
        peak = ZERO if cell.empty else Ceiling(cell, accumulate(total.form, [(-UNIT, form)])).value
        require(peak <= 0, "the row does not follow from the combination")
        self.model.facts.append(Fact(form, ZERO, INF, total.strict or peak < 0))

    def _column(self, cell: Cell, form: Json) -> None:
        self._require_last_cell()
        self.model.argument(self._form(form))
        cell.adopt_new_columns()

    def _identity(self, cell: Cell, form: Json, products: Json, kept: Json) -> None:
        """form = Σ weight·left·right, as polynomials in the columns."""
        self._require_last_cell()
        model, target = self.model, self._form(form)
        leaves = set(syntax.indices(kept, len(model.columns)))
        triples = syntax.sequence(products)
        terms = [(syntax.number(weight), self._form(left), self._form(right)) for weight, left, right in triples]
        matrix = expand(model, target, leaves)
        for weight, left, right in terms:
            first = without_sums(model, left, leaves)
            add_product(matrix, -weight, first, first if left == right else without_sums(model, right, leaves))
        require(not matrix, "the two sides differ")
        lifted = [(-weight, model.product(left, right)) for weight, left, right in terms]
        model.facts.append(Fact(mix((UNIT, target), *lifted), ZERO, ZERO))
        cell.adopt_new_columns()

    def _support(self, cell: Cell, form: Json, point: Json, kept: Json) -> None:
        """A convex quadratic lies above its tangent plane."""
        self._require_last_cell()
        target, where = self._form(form), self._form(point) | {ONE: UNIT}
        matrix = expand(self.model, target, set(syntax.indices(kept, len(self.model.columns))))
        require(semidefinite(second_order(matrix), 1), "the quadratic is not convex")
        half_gradient = {j: dot(row, where) for j, row in matrix.items()}
        plane = mix((2 * UNIT, half_gradient), (-dot(half_gradient, where), {ONE: UNIT}))
        self.model.facts.append(Fact(mix((UNIT, target), (-UNIT, plane)), ZERO, INF))

    def _product(self, cell: Cell, first: Json, second: Json) -> None:
        self._require_last_cell()
        left, right = cell.slack(first), cell.slack(second)
        words = [sum(1 + c.height_bits() // 64 for c in slack.form.values()) for slack in (left, right)]
        limits.enforce("products", words[0] * words[1], "the product")
        outer, inner = sorted(left.form.items()), sorted(right.form.items())  # the order numbers the new columns
        pairs = [(a * b, {i: UNIT}, {j: UNIT}) for i, a in outer for j, b in inner]
        form = mix(*[(weight, self.model.product(one, other)) for weight, one, other in pairs])
        self.model.facts.append(Fact(form, ZERO, ZERO if left.equality or right.equality else INF))
        cell.adopt_new_columns()

    def _refresh(self, cell: Cell, precision: Json) -> None:
        cell.refresh(precision_bits(precision))

    def _fold(self, cell: Cell, columns: Json) -> None:
        folded = frozenset(syntax.indices(columns, len(cell.bounds)))
        terms = [self.model.columns[j] for j in folded]
        require(all(t.kind == "atom" and t.arguments[0].column not in folded for t in terms), "cannot fold that column")
        cell.folded = folded

    def _vertex(self, cell: Cell, row: Json, constraints: Json) -> None:
        cone = cone_of(cell.slacks(constraints))
        require(cell.slack(row).strict, "the row is not strict")
        if not cell.empty:
            check_test_points(cell, self._violation(cell, row, cone.apex), cone)
        self.cells.pop()

    def _cut(self, cell: Cell, row: Json, constraints: Json, lengths: Json) -> None:
        self._require_last_cell()
        slacks = cell.slacks(constraints)
        cone = cone_of(slacks)
        violation = self._violation(cell, row, cone.apex)
        self.model.facts.append(concavity_cut(violation, cell.slack(row).strict, slacks, cone, syntax.numbers(lengths)))

    def _simplex(self, cell: Cell, constraints: Json, lid: Json, function: Json) -> None:
        cone, top = cone_of(cell.slacks(constraints)), cell.slack(lid).form
        require(top.keys() <= {ONE, *cone.apex}, "the lid has other columns")
        height, rates = dot(top, cone.apex | {ONE: UNIT}), [dot(top, edge) for edge in cone.edges]
        require(height >= 0 and all(rate < 0 for rate in rates), "the lid does not close the cone")
        points = [cone.apex, *(cone.along(edge, -height / rate) for edge, rate in zip(cone.edges, rates, strict=True))]
        cell.simplex = Simplex.under(self._function(self._form(function), cone.apex), list(cone.apex), points)

    def _cone(self, cell: Cell, row: Json, apex: Json, reaches: Json) -> None:
        simplex = _simplex_of(cell)
        violation = self._violation(cell, row, simplex.columns)
        cell.simplex = simplex.as_cone(violation, syntax.index(apex, len(simplex.values)), syntax.numbers(reaches))

    def _subdivide(self, cell: Cell, weights: Json, reach: Json = 1) -> None:
        simplex = _simplex_of(cell)
        children = simplex.subdivide(syntax.form(weights, len(simplex.values)), syntax.number(reach))
        self.cells.pop()
        for child in reversed(children):
            self.cells.append(cell.copy())
            self.cells[-1].simplex = child

    def _exclude(self, cell: Cell, *combinations: Json) -> None:
        simplex, halfspaces = _simplex_of(cell), []
        for multipliers in combinations:
            form = self.combine(cell, multipliers).form
            rest = finite(Ceiling(cell, form, set(simplex.columns)).value, "what the combination leaves over")
            halfspaces.append({j: form[j] for j in simplex.columns if j in form} | {ONE: rest})
        require(simplex.excludes(halfspaces), "the row holds at a corner")
        self.cells.pop()

    def _cover(self, cell: Cell, row: Json, columns: Json, centre: Json, points: Json, facets: Json) -> None:
        space = syntax.indices(columns, len(cell.bounds))
        located = [dict(zip(space, syntax.numbers(point), strict=True)) for point in (centre, *points)]
        cones = [(cell.slack(limit).form, syntax.indices(members, len(located) - 1)) for limit, members in facets]
        check_cover(self._violation(cell, row, space), located[0], located[1:], cones)
        self.cells.pop()

    def _polygon(self, cell: Cell, row: Json, columns: Json, rows: Json) -> None:
        plane, slack = syntax.indices(columns, len(cell.bounds)), cell.slack(row)
        require(slack.strict, "the row is not strict")
        weight = slack.form.get(LEVEL, ZERO)
        level = finite(cell.bounds[LEVEL][weight > 0] * weight, "the level")
        matrix = expand(self.model, mix((-UNIT, slack.form), (weight, {LEVEL: UNIT}), (-level, {ONE: UNIT})), plane)
        require(matrix.keys() <= {ONE, *plane}, "the row is not a quadratic in the two columns")
        for triangle in polygon.triangles(plane, [side.form for side in cell.slacks(rows)]):
            require(polygon.copositive(polygon.gram(matrix, triangle)), "the row holds somewhere on the polygon")
        self.cells.pop()


def _simplex_of(cell: Cell) -> Simplex:
    if cell.simplex is None:
        raise CertificateError("the cell has no simplex")
    return cell.simplex


def precision_bits(item: Json) -> int:
    bits = syntax.index(item, 1 << 60)
    limits.enforce("precision", bits, "the precision")
    return max(bits, 2)


RULES: dict[str, Callable[..., None]] = {
    "close": Proof._close,
    "tighten": Proof._tighten,
    "split": Proof._split,
    "derive": Proof._derive,
    "column": Proof._column,
    "identity": Proof._identity,
    "support": Proof._support,
    "product": Proof._product,
    "refresh": Proof._refresh,
    "fold": Proof._fold,
    "vertex": Proof._vertex,
    "cut": Proof._cut,
    "simplex": Proof._simplex,
    "cone": Proof._cone,
    "subdivide": Proof._subdivide,
    "exclude": Proof._exclude,
    "cover": Proof._cover,
    "polygon": Proof._polygon,
}
