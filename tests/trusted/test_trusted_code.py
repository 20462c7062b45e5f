"""What the trusted packages may contain and import."""

import ast
import re
import sys
from functools import cache
from pathlib import Path

import pytest

import exactopt

ROOT = Path(exactopt.__file__).parent / "trusted"
LAYERS = ["model", "algebra", "checker", "retired"]  # each may import those before it
SOURCES = sorted(path.relative_to(ROOT).as_posix() for layer in LAYERS for path in (ROOT / layer).rglob("*.py"))
BANNED_NAMES = {"float", "complex", "eval", "exec", "compile", "__import__"}
BANNED_MODULES = {"math", "cmath", "decimal", "statistics", "random", "importlib", "pickle", "ctypes", "subprocess"}


@cache
def nodes(source):
    return list(ast.walk(ast.parse((ROOT / source).read_text(encoding="utf-8"))))


def test_the_trusted_packages_are_found():
    assert {"model/reader.py", "algebra/atoms.py", "checker/proof.py"} <= set(SOURCES)
    assert len(SOURCES) == sum(len(list((ROOT / layer).rglob("*.py"))) for layer in LAYERS)


@pytest.mark.parametrize("source", SOURCES)
def test_there_is_no_float_eval_or_assert(source):
    offending = [
        node.lineno
        for node in nodes(source)
        if isinstance(node, ast.Assert)
        or (isinstance(node, ast.Constant) and isinstance(node.value, float | complex))
        or (isinstance(node, ast.Name) and node.id in BANNED_NAMES)
    ]
    assert offending == []


@pytest.mark.parametrize("source", SOURCES)
def test_imports_are_the_standard_library_flint_and_trusted_code(source):
    imported = []
    for node in nodes(source):
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = ["trusted", *source.split("/")][: -node.level] if node.level else []
            imported += [".".join(filter(None, [*package, node.module, alias.name])) for alias in node.names]
    layers = LAYERS[: LAYERS.index(source.split("/")[0]) + 1]
    layers += ["retired"] * (source in ("checker/estimators.py", "checker/on_demand.py"))  # which load its rules
    allowed = (sys.stdlib_module_names - BANNED_MODULES) | {"flint"}
    trusted = tuple(f"trusted.{layer}." for layer in layers)
    assert [name for name in imported if name.split(".")[0] not in allowed and not name.startswith(trusted)] == []


def rests_on(source, optional):
    """The files that a file imports, at any depth and itself included, without entering the `optional` ones."""
    found, waiting = set(), [source]
    while waiting:
        found.add(current := waiting.pop())
        for node in nodes(current):
            if isinstance(node, ast.ImportFrom) and node.level:
                package = [*current.split("/")[: -node.level], *(node.module.split(".") if node.module else [])]
                files = {"/".join(parts) + ".py" for alias in node.names for parts in (package, [*package, alias.name])}
                waiting += files & set(SOURCES) - found - optional
    return found


def test_the_manual_counts_the_lines_of_each_part():
    """Each row names its modules. It also counts the files that they import, unless an earlier row has."""
    page = (Path(__file__).parents[2] / "docs" / "trust.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| [^|]+ \| (`[^|]+`) \| ([\d,]+) \|", page, re.MULTILINE)
    parts = [[f"{name}.py" for name in re.findall("`(.+?)`", modules)] for modules, _ in rows]
    counted, actual = set(), []
    for k, modules in enumerate(parts):
        later = {module for part in parts[k + 1 :] for module in part}
        files = set().union(*[rests_on(module, later) for module in modules]) - counted
        actual.append(sum(len((ROOT / file).read_text(encoding="utf-8").splitlines()) for file in files))
        counted |= files
    assert counted == {source for source in SOURCES if not source.endswith("__init__.py")}
    assert [int(lines.replace(",", "")) for _, lines in rows] == pytest.approx(actual, rel=0.1, abs=20), actual
    [totals] = re.findall(r"rests on ([\d,]+) lines .* at most ([\d,]+)\.", page)
    current = [count for modules, count in zip(parts, actual, strict=True) if not modules[0].startswith("retired/")]
    wanted = [sum(actual[:3]), sum(current)]
    assert [int(total.replace(",", "")) for total in totals] == pytest.approx(wanted, rel=0.1)
