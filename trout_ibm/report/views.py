"""What a result has to say, apart from how it is shown: in the terminal or on a page."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import pandas as pd

from trout_ibm.inputs.text import printable
from trout_ibm.report import text
from trout_ibm.report.account import Account, account_of
from trout_ibm.report.marks import Panel
from trout_ibm.scenario.base import Scenario

if TYPE_CHECKING:
    from trout_ibm.report.style import Sheet


# A format such as "{share:.0%} of {total:fish}" over a row's columns, or a function of the row.
Cell = str | Callable[[Any], str]


class Grid(NamedTuple):
    """A table whose cells are already worded."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    numbers: pd.DataFrame | None = None  # to download in place of the cells, unrounded

    @classmethod
    def of(cls, title: str, numbers: Any, columns: Mapping[str, Cell], note: str = "") -> Self:
        """From a table of numbers, which is its download, and the cell under each heading."""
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

    def download(self) -> pd.DataFrame:
        return (
            pd.DataFrame(self.rows, columns=self.header) if self.numbers is None else self.numbers
        )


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
        from trout_ibm.report.layout import lay_out  # printing an answer needs no Matplotlib

        return lay_out(
            panels or [*self.panels()], self.title, self.legend, self.columns, self.height
        )


class Later(Iterable[Grid]):
    """Tables for the page alone that take time, which printing the answer should not wait for."""

    def __init__(self, make: Callable[[], Iterable[Grid]]) -> None:
        self._made = cache(lambda: list(make()))

    def __iter__(self) -> Iterator[Grid]:
        return iter(self._made())


@dataclass(frozen=True, kw_only=True)
class View:
    """All of it is plain text: the page escapes it."""

    title: str = ""
    answer: Sequence[str] = ()  # plain sentences, the most important first
    tables: Sequence[Grid] = ()
    warnings: Sequence[str] = ()  # what could make the answer mislead
    notes: Sequence[str] = ()
    # What the answer rests on, and which way that could move it. By default, the account's words.
    rests_on: Callable[[], Iterable[str]] | None = None
    # The rest is for the page alone. It opens with `simulated`, `answer`, `sure` and a chart.
    simulated: str = ""  # what was done, to follow the name of the population
    sure: Sequence[str] = ()  # how far to trust the answer, the most important first
    method: str = ""  # what was done, as in a paper. The account says what the model is.
    references: Sequence[str] = ()  # those that `method` may cite, as "Name ... (year) ..."
    charts: Sequence[Chart] = ()
    more_tables: Iterable[Grid] = ()
    scenarios: Sequence[Scenario] = ()  # the first is described, and the keys of all are listed
    command: str = ""  # repeats the work, when typed in the result's folder

    @cached_property
    def account(self) -> Account | None:
        return account_of(self.scenarios[0]) if self.scenarios else None

    @cached_property
    def caveats(self) -> list[str]:
        """What the answer rests on. That takes some solving, so it waits until it is shown."""
        say = self.rests_on or (self.account.rests_on if self.account else tuple)
        said = " ".join([*(grid.note for grid in self.tables), *self.notes])
        return [caveat for caveat in say() if caveat not in said]

    def __str__(self) -> str:
        blocks = [printable(self.title), "\n".join(map(text.paragraph, self.answer))]
        for grid in self.tables:
            table = text.table(grid.header, grid.rows) if grid.rows else ""
            parts = (text.paragraph(grid.title), table, text.paragraph(grid.note))
            blocks.append("\n".join(filter(None, parts)))
        remarks = [*(f"Warning: {warning}" for warning in self.warnings)]
        remarks += [*self.caveats, *self.notes]
        blocks.append("\n".join(map(text.paragraph, remarks)))
        return "\n\n".join(filter(None, blocks))
