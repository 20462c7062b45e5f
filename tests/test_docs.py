"""Every example in the README and the docs runs. Blocks tagged python, sh and xopt are examples."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import exactopt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "certificates", tmp_path / "certificates")
    settings = {"cwd": tmp_path, "capture_output": True, "text": True, "timeout": 120}
    for text in blocks(page, "xopt"):
        if exactopt.parse(text).statement:
            assert exactopt.prove(text).verdict == "proven"
        else:
            assert exactopt.solve(text).status in ("optimal", "within_gap")
    done = subprocess.run([sys.executable, "-c", "\n".join(blocks(page, "python"))], **settings)
    assert done.returncode == 0, done.stderr
    for line in "".join(blocks(page, "sh")).splitlines():
        done = subprocess.run(line, shell=True, **settings)
        assert done.returncode == (1 if line.endswith("# exit 1") else 0), (line, done.stderr)


@every_page
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        assert not anchor or anchor in anchors(linked), (target, anchor)


def test_the_readme_shows_what_its_command_prints():
    [shown] = [text for text in blocks(PAGES[0], "text") if text.startswith("Optimal")]
    printed = repr(exactopt.solve(ROOT / "certificates" / "illes.xopt"))
    assert shown.split("Method")[0] == printed.split("Method")[0]


def test_the_public_names_are_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in exactopt.__all__ if f"`{name}" not in manual] == []
