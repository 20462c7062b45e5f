"""Pictures of a solve. They illustrate a proof in floating point, and are no part of it."""

import io
import os
from typing import TYPE_CHECKING

from exactopt.run.atomic import require_writable, write_atomically
from exactopt.run.extras import require_extra
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.text import FilePath

if TYPE_CHECKING:
    from exactopt.run.result import Result

__all__ = ["draw", "require_drawable"]


def _format(path: FilePath) -> str:
    return os.path.splitext(path)[1][1:].lower()


def require_drawable(path: FilePath) -> None:
    """Fail before the solve instead of after it."""
    if _format(path) not in ("png", "svg"):
        raise InputError(f"cannot draw {path}: the name must end in .png or .svg")
    require_writable(path)
    require_extra("plot", "drawing")


def draw(result: "Result", path: FilePath, title: str = "") -> None:
    """The bounds over time and, where the model's nonlinear part has one or two dimensions, its proof."""
    require_drawable(path)
    from exactopt.plots.page import compose
    from exactopt.proof.sections import sections

    if result.optimisers:
        result = result._replace(proof=tuple(sections(result.proof)[0]))
    image = io.BytesIO()
    compose(result, title).savefig(image, format=_format(path), dpi=130)
    write_atomically(path, [image.getvalue()])
