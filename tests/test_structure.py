"""The package stays easy to find one's way in."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

import exactopt

SOURCES = sorted(Path(exactopt.__file__).parent.rglob("*.py"))
SLIPS = {"AttributeError", "BaseException", "Exception", "IndexError", "KeyError", "LookupError", "TypeError"}
SOLVER = {"certify", "direct", "methods", "numeric", "points", "presolve", "proof", "search", "solver"}


def test_no_class_name_is_used_twice():
    homes = defaultdict(list)
    for path in SOURCES:
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(path.name)
    assert len(homes) > 200
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}


def test_no_imports_run_in_a_circle():
    """Those inside functions count too."""
    graph = grimp.build_graph("exactopt", exclude_type_checking_imports=True, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(SOURCES)


def caught_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ExceptHandler) and not isinstance(node.body[-1], ast.Raise):
            caught = [node.type or ast.Name("BaseException")]
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "suppress":
            caught = node.args
        else:
            continue
        yield from (name.id for part in caught for name in ast.walk(part) if isinstance(name, ast.Name))


def test_the_solver_hides_no_slip():
    """If it caught these, a mistake would look like a slow solve."""
    package = Path(exactopt.__file__).parent
    solver = [path for path in SOURCES if path.relative_to(package).parts[0] in SOLVER]
    caught = {(path.name, name) for path in solver for name in caught_names(ast.parse(path.read_text()))}
    assert caught and [pair for pair in caught if pair[1] in SLIPS] == []
