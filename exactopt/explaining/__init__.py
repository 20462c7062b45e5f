"""Telling the argument of an accepted certificate. The checker decides what is proven; nothing here is trusted."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from exactopt.explaining import rendering
from exactopt.explaining.narration import Narration
from exactopt.explaining.records import Excerpt, Heading, Record, as_json, say
from exactopt.proof.sections import sections
from exactopt.run.result import Result
from exactopt.run.verdict import Verdict
from exactopt.trusted.checker.certificate import check_lines, read_lines
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.text import FilePath

_ALL = (
    "The statement below says that each feasible point lies in one of some boxes, or is worse than a level. "
    "The point above is no worse than that level, so every global optimiser lies in a box."
)


class Explanation:
    """It prints as the command does, and shows as HTML in a notebook."""

    def __init__(self, records: Sequence[Record], excerpts: Sequence[Excerpt]) -> None:
        self._records, self._passages = records, excerpts

    def to_json(self) -> list[dict[str, Any]]:
        return [{"kind": record.kind, **as_json(record.data)} for record in self._records]

    def to_latex(self) -> str:
        """A whole document."""
        return rendering.as_latex(self._passages)

    def __repr__(self) -> str:
        return rendering.as_text(self._passages)

    def _repr_html_(self) -> str:
        return rendering.as_html(self._passages)


def explain(certificate: FilePath | Result | Verdict) -> Explanation:
    """Check a certificate, and tell its argument. Raises CertificateError if it is rejected."""
    if isinstance(certificate, Result) and not certificate.proof:
        raise InputError("this result has no certificate")
    lines: list[str] = []

    def kept(source: Iterable[str]) -> Iterator[str]:
        """So that what is told is what was checked, and the file is read no further than it is accepted."""
        for line in source:
            lines.append(line)
            yield line

    accepted = check_lines(
        kept(certificate.proof if isinstance(certificate, Result | Verdict) else read_lines(certificate))
    )
    if "optimisers" not in accepted.claim:
        narration = Narration(lines, accepted.rules)
        return Explanation(narration.records, narration.excerpts)
    optimum, others = (Narration(part, check_lines(part).rules) for part in sections(lines))
    level, boxes = accepted.header["optimisers"]["level"], accepted.claim["optimisers"]
    bridge = Record("optimisers", {"level": level, "optimisers": boxes}, [Heading(["All optimisers"]), say(_ALL)])
    excerpts = [*optimum.excerpts, *(Excerpt(0, block) for block in bridge.blocks), *others.excerpts]
    return Explanation([*optimum.records, bridge, *others.records], excerpts)
