import shlex
import sys
import tomllib
from pathlib import Path

import pytest

from exactopt.run import extras
from exactopt.trusted.model.errors import InputError

DECLARED = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]["optional-dependencies"]


@pytest.mark.parametrize("extra", extras.EXTRAS)
def test_the_command_installs_the_declared_requirement_into_this_python(extra, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda module: module == "pip" or None)
    with pytest.raises(InputError) as caught:
        extras.require_extra(extra, "this")
    command = shlex.split(str(caught.value).partition("with: ")[2])
    assert command == [sys.executable, "-m", "pip", "install", *DECLARED[extra]]
