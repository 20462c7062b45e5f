"""The wheel holds all that the command needs, outside the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

from exactopt.coq.project import LIBRARY

ROOT = Path(__file__).parents[1]


def test_the_wheel_solves_and_audits_on_its_own(tmp_path):
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    assert (tmp_path / "site" / "exactopt" / "py.typed").exists()
    assert [name for name in LIBRARY if not (tmp_path / "site" / "exactopt" / "coq" / name).exists()] == []
    assert (
        "exactopt = exactopt.interfaces.cli:run" in next(tmp_path.glob("site/*.dist-info/entry_points.txt")).read_text()
    )
    settings = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": "site"}, "capture_output": True, "text": True}
    home = subprocess.run([sys.executable, "-c", "import exactopt; print(exactopt.__file__)"], **settings).stdout
    assert home.startswith(str(tmp_path))
    audit = subprocess.run([sys.executable, "-m", "exactopt", "audit", "--published"], **settings)
    assert audit.returncode == 1
    assert "tuy-nghia-2" in audit.stdout
