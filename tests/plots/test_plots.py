"""Pictures of solves."""

from math import asin, erf, inf, nan
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import exactopt
from exactopt import plots
from exactopt.interfaces.cli import main

pytest.importorskip("matplotlib")

from matplotlib.backends.backend_agg import FigureCanvasAgg  # noqa: E402
from matplotlib.colors import to_rgb  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402

from exactopt.plots.cells import CellShape  # noqa: E402
from exactopt.plots.page import compose  # noqa: E402
from exactopt.plots.plane import draw_plane, polygons  # noqa: E402
from exactopt.plots.scene import find_scene  # noqa: E402
from exactopt.plots.style import ORANGE  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

ILLES = Path(__file__).parents[2] / "certificates" / "illes.xopt"
ROWS = "subject to\nx + y <= 5.5\nx - y <= 3\n-2*x + y <= 1.5\nx + 3*y >= 1\n"
CONCAVE = f"var x in [0, 4]\nvar y in [0, 3]\nminimize -(x - 1.7)^2 - 1.5*(y - 1.2)^2\n{ROWS}"
REVERSE = f"var x, y in [0, 5]\nminimize x + 1.35*y\n{ROWS}(x - 0.5)^2 + 2*(y - 0.4)^2 >= 9\n"
BOX = "var a, b, c, d in [0, 1]\n"


def holds(polygon, point):
    edges, offsets = np.roll(polygon, -1, axis=0) - polygon, point - polygon
    turns = edges[:, 0] * offsets[:, 1] - edges[:, 1] * offsets[:, 0]
    return len(polygon) > 2 and (turns >= -1e-9).all()


def corners(polygon):
    return {tuple(corner) for corner in (np.round(polygon, 6) + 0.0).tolist()}


def test_the_region_of_illes_is_its_eight_vertices():
    scene = find_scene(exactopt.solve(ILLES))
    table = [(3.5, 0.5), (4.5, 1.5), (4.6, 1.8), (45 / 11, 31 / 11), (20 / 13, 30 / 13), (2 / 3, 1), (1, 0), (2, 0)]
    assert corners(scene.region.outline(scene.low, scene.high)) == corners(np.array(table))
    assert scene.view.point == pytest.approx([2 / 3, 1])
    assert scene.view.values(scene.view.certified.objective, np.array([[1.0, 0.0]])) == pytest.approx([5.5])


@pytest.mark.parametrize("method", ["rectangular", "simplicial"])
def test_without_range_reduction_the_cells_cover_the_region(method):
    scene = find_scene(exactopt.solve(CONCAVE, method=method, tighten=False))
    shapes, outline = polygons(scene, scene.cells), scene.region.outline(scene.low, scene.high)
    inside = np.random.default_rng(0).dirichlet(np.full(len(outline), 0.5), 100) @ outline
    assert len(shapes) > 1 and all(any(holds(shape, point) for shape in shapes) for point in inside)
    assert any(cell.corners is not None and len(cell.corners) == 3 for cell in scene.cells) == (method == "simplicial")


def test_the_annexed_polytope_lies_where_the_row_is_violated():
    scene = find_scene(exactopt.solve(REVERSE, method="annexation", tighten=False))
    [polytope] = [cell.corners for cell in scene.cells if cell.rule == "cover"]
    assert len(polytope) >= 3 and ((polytope[:, 0] - 0.5) ** 2 + 2 * (polytope[:, 1] - 0.4) ** 2 < 9 + 1e-9).all()


def test_a_branch_divides_the_cells_and_a_lemma_does_not():
    result = exactopt.solve("var x, y in [0, 2]\nminimize x\nsubject to\nx*y <= 4\n")
    close = '["close", [[0], [-1]]]'
    steps = ('["branch", "lemma", [[4], [1]]]', close, '["branch", "left", [[2, 3], [1, -1]]]', close, close)
    scene = find_scene(result._replace(proof=(result.proof[0], *steps)))
    assert [corners(shape) for shape in polygons(scene, scene.cells)] == [
        {(0, 0), (0, 2), (2, 2)},
        {(0, 0), (2, 0), (2, 2)},
    ]


def test_a_pole_does_not_flatten_the_graph():
    axes = compose(exactopt.solve("var x in [-3, 3]\nminimize 1/x + x^2\nsubject to\n1/x >= -1\n"), "").axes[2]
    low, high = axes.get_ylim()
    assert -30 < low < 0 and 9 < high < 30


def test_an_integer_variable_is_feasible_at_whole_values_only():
    axes = compose(exactopt.solve("var n in [0, 4] integer\nminimize sin(n)\nsubject to\nn^2 >= 2\n"), "").axes[2]
    [dots] = [line for line in axes.get_lines() if line.get_label() == "where feasible"]
    assert list(dots.get_xdata()[~np.isnan(dots.get_ydata())]) == [2, 3, 4]


def test_the_new_functions_are_evaluated():
    view = find_scene(exactopt.solve("var x in [-1, 1]\nminimize asin(x) + erf(x)\n")).view
    values = view.values(view.certified.objective, np.array([[0.5], [1.5]]))
    assert values == pytest.approx([asin(0.5) + erf(0.5), nan], nan_ok=True)


def test_two_linear_forms_become_the_axes():
    result = exactopt.solve(f"{BOX}minimize (a + b - c)*(c - d)\n", method="parametric")
    scene = find_scene(result)
    assert {scene.view.label(k) for k in (0, 1)} == {"a + b - c", "c - d"}
    assert np.prod(scene.view.point) == pytest.approx(result.value) == -2
    assert len(scene.region.outline(scene.low, scene.high)) == 6


def test_a_quadratic_of_rank_two_is_seen_through_its_monomials():
    result = exactopt.solve(f"{BOX}minimize a*c + b*c - a*d - b*d\n")
    view = find_scene(result).view
    assert view.determines(view.certified.objective)
    assert view.values(view.certified.objective, view.point[None]) == pytest.approx([-2])


@pytest.mark.parametrize(
    ("model", "settings", "panels"),
    [
        (REVERSE, {"method": "conical"}, 3),
        (CONCAVE, {"certify": False}, 2),
        (CONCAVE, {"time_limit": 0}, 3),
        ("var x in [-2, 3]\nmaximize sin(3*x)\nsubject to\nx^2 >= 0.5\n", {}, 3),
        ("var x, y in [0, 1]\nvar t\nminimize t\nsubject to\nt == sqrt(x) - y^2\n", {}, 3),
        ("var x, y in [0, 1]\nminimize x\nsubject to\nx + y <= 1.2\nx^2 + y^2 >= 1.5\n", {}, 3),
        ("var x, y in [0, 1]\nminimize x\nsubject to\nx + y >= 3\n", {}, 2),
        ("var x, y >= 0\nminimize x - y^2\n", {}, 3),
        ("var x, y in [-9, 9]\nminimize x + y\nsubject to\nx^2 + y^2 == 3\n", {}, 3),
        ("var n in [1, 9] integer\nvar y >= 0\nminimize y\nsubject to\nn^2 + y^2 == 11\n", {}, 3),
        ("var x\nminimize cosh(x - 1) + atan(x)\n", {}, 3),
        ("var x, y in [1, 1]\nminimize x*y\n", {}, 3),
        ("var x, y in [0, 1e400]\nmaximize x + y\n", {}, 2),
        (f"{BOX}minimize -a^2 - b^2 - c^2\n", {}, 2),
    ],
)
def test_every_kind_of_result_is_drawn(tmp_path, model, settings, panels):
    figure = compose(exactopt.solve(model, **settings), "model")
    figure.savefig(tmp_path / "picture.png", dpi=30)
    assert len([axes for axes in figure.axes if axes.get_title("left") != "Near the best point"]) == panels


def test_the_bounds_are_drawn_without_infinities_or_withdrawn_values():
    history = ((0.0, -inf, inf), (1.0, 3.0, inf), (2.0, 1.0, 5.0), (3.0, -inf, 4.0), (400.0, 2.0, 4.0))
    result = exactopt.solve(CONCAVE, certify=False)._replace(history=history)
    upper, lower = compose(result, "").axes[0].get_lines()
    np.testing.assert_array_equal(lower.get_ydata(), [nan, 1, 1, 1, 2, 2])
    np.testing.assert_array_equal(upper.get_ydata(), [nan, nan, 5, 4, 4, 4])
    assert not compose(result._replace(history=()), "").axes[0].get_lines()


def test_names_and_titles_are_drawn_literally(tmp_path):
    result = exactopt.solve('var "$\\\\frac$", "<b>\\u001b\\n" in [0, 1]\nminimize "$\\\\frac$" - "<b>\\u001b\\n"^2\n')
    plots.draw(result, tmp_path / "picture.svg", "$x^$ --> \x00")
    assert ElementTree.parse(tmp_path / "picture.svg").getroot().tag.endswith("svg")
    figure = compose(result, "$x^$ \x00")
    assert figure.get_suptitle().startswith("$x^$ \\x00: optimal")
    assert (figure.axes[2].get_xlabel(), figure.axes[2].get_ylabel()) == ("$\\frac$", "<b>\\x1b\\n")


def test_the_command_writes_a_png(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["solve", str(ILLES), "--plot", "illes.PNG"]) == 0
    assert (tmp_path / "illes.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "words"), [("picture.pdf", ".png or .svg"), ("missing/picture.png", "no such folder")]
)
def test_a_bad_path_is_refused_before_the_solve(tmp_path, monkeypatch, capsys, name, words):
    monkeypatch.chdir(tmp_path)
    assert main(["solve", str(ILLES), "--plot", name]) == 2
    assert words in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_without_matplotlib_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("exactopt.run.extras.find_spec", lambda name: None)
    with pytest.raises(exactopt.InputError, match="pip install .*matplotlib"):
        plots.require_drawable(tmp_path / "picture.png")


@pytest.mark.parametrize(
    ("boxes", "label"),
    [
        ([(0, 0.5), (0.5, 1)], "2 cells of the proof"),
        ([(0, 1)], "1 cell of the proof"),  # its edges are those of the region
        ([(0, 1), (0.5, 0.5001), (7, 8)], "some cells of the proof"),
        ([(-9, 9), (0.5, 0.5001), (7, 8)], None),
    ],
)
def test_the_legend_lists_only_cells_that_can_be_seen(boxes, label):
    scene = find_scene(exactopt.solve("var x, y in [0, 1]\nmaximize x^2 + y^2"))
    limits = [np.array([[1, 0, -low], [0, 1, -low], [-1, 0, high], [0, -1, high]]) for low, high in boxes]
    figure = Figure(dpi=200)
    axes = figure.add_subplot()
    draw_plane(axes, scene._replace(cells=[CellShape("close", rows) for rows in limits]), "")
    assert [text for text in axes.get_legend_handles_labels()[1] if "proof" in text] == [label] * bool(label)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    orange = (abs(np.asarray(canvas.buffer_rgba())[..., :3] / 255 - to_rgb(ORANGE)) < 0.15).all(axis=-1)
    assert (orange.sum() > 100) == bool(label)


def test_strict_rows_are_drawn_and_alternatives_are_said_not_to_be():
    text = "var x, y in [0, 2]\nminimize -x^2 - y^2\nsubject to\n{}"
    strict = exactopt.solve(text.format("x - y < 3 and x + y <= 3"), time_limit=20)
    assert len(compose(strict, "").axes) > 2 and len(find_scene(strict).low) == 2
    figure = compose(exactopt.solve(text.format("x <= 1 or y <= 1"), time_limit=20), "")
    assert len(figure.axes) == 2 and "not drawn" in figure.get_supxlabel()
