"""From an accepted certificate to theorems that Coq has accepted."""

from collections.abc import Sequence
from typing import NamedTuple

from exactopt.coq import theorems
from exactopt.coq.core import require_core
from exactopt.coq.parts import PART_EFFORT
from exactopt.coq.rays import written_ray
from exactopt.coq.refutation import refutation
from exactopt.coq.roots import root
from exactopt.coq.sources import ProofFiles
from exactopt.coq.statement import StatementFile
from exactopt.coq.theorems import Phrasing
from exactopt.coq.translation import CoqModel, column_of
from exactopt.coq.written import written_model
from exactopt.trusted.checker.certificate import Accepted, Checker
from exactopt.trusted.checker.proof import Proof
from exactopt.trusted.model.errors import UnsupportedError


class Export(NamedTuple):
    files: dict[str, str]
    theorems: tuple[str, ...]


def export(
    lines: Sequence[str], accepted: Accepted, library: str = "Exactopt", part_effort: int = PART_EFFORT
) -> Export:
    """The files that need no Coq to be written. `library` is their logical path."""
    require_core(accepted.rules)
    try:
        phrasing = Phrasing(written_model(accepted.problem, accepted.header["problem"]))
    except RecursionError:
        raise UnsupportedError("this model's definitions are nested too deeply for the export to Coq") from None
    proof = Checker(lines[0]).proof
    if accepted.claim["status"] == "unbounded":
        return _of_ray(StatementFile(phrasing), accepted, proof, library)
    universal, examples = theorems.universal(phrasing, accepted.claim), theorems.examples(phrasing, accepted.header)
    if not universal and not examples:
        raise UnsupportedError("this certificate has neither a bound nor a point, so Coq has nothing to prove")
    statement, translation = StatementFile(phrasing, examples), CoqModel(proof.model.problem)
    roots = {example.name: root(phrasing, example) for example in examples if not example.is_rational}
    # What an equation makes 0 must be known to be so before any comparison is decided.
    equations = dict.fromkeys(term for located in roots.values() for term in located.equations)
    columns = {term: column_of(translation.column(translation.term(term))) for term in equations}
    files = ProofFiles(statement, translation, library)
    # Every column must be there before facts are numbered.
    for term in phrasing.terms:
        translation.term(term)
    for example in examples:
        files.example_formula(example)
    if universal:
        files.universal_formula(universal)
        files.add_universal(universal, refutation(translation, phrasing, universal, proof, lines[1:]), part_effort)
    for example in examples:
        if located := roots.get(example.name):
            files.add_root(example, located, [columns[term] for term in located.equations])
        else:
            files.add_point(example)
    return Export({"Statement.v": statement.text(universal, False), **files.files()}, tuple(files.theorems))


def _of_ray(statement: StatementFile, accepted: Accepted, proof: Proof, library: str) -> Export:
    ray = written_ray(statement.phrasing, proof.model.problem, accepted.header)
    translation = CoqModel(proof.model.problem, has_distance=True)
    translation.rename(ray.defined)
    files = ProofFiles(statement, translation, library)
    files.add_ray(ray, theorems.precision(accepted.header))
    return Export({"Statement.v": statement.text(None, True), **files.files()}, tuple(files.theorems))
