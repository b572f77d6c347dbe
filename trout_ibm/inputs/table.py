"""Open a user's table, and find its columns by name."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ipm_reference.parameters import InputError, nearest
from trout_ibm.inputs import words
from trout_ibm.inputs.cells import (
    MAX_BYTES,
    Decimal,
    Grid,
    Row,
    Stored,
    cell_of,
    decimal_marks,
    is_ambiguous,
    is_value,
    listing,
    quote,
    quoted,
)
from trout_ibm.inputs.column import MILLIMETRES, Column, Context, spelling
from trout_ibm.inputs.delimited import read_delimited
from trout_ibm.inputs.layout import Layout, lay_out
from trout_ibm.inputs.reading import BLANK, IGNORE, Reading, Unrecognised
from trout_ibm.inputs.text import as_text, read_bytes, readable
from trout_ibm.inputs.words import fold, parse_heading, plain, unit_of
from trout_ibm.inputs.workbook import read_workbook

if TYPE_CHECKING:
    import pandas as pd

Roles = Mapping[str, Iterable[str]]  # what a reader asks for, and the usual headings of each


class DataTable:
    """The columns of a file. Names match whatever their case, accents, spacing and unit."""

    def __init__(self, layout: Layout, context: Context, roles: Roles) -> None:
        self._context, self._roles, self._used = context, roles, set[Column]()
        self.source, self.note = context.source, context.note
        self.rows = context.rows  # their numbers, as an editor or a spreadsheet shows them
        self.above, self.was_across = layout.above, layout.was_across
        columns = (
            Column(heading, place + 1, [row.cells[place] for row in layout.rows], context)
            for place, heading in enumerate(layout.headings)
        )
        self.columns = [column for column in columns if column.heading or any(column.cells)]

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def notes(self) -> tuple[str, ...]:
        """What has been skipped, assumed or not asked for so far. Show these to the user."""
        unused = [column.label for column in self.unused()]
        ignored = f"ignored the {'columns' if unused[1:] else 'column'} {listing(unused)}."
        return (*self._context.notes, *([f"{self._context.name}: {ignored}"] if unused else []))

    def find(self, *names: str) -> Column | None:
        """The column with one of these names, if any. Two such columns are refused."""
        found = self.named(*names)
        own = [column for column in found if column.unit and column.parts.name == fold(names[0])]
        if len(found := own or found) > 1:  # length_mm is plainer than TL
            raise self.lacks(names[0], found)
        return self.take(found[0]) if found else None

    def column(self, *names: str) -> Column:
        if found := self.find(*names):
            return found
        raise self.lacks(names[0])

    def optional(self, role: str, headed: str = "", cells: Iterable[str] = ()) -> Column | None:
        """Like `find`, but ask about a column with a like heading, or with only such `cells`."""
        if found := self.find(role):
            return found
        known, headed = set(map(spelling, cells)), headed or rf"\b{role}\b"
        others = [column for other in self._roles for column in self.named(other)]
        for column in (column for column in self.unused() if column not in others):
            says, values = column.parts.says, set(map(spelling, column.distinct() if known else ()))
            is_misspelt = len(says) <= len(role) and difflib.get_close_matches(says, [role], 1, 0.8)
            if re.search(headed, says) or is_misspelt or (values <= known and "".join(values)[1:]):
                raise self.ask(column, role)
        return None

    def length_units(self, lengths: Column) -> Column | None:
        """The column that gives each length's unit. One headed "unit" may hold pools instead."""
        columns = self.named(f"{lengths.parts.name} unit", "length unit", "length units")
        columns += [c for c in self.about("unit") if MILLIMETRES.keys() & map(unit_of, c.cells)]
        return self.take(columns[0]) if columns else None

    def named(self, *names: str) -> list[Column]:
        """The column that the user gave one of these roles, or else all with such a heading."""
        folded = {fold(one) for name in names for one in (name, *self._roles.get(name, ()))}
        given = [column for column in self.columns if column.role and fold(column.role) in folded]
        return given or [c for c in self.columns if not c.role and c.parts.matches(folded)]

    def about(self, *kinds: str) -> list[Column]:
        """The columns with no role from the user, whose headings mention one of these kinds."""
        return [c for c in self.columns if not c.role and words.mentions(c.parts.says, *kinds)]

    def take(self, column: Column) -> Column:
        """Count a column as used."""
        self._used.add(column)
        return column

    def unused(self) -> list[Column]:
        return [column for column in self.columns if column not in self._used]

    def ask(self, column: Column, role: str) -> Unrecognised:
        return Unrecognised(
            f"{self.source}: is the column {column.label} the {role}? If not, put {IGNORE} for "
            f"{role} in what follows.",
            (("columns", role), column.reference),
        )

    def lacks(
        self, role: str, among: Collection[Column] | None = None, why: str = ""
    ) -> Unrecognised:
        """The refusal when no column is plainly `role`. It offers the first of `among`."""
        if among is None:
            free = [column for column in self.unused() if not column.role]
            names = [plain(name) for name in (role, *self._roles.get(role, ()))]
            like = re.compile("|".join(name if name[3:] else rf"\b{name}\b" for name in names))
            among = [column for column in free if like.search(column.parts.says)]
            among = among or [c for c in free if nearest(c.parts.says, [role]) or not free[1:]][:1]
        if len(among) > 1:
            problem = f": the columns {listing([c.label for c in among])} could each be {role}."
        else:
            problem = f" has no column that is plainly {role}. {self._contents()}"
        return Unrecognised(
            f"{self.source}{problem} {why or 'Say which it is, by its heading or its number.'}",
            (("columns", role), next((column.reference for column in among), BLANK)),
        )

    def keep(self, column: Column, values: Collection[str], others: str = "") -> None:
        """Leave out the rows that have none of these values in this column."""
        wanted = set(map(spelling, values))
        cells = {cell for cell in set(self.take(column).cells) if spelling(cell) in wanted}
        kept = [index for index, cell in enumerate(column.cells) if cell in cells]
        if len(kept) < len(self):
            self.note(
                f"kept the {len(kept):,} of {len(self):,} rows whose {column.label} is "
                f"{' or '.join(map(quote, values))}{others}."
            )
            self.rows[:] = [self.rows[index] for index in kept]
            for one in self.columns:
                one.cells = [one.cells[index] for index in kept]

    def must_choose(self, column: Column, problem: str, values: list[str]) -> Unrecognised:
        """The refusal that asks which rows to keep. It offers the first of `values`."""
        return Unrecognised(
            f"{self.source}: the column {column.label} {problem}: {quoted(values)}. "
            "Say which rows to keep, or ignore the column.",
            (("keep", str(column.reference)), values[0]),
        )

    def check_one_series(
        self, *kinds: str, rows: Sequence[int] | None = None, twins: Sequence[int] = ()
    ) -> None:
        """Ask which is meant where a column splits the `rows` into groups.

        That is a column about one of these `kinds`, or any that tells apart the `twins`, which are
        rows of the same time. Groups that the user has chosen to keep are one series.
        """
        rows = range(len(self)) if rows is None else rows
        chosen = [column for column in self.columns if column.is_chosen]

        def groups(*columns: Column) -> int:
            return len({tuple(column.cells[row] for column in columns) for row in rows})

        for column in sorted(self.unused(), key=lambda column: column.holds(is_value)):
            if column in self.about(*kinds) or len(column.distinct(twins)) > 1:
                values = column.distinct(rows)
                most = len(rows) / 2 if column.holds(is_value) else len(rows) - 1
                if 1 < len(values) <= most and groups(column, *chosen) > groups(*chosen):
                    raise self.must_choose(column, "tells several series apart", values)

    def follow(self, reading: Reading) -> None:
        """Name columns, keep rows and translate codes, as the user says."""
        roles = {fold(name): role for role in self._roles for name in (role, *self._roles[role])}
        given = reading.given("columns")
        for role, column in [(role, self._meant(one)) for role, many in given for one in many]:
            if role == IGNORE:
                self.note(f"ignored the column {column.label}, as asked.")
                self.columns = [one for one in self.columns if one is not column]
            elif fold(role) not in roles:
                known = [*self._roles, IGNORE]
                hint = nearest(role, known) or f" It has {listing(known)}."
                raise InputError(f"{self.source}: columns.{role} is not in such a table.{hint}")
            elif column.role:
                raise InputError(f"{self.source}: {column.label} is both {column.role} and {role}.")
            else:
                column.role = roles[fold(role)]
        for name, values in reading.given("keep"):
            column = self._meant(name)
            present, column.is_chosen = set(map(spelling, set(column.cells))), True
            for value in (value for value in values if spelling(value) not in present):
                raise InputError(
                    f"{self.source}: no row has {quote(value)} in the column {column.label}. "
                    f"It has {quoted(column.distinct())}."
                )
            self.keep(column, values)
        codes: dict[Column, dict[str, object]] = {}
        for name, code, meaning in reading.meanings():
            codes.setdefault(self._meant(name), {})[code] = meaning
        for column, meanings in codes.items():
            column.recode(meanings)

    def _meant(self, name: str) -> Column:
        """The column that the user means by a heading, a role or a number."""
        found = (
            [column for column in self.columns if name and column.heading == name]
            or [column for column in self.columns if str(column.number) == name]
            or [column for column in self.columns if column.parts.matches({fold(name)} - {""})]
            or self.named(name)
        )
        if len(found) != 1:
            raise InputError(
                f"{self.source} has {'more than one' if found else 'no'} column {quote(name)}. "
                f"{self._contents()} Give its heading, or its number counted from 1."
            )
        return found[0]

    def _contents(self) -> str:
        if any(column.heading for column in self.columns) or not self.rows:
            return f"Its columns are {listing([c.label for c in self.columns], most=20)}."
        first = quoted(column.cells[0] for column in self.columns)
        return f"It has no row of column names, and row {self.rows[0]} is {first}."


def read_table(
    path: "str | PathLike[str] | pd.DataFrame | Grid",
    *,
    expect: Roles | Iterable[str] = (),
    brown_trout: bool = False,
    **options: Any,
) -> DataTable:
    """Open delimited text or a workbook, whatever its extension says, or a data frame.

    `expect` lists the columns that you may ask for. Their names tell the header from titles, and
    the table's sheet from the others. `options` are the keys of `Reading`: offer them all.
    A table must be of one species, and with `brown_trout` not plainly of another.
    """
    reading = Reading.parse(options)
    roles = expect if isinstance(expect, Mapping) else dict.fromkeys(expect, ())
    headings = [one for _, many in reading.given("columns") for one in many]
    numbers = [int(one) for one in headings if re.fullmatch(r"[0-9]{1,4}", one)]
    expected = {fold(name) for role in roles for name in (role, *roles[role])}
    expected |= {parse_heading(one).name for one in headings if not one.isdigit()} - {""}
    if isinstance(path, Grid):
        grid, name = path, readable(Path(path.source).name)
    elif isinstance(path, str | PathLike):
        grid = _read_grid(path := Path(path).expanduser(), reading.sheet, expected)
        name = readable(grid.source.replace(str(path), path.name, 1))
    else:
        values = [path.columns, *path.astype(object).where(path.notna(), None).to_numpy().tolist()]
        rows = (Row(number, [*map(cell_of, row)]) for number, row in enumerate(values, start=1))
        grid = Grid(name := "the data frame", [row for row in rows if any(row.cells)])
    if reading.sheet and not grid.source.endswith('"'):
        raise InputError(f"{grid.source} is no workbook, so it has no sheet. Unset sheet.")
    layout = lay_out(grid, expected, max(numbers, default=0))
    numbers, usual = (
        [row.number for row in layout.rows],
        cache(lambda: _usual_decimal(grid, layout)),
    )
    context = Context(grid.source, name, numbers, reading, usual, grid.excel_1904)
    for note in layout.notes:
        context.note(note)
    table = DataTable(layout, context, roles)
    table.follow(reading)
    _check_one_species(table, brown_trout)
    return table


def _read_grid(path: Path, sheet: str | None, expected: Collection[str]) -> Grid:
    content = read_bytes(path, max_bytes=MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(path, content, sheet, expected)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old .xls workbook, or has a password. Save it as .xlsx.")
    return read_delimited(path, as_text(content, path), expected)


def _check_one_species(table: DataTable, brown_trout: bool) -> None:
    """By a column's heading, or else by its cells, as under "Fish" or "Code"."""

    def is_fish(cell: str) -> bool:
        is_name = cell[0].isalpha() and cell.count(" ") < 3
        return is_name and words.mentions(plain(cell), "fish", "brown_trout")

    others = table.about("station", "population", "remark")
    columns = table.about("species") or [
        c for c in table.columns if not c.role and c not in others and c.holds(is_fish)
    ]
    for column in () if any(column.is_chosen for column in columns) else columns:
        species = table.take(column).distinct()
        trout = [name for name in species if words.mentions(plain(name), "brown_trout")]
        if len(species) > 1:
            species.sort(key=lambda name: name not in trout)
            raise table.must_choose(column, "holds several species", species)
        for name in species:
            if brown_trout and not trout and words.mentions(plain(name), "fish"):
                raise table.must_choose(column, "is not of the scenario's brown trout", species)
            table.note(f"its one species, {quote(name)}, was taken for the scenario's.")


def _usual_decimal(grid: Grid, layout: Layout) -> Decimal | None:
    """The mark for a column such as 1,234 whose own cells fit either."""
    written = [cell for row in layout.rows for cell in row.cells if not isinstance(cell, Stored)]
    marks = set(decimal_marks(written))
    doubtful_commas = any("," in cell and is_ambiguous(cell) for cell in written)
    # Commas between cells go with decimal points, and semicolons with decimal commas.
    if layout.is_rdb or (grid.delimiter == "," and not marks and not doubtful_commas):
        return "."
    if grid.delimiter == ";" and marks and doubtful_commas:
        marks.add(",")
    return marks.pop() if len(marks) == 1 else None
