"""report.html: one file that can be read alone, works offline and prints well."""

import re
from base64 import b64encode
from collections.abc import Iterator

import jinja2
import pandas as pd
from markupsafe import Markup

from trout_ibm.report import appendix, methods, pictures
from trout_ibm.report.glossary import Glossary
from trout_ibm.report.text import capital
from trout_ibm.report.views import Cell, Grid, View
from trout_ibm.report.words import Words
from trout_ibm.runs import disk
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import saved_keys

REPORT = "report.html"
_SAY = Words("report/page.jinja")

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("trout_ibm.report", "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    bytecode_cache=jinja2.FileSystemBytecodeCache(pattern="trout-ibm-page-%s"),
)


def write_report(view: View, folder: Folder) -> None:
    """Write the page, and each of its figures as a file too."""
    shown = [pictures.draw(chart) for chart in view.charts]
    files = {f"figures/{one.chart.name}.png": one.png for one in shown}
    folder.own(*files)
    for name, content in files.items():
        disk.write(folder.path / name, content)
    earlier = (name for name in folder.record["files"] if name.startswith("figures/"))
    folder.discard(name for name in earlier if f"{name[:-4]}.png" not in files)
    paragraph = methods.paragraph(view, folder.record["versions"]["trout-ibm"])
    plain = {warning: _plain(warning, view) for warning in view.warnings}
    page = _TEMPLATES.get_template("page.html").render(
        view=view,
        record=folder.record,
        shown=shown,
        leverage=list(_leverage(view)),
        keys=[*map(appendix.departures, view.scenarios), *_guesses(view, folder)],
        methods=paragraph,
        references=methods.references(view, paragraph),
        glossary=Glossary(),
        warnings=plain.values(),
        technical=[*(whole for whole in plain if plain[whole] != whole), *view.remarks],
        capital=capital,
        whole=_whole,
        csv=_csv,
        address=_address,
    )
    folder.write_text(REPORT, page)


def _plain(warning: str, view: View) -> str:
    """Its sentences that name no key. The appendix has the others."""
    tables = [name for one in view.scenarios[:1] for name in type(one).model_fields]
    key = rf"\[[a-z]|\b[a-z]+_[a-z]+\b(?!\.\w)|\b({'|'.join(tables) or '$^'})[.[]\w"
    return " ".join(x for x in re.split(r"(?<=\.) ", warning) if not re.search(key, x))


def _whole(cell: str) -> Markup:
    """A line may not break within an interval, where a hyphen would read as a minus."""
    parts = re.split(r"(\([\d.,]+-[\d.,%]+\))", cell)
    whole = Markup('<span class="whole">{}</span>').format
    return Markup().join(whole(part) if n % 2 else part for n, part in enumerate(parts))


def _leverage(view: View) -> Iterator[Grid]:
    if (account := view.account) and view.of_the_fish and (found := account.leverage()):
        columns: dict[str, Cell] = {
            "Rate": lambda row: capital(account.words(row["key"])),
            "Value": "{value:number}",
            "If worse": "{if_worse:+.3f} at {worse:number}",
            "If better": "{if_better:+.3f} at {better:number}",
        }
        yield _SAY.grid("leverage", found, columns)


def _guesses(view: View, folder: Folder) -> list[Grid]:
    """Scenarios that are compared mostly share their guesses, so each set is listed once."""
    keys = saved_keys(folder) if view.scenarios else set()
    listed = (appendix.guesses(scenario, keys) for scenario in view.scenarios[::-1])
    return list({str(grid.rows): grid for grid in listed}.values())[::-1]


def _csv(table: pd.DataFrame) -> str:
    return _address("text/csv", b"".join(disk.encode(table, "%.10g")))


def _address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{b64encode(content).decode()}"
