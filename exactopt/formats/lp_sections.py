"""The keywords of the LP format. None is reserved: files have variables named `gen`, `bin` and `end`."""

from collections.abc import Container

from exactopt.formats.doubts import Doubts
from exactopt.formats.lp_tokens import Cursor

REFUSED_SECTIONS = {
    "pwl": "piecewise-linear constraints",
    "pwlobj": "piecewise-linear objectives",
    "user cuts": "user cuts",
    "scenario": "scenarios",
}
ROW_SECTIONS = ("subject to", "such that", "st", "s.t.", "st.", "s.t", "lazy constraints")
BINARY_SECTIONS = ("bin", "binary", "binaries")
INTEGER_SECTIONS = (*BINARY_SECTIONS, "gen", "general", "generals", "int", "integer", "integers")
SEMI_SECTIONS = ("semi", "semis", "semi-continuous")
GENERAL_ROW_SECTIONS = ("general constraints", "gencons")
_LISTS = (*INTEGER_SECTIONS, *SEMI_SECTIONS)
_SECTIONS = {*REFUSED_SECTIONS, *ROW_SECTIONS, *GENERAL_ROW_SECTIONS, *_LISTS, "sos", "bound", "bounds", "end"}
_RELATIONS = ("<=", ">=", "=")
_PULP_KEYWORDS = ("Bounds", "Generals", "Binaries", "SOS", "End")


class Sections:
    def __init__(self, cursor: Cursor, variables: Container[str], doubts: Doubts) -> None:
        self.cursor = cursor
        self.variables = variables
        self.doubts = doubts
        self.indent = 0  # of the keyword that opened the present section
        self.lists_names = False

    def opening(self) -> str:
        """The section that opens at the cursor, if any. A keyword that is used like a name is a name."""
        kind, text, line, indent = self.cursor.token
        word = text.lower()
        if kind == "phrase" or kind == "end":
            return word or "end"
        if kind != "name" or word not in _SECTIONS or not self.cursor.starts_line:
            return ""
        after = self.cursor.following
        if after.kind == "end":
            return word
        if after.line == line and after.kind == ":":
            return word if "." in word else ""
        if indent > self.indent and self.doubts.writer:
            return ""
        if self.lists_names and text in self.variables:
            return "" if self._is_listed_name() else word
        signed = after.kind in ("+", "-") and word not in ("bounds", "s.t.", "st")
        used = signed or after.kind in _RELATIONS or after.text.lower() == "free"
        return "" if used and after.line == line else word

    def _is_listed_name(self) -> bool:
        """In a list of variables, for a word that is both a keyword and a variable."""
        _, text, line, indent = self.cursor.token
        if indent > self.indent or text.lower() == "end":
            return True
        if self.doubts.writer == "PuLP":  # which does not indent these lists
            return text not in _PULP_KEYWORDS
        self.doubts.add_unless_signed(line, f"{text!r} is read as a keyword; indent it if it is the variable")
        return False

    def enter(self, section: str) -> None:
        """Move past the keyword."""
        self.indent = self.cursor.advance().indent
        self.lists_names = section in _LISTS
        self.cursor.take(":")
