"""S-expressions, read from text that arrives in pieces."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import InputError, UnsupportedError
from exactopt.trusted.model.text import UNDECODABLE

_SIMPLE_SYMBOL = re.compile(r"[A-Za-z~!@$%^&*_+=<>.?/-][A-Za-z0-9~!@$%^&*_+=<>.?/-]*")
# A string or a quoted symbol that is still open matches up to the end of the text.
_TOKEN = re.compile(
    r"""\s*+(?: (?P<open>\() | (?P<close>\)) | (?P<word>[^\s()";|]++) | (?P<comment>;[^\n\r]*+)
    | (?P<quoted>\|[^|]*+\|) | (?P<string>"(?>[^"]++|"")*+") | (?P<unfinished>.++) )""",
    re.VERBOSE | re.DOTALL,
)
_MAY_GO_ON = ("word", "comment", "string", "unfinished")


class Word(NamedTuple):
    kind: str  # word, quoted or string
    text: str  # without its quotes
    line: int


class Brackets(NamedTuple):
    items: "list[Word | Brackets]"
    line: int  # of its opening bracket


Syntax = Word | Brackets


def error_at(place: Syntax, message: str) -> InputError:
    return InputError(f"line {place.line}: {message}")


def unsupported_at(place: Syntax, what: str) -> UnsupportedError:
    return UnsupportedError(f"line {place.line}: {what}; exactopt reads quantifier-free real and integer arithmetic")


def word_of(item: Syntax) -> str:
    """The text of an unquoted word, as reserved words are; else nothing."""
    return item.text if isinstance(item, Word) and item.kind == "word" else ""


def symbol_of(item: Syntax) -> str:
    if isinstance(item, Brackets) or item.kind == "string" or (item.kind == "word" and item.text[0] in "0123456789:#"):
        raise error_at(item, f"expected a symbol, found {brief(item)}")
    if UNDECODABLE in item.text:
        raise error_at(item, "these bytes are not UTF-8; save the file as UTF-8")
    return item.text


def items_of(item: Syntax, wanted: str, length: int | None = None) -> list[Syntax]:
    if isinstance(item, Word) or length not in (None, len(item.items)):
        raise error_at(item, f"expected {wanted}, found {brief(item)}")
    return item.items


def format_symbol(name: str) -> str:
    return name if _SIMPLE_SYMBOL.fullmatch(name) else f"|{name}|"


def format_string(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def format_syntax(root: Syntax) -> str:
    """As it was written, apart from white space and comments."""
    pieces: list[str] = []
    waiting: list[Syntax | None] = [root]  # None closes a group
    while waiting:
        item = waiting.pop()
        if item is not None and pieces and pieces[-1] != "(":
            pieces.append(" ")
        if item is None:
            pieces.append(")")
        elif isinstance(item, Brackets):
            pieces.append("(")
            waiting += [None, *reversed(item.items)]
        elif item.kind == "string":
            pieces.append(format_string(item.text))
        else:
            pieces.append(f"|{item.text}|" if item.kind == "quoted" else item.text)
    return "".join(pieces)


def brief(item: Syntax) -> str:
    text = format_syntax(item)
    return repr(text if len(text) <= 40 else f"{text[:40]}...")


class CommandReader:
    """Asks for more text only when it has no whole command. After an error it can go on with the next command."""

    def __init__(self, pieces: Iterable[str]) -> None:
        self._pieces = iter(pieces)
        self._text, self._position, self._line = "", 0, 1
        self._has_ended = False
        self._command_size = 0

    def next_command(self) -> Brackets | None:
        """None at the end of the text."""
        groups: list[Brackets] = []
        self._command_size = 0
        while token := self._next_token():
            if token.kind == "open":
                groups.append(Brackets([], token.line))
            elif token.kind == "unfinished":
                raise error_at(token, f"this {token.text[0]} is never closed")
            elif not groups:
                raise error_at(token, f"expected a command in brackets, found {brief(token)}")
            elif token.kind != "close":
                groups[-1].items.append(token)
            elif len(groups) == 1:
                return groups[0]
            else:
                closed = groups.pop()
                groups[-1].items.append(closed)
        if groups:
            raise error_at(groups[0], "this command's bracket is never closed")
        return None

    def _next_token(self) -> Word | None:
        while True:
            match = _TOKEN.match(self._text, self._position)
            kind = match.lastgroup if match else None
            if match is None or kind is None or (match.end() == len(self._text) and kind in _MAY_GO_ON):
                if not self._has_ended:
                    self._read_more()
                    continue
                if match is None or kind is None:
                    return None
            text = match[kind]
            line = self._line + self._text.count("\n", self._position, match.start(kind))
            self._position, self._line = match.end(), line + text.count("\n")
            if kind == "string":
                return Word(kind, text[1:-1].replace('""', '"'), line)
            if kind != "comment":
                return Word(kind, text[1:-1] if kind == "quoted" else text, line)

    def _read_more(self) -> None:
        piece = next(self._pieces, None)
        self._has_ended = piece is None
        self._text, self._position = self._text[self._position :] + (piece or ""), 0
        self._command_size += len(piece or "")
        limits.enforce("bytes", self._command_size, f"line {self._line}: the size of this command")
