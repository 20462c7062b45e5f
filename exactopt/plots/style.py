"""Colours, and text that is drawn as it is written."""

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text

from exactopt.trusted.model.text import printable

BLUE, ORANGE, GREEN, RED, PURPLE = "#0072b2", "#d55e00", "#009e73", "#c1121f", "#7b3294"
INK, GREY, PALE = "#222222", "#7a7a7a", "#dbeaf5"


def set_literally(text: Text, words: str, longest: int = 60) -> None:
    """No mathtext or TeX; control characters, and those that the font lacks, are spelled out."""
    font = get_font(findfont(FontProperties()))
    visible = printable(words).replace("\n", "\\n")
    shown = "".join(c if font.get_char_index(ord(c)) else ascii(c)[1:-1] for c in visible)
    text.set(text=shown if len(shown) <= longest else f"{shown[: longest - 1]}…", parse_math=False, usetex=False)


def tidy(axes: Axes, heading: str) -> None:
    axes.set_title(heading, loc="left", fontsize=10, color=INK)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8, colors=INK)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(9)
        axis.get_offset_text().set_fontsize(8)


def note(axes: Axes, words: str) -> None:
    """In place of a graph."""
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", color=GREY, fontsize=9)
    axes.tick_params(left=False, labelleft=False)
