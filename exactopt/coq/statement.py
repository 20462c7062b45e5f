"""Statement.v: the model and the theorems' statements, which is all that a reader must trust."""

import textwrap
from collections.abc import Iterable, Sequence
from itertools import groupby

from flint import fmpq

from exactopt.coq import notation, terms
from exactopt.coq.names import identifier, identifiers
from exactopt.coq.notation import CONJUNCTION, Notation, Phrase
from exactopt.coq.theorems import Example, Phrasing, Universal, boxed
from exactopt.coq.trees import Shorthand, Syntax
from exactopt.trusted.model.walk import in_order

_WIDTH = 110


def definition(head: str, *lines: str) -> str:
    return "\n".join([_wrapped(f"Definition {head} :=").lstrip(), *map(_wrapped, filter(None, lines))]) + ".\n"


def _wrapped(text: str) -> str:
    if len(text) < _WIDTH - 2:
        return f"  {text.strip()}"
    return textwrap.fill(
        text, _WIDTH, initial_indent="  ", subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )


def coordinate(value: fmpq, integer: bool) -> str:
    return f"({value})%Z" if integer else notation.number(value).text


def _with_definition(tree: Syntax) -> Sequence[Syntax]:
    return (*tree.parts, tree.definition.body) if tree.kind == "use" else tree.parts


class StatementFile:
    """It leaves out the definitions that nothing uses."""

    def __init__(self, phrasing: Phrasing, examples: Sequence[Example] = ()) -> None:
        self._examples = examples
        self.phrasing, self.variables = phrasing, phrasing.problem.variables
        trees = list(in_order([phrasing.goal, *phrasing.hypotheses, *phrasing.terms], _with_definition))
        used = list({tree.definition: None for tree in trees if tree.kind == "use"})
        wanted = [*(variable.name for variable in self.variables), *(shorthand.name for shorthand in used)]
        names = identifiers(wanted, [example.name for example in examples])
        self.names = names[: len(self.variables)]
        self.definitions = dict(zip(used, names[len(self.variables) :], strict=True))  # each after those that it uses
        self._has_erf = any(tree.kind == "apply" and "Erf" in tree.operation.data for tree in trees)
        self._notation = Notation(self.variables, self.names, self.definitions)
        self._predicate = "hypotheses" if phrasing.problem.statement else "feasible"
        self._feasible = " ".join([self._predicate, *self.names])
        self._objective = " ".join(["objective", *self.names])

    def text(self, universal: Universal | None, is_unbounded: bool) -> str:
        phrasing, binders = self.phrasing, self._binders(range(len(self.variables)))
        rows = [
            (f"(* {identifier(name)} *) " if name else "") + self._conjunct(formula)
            for name, formula in phrasing.requirements
        ]
        *others, last = rows or ["True"]
        parts = [
            "(** The model, and what Theorems.v proves about it. *)\n",
            "From Coq Require Import Reals.\nOpen Scope R_scope.\n",
            *[terms.ERF_DEFINITION] * self._has_erf,
            *map(self._shorthand, self.definitions),
            definition(f"{self._predicate} {binders} : Prop", *[f"{row} /\\" for row in others], last),
        ]
        for_all, goal = f"forall {binders}, " if binders else "", self._notation.phrase(phrasing.goal).text
        if phrasing.problem.statement:
            parts.append(definition("statement : Prop", f"{for_all}{self._feasible} ->", goal))
        else:
            parts.append(definition(f"objective {binders} : R", goal))
        if universal and universal.goal is None:
            parts.append(definition(f"{universal.name} : Prop", f"{for_all}~ {self._feasible}"))
        elif universal and universal.goal and universal.name != "statement":
            parts.append(
                definition(f"{universal.name} : Prop", f"{for_all}{self._feasible} ->", self._claimed(universal.goal))
            )
        parts += map(self._example, self._examples)
        if is_unbounded:
            beyond = f"{self._objective} {'>' if phrasing.problem.maximize else '<'} IZR level"
            parts.append(
                definition("unbounded : Prop", f"forall level : Z, exists {binders},", f"{self._feasible} /\\", beyond)
            )
        return "\n".join(parts)

    def _conjunct(self, formula: Syntax) -> str:
        return self._notation.phrase(formula).within(CONJUNCTION - 1)

    def _claimed(self, formula: Syntax) -> str:
        """A bound on the objective has that by its name."""
        if self.phrasing.problem.statement:
            return self._conjunct(formula)
        return f"{self._objective} {formula.label} {self._notation.phrase(formula.parts[1]).text}"

    def _binders(self, positions: Iterable[int], parameters: Sequence[str] = ()) -> str:
        typed = [(self.names[k], "Z" if self.variables[k].integer else "R") for k in positions]
        groups = groupby([*typed, *((name, "R") for name in parameters)], lambda pair: pair[1])
        return " ".join(f"({' '.join(name for name, _ in group)} : {kind})" for kind, group in groups)

    def _shorthand(self, shorthand: Shorthand) -> str:
        """A parameter is renamed if it would hide a variable or a definition that is in use there."""
        positions = sorted(shorthand.variables)
        inner = [tree.definition for tree in in_order([shorthand.body], lambda tree: tree.parts) if tree.kind == "use"]
        parameters = identifiers(
            shorthand.parameters, [*(self.names[k] for k in positions), *(self.definitions[d] for d in inner)]
        )
        body: Phrase = Notation(self.variables, self.names, self.definitions, parameters).phrase(shorthand.body)
        head = [
            self.definitions[shorthand],
            self._binders(positions, parameters),
            ":",
            "Prop" if shorthand.body.is_formula else "R",
        ]
        return definition(" ".join(filter(None, head)), body.text)

    def _example(self, example: Example) -> str:
        known = [(k, x) for k, x in enumerate(example.point) if isinstance(x, fmpq)]
        values = [f"let {self.names[k]} := {coordinate(x, self.variables[k].integer)} in" for k, x in known]
        unknown = self._binders(k for k, x in enumerate(example.point) if isinstance(x, tuple))
        box = [f"{self._conjunct(ends)} /\\" for ends in boxed(self.phrasing, example)]
        lines = [
            *values,
            unknown and f"exists {unknown},",
            *box,
            f"{self._feasible} /\\",
            self._claimed(example.formula),
        ]
        return definition(f"{example.name} : Prop", *lines)
