"""report.html: one file that can be read alone, works offline and prints well."""

import math
import re
from base64 import b64encode
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup

from trout_ibm.report import assumptions, cells, methods, pictures, readout, text
from trout_ibm.report.prose import Prose
from trout_ibm.report.views import Chart, Grid, View
from trout_ibm.runs import csv_files
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import saved_keys

REPORT = "report.html"
_OPENING = 330  # characters of the answer that a phone has room for above the figure

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("trout_ibm.report", "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class Shown(NamedTuple):
    chart: Chart
    picture: pictures.Picture
    numbers: pd.DataFrame


def write_report(view: View, folder: Folder) -> None:
    """Write the page, and each of its figures as files too."""
    shown = [_draw(chart, folder) for chart in view.charts]
    drawn = tuple(f"figures/{chart.name}." for chart in view.charts)
    figures = (name for name in folder.record["files"] if name.startswith("figures/"))
    folder.discard(name for name in figures if not name.startswith(drawn))
    opening = _opening(view.answer)
    page = _TEMPLATES.get_template("page.html").render(
        view=view,
        subject=_subject(view),
        answer=view.answer[:opening],
        more_answer=view.answer[opening:],
        sure=_sure(view),
        shown=shown,
        leverage=list(_leverage(view)),
        departures=[assumptions.departures(scenario) for scenario in view.scenarios],
        guesses=_guesses(view, folder),
        methods=methods.paragraph(view, folder.record["versions"]["trout-ibm"]),
        references=methods.references(view),
        record=folder.record,
        prose=Prose([view.words_of] if view.words_of else view.scenarios),
        headed=_headed,
        unsaid=lambda note: _unsaid(note, view.sure),
        steps=lambda grid: math.ceil(cells.least_width(grid.header, grid.rows) / 5),
        numbers_of=cells.numbers_of,
        breaks=cells.breaks,
        csv=_csv,
        png=lambda picture: _address("image/png", picture.png),
        stem=cells.stem,
        whole=_whole,
    )
    folder.write_text(REPORT, page)


def _draw(chart: Chart, folder: Folder) -> Shown:
    figure, table = chart.drawn()
    picture = pictures.save(figure, folder, chart.name)
    return Shown(chart, picture, readout.numbers_of(figure) if table is None else table)


def _subject(view: View) -> str:
    """Which fish, and under what scenario unless the page's title says so."""
    if not view.account:
        return ""
    title = view.account.title() if len(view.scenarios) == 1 else ""
    scenario = "" if title in view.title else f". Scenario: {title.rstrip('.')}"
    return text.capital(view.account.subject()) + scenario


def _opening(answer: Sequence[str]) -> int:
    """How many of the sentences open the page."""
    fitting = (n for n in range(2, len(answer) + 1) if sum(map(len, answer[:n])) <= _OPENING)
    return max(fitting, default=1)


def _sure(view: View) -> list[str]:
    """The view's own words first, and no caveat twice."""
    caveats = (_unsaid(caveat, view.sure) for caveat in view.caveats)
    return list(filter(None, (*view.sure, *caveats)))


def _unsaid(note: str, said: Sequence[str]) -> str:
    """Without the sentences that the page has already."""
    for sentence in re.split(r"(?<=\.) ", " ".join(said)):
        note = note.replace(sentence, "") if sentence.endswith(".") else note
    return re.sub(" +", " ", note).strip()


def _headed(grid: Grid) -> Grid:
    """A copied table loses an empty corner, which puts its headings over the wrong columns."""
    first, *others = grid.header or [""]
    return grid._replace(header=[first or "Row", *others]) if grid.header else grid


def _whole(cell: str) -> Markup:
    """A line may not break within an interval, where a hyphen would read as a minus."""
    parts = re.split(r"(\([\d.,]+-[\d.,%]+\))", cell)
    whole = Markup('<span class="whole">{}</span>').format
    return Markup().join(whole(part) if n % 2 else part for n, part in enumerate(parts))


def _leverage(view: View) -> Iterator[Grid]:
    if view.account and view.caveats and (found := view.account.leverage()):
        rows = [
            (
                one.key,
                text.number(one.value),
                f"{one.if_worse:+.3f} at {text.number(one.worse)}",
                f"{one.if_better:+.3f} at {text.number(one.better)}",
            )
            for one in found
        ]
        yield Grid(
            "How far each unmeasured rate moves λ",
            ("Rate", "Value", "If worse", "If better"),
            rows,
            "Each is moved by 15%, alone. That shows which matter. It is no interval: the true "
            "values may lie further off.",
            pd.DataFrame(found),
        )


def _guesses(view: View, folder: Folder) -> list[Grid]:
    """Scenarios that are compared mostly share their guesses, so each set is listed once."""
    keys = saved_keys(folder) if view.scenarios else set()
    listed = (assumptions.guesses(scenario, keys) for scenario in view.scenarios[::-1])
    return list({tuple(grid.rows): grid for grid in listed}.values())[::-1]


def _csv(table: pd.DataFrame) -> str:
    return _address("text/csv", b"".join(csv_files.encode(table, "%.10g")))


def _address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{b64encode(content).decode()}"
