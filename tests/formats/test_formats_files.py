"""What holds for every format: choosing the reader, ways of saving, and damaged files."""

import gzip
import re
import subprocess
import sys
import unicodedata
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from exactopt.formats import read
from exactopt.formats.lp import parse_lp
from exactopt.formats.mps import parse_mps
from exactopt.formats.nl import parse_nl
from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import ExactoptError, InputError, LimitError
from exactopt.trusted.model.printer import format_problem
from exactopt.trusted.model.reader import parse

SAMPLES = Path(__file__).parents[1] / "data" / "formats"
SHARED = Path(__file__).parents[3] / "shared" / "instances"
KINDS = ("xopt", "lp", "mps", "nl")
TEXTS = {kind: (SAMPLES / f"plant.{kind}").read_text("utf-8") for kind in KINDS}
PLANT = parse(TEXTS["xopt"])[:4]
PARSERS = {"xopt": lambda text: (parse(text), []), "lp": parse_lp, "mps": parse_mps, "nl": parse_nl}
SAVINGS = {
    "utf-8": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-le without a mark": lambda text: text.encode("utf-16-le"),
    "utf-16-be without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: re.sub(" +", "\t", text).encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "blank lines": lambda text: text.replace("\n", " \n\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "pasted signs": lambda text: text.replace("-", "−").replace("<=", "≤").replace(">=", "≥").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def folder(tmp_path):
    for name in ("plant.col", "plant.row"):
        (tmp_path / name).write_bytes((SAMPLES / name).read_bytes())
    return tmp_path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_way_of_saving_gives_the_same_problem(folder, kind, saving):
    path = folder / f"plant.{kind}"
    path.write_bytes(SAVINGS[saving](TEXTS[kind]))
    assert read(path)[:4] == PLANT


@pytest.mark.parametrize("case", [str.lower, str.upper])
@pytest.mark.parametrize("kind", ["xopt", "lp", "mps"])
def test_keywords_take_any_case(kind, case):
    names = {"café", "tea", "stock", "budget", "balance", "reach"}
    text = re.sub(r"\w+", lambda word: word[0] if word[0] in names else case(word[0]), TEXTS[kind])
    assert PARSERS[kind](text)[0][:4] == PLANT


@pytest.mark.parametrize("name", ["plant.txt", "plant", "plant.{}.gz", "plant.{}.GZ"])
@pytest.mark.parametrize("kind", KINDS)
def test_format_comes_from_the_extension_or_the_content(folder, kind, name):
    path = folder / name.format(kind.upper())
    path.write_bytes(SAVINGS["gzip" if "{}" in name else "utf-8"](TEXTS[kind]))
    assert read(str(path))[:4] == PLANT


@pytest.mark.parametrize("kind", ["xopt", "lp", "mps"])
def test_legacy_code_page_is_refused_with_path_and_line(tmp_path, kind):
    path = tmp_path / f"plant.{kind}"
    path.write_bytes(TEXTS[kind].encode("cp1252"))
    with pytest.raises(InputError, match=rf"^{re.escape(str(path))}: line \d+.*save the file as UTF-8"):
        read(path)


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
@pytest.mark.parametrize(("kind", "comment"), [("lp", "\\"), ("mps", "* ")])
def test_cplex_declares_the_encoding(tmp_path, kind, comment, encoding):
    (tmp_path / f"plant.{kind}").write_text(f"{comment}ENCODING=ISO-8859-1\n{TEXTS[kind]}", encoding)
    assert read(tmp_path / f"plant.{kind}")[:4] == PLANT


@pytest.mark.parametrize("separator", "\u2028\u2029\x85\f\v")
@pytest.mark.parametrize(("kind", "comment"), [("lp", "\\"), ("mps", "*"), ("nl", "#")])
def test_a_line_separator_cannot_hide_a_line_in_a_comment(kind, comment, separator):
    first, rest = TEXTS[kind].split("\n", 1)
    with pytest.raises(InputError, match=rf"line 2: the character U\+{ord(separator):04X}"):
        PARSERS[kind](f"{first}\n{comment} a remark{separator}x\n{rest}")


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "cannot read"), (b" \n", "is empty"), (gzip.compress(b"NAME" * 999)[:-12], "cannot read")],
    ids=["missing", "empty", "cut gzip"],
)
def test_unreadable_file(tmp_path, content, message):
    if content is not None:
        (tmp_path / "m.mps").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "m.mps")


def test_size_limit_counts_decompressed_bytes(tmp_path, monkeypatch):
    monkeypatch.setitem(limits.current, "bytes", 10_000)
    (tmp_path / "m.lp.gz").write_bytes(gzip.compress(b" " * 20_000))
    with pytest.raises(LimitError, match="bytes limit"):
        read(tmp_path / "m.lp.gz")


def test_reading_loads_only_the_reader_it_needs():
    script = "import sys; from exactopt.formats import read; read(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, SAMPLES / "plant.mps"], text=True).split()
    assert not {"numpy", "sympy", "exactopt.formats.lp", "exactopt.formats.nl"} & set(loaded)


PIECES = {
    "xopt": 'var in inf pi min sqrt( log( exp ( ) [ ] , : ^ ** * / + - <= >= == < s.t. " "a\\ud800" # tea',
    "lp": "st bounds end bin gen free inf -inf [ ] /2 ^ * : + - <= >= = -> \\ ; tea x[1] sos min problem",
    "mps": "ROWS RHS RANGES BOUNDS QMATRIX QSECTION OBJNAME ENDATA N L E UP MI FX BV 'MARKER' 'INTORG' $ * tea inf",
    "nl": "o0 o1 o2 o3 o5 o11 o16 o39 o42 o54 o77 o99 v0 v3 n0 n-1 V3 C0 O0 J0 G0 S0 x1 r b k F0 3 4 5 # inf",
}
NUMBERS = ["0", "1", "2", "-1", ".5", "1e30", "1e999999999", "9" * 30, "2,5", "1D2", "nan", "²", "\n", " "]


@st.composite
def damaged(draw, kind):
    words = re.split(r"(\s+)", TEXTS[kind])
    pieces = st.sampled_from(PIECES[kind].split() + NUMBERS) | st.sampled_from(words) | st.text(max_size=3)
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(words)))
        words[start : start + draw(st.integers(0, 3))] = draw(st.lists(pieces, max_size=3))
    return "".join(words)


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
def test_any_text_gives_a_located_error_or_a_problem_that_prints_back(kind, data):
    soup = st.lists(st.sampled_from(PIECES[kind].split() + NUMBERS)).map(" ".join)
    text = data.draw(damaged(kind) | soup | st.text())
    try:
        problem, _ = PARSERS[kind](text)
    except ExactoptError as error:
        assert re.match(r"line \d+", str(error))
    else:
        assert parse(format_problem(problem))[:4] == problem[:4]


@pytest.mark.filterwarnings("ignore::exactopt.formats.FormatWarning")
@pytest.mark.skipif(not SHARED.is_dir(), reason="needs the shared instances")
def test_files_of_other_programs_print_back():
    paths = [path for path in (SHARED / "formats").iterdir() if path.suffix != ".json"]
    for path in [*paths, SHARED / "netlib" / "e226.mps.gz"]:
        problem = read(path)
        assert parse(format_problem(problem))[:4] == problem[:4], path
