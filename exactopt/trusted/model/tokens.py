"""The words of .xopt, read one at a time."""

import json
import re
import unicodedata

from .errors import InputError
from .expression import RESERVED_FUNCTIONS
from .text import UNDECODABLE

SENSES = {"minimize": False, "minimise": False, "min": False, "maximize": True, "maximise": True, "max": True}
RESERVED = {*RESERVED_FUNCTIONS, *SENSES, "var", "in", "pi", "inf", "infinity"}
# A group under a possessive quantifier must be atomic, or Python before 3.11.5 keeps what a failed try consumed.
NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?>[eE][-+]?[0-9]++)?+"
WORD = r"[^\W\d][\w\u0300-\u036f]*+"
_BLANK = r"(?>[^\S\n]|[\ufeff\u200b])"
_TOKEN = re.compile(
    rf"{_BLANK}*+(?>#[^\n]*+)?+(?:"
    rf"(?P<subject>(?i:(?:subject{_BLANK}++to|such{_BLANK}++that)\b|s\.{_BLANK}?t\b\.?+)(?>{_BLANK}*+:)?+)"
    rf'|(?P<number>{NUMBER})|(?P<word>{WORD})|(?P<quoted>"(?>[^"\\\n]|\\.)*+")'
    r"|(?P<newline>\n)|(?P<end>\Z)|(?P<symbol><=|>=|==|\*\*|.))"
)
_SPELLINGS = {"≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">=", "=": "==", "**": "^", "−": "-", "–": "-"}
_SPELLINGS |= {"×": "*", "·": "*", "⋅": "*", "∞": "inf"}


class Tokens:
    """`kind` is a group name of _TOKEN, or the symbol itself; `text` is a name without its quotes."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.brackets = 0
        self.kind = self.text = ""
        self.start = self.end = self.previous_end = 0
        self.advance()

    def advance(self) -> None:
        self.previous_end = self.end
        while match := _TOKEN.match(self.source, self.end):
            self.kind = match.lastgroup or ""
            self.text, self.start, self.end = match[self.kind], match.start(self.kind), match.end()
            if self.kind != "newline" or not self.brackets:
                break
        if self.kind == "symbol":
            self.kind = _SPELLINGS.get(self.text, self.text)
            if self.kind == "inf":
                self.kind, self.text = "word", "inf"
        elif self.kind == "word":
            self.text = unicodedata.normalize("NFC", self.text)
        if UNDECODABLE in self.text:
            raise self.error("these bytes are not UTF-8 or UTF-16; save the file as UTF-8")
        if self.kind == "quoted":
            try:
                self.text = json.loads(self.text)
            except ValueError:
                raise self.error("a quoted name must be a JSON string") from None

    def jump(self, position: int) -> None:
        self.end = position
        self.advance()

    def skip_newlines(self) -> None:
        while self.kind == "newline":
            self.advance()

    def take(self, kind: str) -> bool:
        found = self.kind == kind
        if found:
            self.advance()
        return found

    @property
    def keyword(self) -> str:
        return self.text.lower() if self.kind == "word" else ""

    def place(self, position: int | None = None) -> str:
        position = self.start if position is None else position
        line = self.source.count("\n", 0, position) + 1
        column = position - self.source.rfind("\n", 0, position)
        return f"line {line}, column {column}"

    def error(self, message: str, position: int | None = None) -> InputError:
        return InputError(f"{self.place(position)}: {message}")

    def unexpected(self, wanted: str) -> InputError:
        """Says what was wanted or, for a common slip, its cause."""
        after_digit = self.source[self.previous_end - 1 : self.previous_end].isdigit()
        if self.kind in ("<", ">"):
            return self.error(f"strict '{self.kind}' is not supported; write '{self.kind}='")
        if self.kind == "," and after_digit and self.source[self.end : self.end + 1].isdigit():
            return self.error("a comma inside a number is ambiguous; write a decimal point and no thousands separator")
        if self.kind == "number" and after_digit:
            return self.error("two numbers in a row; write a number without spaces or a second point")
        found = {"newline": "the end of the line", "end": "the end of the file"}.get(self.kind, repr(self.text[:40]))
        hint = (
            "; a product needs '*'" if self.kind in ("word", "quoted", "(", "number") and "operator" in wanted else ""
        )
        return self.error(f"expected {wanted}, found {found}{hint}")
