"""The lines of one `psatz` step, as they are found."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.trusted.algebra.polynomials import Polynomial
from exactopt.trusted.checker.psatz import NONNEGATIVE, NULL, POSITIVE
from exactopt.trusted.model.numbers import UNIT, ZERO

Exponents = tuple[int, ...]


class ProofLine:
    """A polynomial of known sign. It is a premise, or a lemma whose terms refute its `negation`."""

    def __init__(self, polynomial: fmpq_mpoly, sign: str, premise: Step | None = None) -> None:
        self.polynomial, self.sign, self.premise = polynomial, sign, premise
        self.terms: list[PsatzTerm] = []
        self.negation_of: ProofLine | None = None

    @property
    def is_by_the_box(self) -> bool:
        """Whether it rests on no other line."""
        return len(self.terms) == 1

    def negation(self) -> "ProofLine":
        if self.sign == NULL:
            line = ProofLine(self.polynomial**2, POSITIVE)
        else:
            line = ProofLine(-self.polynomial, NONNEGATIVE if self.sign == POSITIVE else POSITIVE)
        line.negation_of = self
        return line


class PsatzTerm(NamedTuple):
    """The product of a weight, some lines and `free`, which is squared unless one of the lines is an equation."""

    weight: fmpq
    lines: tuple[ProofLine, ...]
    free: fmpq_mpoly

    @property
    def value(self) -> fmpq_mpoly:
        is_null = any(line.sign == NULL for line in self.lines)
        return self.weight * product(self.lines, self.free if is_null else self.free**2)


def product(lines: Iterable[ProofLine], start: fmpq_mpoly) -> fmpq_mpoly:
    for line in lines:
        start = start * line.polynomial
    return start


def plain(*lines: ProofLine, weight: fmpq = UNIT) -> PsatzTerm:
    return PsatzTerm(weight, lines, lines[0].polynomial.context().constant(1))


def coefficients(polynomial: fmpq_mpoly) -> dict[Exponents, fmpq]:
    return {tuple(map(int, monomial)): c for monomial, c in zip(polynomial.monoms(), polynomial.coeffs(), strict=True)}


def content(polynomial: fmpq_mpoly) -> fmpq:
    """The positive number that leaves coprime whole coefficients."""
    common = ZERO
    for c in polynomial.coeffs():
        common = common.gcd(c)
    return common or UNIT


def divided(polynomial: fmpq_mpoly, equations: Sequence[ProofLine]) -> tuple[fmpq_mpoly, list[PsatzTerm]]:
    """The remainder, which is linear in the polynomial, and the terms that turn the polynomial into it."""
    quotients = [polynomial * 0] * len(equations)
    before = None
    while before is None or (len(equations) > 1 and before != polynomial):
        before = polynomial
        for k, equation in enumerate(equations):
            quotient, polynomial = divmod(polynomial, equation.polynomial)
            quotients[k] = quotients[k] + quotient
    return polynomial, [PsatzTerm(UNIT, (e,), -q) for e, q in zip(equations, quotients, strict=True) if not q.is_zero()]


def completed(terms: Sequence[PsatzTerm], equations: Sequence[ProofLine]) -> list[PsatzTerm] | None:
    """The terms, with multiples of the equations that make their sum 0."""
    rest, multiples = divided(sum((term.value for term in terms[1:]), terms[0].value), equations)
    return [*terms, *multiples] if rest.is_zero() else None


def rescaled(line: ProofLine, multiples: Sequence[PsatzTerm] = ()) -> ProofLine:
    """The line plus multiples of equations, with coprime whole coefficients."""
    total = sum((term.value for term in multiples), line.polynomial)
    return quotient_of(line, total, multiples) if multiples or content(total) != 1 else line


def quotient_of(
    line: ProofLine,
    total: fmpq_mpoly,
    multiples: Sequence[PsatzTerm],
    multipliers: Sequence[ProofLine] = (),
    divisors: Sequence[ProofLine] = (),
) -> ProofLine:
    """`total` is the line times the multipliers, plus the multiples. It is divided by the positive divisors."""
    quotient = total / product(divisors, total.context().constant(1))
    scale = content(quotient)
    lemma = ProofLine(quotient / scale, line.sign)
    assumed = plain(lemma.negation(), *divisors, weight=scale)
    if line.sign == NULL:
        equations = [plain(line, *multipliers), *multiples]
        lemma.terms = [assumed, *(term._replace(free=-term.free * lemma.polynomial) for term in equations)]
    else:
        lemma.terms = [assumed, plain(line, *multipliers), *multiples]
    return lemma


def by_the_box(polynomial: fmpq_mpoly, sign: str, *lines: ProofLine) -> ProofLine:
    """A lemma whose difference from the sum of some lines is signed by the cell's bounds."""
    lemma = ProofLine(polynomial, sign)
    lemma.terms = [plain(line) for line in (lemma.negation(), *lines)]
    return lemma


def triangular(equations: Iterable[ProofLine]) -> list[ProofLine]:
    """Equations to divide by: each is reduced by those of lower degree."""
    kept: list[ProofLine] = []
    for equation in sorted(equations, key=lambda line: line.polynomial.total_degree()):
        rest, multiples = divided(equation.polynomial, kept)
        if not rest.is_zero():
            kept.append(rescaled(equation, multiples))
    return kept


class Ring:
    """Polynomials in some columns. Later columns come first, so that a root leads its own equation."""

    def __init__(self, columns: Iterable[int]) -> None:
        self.columns = sorted(columns, reverse=True)
        self.context = fmpq_mpoly_ctx.get(("x", len(self.columns)), "lex")
        self.one = self.context.constant(1)
        self.unknowns = dict(zip(self.columns, self.context.gens(), strict=True))

    def read(self, polynomial: Polynomial) -> fmpq_mpoly:
        return self.context.from_dict({tuple(map(m.count, self.columns)): c for m, c in polynomial.items()})

    def columns_in(self, polynomial: fmpq_mpoly) -> set[int]:
        return {j for j, degree in zip(self.columns, polynomial.degrees(), strict=True) if degree > 0}

    def _written(self, polynomial: fmpq_mpoly) -> Polynomial:
        return {
            tuple(sorted(j for j, e in zip(self.columns, exponents, strict=True) for _ in range(e))): c
            for exponents, c in coefficients(polynomial).items()
        }

    def refutation(self, terms: list[PsatzTerm]) -> Step:
        """The step whose last line is 0 > 0, by these terms."""
        last = ProofLine(self.one * 0, POSITIVE)
        last.terms = terms
        return self.step(last)

    def step(self, contradiction: ProofLine) -> Step:
        """With only the lines that the last one rests on."""
        numbers: dict[ProofLine, int] = {}
        written: list[Step] = []

        def write(line: ProofLine) -> None:
            for factor in (factor for term in line.terms for factor in term.lines):
                if factor.negation_of is None and factor not in numbers:
                    write(factor)
            numbers[line] = len(written)
            terms = [
                (weight, [numbers[factor.negation_of or factor] for factor in factors], self._written(free))
                for weight, factors, free in line.terms
            ]
            written.append(line.premise or steps.psatz_lemma(line.sign, self._written(line.polynomial), terms))

        write(contradiction)
        return steps.psatz(written)
