"""Signs of functions that vanish on a whole face, by the mean value theorem."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, product

from flint import fmpq

from exactopt.direct.analysis.algebra import RECIPROCAL, Algebra
from exactopt.direct.analysis.expansion import new_algebra
from exactopt.direct.analysis.journal import Addend, Journal, SignLine, times
from exactopt.direct.analysis.rewriting import Unproven
from exactopt.direct.analysis.samples import Sample, common_sign, few
from exactopt.direct.analysis.terms import Poly, lifted, unknown
from exactopt.proof.encoding import simplest_between
from exactopt.trusted.algebra.atoms import EXP, LOG, Atom, Power
from exactopt.trusted.algebra.intervals import LINE
from exactopt.trusted.algebra.polynomials import derivative, substituted
from exactopt.trusted.checker.analysis import COS, SIN, slope_of
from exactopt.trusted.checker.signs import NONNEGATIVE, NULL, PI, POSITIVE
from exactopt.trusted.model.errors import CertificateError
from exactopt.trusted.model.numbers import HALF, UNIT

Signed = tuple[int, SignLine]
_MOST_DERIVATIVES = 7  # in a row
_MOST_HALVINGS = 2
_MOST_FACES = 3
_ON_THE_WAY = (0.07, 0.31, 0.63, 0.94, 1.0)  # from a face to a sample
_ROUNDING = 1 - 1e-9


def variables_of(algebra: Algebra, polynomial: Poly) -> list[int]:
    return [j for j in beneath(algebra, polynomial) if not algebra.journal.find_application(j)]


def beneath(algebra: Algebra, polynomial: Poly) -> list[int]:
    found, waiting = set[int](), list(polynomial.unknowns)
    while waiting:
        if (j := waiting.pop()) not in found:
            found.add(j)
            waiting += algebra.journal.argument(j).unknowns if algebra.journal.find_application(j) else ()
    return sorted(found)


def is_bound(journal: Journal, line: SignLine) -> bool:
    """Of a variable."""
    monomials = [monomial for monomial in line.polynomial if monomial]
    return list(map(len, monomials)) == [1] and not journal.find_application(monomials[0][0])


@dataclass
class SampledCase:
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

    def assuming(self, lines: Iterable[SignLine]) -> "SampledCase":
        algebra, samples, lines = self.algebra.fork(), self.samples, list(lines)
        for line in (line for line in lines if is_bound(self.journal, line)):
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
        case = self.assuming(line for line in lines if is_bound(self.journal, line))
        for line in sorted(lines, key=lambda line: (len(beneath(case.algebra, line.polynomial)), len(line.polynomial))):
            with suppress(Unproven):
                normal = SignLine(case.algebra.normal(line.polynomial), NULL if line.sign == NULL else POSITIVE)
                if any(sample.satisfies(normal) for sample in case.samples):
                    case = case if is_bound(self.journal, line) else case.assuming([line])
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
        journal, variables = self.journal, variables_of(self.algebra, function)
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
        variables = variables_of(self.algebra, factor)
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
                        yield from [(y, start)] if y not in beneath(self.algebra, start) else ()

    def _chain(self, polynomial: Poly) -> list[int]:
        """Its atoms, and those of their derivatives."""
        journal, algebra = self.journal, self.algebra
        atoms = [j for j in beneath(algebra, polynomial) if journal.find_application(j)]

        def listed(atom: Atom, argument: Poly) -> Poly:
            for j in atoms:
                if journal.application(j).atom.name == atom.name and journal.argument(j) == argument:
                    return unknown(j)
            atoms.append(j := algebra.raw(atom, argument))
            algebra.settle(j)
            return unknown(j)

        for j in atoms:
            atom, u = journal.application(j).atom, journal.argument(j)
            if not variables_of(algebra, u):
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
            face = SampledCase(algebra, [], samples, self.depth + 1, self.halvings).assuming(self.lines)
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
