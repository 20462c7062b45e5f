"""The words of .xopt."""

import json
import re
import unicodedata
from itertools import islice

from .errors import InputError
from .expression import RESERVED_FUNCTIONS, Expression
from .text import UNDECODABLE

SENSES = {"minimize": False, "minimise": False, "min": False, "maximize": True, "maximise": True, "max": True}
RESERVED = {*RESERVED_FUNCTIONS, *SENSES, "var", "in", "pi", "inf", "infinity"}
# A group under a possessive quantifier must be atomic, or Python before 3.11.5 keeps what a failed try consumed.
NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?>[eE][-+]?[0-9]++)?+"
_HEXADECIMAL = r"0[xX](?=\.?[0-9a-fA-F])[0-9a-fA-F]*+\.?+[0-9a-fA-F]*+[pP][-+]?[0-9]++"  # 0x1 could be 0*x1
WORD = r"[^\W\d][\w\u0300-\u036f]*+"
_BLANK = r"[\t\v-\r\x1c-\x20\x85\xa0\u1680\u2000-\u200b\u2028\u2029\u202f\u205f\u3000\ufeff]"
_KINDS = {  # the commonest first
    # A sign after an operand, a number and a star are one token, which halves the tokens of a large model.
    "coefficient": rf'[-+](?<=[\w)"] .) (?>{NUMBER})\*(?!\*)',
    # Its first letter stands apart, which lets the matcher pass over this kind at once.
    "subject": rf"[sSſ](?i:(?:ubject{_BLANK}++to|uch{_BLANK}++that)\b|\.{_BLANK}?t\b\.?+)(?>{_BLANK}*+:)?+",
    "word": WORD,
    "symbol": r"[-+]|\*\*?+|[<>=!]=",
    "number": f"{_HEXADECIMAL}|{NUMBER}",
    "quoted": r'"(?>[^"\\\n]|\\.)*+"',
    "newline": r"\n",
    "character": r".",
}
_TOKEN = re.compile(rf"{_BLANK}*+(?>#[^\n]*+)?+({'|'.join(_KINDS.values())})")
_KIND = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _KINDS.items()))
# Some screens start a new line at these and others do not, so text after one could be a row or a comment.
_BREAKS = "\r\v\f\x1c\x1d\x1e\x85\u2028\u2029"
_BREAK_WITHIN_LINE = rf"\S[^\S\n{_BREAKS}]*+([{_BREAKS}])[^\S\n]*+\S"
_SPELLINGS = {"≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">=", "=": "==", "**": "^", "−": "-", "–": "-"}
_SPELLINGS |= {"×": "*", "·": "*", "⋅": "*", "≠": "!="}


def without_comments(source: str) -> str:
    """In a quoted name, # begins none."""
    return re.sub(r'("(?>[^"\\\n]|\\.)*+"?)|#.*', r"\1", source) if "#" in source else source


class Token:
    """`kind` is one of _KINDS, a symbol itself, `end` or `invalid`; `text` is a name without its quotes."""

    __slots__ = ("keyword", "kind", "leaf", "text")

    def __init__(self, kind: str, text: str) -> None:
        self.kind, self.text, self.keyword = kind, text, text.lower() if kind == "word" else ""
        self.leaf: Expression | None = None  # the number or variable that the parser has found it to be


def _token(text: str) -> Token:
    if text[0] in "+-" and text[-1] == "*":
        return Token("coefficient", text[0] + text[2:-1])
    kind = match.lastgroup if (match := _KIND.match(text)) else None
    if UNDECODABLE in text:
        return Token("invalid", "these bytes are not UTF-8 or UTF-16; save the file as UTF-8")
    if kind in ("symbol", "character"):
        return Token("word", "inf") if text == "∞" else Token(_SPELLINGS.get(text, text), text)
    if kind == "number":
        return Token(kind, text)
    if kind == "quoted":
        try:
            return Token(kind, json.loads(text))
        except ValueError:
            return Token("invalid", "a quoted name must be a JSON string")
    return Token(kind or "invalid", unicodedata.normalize("NFC", text))


class _Spellings(dict[str, Token]):
    def __missing__(self, text: str) -> Token:
        token = self[text] = _token(text)
        return token


class Tokens:
    """A cursor over a text's tokens. Equal spellings share one Token. A position counts tokens."""

    position: int
    token: Token
    kind: str

    def __init__(self, source: str) -> None:
        self.source = source
        if any(character in source for character in _BREAKS) and (hidden := re.search(_BREAK_WITHIN_LINE, source)):
            character = f"U+{ord(hidden[1]):04X}"
            raise InputError(f"{self._place(hidden.start(1))}: {character} may or may not end a line; use a line feed")
        self.all: list[Token] = []
        shared = _Spellings().__getitem__
        for line in source.split("\n"):
            self.all += map(shared, _TOKEN.findall(line + "\n"))
        self.all[-1:] = [Token("end", "")] * 2
        self.brackets = 0
        self.jump(0)

    def advance(self) -> None:
        self.position = position = self.position + 1
        self.token = token = self.all[position]
        self.kind = token.kind
        if self.brackets and self.kind == "newline":
            self.skip_newlines()

    def jump(self, position: int) -> None:
        self.position = position - 1
        self.advance()

    def skip_newlines(self) -> None:
        if self.kind == "newline":
            position = self.position
            while self.all[position].kind == "newline":
                position += 1
            self.jump(position)

    def take(self, kind: str) -> bool:
        found = self.kind == kind
        if found:
            self.advance()
        return found

    @property
    def text(self) -> str:
        return self.token.text

    @property
    def keyword(self) -> str:
        return self.token.keyword

    @property
    def following(self) -> Token:
        return self.all[self.position + 1]

    @property
    def previous(self) -> Token:
        return self.all[self.position - 1]

    def _offset(self, position: int) -> int:
        return next(islice(_TOKEN.finditer(self.source + "\n"), position, None)).start(1)

    def _place(self, offset: int) -> str:
        line = self.source.count("\n", 0, offset) + 1
        column = offset - self.source.rfind("\n", 0, offset)
        return f"line {line}, column {column}"

    def place(self, position: int | None = None) -> str:
        return self._place(self._offset(self.position if position is None else position))

    def error(self, message: str, position: int | None = None) -> InputError:
        return InputError(f"{self.place(position)}: {message}")

    def unexpected(self, wanted: str) -> InputError:
        """Says what was wanted or, for a common slip, its cause."""
        after_digit = self.previous.kind != "quoted" and self.previous.text[-1:].isdigit()
        if self.kind == "invalid":
            return self.error(self.text)
        if self.kind == "," and after_digit and self.source[self._offset(self.position) + 1 :][:1].isdigit():
            return self.error("a comma inside a number is ambiguous; write a decimal point and no thousands separator")
        if self.kind == "number" and after_digit:
            return self.error("two numbers in a row; write a number without spaces or a second point")
        found = {"newline": "the end of the line", "end": "the end of the file"}.get(self.kind, repr(self.text[:40]))
        hint = (
            "; a product needs '*'" if self.kind in ("word", "quoted", "(", "number") and "operator" in wanted else ""
        )
        return self.error(f"expected {wanted}, found {found}{hint}")
