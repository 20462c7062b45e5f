"""A whole proof at a glance: its steps by rule, and the top of its tree by case."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from exactopt.explaining.cases import CaseTree, ProofCase
from exactopt.explaining.notation import verbatim
from exactopt.explaining.records import Block, Heading, Record, TableRows, counted, exact_text, say, series, table
from exactopt.explaining.scene import MEANINGS, meaning

_OUTLINED_CASES = 16


def outline(tree: CaseTree, estimators: Sequence[str]) -> Record:
    root = tree.cases[0]
    closings, depth = _closings(tree, root), max(case.depth for case in tree.cases)
    size = f"It has {counted(root.steps, 'step')}, and closes {counted(closings.total(), 'case')}"
    rules, by_rule = _by_rule(tree, closings)
    cases, by_case = _by_case(tree)
    blocks: list[Block] = [say(size, f", at most {depth} deep" * bool(depth), "."), *by_rule]
    if estimators:
        blocks.append(say("Its sums take inequalities from ", series([*map(meaning, estimators)]), "."))
    data = {"steps": root.steps, "leaves": closings.total(), "depth": depth}
    return Record("outline", data | {"rules": rules, "estimators": estimators, "cases": cases}, blocks + by_case)


def _by_rule(tree: CaseTree, closings: Counter[str]) -> tuple[list[dict[str, Any]], list[Block]]:
    entries = []
    rows: TableRows = []
    for rule, steps in tree.rules.most_common():
        entries.append({"rule": rule, "steps": steps, "closes": closings[rule]})
        rows.append([verbatim(rule), f"{steps:,}", f"{closings[rule]:,}", MEANINGS.get(rule, "")])
    return entries, [Heading(["By rule"]), *table(["rule", "steps", "closes", "meaning"], rows)]


def _by_case(tree: CaseTree) -> tuple[list[dict[str, Any]], list[Block]]:
    entries = []
    rows: TableRows = []
    for case in _top(tree):
        condition, closed = case.condition(), _closings(tree, case)
        place = {"case": case.number, "within": case.parent, "condition": exact_text(condition)}
        entries.append(place | {"steps": case.steps, "closed_by": closed})
        tally = series([[f"{count:,} ", verbatim(rule)] for rule, count in closed.most_common()], ", ")
        rows.append([str(case.number), str(case.parent or ""), condition, f"{case.steps:,}", tally])
    blocks = table(["case", "within", "where", "steps", "closed by"], rows)
    return entries, [Heading(["By case, from the top"]), *blocks] if rows else []


def _within(tree: CaseTree, case: ProofCase, enters: Callable[[ProofCase], bool]) -> Iterator[ProofCase]:
    """In the order of the proof."""
    waiting = [case]
    while waiting:
        yield (case := waiting.pop())
        waiting += [tree.cases[k] for k in reversed(case.children)] if enters(case) else ()


def _closings(tree: CaseTree, case: ProofCase) -> Counter[str]:
    return Counter(inner.closed_by for inner in _within(tree, case, lambda _: True) if inner.closed_by)


def _top(tree: CaseTree) -> list[ProofCase]:
    """The case with the most steps is divided, again and again."""
    divided: set[int] = set()
    frontier = [tree.cases[0]]
    while len(divided) + len(frontier) <= _OUTLINED_CASES and any(case.children for case in frontier):
        largest = max((case for case in frontier if case.children), key=lambda case: case.steps)
        divided.add(largest.number)
        frontier = [*(case for case in frontier if case is not largest), *(tree.cases[k] for k in largest.children)]
    return list(_within(tree, tree.cases[0], lambda case: case.number in divided))[1:]
