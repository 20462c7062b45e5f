"""What it costs to have Coq check a certificate, in CPU seconds."""

import json
import os
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.process import Run, run_module
from benchmarks.table import header, row
from exactopt.coq.building import build_library
from exactopt.formats.families import generate

EXAMPLES = Path(__file__).parents[2] / "certificates"
NAMES = ("illes", "tuy-nghia-1", "tuy-nghia-2", "fixed-charge")
STATEMENT = "var x in [-1, 1]\nprove abs(sin(x) - (x - x^3/6 + x^5/120)) <= 1.96e-4\n"
GENERATED = (("separable", [10, 20, 0]), ("separable", [10, 20, 1]), ("separable", [10, 20, 2]))


def _cost(run: Run) -> str:
    return f"{run['cpu']:.1f}" if run["exit"] == 0 else f"exit {run['exit']}"


def costs(seconds: float) -> None:
    header("Model", "Steps", "Certificate kB", "`check`", "`check --coq`", "MB")
    with TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        certificate, project = Path(folder, "proof.cert"), Path(folder, "project")
        models = {name: EXAMPLES / f"{name}.xopt" for name in NAMES}
        models["the error of a sine's series"] = Path(folder, "statement.xopt")
        Path(folder, "statement.xopt").write_text(STATEMENT)
        for number, (family, sizes) in enumerate(GENERATED):
            path = models[" ".join(map(str, [family, *sizes]))] = Path(folder, f"{number}.xopt")
            path.write_text(generate(family, sizes, 1))
        for title, path in {f"{NAMES[0]}, with the library's build": models[NAMES[0]], **models}.items():
            command = "prove" if "\nprove " in path.read_text("utf-8") else "solve"
            run_module("exactopt", command, path, "--certificate", certificate, "--time-limit", seconds)
            plain = run_module("exactopt", "check", certificate, "--json")
            formal = run_module("exactopt", "check", certificate, "--coq", project)
            size = round(certificate.stat().st_size / 1000)
            row(title, plain["steps"], size, f"{plain['cpu']:.2f}", _cost(formal), round(formal["megabytes"]))


def flyspeck(statements: Path, every: int, seconds: float) -> None:
    """`expected.json` has an object for each file's name, with `hol_seconds` where Flyspeck's log has a time."""
    try:
        logged = json.loads((statements / "expected.json").read_text("utf-8"))
    except (OSError, ValueError) as error:
        raise SystemExit(f"scripts/benchmark: cannot read {statements / 'expected.json'}: {error}") from None
    names = [name for name, known in logged.items() if known.get("class") != "other"][:: max(every, 1)]
    header("Inequality", "`prove`", "Certificate kB", "`check --coq`", "MB", "HOL Light, on other machines")
    with TemporaryDirectory() as folder:
        certificate, project = Path(folder, "proof.cert"), Path(folder, "project")
        build_library(project)  # so that no row pays for it
        for name in names:
            title, hol = Path(name).stem, logged[name].get("hol_seconds")
            in_hol = "" if hol is None else f"{hol:,.0f}"
            options = "--certificate", certificate, "--time-limit", seconds
            search = run_module("exactopt", "prove", statements / name, *options)
            if search["exit"]:
                row(title, "not proven", "", "", "", in_hol)
                continue
            formal = run_module("exactopt", "check", certificate, "--coq", project)
            size = round(certificate.stat().st_size / 1000)
            row(title, _cost(search), size, _cost(formal), round(formal["megabytes"]), in_hol)
