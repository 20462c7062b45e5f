"""The text of the Coq files that belong to one certificate."""

import textwrap
from collections.abc import Sequence
from itertools import groupby

from flint import fmpq

from exactopt.coq import packing, terms
from exactopt.coq.theorems import FALSE, Example, Universal, stated
from exactopt.coq.translation import CoqModel, Proposition

_WIDTH = 110
_WORDS_PER_CHUNK, _WORDS_PER_LINE = 1_000, 5  # a longer list would nest too deeply for Coq's parser


def _wrapped(text: str) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent="  ", subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )


def _definition(head: str, *lines: str) -> str:
    return "\n".join([_wrapped(f"Definition {head} :=").lstrip(), *map(_wrapped, lines)]) + ".\n"


def _binders(translation: CoqModel) -> str:
    pairs = zip(translation.names, translation.problem.variables, strict=True)
    groups = groupby(pairs, lambda pair: "Z" if pair[1].integer else "R")
    return " ".join(f"({' '.join(name for name, _ in group)} : {kind})" for kind, group in groups)


def statement_file(translation: CoqModel, universal: Universal | None, example: Example | None) -> str:
    problem, binders = translation.problem, _binders(translation)
    predicate = "hypotheses" if problem.statement else "feasible"
    feasible = " ".join([predicate, *translation.names])
    rows = [(f"(* {remark} *) " if remark else "") + text for text, _, remark in translation.hypotheses] or ["True"]
    parts = [
        "(** The model, and what Theorems.v proves about it. *)\n",
        "From Coq Require Import Reals.\nOpen Scope R_scope.\n",
        *[terms.ERF_DEFINITION] * any("Erf" in column for column in translation.columns),
        _definition(f"{predicate} {binders} : Prop", *[f"{row} /\\" for row in rows[:-1]], rows[-1]),
    ]
    for_all = f"forall {binders}," if binders else ""
    if statement := stated(translation):
        parts.append(_definition("statement : Prop", f"{for_all} {feasible} ->", statement.text))
    else:
        parts.append(_definition(f"objective {binders} : R", translation.sides[0].text))
    if universal and universal.goal is FALSE:
        parts.append(_definition(f"{universal.name} : Prop", f"{for_all} ~ {feasible}"))
    elif universal and universal.name != "statement":
        parts.append(_definition(f"{universal.name} : Prop", f"{for_all} {feasible} ->", universal.goal.text))
    if example:
        coordinates = zip(translation.names, problem.variables, example.point, strict=True)
        values = [f"let {name} := {_coordinate(x, variable.integer)} in" for name, variable, x in coordinates]
        parts.append(_definition(f"{example.name} : Prop", *values, f"{feasible} /\\", example.formula.text))
    return "\n".join(parts)


def _coordinate(value: fmpq, integer: bool) -> str:
    return f"({value})%Z" if integer else terms.number(value).text


def _conjunction(formulas: Sequence[Proposition]) -> str:
    *others, last = [formula.data for formula in formulas] or ["Truth"]
    return "".join(f"\n  (And {data}" for data in others) + f"\n  {last}" + ")" * len(others)


def model_file(translation: CoqModel) -> str:
    columns = ";\n  ".join(translation.columns)
    return (
        "(** The model of Statement.v as data. Theorems.v fails unless the two agree. *)\n\n"
        "From Exactopt Require Import Models.\n\n"
        f"Definition columns : list column := [\n  {columns}].\n\n"
        f"Definition hypothesis : formula :={_conjunction(translation.hypotheses)}.\n"
    )


def refutation_file(packed: bytes) -> str:
    words = packing.words(packed)
    parts = ["(** The proof, packed as library/Decoding.v reads it. *)\n"]
    parts.append("From Coq Require Import List Uint63.\nImport ListNotations.\nOpen Scope uint63_scope.\n")
    names: list[str] = []
    for start in range(0, len(words), _WORDS_PER_CHUNK):
        chunk = words[start : start + _WORDS_PER_CHUNK]
        lines = ["; ".join(map(hex, chunk[i : i + _WORDS_PER_LINE])) for i in range(0, len(chunk), _WORDS_PER_LINE)]
        names.append(f"chunk{len(names)}")
        parts.append(f"Definition {names[-1]} : list int := [\n" + ";\n".join(lines) + "].")
    return "\n".join([*parts, "", _definition("words : list (list int)", f"[{'; '.join(names)}]")])


def theorems_file(translation: CoqModel, universal: Universal | None, example: Example | None, bits: int) -> str:
    parts = [
        "(** Each theorem is a run of a checker that library/ proves sound. *)\n",
        "From Exactopt Require Statement Decoding Refutation.\nFrom Exactopt Require Import Points Model.\n",
    ]
    if universal:
        arguments = f"columns hypothesis\n  {universal.goal.data}\n  (Decoding.decode Refutation.words)"
        parts.append(_by_reflection(universal.name, "proves", arguments))
    if universal and universal.goal is FALSE and translation.problem.statement:
        parts.append(
            "Theorem statement : Statement.statement.\n"
            "Proof. unfold Statement.statement; intros; exfalso; eapply infeasible; eassumption. Qed.\n"
        )
    if example:
        point = ";\n   ".join(terms.number(x).data for x in example.point)
        arguments = f"{bits} columns\n  [{point}]\n  (And hypothesis {example.formula.data})"
        parts.append(_by_reflection(example.name, "confirms", arguments))
    return "\n".join(parts)


def _by_reflection(name: str, checker: str, arguments: str) -> str:
    """The tactics leave all checking to the kernel, which then does it once."""
    return (
        f"Lemma {name}_checked : {checker} {arguments} = true.\n"
        "Proof. vm_cast_no_check (eq_refl true). Qed.\n\n"
        f"Theorem {name} : Statement.{name}.\n"
        f"Proof. exact_no_check ({checker}_sound _ _ _ _ {name}_checked). Qed.\n"
    )
