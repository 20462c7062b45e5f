"""The text of other programs' files: its encoding, its lines and what was pasted into it."""

import re
import unicodedata

from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.text import UNDECODABLE, decode

NOT_UNICODE = "these bytes are not UTF-8 or UTF-16; save the file as UTF-8"
_DECLARED_ENCODING = r"[\\*] ?ENCODING=([\w-]{1,40})"  # CPLEX's first line, in LP and in MPS
_SEPARATORS = "\v\f\x1c\x1d\x1e\x85\u2028\u2029"
# Marks of direction, of where a line may break and of byte order, which come along with text from a web page or a PDF.
_LAYOUT_MARKS = "[\xad\u061c\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]"
_INNER_SEPARATOR = rf"\S[^\S\n{_SEPARATORS}]*+([{_SEPARATORS}])[^\S\n]*+\S"


def decode_as_declared(data: bytes | bytearray) -> str:
    """Text that is valid Unicode stays so: an editor that saves it anew leaves the declaration as it was."""
    text = decode(data)
    declared = re.match(_DECLARED_ENCODING, text)
    if not declared or UNDECODABLE not in text:
        return text
    try:
        return decode(data.decode(declared[1], "replace").encode())
    except (LookupError, ValueError):
        raise InputError(f"line 1: unknown encoding {declared[1]!r}; save the file as UTF-8") from None


def tidy(text: str) -> str:
    """The text with pasted minus signs, invisible characters and decomposed accents in their plain forms."""
    text = text.rstrip().removesuffix("\x1a")  # the end-of-file mark of DOS
    _refuse_inner_separator(text)
    if text.isascii():
        return text
    text = re.sub(_LAYOUT_MARKS, "", text).replace("−", "-").replace(" –", " -")
    return unicodedata.normalize("NFC", text)


def _refuse_inner_separator(text: str) -> None:
    """What follows one may look like a line of its own, and yet belong to a comment."""
    if any(separator in text for separator in _SEPARATORS) and (found := re.search(_INNER_SEPARATOR, text)):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"line {line}: the character U+{ord(found[1]):04X} ends a line in some programs and not in others; "
            "replace it with a line break or a space"
        )


def checked_name(name: str) -> str:
    if UNDECODABLE in name:
        raise InputError(NOT_UNICODE)
    return name
