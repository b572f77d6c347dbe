"""What the scenario of every model has."""

from collections.abc import Iterator, Mapping
from typing import Any, Self, get_args

from pydantic import model_validator

from ipm_reference.parameters import InputError, Key, Source, Table, nearest
from ipm_reference.parameters import key as declare
from ipm_reference.parameters.table import Basis
from trout_ibm.scenario.file_table import FileTable
from trout_ibm.scenario.uncertainty import Uncertainty


class Provenance(Table):
    """Where a value that the scenario sets comes from. Reports repeat it."""

    key: str = declare(..., "The key, such as mortality.subadult.hazard")
    value: float | bool | tuple[float, ...] = declare(
        ..., "The label holds only while the key has this value"
    )
    basis: Basis = declare(..., "How the value was come by")
    citation: str = declare("", "The study, data or reasoning")


class Scenario(Table):
    """A validated, frozen scenario. `replace` gives a changed copy."""

    model: str = declare("trout", "The life cycle that the scenario is for")
    name: str = declare("", "A short label; by default the file's name. It is not inherited")
    title: str = declare("", "A line that says what the scenario is. It is not inherited")
    years: int = declare(100, "Steps to simulate", "years", ge=1, le=10_000)
    replicates: int = declare(1000, "Simulated populations", ge=1, le=100_000_000)
    seed: int = declare(1, "Fixes every random number", ge=0, lt=2**63)
    max_fish: int = declare(2_000_000, "A replicate that passes this stops", "fish", ge=1)
    source: tuple[Provenance, ...] = declare((), "Where the scenario's own values come from")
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

    def source_of(self, key: Key) -> Source:
        """Where a key's value comes from. A default's citation does not vouch for another value."""
        for label in self.source:
            if (label.key, label.value) == (key.name, key.value):
                return Source(label.basis, label.citation)
        if key.value == key.field.default or key.source.basis in ("setting", "assumed", "inferred"):
            return key.source
        return Source("setting", "set by the scenario")

    def idle_keys(self) -> dict[str, str]:
        """The keys that have no effect in this scenario, each with the reason."""
        return {}

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        known = [found.name for found in self.walk()] if self.source else []
        for label in self.source:
            if label.key not in known:
                hint = nearest(label.key, known)
                raise InputError(f"[[source]] names the unknown key {label.key}.{hint}", "source")
        return self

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
