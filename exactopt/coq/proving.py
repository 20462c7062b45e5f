"""Having Coq check accepted certificates: one, or many in one project."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from exactopt.coq import building
from exactopt.coq.export import export
from exactopt.coq.names import identifiers
from exactopt.coq.project import ASSUMPTIONS, write_project
from exactopt.proof.sections import sections
from exactopt.trusted.checker.certificate import Accepted, check_lines, read_lines
from exactopt.trusted.model.errors import ExactoptError
from exactopt.trusted.model.text import FilePath

OPTIMISERS = "Optimisers"  # the subfolder with the statement that no optimiser lies outside the listed boxes
_ASSUMPTION = re.compile(r"^([\w.']+)\s+:", re.MULTILINE)


class CoqVerdict(NamedTuple):
    folder: Path  # of Statement.v
    theorems: tuple[str, ...]
    assumptions: tuple[str, ...]  # as Coq lists them


class _Planned(NamedTuple):
    place: tuple[str, ...]  # the subfolder
    files: dict[str, str]
    theorems: tuple[str, ...]


def _planned(lines: Sequence[str], accepted: Accepted, place: tuple[str, ...]) -> _Planned:
    parts = sections(lines)
    files: dict[str, str] = {}
    theorems: list[str] = []
    for part, inner in zip(parts, [(), (OPTIMISERS,)], strict=False):
        own = export(part, check_lines(part) if inner else accepted, ".".join(["Exactopt", *place, *inner]))
        files |= {"/".join([*place, *inner, name]): text for name, text in own.files.items()}
        theorems += [".".join([*inner, name]) for name in own.theorems]
    return _Planned(place, files, tuple(theorems))


def _verdict(folder: Path, plan: _Planned, outcomes: Mapping[str, str | ExactoptError]) -> CoqVerdict | ExactoptError:
    for name in plan.files:
        if isinstance(outcome := outcomes[name], ExactoptError):
            return outcome
    assumptions = _ASSUMPTION.findall(str(outcomes[ASSUMPTIONS]))
    return CoqVerdict(folder.joinpath(*plan.place), plan.theorems, tuple(sorted(assumptions)))


def prove_in_coq(lines: Sequence[str], accepted: Accepted, path: FilePath) -> CoqVerdict:
    """Writes the project and builds it."""
    folder, plan = Path(path), _planned(lines, accepted, ())
    building.require_coq()
    verdict = _verdict(folder, plan, building.build(folder, write_project(folder, plan.files)))
    if isinstance(verdict, ExactoptError):
        raise verdict
    return verdict


def prove_all_in_coq(certificates: Sequence[str], path: FilePath, jobs: int) -> dict[str, CoqVerdict | ExactoptError]:
    """One project, with a subfolder for each certificate. One that fails does not stop the others."""
    folder, stems = Path(path), [Path(name.removesuffix(".gz")).stem for name in certificates]
    verdicts: dict[str, CoqVerdict | ExactoptError] = {}
    plans = {}
    for certificate, subfolder in zip(certificates, identifiers(stems, ["library"]), strict=True):
        try:
            lines = list(read_lines(certificate))
            plans[certificate] = _planned(lines, check_lines(lines), (subfolder,))
        except ExactoptError as error:
            verdicts[certificate] = error
    if plans:
        files = {name: text for plan in plans.values() for name, text in plan.files.items()}
        outcomes = building.build(folder, write_project(folder, files), jobs)
        verdicts |= {certificate: _verdict(folder, plan, outcomes) for certificate, plan in plans.items()}
    return verdicts
