"""Tables that name a user's file.

The file is read once, and its contents go into the scenario. A resolved scenario therefore
repeats a result, and reaches a cluster's workers, without the file.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

from ipm_reference.parameters import InputError, key, nearest
from trout_ibm.inputs import Column, DataTable
from trout_ibm.inputs.cells import is_value
from trout_ibm.inputs.reading import BLANK, IGNORE, Reading, Unrecognised
from trout_ibm.inputs.words import fold


class FileTable(Reading):
    """A subclass declares the keys that hold the contents, and implements `read`."""

    # Its own keys that say how to read the file. Like those of `Reading`, they are then spent.
    reading_options: ClassVar[tuple[str, ...]] = ()

    file: str | None = key(None, "A CSV, TSV or xlsx file, relative to the scenario file")
    read_from: str = key("", "Set on reading: the file that the contents came from")
    notes: tuple[str, ...] = key((), "Set on reading: what was assumed or left out")

    def read(self, scenario: Any) -> dict[str, Any]:
        """Read `file`, and return the keys of this table that hold its contents."""
        raise NotImplementedError

    def options(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in (*Reading.model_fields, *self.reading_options)}

    def contents(self, scenario: Any, name: str) -> dict[str, Any]:
        """The keys that turn the table of this name into one that no longer needs its file."""
        spent = {name: type(self).model_fields[name].default for name in self.options()}
        label = Path(self.file or "").name
        try:
            return {"notes": (), **spent, **self.read(scenario), "file": None, "read_from": label}
        except Unrecognised as refusal:
            raise refusal.in_scenario(name) from None

    def _check(self) -> None:
        for name, value in self.options().items():
            if self.file is None and value != type(self).model_fields[name].default:
                raise InputError(f"{name} says how to read a file, but file is not set.")


def columns_by_key(
    table: DataTable, scenario: Any, keys: list[str], why_not: Callable[[str], str]
) -> dict[str, Column]:
    """The columns that are headed by these keys, in their order.

    Other numbers are refused, since a misspelt key would change nothing. `why_not` words that for
    a heading, and is empty for one that may be ignored.
    """
    by_spelling = {fold(name): name for name in keys}
    columns = {}
    for column in table.unused():
        if not column.role and column.heading.startswith(("stream.", "stream[")):
            column.role = by_spelling.get(fold(scenario.spelt(column.heading)), column.role)
        if name := by_spelling.get(fold(column.name)):
            columns[name] = table.column(name)
        elif column.heading or column.number > 1:  # not the row names of R and pandas
            why = any(map(is_value, column.cells)) and why_not(column.heading)
            whole = [name for name in keys if name.endswith(f".{column.heading.lower()}")]
            hint = nearest(whole[0] if len(whole) == 1 else column.heading, keys)
            meant = hint.removeprefix(" Did you mean ").removesuffix("?")
            if why:
                raise Unrecognised(
                    f"{table.source}: the column {column.label} {why}{hint} Say which key it "
                    f"holds, or leave it out with columns.{IGNORE}.",
                    (("columns", meant or BLANK), column.reference),
                )
    return {name: columns[name] for name in keys if name in columns}
