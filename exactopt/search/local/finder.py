from flint import fmpq

from exactopt.exact.polish import Polisher
from exactopt.proof.encoding import exactly


class PointFinder:
    def __init__(s, i, m, o):
        s.i = i
        s.m = m
        s.p = Polisher(i, m.poll)

    def pt(s, x):
        M = s.i.model
        return {j: fmpq(round(x[j])) if M.grain[j] else exactly(float(x[j])) for j in M.variables}

    def accept_if_feasible(s, x):
        s.m.work += 500
        return s.i.offer(s.i.evaluate(s.pt(x)))

    def polish(s, x, l, u):
        s.m.work += 20000
        return s.p.improve(s.pt(x))
