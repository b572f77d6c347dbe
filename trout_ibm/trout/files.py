"""The tables of a trout scenario that can name a file: the start and the discharge."""

from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from ipm_reference.parameters import Discharge, InputError, Origin, Stage, key
from trout_ibm.scenario.file_table import FileTable

UNKNOWN_AGE = -1


class Start(FileTable):
    """The population before the first step."""

    reading_options: ClassVar[tuple[str, ...]] = (*FileTable.reading_options, "length_unit")

    state: Literal["equilibrium", "stable", "file"] = key(
        "equilibrium",
        "Poisson counts around the equilibrium under [history] or around the stable wild "
        "distribution, or the fish in a file",
    )
    females: float | None = key(None, "The expected total of a stable start", "females", ge=0)
    burn_in_years: int = key(
        0, "Simulated under [history] before year 0; no part of the risk", "years", ge=0, le=1000
    )
    length_unit: Literal["mm", "cm", "inches"] | None = key(
        None, "The unit of the file's lengths, where its header gives none"
    )
    lengths_mm: tuple[float, ...] = key((), "Set on reading: each row's length", "mm")
    stages: tuple[Stage, ...] = key((), "Set on reading: each row's stage")
    origins: tuple[Origin, ...] = key((), "Set on reading: each row's origin")
    ages: tuple[int, ...] = key((), "Set on reading: each row's age, or -1 if unknown", "years")
    counts: tuple[int, ...] = key((), "Set on reading: each row's number of fish", "females")

    def read(self, scenario: Any) -> dict[str, Any]:
        raise NotImplementedError

    @model_validator(mode="after")
    def _check_state(self) -> Self:
        if self.state == "stable" and self.females is None:
            raise InputError('state = "stable" needs females, the number to start with.', "state")
        if self.state == "file" and not (self.file or self.read_from or self.counts):
            raise InputError('state = "file" needs file, the table of starting fish.', "state")
        if self.file and self.state != "file":
            raise InputError(
                f'file is set, but state = "{self.state}" would not use it. '
                'Set state = "file", or file = "none".',
                "file",
                "state",
            )
        columns = (self.lengths_mm, self.stages, self.origins, self.ages, self.counts)
        if len({len(column) for column in columns}) > 1:
            raise InputError("lengths_mm, stages, origins, ages and counts differ in length.")
        return self


class DischargeSeries(FileTable, Discharge):
    """Standardised mean discharge in summer (July-October) and autumn (October-November)."""

    def read(self, scenario: Any) -> dict[str, Any]:
        raise NotImplementedError
