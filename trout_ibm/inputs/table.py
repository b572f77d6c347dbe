"""Open a user's table, and find its columns by name."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from ipm_reference.parameters import InputError, nearest
from trout_ibm.inputs.cells import is_value, listing, quote, quoted
from trout_ibm.inputs.column import MILLIMETRES, Column, spelling
from trout_ibm.inputs.files import read_grid
from trout_ibm.inputs.layout import Layout
from trout_ibm.inputs.reading import BLANK, IGNORE, Reading, Unrecognised
from trout_ibm.inputs.words import fold, mentions, parse_heading, plain, unit_of

Roles = Mapping[str, Iterable[str]]  # what a reader asks for, and the usual headings of each


class DataTable(Layout):
    """The columns of a file. Names match whatever their case, accents, spacing and unit."""

    def __init__(self, source: Any, roles: Roles, reading: Reading) -> None:
        self._roles, self._used = roles, set[Column]()
        self._role_of = {fold(name): role for role in roles for name in (role, *roles[role])}
        named = {parse_heading(one).name for one in reading.headings() if not one.isdigit()}
        expected = self._role_of.keys() | named - {""}
        super().__init__(read_grid(source, reading.sheet, expected), expected, reading)
        if reading.sheet and not self.source.endswith('"'):
            raise InputError(f"{self.source} is no workbook, so it has no sheet. Unset sheet.")
        columns = (Column(self, place) for place in range(len(self.headings)))
        self.columns = [column for column in columns if column.heading or any(column.cells)]
        self._follow(reading)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def notes(self) -> tuple[str, ...]:
        """What has been skipped, assumed or not asked for so far. Show these to the user."""
        unused = [column.label for column in self.unused()]
        ignored = f"{self.name}: ignored the column{'s' if unused[1:] else ''} {listing(unused)}."
        return (*self._notes, *([ignored] if unused else []))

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
        return [c for c in self.columns if not c.role and mentions(c.parts.says, *kinds)]

    def take(self, column: Column) -> Column:
        """Count a column as used."""
        self._used.add(column)
        return column

    def unused(self) -> list[Column]:
        return [column for column in self.columns if column not in self._used]

    def free(self) -> list[Column]:
        """The unused columns that have no role from the user."""
        return [column for column in self.unused() if not column.role]

    def given(self, role: str) -> Column | None:
        """The column that the user gave this role."""
        return next((column for column in self.columns if column.role == role), None)

    def ask(self, column: Column, role: str) -> Unrecognised:
        question = f"{self.source}: is the column {column.label} the {role}?"
        otherwise = f"If not, put {IGNORE} for {role} in what follows."
        return Unrecognised(f"{question} {otherwise}", (("columns", role), column.reference))

    def lacks(
        self, role: str, among: Collection[Column] | None = None, why: str = ""
    ) -> Unrecognised:
        """The refusal when no column is plainly `role`. It offers the first of `among`."""
        if among is None:
            free, names = self.free(), map(plain, (role, *self._roles.get(role, ())))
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

    def _follow(self, reading: Reading) -> None:
        """Name columns, keep rows and translate codes, as the user says."""
        given = reading.given("columns")
        for role, column in [(role, self._meant(one)) for role, many in given for one in many]:
            if role == IGNORE:
                self.note(f"ignored the column {column.label}, as asked.")
                self.columns = [one for one in self.columns if one is not column]
            elif fold(role) not in self._role_of:
                known = [*self._roles, IGNORE]
                hint = nearest(role, known) or f" It has {listing(known)}."
                raise InputError(f"{self.source}: columns.{role} is not in such a table.{hint}")
            elif column.role:
                raise InputError(f"{self.source}: {column.label} is both {column.role} and {role}.")
            else:
                column.role = self._role_of[fold(role)]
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
    source: Any, *, expect: Roles | Iterable[str] = (), brown_trout: bool = False, **options: Any
) -> DataTable:
    """Open a file of delimited text, a workbook or a data frame.

    `expect` lists the columns that you may ask for. Their names tell the header from titles, and
    the table's sheet from the others. `options` are the keys of `Reading`: offer them all.
    A table must be of one species, and with `brown_trout` not plainly of another.
    """
    roles = expect if isinstance(expect, Mapping) else dict.fromkeys(expect, ())
    table = DataTable(source, roles, Reading.parse(options))
    others = table.about("station", "population", "remark")
    columns = table.about("species") or [  # or else known by their cells, as under "Code"
        c for c in table.columns if not c.role and c not in others and c.holds(_is_fish)
    ]
    for column in () if any(column.is_chosen for column in columns) else columns:
        species = table.take(column).distinct()
        trout = [name for name in species if mentions(plain(name), "brown_trout")]
        if len(species) > 1:
            species.sort(key=lambda name: name not in trout)
            raise table.must_choose(column, "holds several species", species)
        for name in species:
            if brown_trout and not trout and mentions(plain(name), "fish"):
                raise table.must_choose(column, "is not of the scenario's brown trout", species)
            table.note(f"its one species, {quote(name)}, was taken for the scenario's.")
    return table


def _is_fish(cell: str) -> bool:
    is_name = cell[0].isalpha() and cell.count(" ") < 3
    return is_name and mentions(plain(cell), "fish", "brown_trout")
