"""The Coq files of one certificate, other than Statement.v. Nobody need read them."""

from collections.abc import Mapping, Sequence

from flint import fmpq

from exactopt.coq import packing
from exactopt.coq.notation import Notation, Phrase
from exactopt.coq.parts import Subtrees, in_parts
from exactopt.coq.polynomials import Poly, constant
from exactopt.coq.rays import WrittenRay
from exactopt.coq.refutation import Refutation
from exactopt.coq.roots import Root
from exactopt.coq.statement import StatementFile, coordinate, definition
from exactopt.coq.theorems import Example, Universal, boxed
from exactopt.coq.translation import CoqModel, nested, number
from exactopt.coq.trees import Syntax

_WORDS_PER_CHUNK, _WORDS_PER_LINE = 1_000, 5  # a longer list would nest too deeply for Coq's parser
_PACKED = (
    "(** A proof, packed as library/Decoding.v reads it. *)\n\n"
    "From Coq Require Import List Uint63.\nImport ListNotations.\nOpen Scope uint63_scope.\n\n"
)


def packed_file(packed: bytes) -> str:
    return _PACKED + _packed_words(packed)


def _packed_words(packed: bytes) -> str:
    words, parts = packing.words(packed), []
    names: list[str] = []
    for start in range(0, len(words), _WORDS_PER_CHUNK):
        chunk = words[start : start + _WORDS_PER_CHUNK]
        lines = ["; ".join(map(hex, chunk[i : i + _WORDS_PER_LINE])) for i in range(0, len(chunk), _WORDS_PER_LINE)]
        names.append(f"chunk{len(names)}")
        parts.append(f"Definition {names[-1]} : list int := [\n" + ";\n".join(lines) + "].")
    return "\n".join([*parts, "", definition("words : list (list int)", f"[{'; '.join(names)}]")])


def _by_computation(name: str, check: str) -> str:
    return f"Lemma {name} : {check} = true.\nProof. vm_cast_no_check (eq_refl true). Qed.\n"


class ProofFiles:
    """Collects the theorems. The tactics leave all checking to the kernel, which then does it once."""

    def __init__(self, statement: StatementFile, translation: CoqModel, library: str) -> None:
        """`library` is the logical path of the files, such as `Exactopt`."""
        self.statement, self.phrasing, self.translation, self.path = statement, statement.phrasing, translation, library
        self.hypothesis = nested("And", [translation.in_place(formula) + "\n " for formula in self.phrasing.hypotheses])
        self.theorems: list[str] = []
        self._files: dict[str, str] = {}
        self._checkers = ["Reading"]
        self._proofs: list[str] = []

    def files(self) -> dict[str, str]:
        columns = ";\n  ".join(self.translation.columns)
        model = (
            "(** The model of Statement.v as data. Theorems.v fails unless the two agree. *)\n\n"
            "From Exactopt Require Import Models.\n\n"
            f"Definition columns : list column := [\n  {columns}].\n\n"
            f"Definition hypothesis : formula :=\n  {self.hypothesis}.\n"
        )
        # A definition is opened before those that it uses, and after the checker's own.
        levels = enumerate(reversed(self.statement.definitions.values()), 1)
        theorems = [
            "(** Each theorem is a run of a checker that library/ proves sound. *)\n",
            f"From {self.path} Require {' '.join(name[:-2] for name in ['Statement.v', *self._files])}.",
            *["From Exactopt Require Decoding."] * bool(self._files),
            f"From Exactopt Require Import {' '.join(dict.fromkeys(self._checkers))} Models.",
            f"From {self.path} Require Import Model.\n",
            *[f"Local Strategy {level} [Statement.{name}]." for level, name in levels],
            *self._proofs,
        ]
        return {"Model.v": model, **self._files, "Theorems.v": "\n".join(theorems)}

    def _variables(self) -> list[str]:
        return [f"x{k}" for k in range(1, len(self.statement.variables) + 1)]

    def _claimed(self, formula: Syntax) -> str:
        is_plain = formula.kind == "relation" and formula.label[0] in "<>"
        return self.translation.comparison(formula) if is_plain else self.translation.term(formula).data

    def universal_formula(self, theorem: Universal) -> str:
        return f"(Implies hypothesis {self._claimed(theorem.goal) if theorem.goal else 'Falsity'})"

    def example_formula(self, theorem: Example) -> str:
        box = map(self.translation.in_place, boxed(self.phrasing, theorem))
        return nested("And", [*box, "hypothesis", self._claimed(theorem.formula)])

    def add_universal(self, theorem: Universal, refutation: Refutation, part_effort: int) -> None:
        names, kinds = self._variables(), [("Number", "Integer")[v.integer] for v in self.statement.variables]
        entries = "; ".join(f"{kind} {name}" for kind, name in zip(kinds, names, strict=True))
        opening = [f"intros {' '.join(names)}."] * bool(names) + [f"pose (variables := listed [{entries}])."]
        subject, definitions = f"columns {self.universal_formula(theorem)}", packing.listed(refutation.definitions)
        trunk, parts = in_parts(refutation.steps, part_effort)
        if len(parts) > 1:
            codes = [packing.tokens(1) + step.code if step else packing.tokens(0) for step in trunk]
            self._files["Refutation.v"] = packed_file(definitions + packing.listed(codes))
            self._add(theorem.name, None, opening, "columns", self._add_parts(subject, parts))
        else:
            self._files["Refutation.v"] = packed_file(
                definitions + packing.listed([step.code for step in refutation.steps])
            )
            self._checkers.append("Refutations")
            check = f"proves {subject} (Decoding.refutation Refutation.words)"
            self._add(theorem.name, check, opening, "columns", "(proves_sound _ _ _ {checked} _)")
        if theorem.goal is None and self.phrasing.problem.statement:
            self.theorems.append("statement")
            intros = " ".join([*names, "assumed"])
            proof = f"Proof. intros {intros}; destruct (infeasible {intros}). Qed."
            self._proofs.append(f"Theorem statement : Statement.statement.\n{proof}\n")

    def _add_parts(self, subject: str, parts: Sequence[Subtrees]) -> str:
        """Returns the proof that they close every cell between them."""
        self._checkers.append("Parts")
        imports = f"From Exactopt Require Decoding.\nFrom {self.path} Require Refutation.\n"
        imports += f"From Exactopt Require Import Parts Models.\nFrom {self.path} Require Import Model.\n"
        earlier: list[str] = []
        proof = "(settled_sound _ _ _"
        for k, part in enumerate(parts, 1):
            checker, count = ("closes_next", f"{part.cells}%nat") if k < len(parts) else ("closes_rest", "")
            place = f"[{'; '.join(earlier)}] {count}"
            check = f"{checker} {subject} (Decoding.trunk Refutation.words) {place} (Decoding.part words)"
            words = packed_file(packing.listed([step.code for step in part.steps]))
            self._files[f"Part{k}.v"] = (
                f"{words}Close Scope uint63_scope.\n\n{imports}\n{_by_computation('checked', check)}"
            )
            proof += f"\n    ({checker}_sound _ _ _ _ _ {'_ ' * bool(count)}Part{k}.checked"
            earlier.insert(0, count)
        return proof + ")" * len(parts) + " _)"

    def _fixed(self, theorem: Example) -> tuple[list[str], str]:
        """Tactics that name the rational coordinates, and the columns with those in place."""
        known = zip(self._variables(), self.statement.variables, theorem.point, strict=True)
        opening = [f"pose ({name} := {coordinate(x, v.integer)})." for name, v, x in known if isinstance(x, fmpq)]
        values = ";\n  ".join(f"Some {number(x).data}" if isinstance(x, fmpq) else "None" for x in theorem.point)
        columns = f"{theorem.name}_columns"
        self._proofs.append(
            f"Definition {columns} := fixed columns [\n  {values}].\nLocal Strategy expand [{columns}].\n"
        )
        return opening if self.translation.given else [], columns

    def add_point(self, theorem: Example) -> None:
        self._checkers.append("Points")
        opening, columns = self._fixed(theorem)
        opening.append("pose (variables := listed []).")
        check = f"confirms {theorem.precision} {columns} {self.example_formula(theorem)}"
        self._add(theorem.name, check, opening, columns, "(confirms_sound _ _ _ {checked} _)")

    def add_root(self, theorem: Example, root: Root, equations: Sequence[int]) -> None:
        """The equations have these columns."""
        unknowns: dict[int, Poly] = {k: constant(x) for k, x in root.centre.items()}
        for k, row in root.weights.items():
            unknowns[k] |= {(column,): c for column, c in zip(equations, row, strict=True) if c}
        packed = packing.listed([packing.tokens(k + 1) + packing.polynomial(poly) for k, poly in unknowns.items()])
        words = _packed_words(packing.rational(root.radius) + packing.tokens(len(equations), *equations) + packed)
        module = f"Module {theorem.name}.\n{words}End {theorem.name}.\n"
        self._files["Root.v"] = self._files.get("Root.v", _PACKED) + module
        self._checkers += ["Points", "Roots"]
        opening, columns = self._fixed(theorem)
        opening += ["destruct (locates_sound _ _ _ _ {checked}) as [x located].", "pose (variables := numbers x)."]
        opening += [f"pose (x{k + 1} := x {k + 1}%positive)." for k in unknowns]
        proof = f"(Decoding.root Root.{theorem.name}.words)"
        check = f"locates {root.precision} {columns} {self.example_formula(theorem)} {proof}"
        self._add(theorem.name, check, opening, columns, "located", [f"x{k + 1}" for k in unknowns])

    def add_ray(self, ray: WrittenRay, precision: int) -> None:
        objective = self.translation.term(self.phrasing.goal).data
        first, maximize = self.translation.first_variable, self.phrasing.problem.maximize
        lines = [packing.tokens(k + first) + b"".join(map(packing.rational, line)) for k, line in ray.lines.items()]
        self._files["Ray.v"] = packed_file(packing.listed(lines))
        self._checkers.append("Rays")
        self._proofs.append("Local Strategy expand [beyond].\n")
        opening = ["intros level; destruct (escapes_along_sound _ _ _ _ _ _ {checked} level) as [x located]."]
        opening.append("pose (variables := numbers x).")
        for k in ray.lines:
            opening.append(
                f"pose (x{k + 1} := {'Int_part ' * self.statement.variables[k].integer}(x {k + first}%positive))."
            )
        check = (
            f"escapes_along {precision} columns hypothesis {str(maximize).lower()} {objective} (Decoding.ray Ray.words)"
        )
        self._add("unbounded", check, opening, "columns", "located", self._variables(), ray.defined)

    def _add(
        self,
        name: str,
        check: str | None,
        opening: Sequence[str],
        columns: str,
        holding: str,
        witnesses: Sequence[str] = (),
        defined: Mapping[Syntax, Syntax] = {},
    ) -> None:
        """`opening` names the variables, and `holding` proves that the formula holds there."""
        naming, given = self._naming(defined)
        holding = holding.format(checked=f"{name}_checked")
        tactics = [
            *(tactic.format(checked=f"{name}_checked") for tactic in opening),
            *naming,
            *[f"exists {', '.join(witnesses)}."] * bool(witnesses),
            f"pose (given := [{given}] : list (positive * entry)).",
            f"assert (in_order : ordered 1 {columns} = true) by vm_cast_no_check (eq_refl true).",
            f"assert (agreed : recomputed variables {columns} given = given) by exact_no_check (eq_refl given).",
            # The kernel would write the names out in the type of a proof that ended with this step.
            "match goal with |- ?claim => assert (linked : claim) end.",
            f"{{ exact_no_check (reading_sound variables {columns} given _ in_order agreed {holding}). }}",
            "exact_no_check linked.",
        ]
        self.theorems.append(name)
        self._proofs += [_by_computation(f"{name}_checked", check)] if check else []
        self._proofs.append(f"Theorem {name} : Statement.{name}.\nProof.\n  " + "\n  ".join(tactics) + "\nQed.\n")

    def _naming(self, defined: Mapping[Syntax, Syntax]) -> tuple[list[str], str]:
        """Tactics that give a name to each use of a definition and to its arguments, and the entries of those names."""
        definitions = {shorthand: f"Statement.{name}" for shorthand, name in self.statement.definitions.items()}
        notation = Notation(self.statement.variables, self._variables(), definitions)
        tactics, entries = [], []
        for tree, column in self.translation.given.items():
            name = f"x{int(tree.label) + 1}" if tree in defined else f"a{column}"
            tactics.append(f"pose ({name} := {notation.phrase(defined.get(tree, tree)).text}).")
            entries.append(f"({column}%positive, {'Proposition' if tree.is_formula else 'Number'} {name})")
            notation.phrases[tree] = Phrase(name)
        return tactics, ";\n    ".join(entries)
