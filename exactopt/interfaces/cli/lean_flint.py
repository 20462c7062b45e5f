"""python-flint without the types that exactopt does not use, which take half of the time of its import.

Only the command does this, since it has its process to itself. The types are python-flint's own, unchanged.
"""

import sys
from importlib import import_module
from importlib.util import find_spec, module_from_spec

# In the order of python-flint's own imports, since its compiled modules import each other in circles.
_FIRST = ("flint.pyflint", "flint.types.fmpz", "flint.types.fmpz_poly", "flint.types.fmpz_mat")
_TYPES = ("fmpz", "fmpz_poly", "fmpz_mat", "fmpq", "fmpq_poly", "fmpq_mat", "nmod_mat", "arb", "arb_poly", "arb_mat")
_HOMES = {"ctx": "flint.pyflint"} | {name: f"flint.types.{name}" for name in _TYPES}


def import_flint_lazily() -> None:
    """A name in _HOMES loads only its own module. Any other name, or any trouble, completes the usual import."""
    spec = None if "flint" in sys.modules else find_spec("flint")
    if spec is None or (loader := spec.loader) is None:
        return
    package = sys.modules["flint"] = module_from_spec(spec)

    def attribute(name: str) -> object:
        try:
            if name in _HOMES:
                for module in _FIRST:
                    import_module(module)
                setattr(package, name, getattr(import_module(_HOMES[name]), name))
                return getattr(package, name)
        except ImportError:  # another release may be laid out otherwise
            pass
        del package.__dict__["__getattr__"]
        loader.exec_module(package)
        return getattr(package, name)

    package.__dict__["__getattr__"] = attribute
