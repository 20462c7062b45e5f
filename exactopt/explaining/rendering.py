"""The excerpts of an explanation as plain text, as HTML and as a LaTeX document."""

import html
import re
import textwrap
from collections.abc import Iterator, Sequence

from exactopt.explaining import tex
from exactopt.explaining.notation import Math
from exactopt.explaining.records import Block, Display, Excerpt, Heading, Listing, Paragraph, Phrase, Table

_WIDTH = 110  # characters
_DEEPEST = 8  # levels of indentation
_LONGEST_UNBROKEN = 50  # characters of a formula within a sentence
_UNBREAKABLE_SPACE = "\0"  # while lines are filled; no text that is shown has one
_LATEX_WIDTH, _LATEX_MARGIN = 85, 3  # characters across the page, and between a table's columns
_LATEX_ROWS = 15  # a tabular cannot break across pages, so a longer table is set as several
_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath}
\usepackage[margin=2cm]{geometry}
\begin{document}
\raggedright
\setlength{\parskip}{1ex}
% What follows needs only amsmath."""


def plain(phrase: Phrase) -> str:
    return "".join(part.shown if isinstance(part, Math) else part for part in phrase)


def _fits(display: Display, width: int) -> bool:
    return sum(len(piece.shown) + 1 for piece in display.pieces) <= width


def _widths(table: Table) -> list[int]:
    return [max(len(plain(entry)) for entry in column) for column in zip(table.headings, *table.rows, strict=True)]


# Text


def as_text(excerpts: Sequence[Excerpt]) -> str:
    lines: list[str] = []
    for depth, block in excerpts:
        margin = "  " * min(depth, _DEEPEST)
        lines += [""] * bool(lines and isinstance(block, Heading))
        lines += [(margin + line).rstrip() for line in _text_lines(block, _WIDTH - len(margin))]
    return "\n".join(lines)


def _filled(phrase: Phrase, width: int, first: str = "", later: str = "") -> list[str]:
    held = [
        part.shown.replace(" ", _UNBREAKABLE_SPACE)
        if isinstance(part, Math) and len(part.shown) <= _LONGEST_UNBROKEN
        else part
        for part in phrase
    ]
    wrapper = textwrap.TextWrapper(width, first, later, break_long_words=False, break_on_hyphens=False)
    return [line.replace(_UNBREAKABLE_SPACE, " ") for line in wrapper.wrap(plain(held))]


def _text_lines(block: Block, width: int) -> list[str]:
    match block:
        case Heading(phrase):
            return _filled(phrase, width)
        case Paragraph(phrase):
            return _filled(phrase, width, "  ", "  ")
        case Listing(lines):
            return [f"    {line.shown}" for line in lines]
        case Display(pieces) if _fits(block, width - 4):
            return ["    " + " ".join(piece.shown for piece in pieces)]
        case Display(pieces):
            return [line for piece in pieces for line in _filled([piece], width, " " * 4, " " * 8)]
        case Table(headings, rows):
            widths = [min(own, width) for own in _widths(block)]
            return ["    " + "  ".join(map(str.ljust, map(plain, row), widths)) for row in (headings, *rows)]


# HTML


def as_html(excerpts: Sequence[Excerpt]) -> str:
    """Formulas and the user's text stand in `code`, within which a notebook typesets nothing."""
    blocks = [
        f'<div style="margin-left: {min(depth, _DEEPEST)}em">{_html_block(block)}</div>' for depth, block in excerpts
    ]
    return "\n".join(blocks)


def _html(phrase: Phrase) -> str:
    return "".join(f"<code>{html.escape(p.shown)}</code>" if isinstance(p, Math) else html.escape(p) for p in phrase)


def _html_row(entries: Sequence[Phrase], tag: str) -> str:
    return "<tr>" + "".join(f'<{tag} style="text-align: left">{_html(entry)}</{tag}>' for entry in entries) + "</tr>"


def _html_block(block: Block) -> str:
    match block:
        case Heading(phrase):
            return f"<h4>{_html(phrase)}</h4>"
        case Paragraph(phrase):
            return f"<p>{_html(phrase)}</p>"
        case Listing(lines) | Display(lines):
            separator = " " if isinstance(block, Display) and _fits(block, _WIDTH) else "\n"
            text = html.escape(separator.join(line.shown for line in lines))
            return f'<pre style="white-space: pre-wrap">{text}</pre>'
        case Table(headings, rows):
            return "".join(["<table>", _html_row(headings, "th"), *(_html_row(row, "td") for row in rows), "</table>"])


# LaTeX


def as_latex(excerpts: Sequence[Excerpt]) -> str:
    blocks = ["\n".join(map(_folded, _latex_lines(block))) for _, block in excerpts]
    return "\n\n".join([_PREAMBLE, *blocks, r"\end{document}"]) + "\n"


def _folded(line: str) -> str:
    """TeX reads lines of a limited length. A space after a backslash is a command, and stays."""
    held = re.sub(r"\\ ", rf"\\{_UNBREAKABLE_SPACE}", line)
    folded = textwrap.fill(held, _WIDTH, break_long_words=False, break_on_hyphens=False)
    return folded.replace(_UNBREAKABLE_SPACE, " ")


def _latex(phrase: Phrase) -> str:
    return "".join(_inline(part) if isinstance(part, Math) else tex.escaped(part) for part in phrase)


def _inline(formula: Math) -> str:
    """Text alone is set as text, so that it can break across lines."""
    typewritten = tex.typewritten(formula.shown) if formula.latex.startswith(r"\text{") else ""
    return typewritten if formula.latex == rf"\text{{{typewritten}}}" else rf"\({formula.latex}\)"


def _latex_lines(block: Block) -> Iterator[str]:
    match block:
        case Heading(phrase):
            yield rf"\medskip\noindent\textbf{{{_latex(phrase)}}}\par\nopagebreak"
        case Paragraph(phrase):
            yield _latex(phrase)
        case Display(pieces) if _fits(block, _LATEX_WIDTH):
            yield rf"\[ {' '.join(piece.latex for piece in pieces)} \]"
        case Listing(lines) | Display(lines):
            yield r"\begin{quote}\raggedright\setlength{\parskip}{0.3ex}"
            is_formula = isinstance(block, Display)
            yield from ((rf"\({{}}{line.latex}\)" if is_formula else _inline(line)) + r"\par" for line in lines)
            yield r"\end{quote}"
        case Table(headings, rows):
            for first in range(0, len(rows), _LATEX_ROWS):
                yield rf"\begin{{center}}\renewcommand{{\arraystretch}}{{1.3}}\begin{{tabular}}{{{_columns(block)}}}"
                yield _latex_row(headings) + r"\hline"
                yield from map(_latex_row, rows[first : first + _LATEX_ROWS])
                yield r"\end{tabular}\end{center}"


def _columns(table: Table) -> str:
    """Where a table is wider than the page, its wide columns share what the narrow ones leave."""
    widths = _widths(table)
    room = _LATEX_WIDTH - _LATEX_MARGIN * len(widths)
    narrow = [width for width in widths if sum(widths) <= room or width <= room / len(widths)]
    share = (room - sum(narrow)) / max(1, len(widths) - len(narrow)) / _LATEX_WIDTH
    return "".join("l" if width in narrow else rf"p{{{share:.2f}\linewidth}}" for width in widths)


def _latex_row(entries: Sequence[Phrase]) -> str:
    return " & ".join(rf"\raggedright {_latex(entry)}" for entry in entries) + r" \tabularnewline"
