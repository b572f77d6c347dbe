"""What a result has to say, apart from how it is shown: in the terminal or on a page."""

import re
from collections import UserString
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import pandas as pd

from trout_ibm.report import text
from trout_ibm.report.account import Account, account_of
from trout_ibm.report.marks import Panel
from trout_ibm.scenario.base import Scenario

if TYPE_CHECKING:
    from trout_ibm.report.drawing import Sheet


_MOST_REMARKS = 3
_NUMBER = re.compile(r"[-+]?[0-9]+(,[0-9]{3})*(\.[0-9]+)?%?")
# A format such as "{share:.0%} of {total:fish}" over a row's columns, or a function of the row.
Cell = str | Callable[[Any], str]


class Grid(NamedTuple):
    """A table whose cells are already worded."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    numbers: pd.DataFrame | None = None  # for `export`, in place of the cells

    @classmethod
    def of(cls, title: str, numbers: Any, columns: Mapping[str, Cell], note: str = "") -> Self:
        """From a table of numbers, and the cell under each heading."""
        table = pd.DataFrame(numbers)
        rows = [
            [text.cell(how, row) if isinstance(how, str) else how(row) for how in columns.values()]
            for row in table.to_dict("records")
        ]
        return cls(title, list(columns), rows, note, table)

    @property
    def stem(self) -> str:
        """Its title as the name of a file."""
        return "-".join(re.findall(r"[a-z0-9]+", self.title.lower())[:6])[:60] or "table"

    def printed(self) -> str:
        table = text.table(self.header, self.rows) if self.rows else ""
        parts = text.paragraph(self.title), table, text.paragraph(self.note)
        return "\n".join(filter(None, parts))

    def as_shown(self) -> pd.DataFrame:
        """For a spreadsheet, to which a cell that is one number must not look like text."""
        cells = pd.DataFrame(self.rows, columns=self.header, dtype=object).replace("-", "")
        return cells.map(lambda x: UserString(x.replace(",", "")) if _NUMBER.fullmatch(x) else x)


class Chart(NamedTuple):
    """A figure, whose panels are worked out only when it is shown."""

    name: str  # of its files, and for `plot`
    caption: str
    panels: Callable[[], Iterable[Panel]]
    title: str = ""  # within the figure, so it goes wherever that does
    legend: str = ""  # the legend's title
    columns: int = 0  # by default up to three
    height: float = 0  # of each panel in inches, if not the usual

    def figure(self, panels: Sequence[Panel] = ()) -> "Sheet":
        """Whoever has its `panels` already can hand them in."""
        from trout_ibm.report.drawing import lay_out  # printing an answer needs no Matplotlib

        panels = panels or list(self.panels())
        return lay_out(panels, self.title, self.legend, self.columns, self.height)


class Later(Iterable[Grid]):
    """Tables for the page alone that take time, which printing the answer should not wait for."""

    def __init__(self, make: Callable[[], Iterable[Grid]]) -> None:
        self._made = cache(lambda: list(make()))

    def __iter__(self) -> Iterator[Grid]:
        return iter(self._made())


@dataclass(frozen=True, kw_only=True)
class View:
    """All of it is plain text: the page escapes it.

    The terminal and the page both open with the first four fields, so none may be empty.
    """

    title: str
    decision: str  # what the reader came for
    spread: str  # its range, or how far it can be trusted
    hinge: str  # the one thing that it depends on most: see hinge.py
    tables: Sequence[Grid] = ()
    in_terminal: int = 1  # how many of them are the answer's
    warnings: Sequence[str] = ()  # what the user gave that could make the answer mislead
    remarks: Sequence[str] = ()  # on the user's files and keys
    caveats: Sequence[str] = ()  # the weightiest first. The terminal has three of all these.
    # The rest is for the page alone.
    simulated: str = ""  # what was done, to follow the name of the population
    findings: Sequence[str] = ()  # further results
    notes: Sequence[str] = ()  # for the technical appendix, so they may name keys
    method: str = ""  # what was done, as in a paper, citing any of references.txt
    charts: Sequence[Chart] = ()
    more_tables: Iterable[Grid] = ()
    scenarios: Sequence[Scenario] = ()  # the first is described, and the keys of all are listed
    of_the_fish: bool = True  # or else of the code, and without the scenario's doubts
    command: str = ""  # repeats the work, when typed in the result's folder

    def __post_init__(self) -> None:
        if not (self.decision and self.spread and self.hinge):
            raise TypeError(f"The view {self.title!r} lacks its decision, spread or hinge.")

    @cached_property
    def account(self) -> Account | None:
        return account_of(self.scenarios[0]) if self.scenarios else None

    @property
    def opening(self) -> dict[str, str]:
        """What every result begins with, under its headings."""
        doubt = self.scenarios[0].doubt if self.scenarios and self.of_the_fish else ""
        said = {"Answer": self.decision, "Range": self.spread, "Depends most on": self.hinge}
        return said | ({"Unsettled": doubt} if doubt else {})

    @cached_property
    def cautions(self) -> list[str]:
        """Its own caveats, and then the scenario's."""
        limits = self.account.limits() if self.account and self.of_the_fish else ()
        return list(dict.fromkeys([*self.caveats, *limits]))

    def details(self, methods: str) -> str:
        """With every table and remark."""
        tables = [grid.printed() for grid in (*self.tables, *self.more_tables)]
        rest = [*self._alerts, *self.cautions, *self.notes, methods]
        return self._printed([self.simulated, *self.findings], tables, rest)

    def __str__(self) -> str:
        said = [*self._alerts, *self.cautions][:_MOST_REMARKS]
        if (left := len(self._alerts) - _MOST_REMARKS) > 0:
            said[-1] += f" (The report has {left} more.)"
        tables = self.tables[: self.in_terminal]
        return self._printed((), [grid._replace(note="").printed() for grid in tables], said)

    @property
    def _alerts(self) -> list[str]:
        return [*(f"Warning: {warning}" for warning in self.warnings), *self.remarks]

    def _printed(self, findings: Sequence[str], tables: list[str], remarks: list[str]) -> str:
        opening = [self.title, *(f"{head}: {said}" for head, said in self.opening.items())]
        first, last = ("\n".join(map(text.paragraph, x)) for x in ([*opening, *findings], remarks))
        return "\n\n".join(filter(None, (first, *tables, last)))
