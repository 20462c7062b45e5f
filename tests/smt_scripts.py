"""Random SMT-LIB scripts, and Z3 as their judge."""

import re
from random import Random

import z3

from exactopt.formats.smtlib.syntax import CommandReader
from exactopt.interfaces.smt.session import Session

CONSTANTS = {"x": "Real", "y": "Real", "m": "Int", "n": "Int", "p": "Bool", "q": "Bool"}
_SIGNATURES = {
    "Real": [
        *("+ Real Real", "+ Real Real Real", "- Real", "- Real Real Real", "* 2.5 Real", "/ Real 4.0", "/ Real 0.0"),
        *("ite Bool Real Real", "to_real Int", "abs Real", "f Real Bool"),
    ],
    "Int": ["+ Int Int", "- Int Int", "* 2 Int", "div Int 3", "mod Int 2", "div Int -2", "mod Int -3", "div Int 0"]
    + ["mod Int 0", "abs Int", "ite Bool Int Int", "to_int Real"],
    "Bool": [
        *(f"{relation} {sort} {sort}" for relation in ("<", "<=", ">", ">=", "=") for sort in ("Real", "Int")),
        *("< Real Real Real", ">= Int Int Int", "= Int Int Int", "distinct Real Real", "distinct Int Int Int"),
        *("not Bool", "and Bool Bool", "or Bool Bool", "xor Bool Bool Bool", "=> Bool Bool Bool", "= Bool Bool"),
        *("distinct Bool Bool", "ite Bool Bool Bool", "is_int Real"),
    ],
}
_NONLINEAR = {
    "Real": ["* Real Real", "/ Real Real"] * 2,
    "Int": ["* Int Int", "div Int Int", "mod Int Int"],
    "Bool": [],
}
_LITERALS = {"Real": ["0.0", "1.0", "0.5", "(- 2.0)"], "Int": ["0", "1", "2", "(- 1)"], "Bool": ["true", "false"]}


def random_term(random, sort, depth, scope=CONSTANTS, nonlinear=True, has_f=True):
    def inner(sort, scope=scope):
        return random_term(random, sort, depth - 1, scope, nonlinear, has_f)

    if depth <= 0 or random.random() < 0.15:
        names = [name for name in scope if scope[name] == sort]
        return random.choice(names if names and random.random() < 0.75 else _LITERALS[sort])
    if random.random() < 0.1:  # the names are those of constants, which they hide, perhaps with another sort
        bound = {name: random.choice(list(_LITERALS)) for name in random.sample(list(CONSTANTS), 2)}
        bindings = " ".join(f"({name} {inner(its_sort)})" for name, its_sort in bound.items())
        return f"(let ({bindings}) {inner(sort, scope | bound)})"
    signatures = [s for s in _SIGNATURES[sort] + _NONLINEAR[sort] * nonlinear if has_f or s[0] != "f"]
    words = [inner(word) if word in _LITERALS else word for word in random.choice(signatures).split()]
    return re.sub(r"-([0-9])", r"(- \1)", f"({' '.join(words)})")


def random_script(seed, nonlinear=True, depth=3):
    random = Random(seed)
    lines = [f"(declare-const {name} {sort})" for name, sort in CONSTANTS.items()]
    body = random_term(random, "Real", 2, CONSTANTS | {"t": "Real", "n": "Bool"}, nonlinear, has_f=False)
    lines.append(f"(define-fun f ((t Real) (n Bool)) Real {body})")
    for name in "xymn":
        low, relation = random.choice(["(- 2)", "(- 1)", "0", "1"]), random.choice(["<", "<=", "<="])
        lines.append(f"(assert ({relation} {low} {name} 3))")
    lines += [f"(assert {random_term(random, 'Bool', depth, nonlinear=nonlinear)})" for _ in range(3)]
    return "\n".join(lines) + "\n"


def z3_answer(formulas):
    """Its limit counts work and not time."""
    solver = z3.Solver()
    solver.set(rlimit=300_000, timeout=5_000)
    solver.add(z3.parse_smt2_string(formulas) if isinstance(formulas, str) else formulas)
    return str(solver.check())


def responses(text, session=None):
    reader, session, found = CommandReader([text]), session or Session(20), []
    while command := reader.next_command():
        found.append(session.respond(command))
    return [response for response in found if response is not None]
