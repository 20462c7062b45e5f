"""A certificate that lists all optimisers, as two ordinary ones."""

import json
from collections.abc import Sequence

from exactopt.proof.encoding import dump_line
from exactopt.trusted.checker.certificate import SECOND_PROOF, read_header
from exactopt.trusted.model.printer import format_problem
from exactopt.trusted.model.reader import parse


def sections(lines: Sequence[str]) -> list[Sequence[str]]:
    """Of an accepted certificate: that of the optimum, and then any of the statement that no optimiser is elsewhere."""
    header = read_header(lines[0])
    if "optimisers" not in header["claim"]:
        return [lines]
    from exactopt.trusted.checker.optimisers import derived_claims

    *_, (statement, second) = derived_claims(parse(header["problem"]), header)
    del header["optimisers"], header["claim"]["optimisers"]
    cut = next(k for k, line in enumerate(lines) if k and line.strip() and json.loads(line) == SECOND_PROOF)
    second["problem"] = format_problem(statement)
    return [[dump_line(header), *lines[1:cut]], [dump_line(second), *lines[cut + 1 :]]]
