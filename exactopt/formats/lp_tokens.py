"""The words of the CPLEX LP format."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from exactopt.formats.common import NOT_UNICODE
from exactopt.trusted.model.text import UNDECODABLE
from exactopt.trusted.model.tokens import NUMBER

_OPERATORS = r"\s+\-*^<>=:\[\]≤≥×·"
_PHRASES = r"subject\s++to|such\s++that|lazy\s++constraints|user\s++cuts|general\s++constraints|semi-continuous"
_TOKEN = re.compile(
    rf"(?P<comma>[0-9]++,[0-9])|(?P<number>{NUMBER})|(?P<phrase>(?i:{_PHRASES})\b)"
    # Gurobi writes indexed names such as flow[a,-1].
    rf"|(?P<name>[^{_OPERATORS}/,.](?>[^{_OPERATORS}]++|\[[^\s\[\]*^]*+\])*+)"
    r"|(?P<symbol>[<>=]=|=[<>]|<?->|\S)"
)
_SPELLINGS = {"<": "<=", "=<": "<=", "≤": "<=", ">": ">=", "=>": ">=", "≥": ">=", "==": "=", "<->": "->"}
_SPELLINGS |= {"×": "*", "·": "*"}
_COMMA = "a comma inside a number is ambiguous; write a decimal point and no thousands separator"
_SEMICOLON = "rows that end in ';' are lp_solve's LP format; only the CPLEX LP format is read"


class Token(NamedTuple):
    kind: str  # number, name, phrase, end, a symbol itself, or fault with a message for its text
    text: str
    line: int


def tokenize(text: str) -> Iterator[Token]:
    """The tokens, and then `end` for ever."""
    number = 0
    for number, line in enumerate(text.split("\n"), 1):
        code = line.partition("\\")[0]
        if UNDECODABLE in code or code.rstrip().endswith(";"):
            yield Token("fault", NOT_UNICODE if UNDECODABLE in code else _SEMICOLON, number)
        for comma, digits, phrase, name, symbol in _TOKEN.findall(code):
            if name:
                yield Token("name", name, number)
            elif symbol:
                yield Token(_SPELLINGS.get(symbol, symbol), symbol, number)
            elif digits:
                yield Token("number", digits, number)
            else:
                yield Token("fault", _COMMA, number) if comma else Token("phrase", " ".join(phrase.split()), number)
    while True:
        yield Token("end", "", number)
