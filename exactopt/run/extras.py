"""The optional packages."""

import os
import shlex
import shutil
import sys
from importlib.util import find_spec

from exactopt.trusted.model.errors import InputError

# For each extra of pyproject.toml: the module that shows it to be installed, and its requirement.
EXTRAS = {
    "plot": ("matplotlib", "matplotlib>=3.8"),
    "dask": ("distributed", "dask[distributed]>=2024.1"),
    "cvxpy": ("cvxpy", "cvxpy>=1.6"),
}


def require_extra(extra: str, purpose: str) -> None:
    """Fail with a command that installs the extra into this very Python, however exactopt got there."""
    module, requirement = EXTRAS[extra]
    if find_spec(module) is None:
        raise InputError(f"{purpose} needs {module}; install it with: {_install_command(requirement)}")


def _install_command(requirement: str) -> str:
    python, package = _quoted(sys.executable), _quoted(requirement)
    if find_spec("pip"):
        return f"{python} -m pip install {package}"
    if shutil.which("uv"):  # whose environments have no pip
        return f"uv pip install --python {python} {package}"
    return f"{python} -m ensurepip && {python} -m pip install {package}"


def _quoted(word: str) -> str:
    if os.name == "nt":
        return f'"{word}"' if " " in word or ">" in word else word
    return shlex.quote(word)
