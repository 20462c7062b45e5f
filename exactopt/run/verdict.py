"""What `prove` gives back."""

from typing import Any

from exactopt.run.fields import Coordinate, VerdictFields, exact_point, exact_text
from exactopt.run.report import describe_verdict, undefined_lines, warning_lines
from exactopt.run.result import save_proof
from exactopt.trusted.model.text import FilePath, as_html


class Verdict(VerdictFields):
    """The attributes below are not among those that it unpacks to."""

    undefined_at: dict[str, Coordinate] | None = None  # the hypotheses hold there, and a term has no value
    undefined_term: str | None = None  # that term
    warnings: tuple[str, ...] = ()  # where the statement that was decided may not be the one that was meant

    def __bool__(self) -> bool:
        """Only a proven statement is true, so that `assert prove(...)` means what it says."""
        return self.verdict == "proven"

    def save(self, path: FilePath) -> None:
        """Write the certificate."""
        save_proof(self.proof, path)

    def to_json(self) -> dict[str, Any]:
        fields = {key: value for key, value in self._asdict().items() if key != "proof"}
        fields |= {"x": exact_point(self.x), "lower": exact_text(self.lower)}
        undefined = {"undefined_at": exact_point(self.undefined_at), "undefined_term": self.undefined_term}
        return fields | undefined | {"warnings": list(self.warnings)}

    def __repr__(self) -> str:
        undefined = undefined_lines(self.verdict, self.undefined_term, self.undefined_at)
        return describe_verdict(self, [*undefined, *warning_lines(self.warnings)])

    def _repr_html_(self) -> str:
        return as_html(repr(self))
