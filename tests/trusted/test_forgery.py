"""Real certificates of every method, with the claim made false and the proof mutated: none may be accepted."""

import gzip
import json
import re
from copy import deepcopy
from fractions import Fraction
from functools import cache

import pytest
from answers import model, solve
from hypothesis import given
from hypothesis import strategies as st

import exactopt
from exactopt import CertificateError, InputError
from exactopt.trusted.checker.proof import RULES

POLYGON = "x + 2*y <= 4; 3*x + y <= 6"
CONCAVE = f"var x, y >= 0; minimize -x^2 - 3*y^2/2 - x st {POLYGON}"
REVERSE = f"var x, y >= 0; minimize 2*x + 3*y + 1 st {POLYGON}; x^2 + 2*y^2 >= 3"
# Each with the settings of its solve, and a feasible point that is far from optimal, and the objective there.
SOURCES = {
    "simplex": (f"var x, y >= 0; minimize -x - y st {POLYGON}", {}, (0, 0), 0),
    "auto": (CONCAVE, {}, (0, 2), -6),
    "rectangular": (CONCAVE, {}, (0, 2), -6),
    "rectangular, transcendental": (
        "var x, y in [0, 3]; minimize sqrt(x) + log(1 + y) st x + 2*y >= 3; 3*x + y >= 2",
        {"tighten": False},
        (Fraction(9, 4), 3),
        None,
    ),
    "rectangular, indefinite": (
        f"var x, y >= 0; minimize x^2 - 3*x*y + y^2/2 - x st {POLYGON}",
        {},
        (1, 1),
        Fraction(-5, 2),
    ),
    "simplicial": (CONCAVE, {"tighten": False}, (0, 2), -6),
    "conical": (REVERSE, {"tighten": False}, (2, 0), 5),
    "conical, with cuts": (REVERSE, {}, (2, 0), 5),
    "annexation": (REVERSE, {"tighten": False}, (2, 0), 5),
    "parametric": (f"var x, y >= 0; minimize -(x + 1)*(y + 1) st {POLYGON}", {}, (1, 1), -4),
    "parametric, exponential": (f"var x, y >= 0; minimize x^2 - x*exp(-y) st {POLYGON}; y >= x", {}, (0, 0), 0),
}
every_source = pytest.mark.parametrize("source", SOURCES)
MUTANTS_PER_EXAMPLE = 5


@cache
def honest(source: str) -> exactopt.Result:
    text, settings, _, _ = SOURCES[source]
    return solve(text, source.split(",")[0], **settings)


def decoded(source: str) -> list:
    return [json.loads(line) for line in honest(source).proof]


def check(lines: list) -> exactopt.Claim:
    return exactopt.check(honest("simplex")._replace(proof=tuple(map(json.dumps, lines))))


def raised_bound(source: str, excess: Fraction = Fraction(1, 10**20)) -> dict:
    """A bound above the value at a feasible point. With no point in the claim, only the proof can be faulted."""
    return {"status": "limit", "lower": str(honest(source).upper + excess), "upper": None, "x": None}


def false_headers(source: str) -> dict[str, dict]:
    header, (_, _, point, value) = decoded(source)[0], SOURCES[source]
    worse = {"x": str(point[0]), "y": str(point[1])}
    low, high = (value, value) if value is not None else (Fraction(28, 10), Fraction(29, 10))
    bounds = {"lower": str(low), "upper": str(high), "x": worse}
    claims = {
        "raised by a hair": raised_bound(source),
        "raised by one": raised_bound(source, Fraction(1)),
        "infeasible": {"status": "infeasible", "lower": None, "upper": None, "x": None},
        "worse point within the gap": {"status": "within_gap", "gap": "1/10", **bounds},
        "worse point optimal": {"status": "optimal", **bounds},
    }
    headers = {name: header | {"claim": claim} for name, claim in claims.items()}
    headers["unbounded"] = header | {
        "claim": {"status": "unbounded", "lower": None, "upper": None, "x": worse},
        "ray": [1, 1],
    }
    lowered = header["problem"].replace("minimize", "minimize -1 +")
    true_bound = raised_bound(source) | {"lower": str(honest(source).lower)}
    return headers | {"changed model": header | {"problem": lowered, "claim": true_bound}}


RATIOS = st.sampled_from(["0", "1/2", "-1/3", "1/0", "1e5", "", "9" * 40, f"1/{10**40}"])
SCALARS = st.one_of(
    st.integers(-6, 12),
    RATIOS,
    st.sampled_from([None, True, False, 0.5, 10**30, -(10**30), "secant", "tangent", "mccormick", "corners"]),
    st.sampled_from(list(RULES)),
)
JSON = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(RATIOS, inner, max_size=1))


def places(node) -> list[tuple]:
    """Every container in a JSON value, once with each of its keys."""
    keys = list(node) if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    return [place for key in keys for place in [(node, key), *places(node[key])]]


def nearby(value) -> list:
    if type(value) is int:
        return [value + 1, value - 1, -value, 0, 2 * value, value // 2]
    if isinstance(value, str) and re.fullmatch(r"-?\d+(/0*[1-9]\d*)?", value):
        return [str(Fraction(value) * k) for k in (-1, 0, 2, Fraction(1, 2), Fraction(1001, 1000))]
    return [[], value[::-1], value[1:], value + value] if isinstance(value, list) else [None]


def mutate(draw, tree: list | dict) -> None:
    """One random change, in place, at any depth."""
    if not (spots := places(tree)):
        return
    whole_steps = [spot for spot in spots if spot[0] is tree]
    container, key = draw(st.sampled_from(whole_steps) | st.sampled_from(spots) | st.sampled_from(spots))
    change = draw(st.sampled_from(["nudge", "nudge", "delete", "repeat", "borrow", "replace"]))
    if change == "delete":
        del container[key]
    elif change == "repeat" and isinstance(container, list):
        container.insert(draw(st.integers(0, len(container))), deepcopy(container[key]))
    elif change == "borrow":
        other, other_key = draw(st.sampled_from(spots))
        container[key] = deepcopy(other[other_key])
    else:
        container[key] = deepcopy(draw(st.sampled_from(nearby(container[key])) if change == "nudge" else JSON))


@every_source
def test_the_honest_certificate_is_accepted_and_each_false_claim_rejected(source):
    header, *steps = decoded(source)
    assert check([header, *steps]).status in ("optimal", "within_gap")
    for forged in false_headers(source).values():
        with pytest.raises(CertificateError, match=r"^line \d+: "):
            check([forged, *steps])


@every_source
@given(data=st.data())
def test_no_mutation_proves_a_false_claim(source, data):
    header, steps = data.draw(st.sampled_from(list(false_headers(source).values()))), decoded(source)[1:]
    if data.draw(st.integers(0, 4)) == 4:
        steps[data.draw(st.integers(0, len(steps))) :] = decoded(data.draw(st.sampled_from(list(SOURCES))))[1:]
    for _ in range(MUTANTS_PER_EXAMPLE):
        mutate(data.draw, steps)
        with pytest.raises(CertificateError):
            check([header, *steps])


@every_source
def test_no_single_nudge_proves_a_raised_bound(source):
    header, steps = false_headers(source)["raised by a hair"], decoded(source)[1:]
    spots = places(steps)
    for container, key in spots[:: 1 + len(spots) // 100]:
        original = container[key]
        for container[key] in nearby(original)[:4]:
            with pytest.raises(CertificateError):
                check([header, *steps])
        container[key] = original


@every_source
@given(data=st.data())
def test_whatever_a_mutated_header_gets_accepted_is_true(source, data):
    header, *steps = decoded(source)
    truth = honest(source)
    for _ in range(MUTANTS_PER_EXAMPLE):
        forged = deepcopy(header)
        mutate(data.draw, forged)
        try:
            claim = check([forged, *steps])
        except CertificateError:
            continue
        assert claim.status not in ("infeasible", "unbounded")
        assert claim.lower is None or claim.lower <= truth.upper
        assert claim.upper is None or claim.upper >= truth.lower


@every_source
def test_a_raised_bound_is_rejected_at_a_named_step(source):
    with pytest.raises(CertificateError) as rejection:
        check([false_headers(source)["raised by one"], *decoded(source)[1:]])
    line, rule = re.match(r"line (\d+): (\w+)", str(rejection.value)).groups()
    assert decoded(source)[int(line) - 1][0] == rule


@every_source
def test_every_missing_leaf_is_noticed(source):
    lines = decoded(source)
    leaves = [i for i, step in enumerate(lines) if i and step[0] in ("close", "vertex", "exclude", "cover", "polygon")]
    assert leaves
    for i in leaves:
        with pytest.raises(CertificateError, match=r"^line \d+: "):
            check(lines[:i] + lines[i + 1 :])


@every_source
@pytest.mark.parametrize("name", ["cut.cert", "cut.cert.gz"])
def test_a_truncated_file_is_rejected(source, name, tmp_path):
    path = tmp_path / name
    honest(source).save(path)
    whole = path.read_bytes()
    line_ends = [match.end() for match in re.finditer(b"\n", whole)][:-1]
    for length in {*range(0, len(whole) - 1, len(whole) // 20), *line_ends[-10:], len(whole) - 2}:
        path.write_bytes(whole[:length])
        with pytest.raises(CertificateError, match=r"line \d+"):
            exactopt.check(path)


@every_source
def test_a_certificate_is_about_one_model_only(source):
    text = model(SOURCES[source][0])
    assert exactopt.check(honest(source), "# a comment changes nothing\n" + text.replace(" + ", "+")).steps
    for changed in (text.replace("minimize", "maximize"), text.replace("2*y", "2.000001*y"), text + "x <= 100\n"):
        with pytest.raises(CertificateError, match="another model"):
            exactopt.check(honest(source), changed)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("forgery") / "fuzzed.cert"


SPLINTERS = [b"\n", b"\0", b"\xff", b'"', b"[", b"]", b"{", b",", b"-", b"NaN", b"1e9", b"\\ud800", b"[" * 5000]


@given(data=st.data())
def test_the_parser_survives_any_damage_to_the_bytes(scratch, data):
    source = data.draw(st.sampled_from(list(SOURCES)))
    lines = [false_headers(source)["raised by one"], *decoded(source)[1:]]
    first, *rest = (f"{json.dumps(line)}\n".encode() for line in lines)
    packed = data.draw(st.booleans())
    content = gzip.compress(first + b"".join(rest), mtime=0) if packed else first + b"".join(rest)
    # Damage to the claim could make it true.
    kept = 0 if packed else len(first)
    for _ in range(MUTANTS_PER_EXAMPLE):
        start = data.draw(st.integers(kept, len(content)))
        splinter = data.draw(st.sampled_from(SPLINTERS) | st.binary(max_size=4))
        content = content[:start] + splinter + content[start + data.draw(st.integers(0, 8)) :]
        scratch.write_bytes(content)
        with pytest.raises((CertificateError, InputError)):
            exactopt.check(scratch)


@given(content=st.binary() | JSON.map(lambda value: json.dumps(value).encode()) | st.sampled_from(SPLINTERS))
def test_noise_is_no_certificate(scratch, content):
    scratch.write_bytes(content)
    with pytest.raises((CertificateError, InputError)):
        exactopt.check(scratch)
