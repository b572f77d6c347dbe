"""Figures from tables: every kind of mark, the axes, and the pieces for a phone."""

import io
import warnings

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from trout_ibm.report import drawing, marks
from trout_ibm.report.marks import Axis, Panel, band, line
from trout_ibm.report.views import Chart

X, Y = np.repeat([1, 2, 3], 2), np.tile([10, 20], 3)
EVERY_MARK = [
    Panel(
        [
            marks.bars([30, 70, 20, 50], ["eggs", "dam"] * 2, ["alone"] * 2 + ["in all"] * 2),
            marks.interval([25, 60], [35, 90], "alone", y=["eggs", "dam"], colour=marks.BLACK),
        ],
        Axis("Share (%)"),
    ),
    Panel(
        [
            marks.band([1, 2], [1, 2], [3, 5], "wild"),
            line([1, 2], [2, 3], "wild", part="median"),
            marks.steps([0, 1, 2], [1, 2], colour=marks.GREY, opacity=0.3),
            marks.level("Target", y=4),
            marks.zone(x=(1.2, 1.4)),
        ],
        title="Course",
    ),
    Panel(
        [
            marks.heat_map(X, Y, [1, 2, 3, 4, 5, np.nan]),
            marks.contour(X, Y, X, 1.5, "λ = 1"),
            marks.points(2, 10, "Best", marker="o", hollow=True, weight=3, colour=marks.BLACK),
        ],
        colour=Axis("Growth"),
    ),
    Panel([], y=Axis(scale="log"), empty="too few fish"),
]


def drawn(*panels):
    return Chart("test", "", lambda: panels).figure()


def test_a_figure_draws_the_numbers_of_its_table():
    bars, course, cover, empty = drawn(*EVERY_MARK).axes
    parts = dict(list(marks.table_of(EVERY_MARK).groupby("part")))
    assert [bar.get_width() for bar in bars.patches] == parts["bars"].x.tolist() == [30, 70, 20, 50]
    assert [bar.get_center()[1] for bar in bars.patches] == pytest.approx([-0.2, 0.8, 0.2, 1.2])
    assert bars.collections[0].get_segments()[1].ravel() == pytest.approx([60, 0.8, 90, 0.8])
    assert parts["interval"][["y", "lower", "upper"]].to_numpy().tolist()[1] == ["dam", 60, 90]
    assert course.lines[0].get_ydata().tolist() == parts["median"].y.tolist() == [2, 3]
    assert set(parts["median"].panel) == {"Course"}
    assert cover.collections[0].get_array().tolist() == [[1, 3, 5], [2, 4, None]]
    assert empty.texts[0].get_text() == "too few fish"


def test_every_mark_is_saved_in_every_format():
    figure = drawn(*EVERY_MARK)
    heads = [drawing.render(figure, kind, 20)[:4] for kind in drawing.FORMATS]
    assert heads == [b"\x89PNG", b"%PDF", b"<?xm"]


def test_each_piece_of_a_figure_holds_its_own_marks_and_no_others():
    colours = ("red", "blue")
    figure = drawn(*(Panel([line([0, 1], [0, 1], one, colour=one, weight=2)]) for one in colours))
    pixels = imread(io.BytesIO(drawing.render(figure, "png", 72)))[::-1, :, :3]
    held = []
    for tile in figure.tiles:
        left, bottom, right, top = (max(0, round(72 * side)) for side in tile.extents)
        part = pixels[bottom:top, left:right]
        held.append([name for name in colours if (part == to_rgb(name)).all(-1).any()])
    assert held == [["red", "blue"], ["red"], ["blue"]]  # the legend, and then the panels


@pytest.mark.parametrize(
    ("counts", "scale", "from_zero"),
    [([900, 1000], "linear", True), ([800, 150_000], "symlog", False), ([0, 9000], "symlog", True)],
)
def test_an_axis_of_counts_fits_its_lines(counts, scale, from_zero):
    (axes,) = drawn(Panel([line([0, 1], counts)], y=Axis(scale="count"))).axes
    assert (axes.get_yscale(), axes.get_ylim()[0] == 0) == (scale, from_zero)
    assert ("logarithmic" in axes.get_ylabel()) == (scale != "linear")


@pytest.mark.parametrize(("top", "scale"), [(3000, "linear"), (25_000, "symlog")])
def test_a_wide_band_does_not_flatten_its_median(top, scale):
    marks = [band([0, 1], [900, 30], [1100, top]), line([0, 1], [1000, 800])]
    (axes,) = drawn(Panel(marks, y=Axis(scale="count"))).axes
    assert axes.get_yscale() == scale


def test_panels_share_an_axis_and_the_colour_of_a_series():
    shared = Axis(shared=True)
    first = Panel([line([0, 1], [0, 1], "a"), line([0, 1], [0, 2], "b")], y=shared)
    left, right = drawn(first, Panel([line([0, 9], [5, 50], "b")], y=shared)).axes
    assert left.get_ylim() == right.get_ylim()
    assert left.get_xlim() != right.get_xlim()
    assert left.lines[0].get_color() != left.lines[1].get_color() == right.lines[0].get_color()


@pytest.mark.parametrize("scale", ["linear", "log", "count"])
def test_any_numbers_can_be_drawn_without_complaint(scale):
    awkward = ([], [0, 0], [np.nan, np.nan], [5], [-3, np.inf], [1e-9, 1e12])
    panels = []
    for y in awkward:
        x = range(len(y))
        some = [line(x, y, "a"), marks.band(x, y, y, "a"), marks.interval(y, y, "b", x=x)]
        panels.append(Panel(some, y=Axis(scale=scale)))
    with warnings.catch_warnings(action="error"):
        assert drawing.render(drawn(*panels), "png", 20)
