"""report.html: one file that can be read alone, works offline and prints well."""

import re
from base64 import b64encode
from typing import NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup

from trout_ibm.report import appendix, drawing
from trout_ibm.report.marks import table_of
from trout_ibm.report.text import capital
from trout_ibm.report.views import Chart, View
from trout_ibm.runs import disk
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import saved_keys

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("trout_ibm.report", "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    bytecode_cache=jinja2.FileSystemBytecodeCache(pattern="trout-ibm-page-%s"),
)


class Picture(NamedTuple):
    """A chart as an image, and in pieces that a narrow page can set one below another."""

    numbers: pd.DataFrame
    png: bytes
    size: list[float]  # in points
    pieces: list[list[float]]  # the left, top, width and height of the legend and of each panel


def draw(chart: Chart) -> Picture:
    figure = chart.figure(panels := list(chart.panels()))
    size = figure.get_size_inches()
    sides = ((tile.x0, size[1] - tile.y1, tile.width, tile.height) for tile in figure.tiles)
    pieces = [[round(72 * side, 1) for side in piece] for piece in sides]
    return Picture(table_of(panels), drawing.render(figure, "png"), [*72 * size], pieces)


def write_report(view: View, folder: Folder) -> None:
    """Write the page, and each of its figures as a file too."""
    pictures = {chart.name: draw(chart) for chart in view.charts}
    files = {f"figures/{name}.png": one.png for name, one in pictures.items()}
    folder.own(*files)
    for name, content in files.items():
        disk.write(folder.path / name, content)
    earlier = (name for name in folder.record["files"] if name.startswith("figures/"))
    folder.discard(name for name in earlier if f"{name[:-4]}.png" not in files)
    plain = {warning: _plain(warning, view) for warning in view.warnings}
    page = _TEMPLATES.get_template("page.html").render(
        view=view,
        record=folder.record,
        pictures=pictures,
        appendix=appendix,
        saved=saved_keys(folder) if view.scenarios else (),
        warnings=plain.values(),
        technical=[*(whole for whole in plain if plain[whole] != whole), *view.remarks],
        capital=capital,
        whole=_whole,
        csv=lambda table: b"".join(disk.encode(table, "%.10g")),
        address=lambda kind, content: f"data:{kind};base64,{b64encode(content).decode()}",
    )
    folder.write_text("report.html", page)


def _plain(warning: str, view: View) -> str:
    """Its sentences that name no key. The appendix has the others."""
    tables = [name for one in view.scenarios[:1] for name in type(one).model_fields]
    key = rf"\[[a-z]|\b[a-z]+_[a-z]+\b(?!\.\w)|\b({'|'.join(tables) or '$^'})[.[]\w"
    return " ".join(x for x in re.split(r"(?<=\.) ", warning) if not re.search(key, x))


def _whole(cell: str) -> Markup:
    """A line may not break within an interval, where a hyphen would read as a minus."""
    interval, html = r"\([\d.,]+-[\d.,%]+\)", str(Markup.escape(cell))
    return Markup(re.sub(interval, r'<span class="whole">\g<0></span>', html))
