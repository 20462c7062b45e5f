"""The words of the CPLEX LP format."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from exactopt.formats.text import NOT_UNICODE
from exactopt.trusted.model.errors import ExactoptError, InputError
from exactopt.trusted.model.text import UNDECODABLE
from exactopt.trusted.model.tokens import NUMBER

_OPERATORS = r"\s+\-*^<>=:\[\]≤≥×·"
_PHRASES = r"subject\s++to|such\s++that|lazy\s++constraints|user\s++cuts|general\s++constraints|semi-continuous"
# Gurobi writes indexed names such as flow[a,-1].
_NAME = rf"[^{_OPERATORS}/,.0-9](?>[^{_OPERATORS}]++|\[[^\s\[\]*^]*+\])*+"
_TOKEN = re.compile(
    rf"(?P<comma>[0-9]++,[0-9])|(?P<number>{NUMBER})|(?P<phrase>(?i:{_PHRASES})(?![^\s:]))"
    rf"|(?P<name>{_NAME})|(?P<symbol>[<>=]=|=[<>]|<?->|\S)"
)
PLAIN_WORD = re.compile(rf"{_NAME}|{NUMBER}|(?i:semi-continuous|multi-objectives)")
_LABEL = re.compile(r"\s*+((?![-+\[])(?>->|[^\s:<>=≤≥\[]|\[[^\s\]]*+\])++):")  # needs no care: nothing else ends in ':'
_SPELLINGS = {"<": "<=", "=<": "<=", "≤": "<=", ">": ">=", "=>": ">=", "≥": ">=", "==": "=", "<->": "->"}
_SPELLINGS |= {"×": "*", "·": "*"}
_COMMA = "a comma inside a number is ambiguous; write a decimal point and no thousands separator"
_SEMICOLON = "rows that end in ';' are lp_solve's LP format; only the CPLEX LP format is read"
_NAME_HINTS = {"name": " (a name cannot hold a space)", "number": " (a name cannot be a number)"}


class LpToken(NamedTuple):
    kind: str  # number, name, phrase, end, a symbol itself, or fault with a message for its text
    text: str
    line: int
    indent: int = 0  # of its line


def tokenize(text: str, odd_names: Collection[str] = ()) -> Iterator[LpToken]:
    """The tokens, and then `end` for ever. The words in `odd_names` are not taken apart."""
    number = 0
    for number, line in enumerate(text.split("\n"), 1):
        code = line.partition("\\")[0]
        indent = len(code) - len(code.lstrip())
        if UNDECODABLE in code or code.rstrip().endswith(";"):
            yield LpToken("fault", NOT_UNICODE if UNDECODABLE in code else _SEMICOLON, number)
        if ":" in code and (label := _LABEL.match(code)) and not PLAIN_WORD.fullmatch(label[1]):
            yield LpToken("name", label[1], number, indent)
            code = code[label.end(1) :]
        for piece in _around(code, odd_names) if odd_names else (code,):
            if piece in odd_names:
                yield LpToken("name", piece, number, indent)
                continue
            for comma, digits, phrase, name, symbol in _TOKEN.findall(piece):
                if name:
                    yield LpToken("name", name, number, indent)
                elif symbol:
                    yield LpToken(_SPELLINGS.get(symbol, symbol), symbol, number)
                elif digits:
                    yield LpToken("number", digits, number)
                elif comma:
                    yield LpToken("fault", _COMMA, number)
                else:
                    yield LpToken("phrase", " ".join(phrase.split()), number, indent)
    while True:
        yield LpToken("end", "", number)


def _around(code: str, odd_names: Collection[str]) -> list[str]:
    """The line's words if one is an odd name. Else the whole line, since a phrase has several words."""
    words = [part for word in code.split() for part in ((word,) if word in odd_names else _split_weight(word))]
    return words if any(word in odd_names for word in words) else [code]


def _split_weight(word: str) -> tuple[str, ...]:
    """A member of an SOS is written `name:weight`."""
    return (word,) if word.endswith("]") else word.rpartition(":")


class Cursor:
    """A place among the tokens, with the one before it and the one after."""

    def __init__(self, stream: Iterator[LpToken]) -> None:
        self.stream = stream
        self.previous = LpToken("start", "", 0)
        self.token, self.following = next(stream), next(stream)

    def advance(self) -> LpToken:
        self.previous, self.token, self.following = self.token, self.following, next(self.stream)
        return self.previous

    def take(self, kind: str) -> bool:
        found = self.token.kind == kind
        if found:
            self.advance()
        return found

    @property
    def starts_line(self) -> bool:
        return self.token.line > self.previous.line

    @property
    def ends_line(self) -> bool:
        return self.following.line > self.token.line or self.following.kind == "end"

    def unexpected(self, wanted: str) -> ExactoptError:
        kind, text, _, _ = self.token
        if kind == "fault":
            return InputError(text)
        found = "the end of the file" if kind == "end" else repr(text[:40])
        if kind == self.previous.kind and not self.starts_line:
            found += _NAME_HINTS.get(kind, "")
        return InputError(f"expected {wanted}, found {found}")
