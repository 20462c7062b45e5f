"""One verdict with its evidence, and the files that back it."""

import os
from collections import Counter
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from exactopt.run.atomic import require_writable
from exactopt.run.result import ratio_text
from exactopt.trusted.model.text import FilePath, as_html, printable

Verdict = Literal["confirmed", "refuted", "undecided"]


class Finding(NamedTuple):
    subject: str
    claim: str
    verdict: Verdict
    summary: str
    evidence: dict[str, Any]  # numbers are Fractions, or pairs of them that enclose an irrational
    proofs: dict[str, Any] = {}  # a Result or Verdict by what it is about: "model", or one derived such as "digits"
    certificates: dict[str, str] = {}  # the files that they were written to

    def to_json(self) -> dict[str, Any]:
        return {name: _jsonable(content) for name, content in self._asdict().items() if name != "proofs"}

    def __repr__(self) -> str:
        heading = f"{self.subject}, {self.claim}: {self.verdict}".replace("\n", "\\n")
        return printable(f"{heading}\n  " + self.summary.replace("\n", "\n  "))

    def _repr_html_(self) -> str:
        return as_html(repr(self))


def _jsonable(content: Any) -> Any:
    if isinstance(content, dict):
        return {key: _jsonable(entry) for key, entry in content.items()}
    if isinstance(content, list | tuple):
        return [_jsonable(entry) for entry in content]
    return ratio_text(content) if isinstance(content, Fraction) else content


def verdict_of(holds: bool | None) -> Verdict:
    return "undecided" if holds is None else "confirmed" if holds else "refuted"


def all_hold(*answers: bool | None) -> bool | None:
    """`and`, where None is unknown."""
    return False if False in answers else None if None in answers else True


def save_proofs(findings: list[Finding], path: FilePath, source: FilePath | None = None) -> list[Finding]:
    """The model's own proof, or else the first, goes to `path`; each other one gets its role as a suffix."""
    name = os.fspath(path)
    stem, extension = os.path.splitext(name.removesuffix(".gz"))
    extension += ".gz" * name.endswith(".gz")
    proofs = [(role, proof) for finding in findings for role, proof in finding.proofs.items()]
    files: dict[int, str] = {}
    written: Counter[str] = Counter()
    for role, proof in sorted(proofs, key=lambda entry: entry[0] != "model"):
        if id(proof) not in files:
            written[role] += 1  # a later finding may have needed a tighter proof about the same model
            suffix = role if written[role] == 1 else f"{role}-{written[role]}"
            files[id(proof)] = file = f"{stem}.{suffix}{extension}" if files else name
            require_writable(file, source)
            proof.save(file)
    return [
        finding._replace(certificates={role: files[id(proof)] for role, proof in finding.proofs.items()})
        for finding in findings
    ]
