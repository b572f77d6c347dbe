"""A chart as files, and in pieces that a narrow page can set one below another."""

from typing import NamedTuple

import pandas as pd

from trout_ibm.report import style
from trout_ibm.report.marks import table_of
from trout_ibm.report.views import Chart
from trout_ibm.runs.disk import atomically
from trout_ibm.runs.files import Folder


class Picture(NamedTuple):
    """Sizes are in points."""

    chart: Chart
    numbers: pd.DataFrame
    png: bytes
    width: float
    height: float
    pieces: list[list[float]]  # the left, top, width and height of the legend and of each panel


def save(chart: Chart, folder: Folder) -> Picture:
    """Write figures/NAME.png for slides and figures/NAME.pdf for papers."""
    panels = list(chart.panels())
    figure = chart.figure(panels)
    files = {kind: style.render(figure, kind) for kind in ("png", "pdf")}
    for kind, content in files.items():
        with atomically(folder.own(f"figures/{chart.name}.{kind}")) as path:
            path.write_bytes(content)
    width, height = figure.get_size_inches()
    sides = ((tile.x0, height - tile.y1, tile.width, tile.height) for tile in figure.tiles)
    pieces = [[round(72 * side, 1) for side in piece] for piece in sides]
    return Picture(chart, table_of(panels), files["png"], 72 * width, 72 * height, pieces)
