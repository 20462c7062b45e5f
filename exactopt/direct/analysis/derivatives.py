"""Facts in several variables whose sides meet on a whole face: by identities, and by the sign of a derivative."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, product

from flint import fmpq

from exactopt.direct.analysis.algebra import RECIPROCAL, Algebra
from exactopt.direct.analysis.expansion import new_algebra
from exactopt.direct.analysis.journal import Addend, Exhausted, Journal, SignLine, times
from exactopt.direct.analysis.rewriting import Unproven
from exactopt.direct.analysis.samples import Sample, common_sign, drawn, few
from exactopt.direct.analysis.situation import Situation
from exactopt.direct.analysis.terms import Poly, lifted, product_of, sum_of, unknown
from exactopt.proof.encoding import Step, shortened, simplest_between
from exactopt.trusted.algebra.atoms import ABS, EXP, LOG, Atom, Power
from exactopt.trusted.algebra.columns import Bounds, Column, span
from exactopt.trusted.algebra.intervals import LINE
from exactopt.trusted.algebra.polynomials import derivative, substituted
from exactopt.trusted.checker.analysis import COS, SIN, slope_of
from exactopt.trusted.checker.signs import NONNEGATIVE, NULL, PI, POSITIVE
from exactopt.trusted.model.errors import CertificateError, LimitError
from exactopt.trusted.model.numbers import HALF, UNIT

Signed = tuple[int, SignLine]
Definitions = Mapping[int, SignLine]
Refuter = Callable[[list[SignLine], Definitions], SignLine | None]
LastResort = Callable[[Algebra, list[SignLine]], SignLine | None]
_MOST_DERIVATIVES, _MOST_CASES = 7, 4  # in a row; absolute values that are split on
_MOST_HALVINGS = 2
_BOUND_BITS = 24
_MOST_FACES = 3
_ON_THE_WAY = (0.07, 0.31, 0.63, 0.94, 1.0)  # from a face to a sample
_ROUNDING = 1 - 1e-9


def closing_by_derivatives(
    situation: Situation, most_effort: int, last_resort: LastResort | None = None
) -> Step | None:
    journal = situation.journal(most_effort)

    def refute() -> SignLine | None:
        lines, definitions = situation.lines(journal), situation.defining_lines(journal)
        for line in lines:
            _round_irrational_bound(journal, line)
        kinks = _kinks(situation)
        return _off_the_ends(
            journal, lines, definitions, _edges(situation), partial(_by_cases, journal, kinks, last_resort)
        )

    with suppress(Exhausted, Unproven, LimitError, RecursionError):
        return journal.refutation(refute)
    return None


def _round_irrational_bound(journal: Journal, line: SignLine) -> None:
    constant = journal.cell.model.constant
    varying = [monomial for monomial in line.polynomial if not all(j < len(constant) and constant[j] for j in monomial)]
    if [len(monomial) for monomial in varying] == [1] and not _is_bound(journal, line):
        term = Poly({varying[0]: line.polynomial[varying[0]]})
        if isinstance(rest := journal.range_of(line.polynomial - term)[1], fmpq):
            journal.bound(journal.by_box(term + shortened(rest, _BOUND_BITS, -1), NONNEGATIVE, times(line)))


def _kinks(situation: Situation) -> list[int]:
    model = situation.cell.model
    columns = model.support([j for premise in situation.premises for j in premise.slack], ())
    found = [j for j in columns if model.columns[j].kind == "atom" and model.columns[j].atom is ABS]
    return found[:_MOST_CASES]


def _edges(situation: Situation) -> list[tuple[int, int]]:
    """The variables, with the sides, whose bounds may be where a root has no derivative."""
    model, bounds = situation.cell.model, situation.cell.bounds
    columns = model.support([j for premise in situation.premises for j in premise.slack], ())
    atoms = [(j, model.columns[j].atom) for j in columns if model.columns[j].kind == "atom"]
    roots = [j for j, atom in atoms if atom.domain is not LINE and not atom.pole_at_zero]
    touching = [j for j in roots if _reaches_an_end(model.columns[j], bounds)]
    variables = [
        j for j in model.support(touching, ()) if j in model.variables and j not in dict(situation.definitions)
    ]
    return [(j, side) for j in variables for side in (1, -1) if isinstance(bounds[j][side < 0], fmpq)][:_MOST_CASES]


def _reaches_an_end(column: Column, bounds: Bounds) -> bool:
    (low, high), (least, most) = span(column.arguments[0], bounds), column.atom.domain
    return low <= least or (isinstance(most, fmpq) and high >= most)


def _off_the_ends(
    journal: Journal, lines: list[SignLine], definitions: Definitions, edges: Sequence[tuple[int, int]], refute: Refuter
) -> SignLine | None:
    """Each of those bounds is a case of its own."""
    if not edges:
        return refute(lines, definitions)
    (x, side), *others = edges
    if not isinstance(end := journal.bounds_of(x)[side < 0], fmpq):
        return None
    slack = (unknown(x) - end) * side

    def on_the_face(line: SignLine) -> SignLine | None:
        face = {**definitions, x: journal.squeezed(line, journal.by_box(slack, NONNEGATIVE))}
        return _off_the_ends(journal, lines, face, [edge for edge in others if edge[0] != x], refute)

    inside = journal.suppose(slack, POSITIVE, on_the_face)
    return inside and _off_the_ends(journal, [*lines, inside], definitions, others, refute)


def _by_cases(
    journal: Journal,
    kinks: Sequence[int],
    last_resort: LastResort | None,
    lines: list[SignLine],
    definitions: Definitions,
) -> SignLine | None:
    if not kinks:
        definitions = _with_hidden_definitions(journal, lines, definitions)
        algebra = new_algebra(journal, 1, definitions)
        variables = {j for line in (*lines, *definitions.values()) for j in _variables(algebra, line.polynomial)}
        case = _SampledCase(algebra, [], list(drawn(journal, variables - definitions.keys())))
        return case.refutation(lines) or (last_resort(algebra, lines) if last_resort else None)
    argument = journal.argument(kinks[0])

    def refute(line: SignLine) -> SignLine | None:
        return _by_cases(journal, kinks[1:], last_resort, [*lines, line], definitions)

    nonnegative = journal.suppose(argument, NONNEGATIVE, refute)
    return nonnegative and refute(nonnegative)


def _with_hidden_definitions(journal: Journal, lines: list[SignLine], definitions: Definitions) -> Definitions:
    """An equation may be linear in a variable once its denominators are cleared, as 1/p + 1/q = 1 is."""
    for line in (line for line in lines if line.sign == NULL):
        algebra = new_algebra(journal, 1, definitions)
        algebra.hypotheses = [other for other in lines if _is_bound(journal, other) and other.sign != NULL]
        with suppress(Unproven):
            inverses, numerator, _ = algebra.fraction(algebra.normal(line.polynomial))
            divisors = product_of(algebra.inverses[j].divisor for j in next(iter(inverses)))
            for j in sorted(numerator.unknowns, reverse=True):
                parts = numerator.by_powers(j)
                others = sum_of(unknown(i) for i in numerator.unknowns - {j})
                is_linear = max(parts) == 1 and not journal.find_application(j) and j not in _beneath(algebra, others)
                if is_linear and algebra.inverse(parts[1]):
                    definitions = {**definitions, j: algebra.restated(numerator, times(line, divisors))}
                    break
    return definitions


def _variables(algebra: Algebra, polynomial: Poly) -> list[int]:
    return [j for j in _beneath(algebra, polynomial) if not algebra.journal.find_application(j)]


def _beneath(algebra: Algebra, polynomial: Poly) -> list[int]:
    found, waiting = set[int](), list(polynomial.unknowns)
    while waiting:
        if (j := waiting.pop()) not in found:
            found.add(j)
            waiting += algebra.journal.argument(j).unknowns if algebra.journal.find_application(j) else ()
    return sorted(found)


def _is_bound(journal: Journal, line: SignLine) -> bool:
    """Of a variable."""
    monomials = [monomial for monomial in line.polynomial if monomial]
    return list(map(len, monomials)) == [1] and not journal.find_application(monomials[0][0])


@dataclass
class _SampledCase:
    """Some lines, with the normal forms that they allow, and points at which they hold."""

    algebra: Algebra
    lines: list[SignLine]
    samples: list[Sample]
    depth: int = 0  # in derivatives
    halvings: int = 0
    faces: Sequence[tuple[int, Poly]] = ()  # the last point between, with the face that it lies beyond

    @property
    def journal(self) -> Journal:
        return self.algebra.journal

    def assuming(self, lines: Iterable[SignLine]) -> "_SampledCase":
        algebra, samples, lines = self.algebra.fork(), self.samples, list(lines)
        for line in (line for line in lines if _is_bound(self.journal, line)):
            self.journal.bound(line)
        for line in map(algebra.rewritten, lines):
            algebra.hypotheses += [line] * (line.sign != NULL)
            samples = [sample for sample in samples if sample.satisfies(line)]
        return replace(self, algebra=algebra, lines=[*self.lines, *lines], samples=samples)

    def _moved(self, j: int, values: Iterable[float]) -> list[Sample]:
        return [sample.moved(j, value) for sample, value in zip(few(self.samples), values, strict=False)]

    def _values(self, polynomial: Poly) -> list[float]:
        return [sample.value(polynomial) for sample in few(self.samples)]

    def refutation(self, lines: list[SignLine]) -> SignLine | None:
        """Of the first line that no sample satisfies along with those before it."""
        case = self.assuming(line for line in lines if _is_bound(self.journal, line))
        for line in sorted(
            lines, key=lambda line: (len(_beneath(case.algebra, line.polynomial)), len(line.polynomial))
        ):
            with suppress(Unproven):
                normal = SignLine(case.algebra.normal(line.polynomial), NULL if line.sign == NULL else POSITIVE)
                if any(sample.satisfies(normal) for sample in case.samples):
                    case = case if _is_bound(self.journal, line) else case.assuming([line])
                elif found := case.algebra.fork().refuted(line) or case.algebra.refuted(line, case.sign):
                    return found
        return None

    def sign(self, factor: Poly) -> Signed | None:
        """An `Oracle`: the factor has the sign that it has on a face, and keeps it on the way from there."""
        if (j := factor.lone_unknown) in self.algebra.inverses and j is not None:
            return self._sign_of_inverse(j)
        if self.depth >= _MOST_DERIVATIVES or (sign := common_sign(self._values(factor))) is None:
            return None
        if sign:
            line = self._by_ratio(factor * sign) or self._nonnegative(factor * sign)
            return (sign, line) if line else None
        lower = self._nonnegative(factor)
        upper = lower and self._nonnegative(-factor)
        return (1, self.journal.squeezed(lower, upper)) if lower and upper else None

    def _by_ratio(self, difference: Poly) -> SignLine | None:
        """Of two terms with a variable exponent. Their ratio has a simpler derivative than their difference."""
        algebra = self.algebra
        if len(difference) != 2 or not difference.unknowns & algebra.positives.keys() - algebra.constants:
            return None
        divisor = Poly({min(difference, key=difference.__getitem__): UNIT})
        if (found := algebra.sign_of(divisor)) is None or found[0] < 0 or not (inverse := algebra.inverse(divisor)):
            return None
        line = self._nonnegative(algebra.normal(difference * inverse[0]))
        return algebra.restated(difference, Addend((line, found[1]))) if line else None

    def _nonnegative(self, function: Poly) -> SignLine | None:
        faces = {(x, start.label): (x, start) for x, start in self._faces(function)}.values()
        rated = [(rating, face) for face in faces if (rating := self._rating(function, *face)) is not None]
        for _, (x, start) in sorted(rated, key=lambda pair: pair[0])[:_MOST_FACES]:
            if line := self._from_face(function, x, start):
                return line
        return self._by_halves(function)

    def _by_halves(self, function: Poly) -> SignLine | None:
        """For a function of one bounded variable, which may rise from each end, or keep off 0 on one half."""
        journal, variables = self.journal, _variables(self.algebra, function)
        low, high = journal.bounds_of(variables[0]) if len(variables) == 1 else LINE
        if not isinstance(low, fmpq) or not isinstance(high, fmpq) or self.halvings >= _MOST_HALVINGS:
            return None
        offset = unknown(variables[0]) - simplest_between((2 * low + high) / 3, (low + 2 * high) / 3)

        def within(opposite: SignLine, limit: SignLine) -> SignLine | None:
            fresh = replace(self, algebra=new_algebra(journal, 1, self.algebra.definitions), lines=[])
            half = replace(fresh, halvings=self.halvings + 1).assuming([*self.lines, limit])
            return half.algebra.refuted(opposite, half.sign)

        def refute(opposite: SignLine) -> SignLine | None:
            upper = journal.suppose(offset, NONNEGATIVE, partial(within, opposite))
            return upper and within(opposite, upper)

        return self._lemma(function, (POSITIVE, NONNEGATIVE), refute)

    def _lemma(
        self, function: Poly, signs: Sequence[str], refute: Callable[[SignLine], SignLine | None]
    ) -> SignLine | None:
        for sign in signs:
            with suppress(Unproven):
                if line := self.journal.suppose(function, sign, refute):
                    return line
        return None

    def _rating(self, function: Poly, x: int, start: Poly) -> int | None:
        """0 if the function seems to vanish on the face, 1 if not, and None unless it seems to rise from there."""
        ends = self._values(start)
        on_the_face = [sample.value(function) for sample in self._moved(x, ends)]
        if not all(value >= 0 for value in on_the_face):
            return None
        earlier = on_the_face
        for share in _ON_THE_WAY:
            later = [
                s.value(function)
                for s in self._moved(x, (a + share * (s[x] - a) for a, s in zip(ends, self.samples, strict=False)))
            ]
            if not all(after >= before * _ROUNDING for before, after in zip(earlier, later, strict=True)):
                return None
            earlier = later
        return int(any(on_the_face))

    def _sign_of_inverse(self, j: int) -> Signed | None:
        divisor, equation = self.algebra.inverses[j]
        if (found := self.algebra.sign_of(divisor, self.sign)) is None or found[1].sign == NULL:
            return None
        return found[0], self.journal.inverse_sign(j, *found, equation)

    def _faces(self, factor: Poly) -> Iterator[tuple[int, Poly]]:
        """Where a derivative vanishes, where two variables agree, at 0 and 1, and at the bounds."""
        variables = _variables(self.algebra, factor)
        yield from (face for face in self.faces if face[0] in variables)
        for x in reversed(variables):
            ends = self.journal.bounds_of(x)
            numbers = [c for c in (fmpq(0), UNIT, *ends) if isinstance(c, fmpq) and ends[0] <= c <= ends[1]]
            yield from ((x, start) for start in (*(unknown(y) for y in variables if y != x), *map(lifted, numbers)))
        for line, x in product(self.algebra.hypotheses, variables):
            if (weight := line.polynomial.get((x,))) and line.polynomial.unknowns - {x} <= self.algebra.constants:
                yield x, unknown(x) - line.polynomial * (1 / weight)
        for x in variables:
            yield from self._stationary(factor, x, variables)

    def _stationary(self, factor: Poly, x: int, variables: list[int]) -> Iterator[tuple[int, Poly]]:
        with suppress(Unproven, CertificateError):
            chain = {j: self.journal.application(j) for j in self._chain(factor)}
            slopes = {x: lifted(1)}
            for j, (_, argument) in chain.items():
                if inner := derivative(argument, slopes):
                    slopes[j] = Poly(slope_of(j, chain)) * Poly(inner)
            for part, _ in self.algebra.factored(self.algebra.normal(Poly(derivative(factor, slopes))))[1]:
                for y in variables:
                    powers = part.by_powers(y)
                    if max(powers) == 1 and (weight := powers[1].number):
                        start = powers.get(0, Poly()) * (-1 / weight)
                        yield from [(y, start)] if y not in _beneath(self.algebra, start) else ()

    def _chain(self, polynomial: Poly) -> list[int]:
        """Its atoms, and those of their derivatives."""
        journal, algebra = self.journal, self.algebra
        atoms = [j for j in _beneath(algebra, polynomial) if journal.find_application(j)]

        def listed(atom: Atom, argument: Poly) -> Poly:
            for j in atoms:
                if journal.application(j).atom.name == atom.name and journal.argument(j) == argument:
                    return unknown(j)
            atoms.append(j := algebra.raw(atom, argument))
            algebra.settle(j)
            return unknown(j)

        for j in atoms:
            atom, u = journal.application(j).atom, journal.argument(j)
            if not _variables(algebra, u):
                continue
            if atom is LOG or isinstance(atom, Power):
                listed(RECIPROCAL, u)
            elif atom.name in (SIN.name, COS.name):
                listed(SIN, u), listed(COS, u)
            elif atom.name == "atan":
                listed(RECIPROCAL, u * u + 1)
            elif atom.name == "erf":
                listed(Power(-HALF), listed(PI, Poly())), listed(EXP, -u * u)
        return sorted(atoms)

    def _from_face(self, function: Poly, x: int, start: Poly) -> SignLine | None:
        """The function is >= 0, or > 0 if that is as easy."""
        journal, offset = self.journal, unknown(x) - start
        known = self.algebra.sign_of(offset)

        def refute(opposite: SignLine) -> SignLine | None:
            sides = []
            for side in (1, -1):
                if known and known[0] * side < 0:
                    sides.append(known[1])
                elif line := journal.suppose(
                    -offset * side, NONNEGATIVE, partial(self._beside, opposite, x, start, side)
                ):
                    sides.append(line)
                else:
                    return None
            if known and known[1].sign == POSITIVE:
                return journal.absurd(*map(times, sides))
            algebra = new_algebra(journal, 1, {**self.algebra.definitions, x: journal.squeezed(*sides)})
            samples = self._moved(x, self._values(start))
            face = _SampledCase(algebra, [], samples, self.depth + 1, self.halvings).assuming(self.lines)
            return face.algebra.refuted(opposite, face.sign)

        may_be_strict = (known and known[1].sign == POSITIVE) or self._rating(function, x, start)
        return self._lemma(function, (POSITIVE, NONNEGATIVE) if may_be_strict else (NONNEGATIVE,), refute)

    def _beside(self, opposite: SignLine, x: int, start: Poly, side: int, order: SignLine) -> SignLine | None:
        """The opposite says that a function is negative. On the face it is not, and it rises from there."""
        with suppress(Unproven, CertificateError):
            case, function = self.assuming([order]), -opposite.polynomial
            atoms = case._chain(function)
            positives = case._positive_ends(atoms, x, start)
            mean = self.journal.mean_value(x, start, side, order, function, atoms, positives)
            [between] = mean.ordering[1].polynomial.unknowns - {x}
            shares, ends = cycle(_ON_THE_WAY[:-1]), zip(case._values(start), case.samples, strict=False)
            samples = case._moved(between, (a + next(shares) * (sample[x] - a) for a, sample in ends))
            inner = replace(case, samples=samples, depth=self.depth + 1, faces=[(between, start)])
            inner = inner.assuming([*mean.ordering, *case._passed_on(x, mean.ordering[1])])
            rise = inner.algebra.sign_of(mean.slope * side, inner.sign)
            if rise is None or rise[0] < 0:
                return None
            value = inner.algebra.sign_of(mean.at_start, inner.sign)
            if value is None or value[0] < 0:
                return None
            product = Addend((order, rise[1]))
            terms = [times(opposite), times(mean.equation), times(value[1]), product]
            if POSITIVE in (term.sign for term in terms):
                return self.journal.absurd(*terms)
        return None

    def _passed_on(self, x: int, order: SignLine) -> list[SignLine]:
        """The linear limits of x that hold for the point between too, which the order puts on their side."""
        side, found = order.polynomial[x,], []
        for line in self.algebra.hypotheses:
            weight = line.polynomial.get((x,))
            if weight and weight * side < 0 and line.polynomial.unknowns - {x} <= self.algebra.constants:
                found.append(self.journal.total([times(line), times(order, -weight / side)]))
        return found

    def _positive_ends(self, atoms: list[int], x: int, start: Poly) -> list[SignLine]:
        lines = []
        for j in atoms:
            atom, argument = self.journal.application(j).atom, self.journal.argument(j)
            if (atom is LOG or isinstance(atom, Power)) and x in argument.unknowns:
                for end in (argument, Poly(substituted(argument, {x: start}))):
                    lines.append(self.algebra.shown(end, POSITIVE))
        return lines
