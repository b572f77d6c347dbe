"""One look for every figure: colours that colour-blind readers can tell apart, and plain text."""

import io
import math
import textwrap
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from trout_ibm.inputs.text import printable

# Okabe and Ito's palette, without its yellow, which is faint on white.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#777777"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)
COLOUR_MAP = "viridis"
_WIDEST_PANEL = 5  # inches

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # or every drawing would measure all that might lie under the title
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 10,
    "image.cmap": COLOUR_MAP,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "pdf.fonttype": 42,  # journals ask for embedded TrueType
    "savefig.bbox": "standard",  # the page cuts figures where their panels lie
    "svg.hashsalt": "trout-ibm",
    "text.usetex": False,
}

# The settings are global, so two threads would each put back what the other had set.
_STYLING = threading.RLock()

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")


class Sheet(Figure):
    """Shows itself in a notebook, which a figure made without pyplot does not."""

    tiles: tuple[Bbox, ...] = ()  # where each panel lies with its labels, in inches

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def styled(draw: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """Decorate a function that draws, leaving the user's own matplotlib settings alone."""

    @wraps(draw)
    def drawn_in_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Drawn:
        with _STYLING, mpl.rc_context(_STYLE):
            return draw(*args, **kwargs)

    return drawn_in_style


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (5, 3.5), **shared: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as from `pyplot.subplots`, but with no window and no global state.

    A phone shows the panels one by one, so each is narrow enough for it and has its own numbers.
    """
    width = min(size[0], columns * _WIDEST_PANEL)
    figure = Sheet(figsize=(width, size[1]), layout="constrained")
    panels = figure.subplots(rows, columns, **shared)
    for axes in figure.axes if shared else ():
        axes.tick_params(labelleft=True, labelbottom=True)
    return figure, panels


def new_tiles(
    count: int, size: tuple[float, float] = (4, 3.4), *, rows: int = 1
) -> tuple[Figure, list[Axes]]:
    """Panels of this size each, for `tiled` to arrange. That is far quicker than a layout."""
    columns = math.ceil(count / rows)
    figure = Sheet(figsize=(columns * size[0], rows * size[1]))
    grid = figure.add_gridspec(rows, columns)
    return figure, [figure.add_subplot(grid[place]) for place in range(count)]


def tiled(figure: Figure, title: str = "") -> Figure:
    """Give each panel a tile, with its legend below it. Sizes are in inches."""
    width, height = figure.get_size_inches()
    rows, columns = figure.axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    across, lines = width / columns, textwrap.wrap(title, int(9.5 * width), max_lines=2)
    legends = [axes.get_legend_handles_labels() for axes in figure.axes]
    longest = (max(map(len, labels), default=0) for _, labels in legends)
    abreast = [max(1, int(14 * across) // (7 + letters)) for letters in longest]
    depth = max(math.ceil(len(one[1]) / n) for one, n in zip(legends, abreast, strict=True))
    down = height / rows + 0.2 * depth
    figure.set_size_inches(width, height := rows * down + 0.25 * len(lines))
    if lines:
        figure.suptitle(plain("\n".join(lines)), x=0.01, y=1 - 0.04 / height, ha="left")
    for place, (axes, legend, side_by_side) in enumerate(
        zip(figure.axes, legends, abreast, strict=True)
    ):
        x, y = across * (place % columns), down * (rows - 1 - place // columns)
        digits = max(len(f"{axes.get_ylim()[1]:,.0f}"), 4)
        left, below = 0.2 + 0.085 * digits + 0.22 * bool(axes.get_ylabel()), 0.52 + 0.2 * depth
        sides = (x + left, y + below, across - left - 0.22, down - below - 0.32)
        axes.set_position(Bbox.from_bounds(*sides / np.array([width, height] * 2)))
        if legend[0]:
            corner = ((x + across / 2) / width, (y + 0.2 * depth + 0.08) / height)
            where: dict[str, Any] = {"bbox_to_anchor": corner, "bbox_transform": figure.transFigure}
            axes.legend(*legend, loc="upper center", ncols=side_by_side, borderaxespad=0, **where)
        figure.tiles += (Bbox.from_bounds(x, y, across, down),)  # type: ignore[attr-defined]
    return figure


def plain(text: object, letters: int = 1000, max_lines: int | None = None) -> str:
    """Keep a user's text from being read as mathematics, or hidden from a legend.

    Lines are wrapped at so many letters. A character that none of the fonts has, such as an emoji,
    becomes a box.
    """
    families = (font_manager.FontProperties(family=[name]) for name in mpl.rcParams["font.family"])
    fonts = [font_manager.get_font(font_manager.findfont(family)) for family in families]
    wrapper = textwrap.TextWrapper(letters, max_lines=max_lines, break_on_hyphens=False)
    drawable = (
        sign if sign == "\n" or any(font.get_char_index(ord(sign)) for font in fonts) else "□"
        for sign in "\n".join(map(wrapper.fill, printable(str(text)).split("\n")))
    )
    escaped = "".join(drawable).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


@styled
def render(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    """The figure as a "png", "svg" or "pdf" file."""
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    quick: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated, **quick)
    return buffer.getvalue()
