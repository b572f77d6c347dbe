"""A chart as an image, and in pieces that a narrow page can set one below another."""

from typing import NamedTuple

import pandas as pd

from trout_ibm.report import style
from trout_ibm.report.marks import table_of
from trout_ibm.report.views import Chart


class Picture(NamedTuple):
    """Sizes are in points."""

    chart: Chart
    numbers: pd.DataFrame
    png: bytes
    width: float
    height: float
    pieces: list[list[float]]  # the left, top, width and height of the legend and of each panel


def draw(chart: Chart) -> Picture:
    panels = list(chart.panels())
    figure = chart.figure(panels)
    png, (width, height) = style.render(figure, "png"), figure.get_size_inches()
    sides = ((tile.x0, height - tile.y1, tile.width, tile.height) for tile in figure.tiles)
    pieces = [[round(72 * side, 1) for side in piece] for piece in sides]
    return Picture(chart, table_of(panels), png, 72 * width, 72 * height, pieces)
