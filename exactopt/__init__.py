"""A global optimiser whose every answer comes with a proof. docs/python.md describes these names."""

from exactopt.version import __version__

TYPE_CHECKING = False  # as in typing, whose import would delay the command's handling of Ctrl-C
if TYPE_CHECKING:
    from exactopt.api import Claim, check, prove, solve
    from exactopt.auditing import Finding, audit
    from exactopt.explaining import Explanation, explain
    from exactopt.formats import read
    from exactopt.formats.builders.arrays import from_arrays
    from exactopt.formats.builders.symbolic import from_sympy
    from exactopt.formats.warning import FormatWarning, ModelWarning
    from exactopt.interfaces.batch import check_many, prove_many
    from exactopt.interfaces.linprog import linprog
    from exactopt.run.result import Conflict, Optimiser, Result
    from exactopt.run.verdict import Verdict
    from exactopt.trusted.model.errors import CertificateError, ExactoptError, InputError, LimitError, UnsupportedError
    from exactopt.trusted.model.limits import raise_limits
    from exactopt.trusted.model.problem import Problem
    from exactopt.trusted.model.reader import parse

# Imported on first use, so that checking a certificate loads no solver.
_HOMES = {
    "api": ("Claim", "check", "prove", "solve"),
    "auditing": ("Finding", "audit"),
    "explaining": ("Explanation", "explain"),
    "formats.builders.arrays": ("from_arrays",),
    "formats.builders.symbolic": ("from_sympy",),
    "formats": ("read",),
    "formats.warning": ("FormatWarning", "ModelWarning"),
    "interfaces.batch": ("check_many", "prove_many"),
    "interfaces.linprog": ("linprog",),
    "trusted.model.errors": ("CertificateError", "ExactoptError", "InputError", "LimitError", "UnsupportedError"),
    "trusted.model.limits": ("raise_limits",),
    "trusted.model.problem": ("Problem",),
    "trusted.model.reader": ("parse",),
    "run.result": ("Conflict", "Optimiser", "Result"),
    "run.verdict": ("Verdict",),
}
__all__ = [
    "CertificateError", "Claim", "Conflict", "ExactoptError", "Finding", "FormatWarning", "InputError", "LimitError",
    "ModelWarning", "Optimiser", "Problem", "Result", "UnsupportedError", "Verdict", "__version__", "audit", "check",
    "check_many",
    "from_arrays", "from_sympy", "linprog", "parse", "prove", "prove_many", "raise_limits", "read", "solve",
    "Explanation", "explain",
]  # fmt: skip


def __getattr__(name: str) -> object:
    from importlib import import_module

    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"exactopt.{module}"), name)
    raise AttributeError(f"module 'exactopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
