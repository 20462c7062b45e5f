"""Families of flows in networks."""

from flint import fmpq

from exactopt.formats.families.drawing import Dice, require
from exactopt.trusted.model.numbers import UNIT
from exactopt.trusted.model.printer import format_sum


def _arcs(dice: Dice, nodes: int, count: int) -> list[tuple[int, int]]:
    """First a tree from node 1, whose k-th arc enters node k + 1; then other arcs, none of them into node 1."""
    arcs = [(dice.integer(1, head - 1), head) for head in range(2, nodes + 1)]
    taken = set(arcs)
    while len(arcs) < count:
        arc = dice.integer(1, nodes), dice.integer(2, nodes)
        if arc[0] != arc[1] and arc not in taken:
            taken.add(arc)
            arcs.append(arc)
    return arcs


def fixed_charge(dice: Dice, n: int, a: int, kind: int) -> list[str]:
    """Node 1 supplies the others. The tree's arcs can carry what lies beyond them, so a flow exists."""
    require(0 <= kind <= 3, "kind must be 0 (quadratic), 1 (sqrt), 2 (log) or 3 (linear)")
    require(n >= 2 and n - 1 <= a <= (n - 1) ** 2, "n must be at least 2, and a must lie between n - 1 and (n - 1)^2")
    arcs = _arcs(dice, n, a)
    demands = {node: dice.integer(1, 9) for node in range(2, n + 1)}
    beyond = {1: 0, **demands}
    for tail, head in reversed(arcs[: n - 1]):
        beyond[tail] += beyond[head]
    total = beyond[1]
    declarations, costs, switches = [], [], []
    for position, (tail, head) in enumerate(arcs):
        flow, switch = f"x{tail}_{head}", f"y{tail}_{head}"
        capacity = max(dice.integer(total // 4 + 1, total), beyond[head] if position < n - 1 else 0)
        slope, weight = dice.number(100, 500, 100), dice.number(300, 1500, 100)
        # The parabola still rises at the capacity, since its weight is below slope / (2 capacity).
        saving = -slope * dice.number(10, 45, 100) / capacity
        concave = [(saving, f"{flow}^2"), (weight, f"sqrt({flow})"), (weight, f"log(1 + {flow})")][kind : kind + 1]
        costs += [(dice.number(10, 60), switch), (slope, flow), *concave]
        declarations += [f"var {flow} in [0, {capacity}]", f"var {switch} binary"]
        switches.append(f"  open{tail}_{head}: {flow} <= {capacity}*{switch}")
    balances: dict[int, list[tuple[fmpq, str]]] = {node: [] for node in range(1, n + 1)}
    for tail, head in arcs:
        balances[head].append((UNIT, f"x{tail}_{head}"))
        balances[tail].append((-UNIT, f"x{tail}_{head}"))
    rows = [f"  node{node}: {format_sum(balances[node])} == {demand}" for node, demand in demands.items()]
    return [*declarations, f"minimize {format_sum(costs)}", "subject to", *rows, *switches]
