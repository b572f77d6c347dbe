"""What every page ends with: its methods and references, its terms, and the scenario's keys."""

import re
import tomllib
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path

from markupsafe import Markup

from ipm_reference.parameters import Key, Source
from trout_ibm.report.account import Account, account_of
from trout_ibm.report.assumptions import changed_keys
from trout_ibm.report.text import capital
from trout_ibm.report.views import Cell, Grid, View
from trout_ibm.report.words import Words
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.file_table import FileTable
from trout_ibm.scenario.writing import cite, spell

_HERE, _SAY = Path(__file__).parent, Words("report/page.jinja")
_LINK = Markup('<a class="term" href="#{}" title="{}">{}</a>')
_READ = ("notes", "values")  # from a file, and in scenario.toml
_LONGEST_LIST = 12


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
    for source, names in by_source.items():
        keys = Counter(map(account.rate_of, names))  # several keys of one table describe one rate
        rates = [x if keys[x := account.rate_of(key)] > 1 else account.words(key) for key in names]
        yield source, [*dict.fromkeys(rates)], any(account.rate_of(key) in rates for key in drawn)


def leverage(view: View) -> Iterator[Grid]:
    if (account := view.account) and view.of_the_fish and account.leverage():
        columns: dict[str, Cell] = {
            "Rate": lambda row: capital(account.words(row["key"])),
            "Value": "{value:number}",
            "If worse": "{if_worse:+.3f} at {worse:number}",
            "If better": "{if_better:+.3f} at {better:number}",
        }
        yield _SAY.grid("leverage", account.leverage(), columns)


def keys(view: View, saved: Collection[str]) -> Iterator[Grid]:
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
