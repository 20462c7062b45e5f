"""What `prove` and `check` answer about one file, whether it comes alone or among many."""

import os
from collections.abc import Sequence
from typing import Any

from exactopt.api import Claim

VERDICT_EXITS = {"proven": 0, "refuted": 1, "undecided": 3}


def stem(path: str) -> str:
    """The name from which a model's certificate takes its own."""
    return os.path.splitext(os.path.basename(path).removesuffix(".gz"))[0]


def acceptance_json(claim: Claim, coq_folder: str | None = None) -> dict[str, Any]:
    from exactopt.run.fields import ratio_text

    lower, upper = (None if end is None else ratio_text(end) for end in (claim.lower, claim.upper))
    answer = {"accepted": True, "status": claim.status, "lower": lower, "upper": upper, "steps": claim.steps}
    answer |= {"rules": claim.rules} | ({} if claim.gap is None else {"gap": ratio_text(claim.gap)})
    answer |= {"statement": claim.statement, "vacuous": claim.vacuous} if claim.statement else {}
    answer |= {"optimisers": [optimiser.to_json() for optimiser in claim.optimisers]} if claim.optimisers else {}
    answer |= {"warnings": claim.warnings} if claim.warnings else {}
    answer |= coq_json(coq_folder, claim.theorems, claim.assumptions) if claim.theorems else {}
    return answer | ({"tolerance": ratio_text(claim.tolerance)} if claim.tolerance else {})


def coq_json(folder: str | None, theorems: Sequence[str], assumptions: Sequence[str]) -> dict[str, Any]:
    return {"coq": {"folder": folder, "theorems": theorems, "assumptions": assumptions}}


def rejection_json(reason: str) -> dict[str, Any]:
    return {"accepted": False, "reason": reason}
