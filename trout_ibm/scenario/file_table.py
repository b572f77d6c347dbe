"""Tables that name a user's file.

The file is read once, and its contents go into the scenario. A resolved scenario therefore
repeats a result, and reaches a cluster's workers, without the file.
"""

from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from ipm_reference.parameters import InputError, Table, key


class FileTable(Table):
    """A subclass declares the keys that hold the contents, and implements `read`."""

    # The keys that say how to read the file. They are spent once it is read.
    reading_options: ClassVar[tuple[str, ...]] = ("sheet", "decimal")

    file: str | None = key(None, "A CSV, TSV or xlsx file, relative to the scenario file")
    sheet: str | None = key(None, "The sheet to read, in a workbook that has several")
    decimal: Literal[".", ","] | None = key(None, "The decimal mark, where the file leaves it open")
    read_from: str = key("", "Set on reading: the file that the contents came from")
    notes: tuple[str, ...] = key((), "Set on reading: what was assumed or left out")

    def read(self, scenario: Any) -> dict[str, Any]:
        """Read `file`, and return the keys of this table that hold its contents."""
        raise NotImplementedError

    def contents(self, scenario: Any) -> dict[str, Any]:
        """The keys that turn this table into one that no longer needs its file."""
        spent = {name: type(self).model_fields[name].default for name in self.reading_options}
        label = Path(self.file or "").name
        return {"notes": (), **spent, **self.read(scenario), "file": None, "read_from": label}

    @model_validator(mode="after")
    def _check_options_have_a_file(self) -> Self:
        for name in self.reading_options:
            if self.file is None and self.get(name) != type(self).model_fields[name].default:
                raise InputError(f"{name} says how to read a file, but file is not set.", name)
        return self
