"""Many exported projects in one run of Coq, which takes a second or two to start."""

import re
import subprocess
from bisect import bisect

_IMPORTS = """From Coq Require Import Uint63.
From Exactopt Require Decoding.
From Exactopt Require Import Reading Refutations Parts Points Roots Rays Models.
"""


def coqc(folder, name, text):
    (folder / name).write_text(text)
    return subprocess.run(["coqc", "-q", "-Q", ".", "Exactopt", name], cwd=folder, capture_output=True, text=True)


def _as_module(number, files):
    *modules, theorems = [re.sub(r"From (Coq|Exactopt) Require .*\n", "", text) for text in files.values()]
    inner = [f"Module {name[:-2]}.\n{text}End {name[:-2]}.\n" for name, text in zip(files, modules, strict=False)]
    return f"Module Case{number}.\n{''.join(inner)}Import Model.\n{theorems}End Case{number}.\n"


def first_rejected(folder, projects):
    """The name of the first project that Coq rejects, and why, or None. The folder has the compiled library."""
    text, starts = _IMPORTS, []
    for number, files in enumerate(projects.values()):
        starts.append(text.count("\n") + 1)
        text += _as_module(number, files)
    run = coqc(folder, "Many.v", text)
    if not run.returncode:
        return None
    line = int(re.findall(r"line (\d+)", run.stderr)[-1])
    return list(projects)[bisect(starts, line) - 1], " ".join(run.stderr.split())
