"""Which plants to open, and whom each supplies: python plant_location.py plants.csv

The table has a row for each site, with its cost of opening, its capacity, its cost per square root of output, and
its cost per unit sent to each town. The last row has the towns' demands.
"""

import csv
import sys

from sympy import Array, Eq, IndexedBase, Rational, Sum, sqrt, symbols

import exactopt

with open(sys.argv[1], newline="", encoding="utf-8-sig") as file:
    heading, *rows, last = csv.reader(file)
sites, towns = [row[0] for row in rows], heading[4:]
opening, capacity, scale = (Array([Rational(row[k]) for row in rows]) for k in (1, 2, 3))
freight = Array([[Rational(cell) for cell in row[4:]] for row in rows])
demand = [Rational(cell) for cell in last[4:]]

i, j = symbols("i j", integer=True)
each_site, each_town = (i, 0, len(sites) - 1), (j, 0, len(towns) - 1)
is_open, sent = IndexedBase("open", integer=True), IndexedBase("sent", nonnegative=True)
output = Sum(sent[i, j], each_town)

cost = Sum(opening[i] * is_open[i] + scale[i] * sqrt(output), each_site)
cost += Sum(freight[i, j] * sent[i, j], each_site, each_town)
constraints = {town: Eq(Sum(sent[i, t], each_site), demand[t]) for t, town in enumerate(towns)}
constraints |= {site: output.subs(i, s) <= capacity[s] * is_open[s] for s, site in enumerate(sites)}

problem = exactopt.from_sympy(cost, constraints, bounds={is_open: (0, 1)})
result = exactopt.solve(problem, time_limit=60)

print(f"{result.status}: the least cost is {result.value:.2f}")
for s, site in enumerate(sites):
    if result.x[is_open[s]]:
        loads = [f"{result.x[sent[s, t]]} to {town}" for t, town in enumerate(towns) if result.x[sent[s, t]]]
        print(f"{site} sends {', '.join(loads)}")
for town in towns:
    print(f"One more unit for {town} costs {result.multipliers[town]:.2f}")
