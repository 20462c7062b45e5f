"""A Coq project on disk: the files of one export, and the library."""

import re
from collections.abc import Iterable, Mapping
from graphlib import TopologicalSorter
from pathlib import Path

from exactopt.run.atomic import write_atomically
from exactopt.trusted.model.errors import InputError

_HOME = Path(__file__).parent
LIBRARY = sorted(f"library/{path.name}" for path in (_HOME / "library").glob("*.v"))
ASSUMPTIONS = "library/Assumptions.v"
FLAGS = ["-Q", ".", "Exactopt"]
_PROJECT, _MARK = "_CoqProject", "# Written by exactopt\n"
_REQUIRE = re.compile(r"^From Exactopt(\.[\w.]+)? Require (?:Import |Export )?([\w\s]+)\.", re.MULTILINE)

Imports = dict[str, list[str]]  # each file, after those that it imports, with them


def _imported(text: str) -> list[str]:
    """A module is in the folder that the command names, or else in the library, or else at the top."""
    names = []
    for prefix, modules in _REQUIRE.findall(text):
        for module in modules.split():
            in_library = f"library/{module}.v"
            own = "/".join([*prefix.split(".")[1:], f"{module}.v"])
            names.append(in_library if not prefix and in_library in LIBRARY else own)
    return names


def _with_library(files: Mapping[str, str], wanted: Iterable[str]) -> tuple[dict[str, str], Imports]:
    sources, imports, waiting = dict(files), {}, list(wanted)
    while waiting:
        if (name := waiting.pop()) not in imports:
            if name not in sources:
                sources[name] = (_HOME / name).read_text("utf-8")
            imports[name] = _imported(sources[name])
            waiting += imports[name]
    return sources, {name: imports[name] for name in TopologicalSorter(imports).static_order()}


def write_project(folder: Path, files: Mapping[str, str]) -> Imports:
    """Replaces an earlier export, but nobody else's files."""
    sources, imports = _with_library(files, [*files, *LIBRARY])
    project = _MARK + " ".join(FLAGS) + "\n" + "".join(f"{name}\n" for name in imports)
    try:
        ours = (folder / _PROJECT).is_file() and (folder / _PROJECT).read_bytes().startswith(_MARK.encode())
        if not ours and (taken := [name for name in (_PROJECT, *sources) if (folder / name).exists()]):
            raise InputError(f"cannot write to {folder}: it holds a {taken[0]} that exactopt did not write")
        for name in sources:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).with_suffix(".vo").unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}") from None
    for name, text in ({_PROJECT: project} | sources).items():
        write_atomically(folder / name, [text.encode()])
    return imports
