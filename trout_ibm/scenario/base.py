"""What the scenario of every model has."""

from collections.abc import Iterator, Mapping
from typing import Any, Self, get_args

from pydantic import model_validator

from ipm_reference.parameters import InputError, Table, key, nearest
from trout_ibm.scenario.file_table import FileTable
from trout_ibm.scenario.uncertainty import Uncertainty


class Scenario(Table):
    """A validated, frozen scenario. `replace` gives a changed copy."""

    model: str = key("trout", "The life cycle that the scenario is for")
    name: str = key("", "A short label; by default the file's name. It is not inherited")
    title: str = key("", "A line that says what the scenario is. It is not inherited")
    years: int = key(100, "Steps to simulate", "years", ge=1, le=10_000)
    replicates: int = key(1000, "Simulated populations", ge=1, le=100_000_000)
    seed: int = key(1, "Fixes every random number", ge=0, le=2**63 - 1)
    max_fish: int = key(2_000_000, "A replicate that passes this stops", "fish", ge=1)
    uncertainty: Uncertainty = Uncertainty()

    def replace(self, values: Mapping[str, Any]) -> Self:
        return super().replace(values).with_files_read()

    def with_files_read(self) -> Self:
        """Put the contents of the files that the scenario names into it."""
        contents = {name: table.contents(self) for name, table in self.file_tables() if table.file}
        return super().replace(contents) if contents else self

    def file_tables(self) -> Iterator[tuple[str, FileTable]]:
        """Yield the tables that can name a file, by dotted name."""
        yield "uncertainty.draws", self.uncertainty.draws
        yield from ((name, table) for name, table in self if isinstance(table, FileTable))

    def numeric_keys(self) -> list[str]:
        """The keys that take any number within their bounds, and so can be drawn."""
        return [
            found.name
            for found in self.walk()
            if found.field.annotation is float
            or get_args(found.field.annotation) == (float, type(None))
        ]

    @model_validator(mode="after")
    def _check_uncertainty(self) -> Self:
        drawn, per_draw = self.uncertainty.drawn_keys, self.uncertainty.nested.per_draw
        known = self.numeric_keys() if drawn else []
        for name in drawn:
            if name not in known:
                raise InputError(
                    f"[uncertainty] {name} cannot be drawn: it is not a key that takes a "
                    f"decimal number.{nearest(name, known)}",
                    "uncertainty",
                )
            if drawn.count(name) > 1:
                raise InputError(f"[uncertainty] {name} is drawn twice.", "uncertainty")
        if self.replicates % per_draw:
            raise InputError(
                f"replicates = {self.replicates} must be a multiple of {per_draw}, which is "
                "uncertainty.nested.sequences times uncertainty.nested.repeats.",
                "replicates",
                "uncertainty.nested",
            )
        return self
