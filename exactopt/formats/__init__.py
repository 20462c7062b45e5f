"""Model files: .xopt, CPLEX LP, MPS, AMPL .nl and SMT-LIB."""

import os
import re
import warnings

from exactopt.formats.text import decode_as_declared
from exactopt.formats.warning import FormatWarning
from exactopt.trusted.model.errors import ExactoptError, InputError
from exactopt.trusted.model.problem import Problem
from exactopt.trusted.model.text import FilePath, decode, read_bytes

__all__ = ["FormatWarning", "named_format", "read"]

_EXTENSIONS = {".xopt": "xopt", ".lp": "lp", ".mps": "mps", ".qps": "mps", ".nl": "nl", ".smt2": "smtlib"}
_OPENINGS = {
    "nl": r"[gb]\d",
    "mps": r"\*|(?:name|rows|objsense?|objname)\b",
    "lp": r"\\|problem\b",
    "xopt": r"#|var\b",
    "smtlib": r"[;(]",
}


def _split(path: FilePath) -> tuple[str, str]:
    name = os.fspath(path)
    return os.path.splitext(name[:-3] if name.lower().endswith(".gz") else name)


def named_format(path: FilePath) -> str | None:
    """The format that a file's extension names, if any."""
    return _EXTENSIONS.get(_split(path)[1].lower())


def read(path: FilePath) -> Problem:
    """Read a model. The extension names the format; failing that, the content does. The file may be gzipped."""
    data = read_bytes(path)
    name = os.fspath(path)
    try:
        kind = named_format(path) or _sniff(data)
        problem, doubts = _parse(kind, data, _split(path)[0])
        if kind in ("lp", "mps"):
            from exactopt.formats.invisible import doubts_about_names

            doubts += doubts_about_names([variable.name for variable in problem.variables])
    except ExactoptError as error:
        raise type(error)(f"{name}: {error}") from None
    for doubt in doubts:
        warnings.warn(f"{name}: {doubt}", FormatWarning, stacklevel=2)
    return problem


def _sniff(data: bytearray) -> str:
    start = decode(data).lstrip()
    for kind, opening in _OPENINGS.items():
        if re.match(opening, start, re.IGNORECASE):
            return kind
    # Both remaining formats open with the objective, but .xopt would have declared its variables first.
    return "lp" if re.match("min|max", start, re.IGNORECASE) else "xopt"


def _parse(kind: str, data: bytearray, stem: str) -> tuple[Problem, list[str]]:
    text = decode_as_declared(data) if kind in ("lp", "mps") else decode(data)
    if not text or text.isspace():
        raise InputError("the file is empty")
    if kind == "mps":
        from exactopt.formats.mps import parse_mps

        return parse_mps(text)
    if kind == "lp":
        from exactopt.formats.lp import parse_lp

        return parse_lp(text)
    if kind == "smtlib":
        from exactopt.formats.smtlib.files import parse_smtlib

        return parse_smtlib(text), []
    if kind == "nl":
        from exactopt.formats.nl import parse_nl, read_names

        content = bytes(data) if data.startswith(b"b") else text
        return parse_nl(content, read_names(f"{stem}.col"), read_names(f"{stem}.row"))
    from exactopt.trusted.model.reader import parse

    return parse(text), []
