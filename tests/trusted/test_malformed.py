"""A certificate of any shape is accepted or rejected. Any other exception is a slip in the checker."""

import json
from pathlib import Path
from random import Random

import pytest
from handmade import X, Y, bound_certificate
from hypothesis import settings

from exactopt.trusted.checker.certificate import Checker, check_lines
from exactopt.trusted.model.errors import CertificateError

SAMPLES = sorted((Path(__file__).parents[1] / "data").glob("format-*/*.cert"))
ODD = [None, True, "", "x", "1/0", "-1/3", {}, {"0": 1}, [], [[]], [[], []], [None], 10**30, *range(-3, 7)]
DAMAGES = settings().max_examples  # of each sample


def places(item):
    for key in list(item) if isinstance(item, dict) else range(len(item)) if isinstance(item, list) else ():
        yield item, key
        yield from places(item[key])


def damaged(line, random):
    """The line with one entry, at any depth, dropped, repeated or replaced."""
    whole = [json.loads(line)]
    holder, key = random.choice(list(places(whole)))
    match random.randrange(6):
        case 0 if holder is not whole:
            del holder[key]
        case 1 if isinstance(holder, list):
            holder.insert(key, holder[key])
        case 2:
            holder[key] = [holder[key]]
        case _:
            holder[key] = random.choice(ODD)
    return json.dumps(whole[0])


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_damage_is_a_rejection_and_never_a_crash(sample):
    lines, random, rejected = sample.read_text(encoding="utf-8").splitlines(), Random(sample.name), 0
    for _ in range(DAMAGES):
        k = random.randrange(len(lines))
        try:
            check_lines([*lines[:k], damaged(lines[k], random), *lines[k + 1 :]])
        except CertificateError:
            rejected += 1
    assert rejected > DAMAGES / 2


def test_a_step_that_fails_late_leaves_the_proof_as_it_was():
    checker = Checker(bound_certificate("x, y in [0, 4] | x*y | x + y >= 7", 0, [])[0])
    [cell] = checker.proof.cells
    before = cell.bounds[:]
    true_then_false = [[X, 1, 3, [1, 1]], [Y, 1, 3, [1, 1]], [4, 1, 9, ["image"]], [X, 1, 4, [1, 1]]]
    with pytest.raises(CertificateError, match="entry 3"):
        checker.feed(json.dumps(["propagate", true_then_false]))
    assert checker.proof.cells == [cell] and cell.bounds == before
    checker.feed(json.dumps(["propagate", true_then_false[:3]]))
    assert cell.bounds[X:] == [(3, 4), (3, 4), (9, 16)]


@pytest.mark.parametrize("depth", [500, 100_000])
def test_deep_brackets_are_rejected_wherever_they_stand(depth):
    header, step = (SAMPLES[0].parents[1] / "format-2" / "line.cert").read_text(encoding="utf-8").splitlines()
    nest = "[" * depth + "]" * depth
    for lines in (
        [header, nest],
        [header, f'["split", {nest}, 1, 0]'],
        [header, f'["propagate", [[2, 1, 99, {nest}]]]'],
        [header.replace('"claim":', f'"claim":{nest},"other":'), step],
    ):
        with pytest.raises(CertificateError):
            check_lines(lines)
