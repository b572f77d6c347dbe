"""One look for every figure, and users' text in it as plain text."""

import io
import textwrap
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.transforms import Bbox

from trout_ibm.inputs.text import printable

COLOUR_MAP = "viridis"
_STYLE: dict[Any, Any] = {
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
FORMATS: dict[str, Any] = {  # quickly, and with no date
    "png": {"pil_kwargs": {"compress_level": 3}},
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
}

# The settings are global, so two threads would each put back what the other had set.
_STYLING = threading.RLock()


class Sheet(Figure):
    """Shows itself in a notebook, which a figure made without pyplot does not."""

    tiles: tuple[Bbox, ...] = ()  # where the legend and each panel lie, in inches

    def _repr_png_(self) -> bytes:
        return render(self, "png")


@contextmanager
def styled() -> Iterator[None]:
    """While drawing, so that the user's own Matplotlib settings are left alone."""
    with _STYLING, mpl.rc_context(_STYLE):
        yield


def plain(text: object, letters: int = 1000, max_lines: int | None = None) -> str:
    """Keep a user's text from being read as mathematics, or hidden from a legend.

    Lines are wrapped at so many letters. A character that none of the fonts has, such as an emoji,
    becomes a box.
    """
    wrapper = textwrap.TextWrapper(letters, max_lines=max_lines, break_on_hyphens=False)
    wrapped = "\n".join(map(wrapper.fill, printable(str(text)).split("\n")))
    escaped = "".join(x if x.isascii() else _or_box(x) for x in wrapped).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def _or_box(sign: str) -> str:
    fonts = (findfont(FontProperties(family=[name])) for name in mpl.rcParams["font.family"])
    return sign if any(get_font(font).get_char_index(ord(sign)) for font in fonts) else "□"


@styled()
def render(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format=kind, dpi=dpi, **FORMATS[kind])
    return buffer.getvalue()
