"""What a certificate claims, its point and its ray, and the assumption that its steps refute."""

from flint import fmpq

from exactopt.explaining import notation
from exactopt.explaining.notation import ROOMY, Math, number, relation, verbatim
from exactopt.explaining.records import (
    MOST_ROWS,
    Block,
    Heading,
    Listing,
    Phrase,
    Record,
    TableRows,
    left_out,
    say,
    table,
)
from exactopt.explaining.vocabulary import Vocabulary, interval
from exactopt.run.report import WORDS, verdict_lines
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, LEVEL, mix
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.certificate import Checker
from exactopt.trusted.checker.point import values_at
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.formula import Comparison, Formula
from exactopt.trusted.model.numbers import INF, NEG_INF
from exactopt.trusted.model.tokens import without_comments


def claim_record(checker: Checker, words: Vocabulary, warnings: tuple[str, ...]) -> Record:
    header, problem = checker.header, checker.problem
    claim, tolerance = header["claim"], syntax.ratio(header.get("tolerance", "0"))
    lines = [line.rstrip().expandtabs(4) for line in without_comments(header["problem"]).split("\n") if line.strip()]
    status = "undecided" if problem.statement and claim["status"] == "limit" else claim["status"]
    said = verdict_lines(status, bool(claim.get("vacuous")), None, None)[0] if problem.statement else WORDS[status]
    blocks: list[Block] = [
        Heading(["The statement" if problem.statement else "The model"]),
        Listing([*map(verbatim, lines[:MOST_ROWS])]),
        *left_out(len(lines) - MOST_ROWS, "line"),
        *([say("Its rows have been loosened by ", number(tolerance, ROOMY), ".")] if tolerance else []),
        *(say("Warning: ", verbatim(warning), ".") for warning in warnings),
        Heading(["The claim, which the checker has accepted"]),
        say(said),
        *_bounds(words, claim),
        *_point(words, header),
        *(_sides(checker, words) if status == "refuted" else []),
    ]
    data = {"format": header["format"], "problem": header["problem"], **claim, "warnings": warnings}
    return Record("claim", data | ({"tolerance": tolerance} if tolerance else {}), blocks)


def _objective(words: Vocabulary) -> Math:
    return words.form(mix((words.sense, words.model.objective)), ROOMY)


def _bounds(words: Vocabulary, claim: Json) -> list[Block]:
    lower = NEG_INF if claim["lower"] is None else syntax.ratio(claim["lower"])
    upper = INF if claim["upper"] is None else syntax.ratio(claim["upper"])
    statement = words.problem.statement
    if (statement and claim["status"] != "limit") or isinstance(statement, Formula) or (lower, upper) == (NEG_INF, INF):
        return []
    subject = "The infimum of the margin " if statement else "The optimal value of "
    value: Phrase = [" is ", number(lower, ROOMY)] if lower == upper else [" lies in ", interval((lower, upper))]
    return [say(subject, _objective(words), value, ".")]


def _point(words: Vocabulary, header: Json) -> list[Block]:
    if (x := header["claim"]["x"]) is None:
        return []
    rows: TableRows = []
    for j, variable in enumerate(words.problem.variables, FIRST_VARIABLE):
        entry = x[variable.name]
        if isinstance(entry, list):
            rows.append([words.column(j), interval((syntax.ratio(entry[0]), syntax.ratio(entry[1])))])
        elif value := syntax.ratio(entry):
            exact, brief = number(value, ROOMY), number(value)
            rows.append([words.column(j), exact if brief == exact else relation(exact, "=", brief)])
    zeros = f" All {'other ' * bool(rows)}variables are 0." * (len(rows) < len(x))
    if any(isinstance(entry, list) for entry in x.values()):
        reason = "an interval Newton test" if "enclosure" in header else "solving rows for those variables"
        if "enclosure" in header and not header["enclosure"]["variables"]:
            reason = "their closed forms"
        sentence = f"By {reason}, a point within these intervals satisfies every row and bound exactly.{zeros}"
    elif words.problem.statement:
        sentence = zeros.strip() if header["claim"]["status"] == "refuted" else f"The hypotheses hold there.{zeros}"
    else:
        sentence = f"This point satisfies every row and bound exactly.{zeros}"
    return [*table(["variable", "value"], rows), *([say(sentence)] if sentence else [])]


def _sides(checker: Checker, words: Vocabulary) -> list[Block]:
    """Of a refuted inequality, at a rational point."""
    statement, x, model = checker.problem.statement, checker.header["claim"]["x"], words.model
    is_rational = "enclosure" not in checker.header and not checker.header.get("defined")
    if not isinstance(statement, Comparison) or checker.problem.has_logic or not is_rational:
        return []
    reals = checker.proof.reals
    values = values_at(reals, model, {j: syntax.ratio(x[words.key(j)]) for j in model.variables}, [])
    sides: list[Phrase] = []
    for side in (statement.left, statement.right):
        low, high = reals.enclosure(reals.total(model.form_of(side), values))
        sides.append(
            ["is ", number(low, ROOMY)] if low == high else ["lies in ", interval((low, high), notation.BRIEF)]
        )
    return [say("There the left side ", sides[0], ", and the right side ", sides[1], ".")]


def ray_record(words: Vocabulary, header: Json) -> Record:
    defined = sorted(position + FIRST_VARIABLE for position, _, _ in header.get("defined", []))
    moving = [j for j in words.model.variables if j not in defined]
    rates = {j: rate for j, rate in zip(moving, syntax.numbers(header["ray"]), strict=True) if words.is_declared(j)}
    following = [words.column(j) for j in defined if words.is_declared(j)]
    rows: TableRows = [[words.column(j), number(rate, ROOMY)] for j, rate in rates.items() if rate]
    rows += [[column, "as its row demands"] for column in following]
    limit = number(-INF if words.sense > 0 else INF)
    blocks = [
        Heading(["The ray"]),
        say("From that point, move the variables at these rates, and hold any others."),
        *table(["variable", "rate"], rows),
        say(
            "Every row and bound goes on holding",
            " after each whole unit" * any(variable.integer for variable in words.problem.variables),
            ", and ",
            _objective(words),
            " tends to ",
            limit,
            ".",
        ),
    ]
    return Record("ray", {"direction": words.by_name(rates), "defined": following}, blocks)


def assumption_record(checker: Checker, words: Vocabulary) -> Record:
    """For a proof that has steps."""
    level, statement = checker.proof.constants.get(LEVEL), checker.problem.statement
    assumed = None if level is None else words.stated(checker.proof.cells[0], [CUTOFF, -1], ROOMY)
    supposition: Phrase = [f"Suppose that a point satisfies the {'hypotheses' if statement else 'rows and bounds'}"]
    if assumed and isinstance(statement, Formula):
        supposition += [" and the denial of the statement. That is taken apart into rows, cited as the logic"]
        supposition += [", and the assumption ", assumed]
    elif assumed:
        supposition += [", and the assumption ", assumed]
    if isinstance(level, fmpq) and words.short_level is None:
        supposition += [", where ", relation(words.level, "=", number(words.sense * level, ROOMY))]
    elif level is not None and words.short_level is None:
        supposition += [", where ", words.level, " is the value at the point above"]
    blocks: list[Block] = [Heading(["The proof"]), say(supposition, ". The steps show that there is no such point.")]
    return Record("assumption", {"assumed": assumed}, blocks)
