"""From an accepted certificate to theorems that Coq has accepted."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from exactopt.coq import building, sources, theorems
from exactopt.coq.core import require_core
from exactopt.coq.project import write_project
from exactopt.coq.refutation import refutation
from exactopt.coq.translation import CoqModel
from exactopt.trusted.checker.certificate import Accepted, Checker
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.text import FilePath

_SPARE_BITS = 64  # with which Coq evaluates the point, beyond the certificate's precision


class Export(NamedTuple):
    files: dict[str, str]  # in the order of compilation
    theorems: tuple[str, ...]


def export(lines: Sequence[str], accepted: Accepted) -> Export:
    """The files that need no Coq to be written."""
    if accepted.problem.has_logic:
        raise UnsupportedError("Coq's checker does not yet know strict rows, open ends or logic")
    require_core(accepted.rules)
    translation = CoqModel(accepted.problem)
    universal, example = theorems.universal(translation, accepted.claim), theorems.example(translation, accepted.claim)
    if not universal and not example:
        raise UnsupportedError("this certificate has neither a bound nor a rational point, so Coq has nothing to prove")
    packed = refutation(translation, universal, Checker(lines[0]).proof, lines[1:]) if universal else b""
    files = {
        "Statement.v": sources.statement_file(translation, universal, example),
        "Model.v": sources.model_file(translation),
        "Refutation.v": sources.refutation_file(packed),
        "Theorems.v": sources.theorems_file(
            translation, universal, example, accepted.header["precision"] + _SPARE_BITS
        ),
    }
    names = [theorem.name for theorem in (universal, example) if theorem]
    return Export(files, (*names, "statement") if accepted.claim.get("vacuous") else tuple(names))


def prove_in_coq(lines: Sequence[str], accepted: Accepted, path: FilePath) -> tuple[str, ...]:
    """Writes the project and builds it. Returns the names of the theorems."""
    folder, (files, names) = Path(path), export(lines, accepted)
    building.require_coq()
    building.build(folder, write_project(folder, files))
    return names
