"""The table that says which fish a run starts from."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from ipm_reference.parameters import ORIGINS, InputError, Origin, key
from ipm_reference.parameters.keys import one_of
from trout_ibm.inputs import LengthUnit
from trout_ibm.scenario.file_table import FileTable
from trout_ibm.trout.keys import fitted_start
from trout_ibm.trout.keys.survey import COLUMNS, MAX_AGE, MAX_COUNT, UNKNOWN_AGE, Place, Survey

_RANGES: dict[str, tuple[Callable[[float], bool], str]] = {
    "lengths_mm": (lambda length: length > 0, "above 0"),
    "ages": (lambda age: 1 <= age <= MAX_AGE or age == UNKNOWN_AGE, f"1 to {MAX_AGE}, or -1"),
    "counts": (lambda count: 0 <= count <= MAX_COUNT, f"0 to {MAX_COUNT:,}"),
}


class Start(FileTable):
    """The population before the first step."""

    reading_options = ("length_unit", "unsexed", "caught_in", "scale_to")

    state: Literal["equilibrium", "stable", "file", "fitted"] = key(
        "equilibrium",
        "The start; Poisson counts around the equilibrium under [history] or the stable wild "
        "distribution, the fish in a file, or where each draw of a fit left the river",
    )
    females: float | None = key(
        None,
        "Females at the start; expected",
        "females",
        ge=0,
        when=one_of("start.state", "stable"),
    )
    burn_in_years: int = key(
        0, "Years of burn-in; under [history], and no part of the risk", "years", ge=0, le=1000
    )
    read_from: str = key(
        "", "Set on reading: the file", when=one_of("start.state", "file", "fitted")
    )
    length_unit: LengthUnit | None = key(
        None, "The unit of the file's lengths, where its header gives none"
    )
    unsexed: Literal["female", "half"] | None = key(
        None, "How many of the file's fish of unknown sex are female"
    )
    caught_in: Place | None = key(
        None, "Where the file's fish were caught, to assign stages to those that have none"
    )
    scale_to: int | None = key(
        None, "Scale the file's sample to this total", "females", ge=1, le=MAX_COUNT
    )
    lengths_mm: tuple[float, ...] = key((), "Set on reading: each row's length", "mm")
    stages: tuple[str, ...] = key((), "Set on reading: each row's stage")
    origins: tuple[Origin, ...] = key((), "Set on reading: each row's origin")
    ages: tuple[int, ...] = key((), "Set on reading: each row's age, or -1 if unknown", "years")
    counts: tuple[int, ...] = key((), "Set on reading: each row's number of fish", "females")
    males: tuple[tuple[float, float, float, float, float], ...] = key(
        (), "Set on reading: the same five for males, with stage and origin counted from 0"
    )
    year: int | None = key(None, "Set by a fit: the census of its fish", "year")
    fitted: tuple[str, ...] = key((), "Set on reading: a fit's state.parquet, in base64")

    @property
    def has_history(self) -> bool:
        """Whether the management of [history] shapes it."""
        return self.state == "equilibrium" or self.burn_in_years > 0

    def read(self, scenario: Any) -> dict[str, Any]:
        if self.state == "fitted":
            return {"fitted": fitted_start.read_file(Path(str(self.file)))}
        return Survey(scenario).contents()

    def _check(self) -> None:
        state, has_fish = self.state, self.file or self.read_from or self.counts
        if state == "stable" and self.females is None:
            raise InputError('state = "stable" needs females, the number to start with.')
        if state == "file" and not has_fish:
            raise InputError('state = "file" needs file, the table of starting fish.')
        if state == "fitted" and not (self.file or self.fitted):
            raise InputError('state = "fitted" needs file, the state.parquet of a fit.')
        if state == "fitted" and self.burn_in_years:
            why = "burn_in_years must be 0 for a fitted start, whose past is the fit's own."
            raise InputError(why, "burn_in_years", "state")
        if state == "fitted" and not self.file:
            fitted_start.states_in(self.fitted)
        if self.file and state not in ("file", "fitted"):
            fix = 'Set state = "file", or file = "none".'
            raise InputError(f'file is set, but state = "{state}" would not use it. {fix}')
        if len({len(self.get(name)) for name in COLUMNS}) > 1:
            raise InputError("lengths_mm, stages, origins, ages and counts differ in length.")
        for name, (is_allowed, wording) in _RANGES.items():  # the contents can be typed in too
            for number, value in enumerate(self.get(name), 1):
                if not is_allowed(value):
                    raise InputError(f"{name}[{number}] is {value:g}. It must be {wording}.")
        for number, (length, stage, origin, age, count) in enumerate(self.males, 1):
            ranges = zip(_RANGES.values(), (length, age, count), strict=True)
            known = stage >= 0 and stage.is_integer() and origin in range(len(ORIGINS))
            if not (known and all(is_allowed(value) for (is_allowed, _), value in ranges)):
                raise InputError(f"males[{number}] is no length, stage, origin, age and count.")
