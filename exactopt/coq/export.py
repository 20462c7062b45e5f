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

_SPARE_BITS = 64  # with which Coq evaluates the point, beyond the certificate's precision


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
    statement, proof = StatementFile(phrasing), Checker(lines[0]).proof
    if accepted.claim["status"] == "unbounded":
        return _of_ray(statement, accepted, proof, library)
    universal, example = theorems.universal(phrasing, accepted.claim), theorems.example(phrasing, accepted.claim)
    if not universal and not example:
        raise UnsupportedError("this certificate has neither a bound nor a point, so Coq has nothing to prove")
    translation, bits = CoqModel(proof.model.problem), _precision(accepted)
    located = root(phrasing, example, bits) if example and theorems.boxed(phrasing, example.point) else None
    # What an equation makes 0 must be known to be so before any comparison is decided.
    equations = [column_of(translation.column(translation.term(term))) for term in located.equations] if located else []
    files = ProofFiles(statement, translation, library)
    # Every column must be there before facts are numbered.
    for term in phrasing.terms:
        translation.term(term)
    if example:
        files.example_formula(example)
    if universal:
        files.universal_formula(universal)
        files.add_universal(universal, refutation(translation, phrasing, universal, proof, lines[1:]), part_effort)
    if example and located:
        files.add_root(example, located, equations)
    elif example:
        files.add_point(example, bits)
    return Export({"Statement.v": statement.text(universal, example, False), **files.files()}, tuple(files.theorems))


def _precision(accepted: Accepted) -> int:
    header = accepted.header
    return int(max(header["precision"], header.get("enclosure", {}).get("precision", 0))) + _SPARE_BITS


def _of_ray(statement: StatementFile, accepted: Accepted, proof: Proof, library: str) -> Export:
    ray = written_ray(statement.phrasing, proof.model.problem, accepted.header)
    translation = CoqModel(proof.model.problem, has_distance=True)
    translation.rename(ray.defined)
    files = ProofFiles(statement, translation, library)
    files.add_ray(ray, _precision(accepted))
    return Export({"Statement.v": statement.text(None, None, True), **files.files()}, tuple(files.theorems))
