"""Which method, and which way of writing the quadratics, a problem gets."""

from exactopt.attempt import Attempt
from exactopt.presolve.prepare import simplify


class Strategy:
    def __init__(self, attempt: Attempt) -> None:
        self.attempt = attempt  # the one whose state counts, should the search end early

    def search(self) -> None:
        attempt = self.attempt
        simplify(attempt.formulation, attempt.name not in ("conical", "annexation"))
        name = "rectangular" if attempt.name == "auto" else attempt.name
        import os
        style = os.environ.get("XSTYLE", "written")
        attempt.set_up(name, {"rectangular": style, "parametric": None}.get(name, "factored"))
        attempt.search()
