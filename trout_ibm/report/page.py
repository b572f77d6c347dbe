"""report.html: one file that can be read alone, works offline and prints well."""

import re
import tomllib
from base64 import b64encode
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup

from ipm_reference.parameters import Key, Source
from trout_ibm.report.account import Account, account_of
from trout_ibm.report.assumptions import changed_keys
from trout_ibm.report.marks import table_of
from trout_ibm.report.text import capital
from trout_ibm.report.views import Cell, Chart, Grid, View
from trout_ibm.report.words import Words
from trout_ibm.runs import disk
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import saved_keys
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.file_table import FileTable
from trout_ibm.scenario.writing import cite, spell

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("trout_ibm.report", "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    bytecode_cache=jinja2.FileSystemBytecodeCache(pattern="trout-ibm-page-%s"),
)
_HERE, _SAY = Path(__file__).parent, Words("report/page.jinja")
_LINK = Markup('<a class="term" href="#{}" title="{}">{}</a>')
_READ = ("notes", "values")  # from a file, and in scenario.toml
_LONGEST_LIST = 12


class Picture(NamedTuple):
    """A chart as an image, and in pieces that a narrow page can set one below another."""

    numbers: pd.DataFrame
    png: bytes
    size: list[float]  # in points
    pieces: list[list[float]]  # the left, top, width and height of the legend and of each panel


def draw(chart: Chart) -> Picture:
    from trout_ibm.report import drawing  # the methods need no Matplotlib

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
        glossary=Glossary(),
        methods=(said := methods(view, folder.record["versions"]["trout-ibm"])),
        references=references(said),
        leverage=_leverage(view),
        keys=_keys(view, saved_keys(folder)) if view.scenarios else (),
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


class Glossary:
    """Is given a page's text in the order that it is read, and notes the terms that were used."""

    def __init__(self) -> None:
        self.used: dict[str, tuple[str, str]] = {}  # each one's anchor and meaning
        self._terms, self._unlinked = {}, {}
        for name, entry in tomllib.loads((_HERE / "glossary.toml").read_text("utf-8")).items():
            meaning, spelt = (entry, re.escape(name)) if isinstance(entry, str) else entry
            self._terms[name] = "term-" + re.sub(r"\W+", "-", name), meaning
            self._unlinked[name] = re.compile(rf"(?<![\w.])(?:{spelt})s?(?!\.?\w)", re.I)  # no key

    def noted(self, text: str) -> str:
        """Text that must stay plain, such as a table's."""
        self.used |= {name: self._terms[name] for name in self._uses(text).values()}
        return text

    def linked(self, text: str) -> Markup:
        """With each term's first use as a link to its meaning."""
        html, done = Markup(), 0
        for (start, end), name in sorted(self._uses(text).items()):
            if start >= done:
                html += text[done:start] + _LINK.format(*self._terms[name], text[start:end])
                self.used[name], done = self._terms[name], end
                del self._unlinked[name]
        return html + text[done:]

    def _uses(self, text: str) -> dict[tuple[int, int], str]:
        return {at.span(): name for name, x in self._unlinked.items() if (at := x.search(text))}


def methods(view: View, version: str) -> str:
    """A paragraph to paste into a paper."""
    return _SAY("methods", view, _unmeasured(view.account) if view.account else (), version)


def references(said: str) -> Iterator[str]:
    """Those of references.txt that a text cites, by first author and year."""
    for one in (_HERE / "references.txt").read_text("utf-8").splitlines():
        if re.search(rf"{one.split()[0]} \D{{0,12}}{one.partition('(')[2][:4]}", said):
            yield one


def _unmeasured(account: Account) -> Iterator[tuple[Source, list[str], bool]]:
    """Each source, the rates that rest on it, and whether other keys of those rates are drawn."""
    drawn, by_source = account.scenario.uncertainty.drawn_keys, defaultdict(list)
    for key, source in account.unmeasured:
        if key.name not in drawn:
            by_source[source].append(key.name)

    def table(key: str) -> str:
        return account.words(key.rpartition(".")[0] or key)

    for source, names in by_source.items():
        keys = Counter(map(table, names))  # several keys of one table describe one rate
        rates = [table(key) if keys[table(key)] > 1 else account.words(key) for key in names]
        yield source, [*dict.fromkeys(rates)], any(table(key) in rates for key in drawn)


def _leverage(view: View) -> Iterator[Grid]:
    if (account := view.account) and view.of_the_fish and account.leverage():
        columns: dict[str, Cell] = {
            "Rate": lambda row: capital(account.words(row["key"])),
            "Value": "{value:number}",
            "If worse": "{if_worse:+.3f} at {worse:number}",
            "If better": "{if_better:+.3f} at {better:number}",
        }
        yield _SAY.grid("leverage", account.leverage(), columns)


def _keys(view: View, saved: Collection[str]) -> Iterator[Grid]:
    """Each scenario's departures from the defaults, and its guesses among the `saved` keys."""
    for one in view.scenarios:
        rows = [_row(one, key, _brief(key.field.default)) for key in changed_keys(one)]
        header, note = ("Key", "Here", "Default", "Meaning"), "" if rows else "Nothing differs."
        yield Grid(f"{one.name}: what differs from the defaults", header, rows, note)
    listed = []  # scenarios that are compared mostly share their guesses
    for one in view.scenarios:
        rows = [
            _row(one, key, cite(source))
            for key, source in account_of(one).unmeasured
            if re.split(r"\[|(?<=^stream)\.", key.name)[0] in saved  # or the array that holds it
        ]
        if rows not in listed:
            listed.append(rows)
            header = ("Key", "Value", "Basis", "Meaning")
            yield Grid(_SAY("guesses_title", one.name), header, rows, _SAY("guesses_note"))


def _row(scenario: Scenario, key: Key, beside: str) -> tuple[str, ...]:
    meaning = f"{key.field.description}{f' ({key.unit})' if key.unit else ''}"
    return key.name, _brief(key.value), beside, scenario.worded(meaning)


def _brief(value: object) -> str:
    if (size := _size(value)) > _LONGEST_LIST:
        return f"{size:,} values, in scenario.toml"
    if isinstance(value, FileTable):
        own = (x for x in value.walk() if x.value != x.field.default and x.name not in _READ)
        return "{ " + ", ".join(f"{key.name} = {_brief(key.value)}" for key in own) + " }"
    return f"[{', '.join(map(_brief, value))}]" if isinstance(value, tuple) else spell(value)


def _size(value: object) -> int:
    return sum(map(_size, value)) if isinstance(value, tuple) else 1
