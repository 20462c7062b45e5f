"""What `prove` gives back."""

from fractions import Fraction
from typing import Any, NamedTuple

from exactopt.run.result import Coordinate, exact_text, save_proof
from exactopt.trusted.model.text import FilePath


class Verdict(NamedTuple):
    verdict: str  # proven, refuted or undecided
    x: dict[str, Coordinate] | None  # an exact counterexample
    vacuous: bool  # proven, because no point satisfies the hypotheses
    certificate: str | None  # the file written
    lower: Fraction | None  # for undecided: a proven lower bound on the margin
    near: dict[str, float] | None  # for undecided: where the least margin was found
    reason: str | None  # for undecided
    stats: dict[str, Any]
    proof: tuple[str, ...]  # the certificate's lines

    def __bool__(self) -> bool:
        """Only a proven statement is true, so that `assert prove(...)` means what it says."""
        return self.verdict == "proven"

    def save(self, path: FilePath) -> None:
        """Write the certificate."""
        save_proof(self.proof, path)

    def to_json(self) -> dict[str, Any]:
        x = None if self.x is None else {name: exact_text(number) for name, number in self.x.items()}
        fields = self._asdict() | {"x": x, "lower": exact_text(self.lower)}
        return {key: value for key, value in fields.items() if key != "proof"}

    def __repr__(self) -> str:
        from exactopt.run.report import describe_verdict

        return describe_verdict(self)
