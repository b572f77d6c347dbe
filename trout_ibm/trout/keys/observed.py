"""What the columns of a counts file are, for `calibrate`."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, Literal

from ipm_reference.parameters import InputError, Table, key
from ipm_reference.parameters.biology import YEAR
from ipm_reference.parameters.measures import Counted

# What can be observed besides the measures.
STOCKED_SHARE, WILD_SHARE, CATCH, OLDER = "stocked_share", "wild_share", "catch", "older"
BY_AGE = ("juveniles", "smolts", "spawners", "returns")


def is_share(label: str) -> bool:
    """Of a series, by what a fit's tables call it."""
    return label.partition(" ")[0].endswith("_share")


class Observed(Table):
    """One series of counts, and how it was observed."""

    measure: str = key(
        ...,
        "What was counted: a measure, older (than 0+), catch (taken from the run), wild_share "
        "(of the spawners) or stocked_share (of the fish in the ladder)",
    )
    holds: Literal["numbers", "ages", "lengths"] = key(
        "numbers", "What the columns hold: the fish's number, a sample by age, or their mean length"
    )
    columns: tuple[str, ...] = key(
        (), "Headings of the columns to add up; for a share, the wild and the stocked fish"
    )
    female_share: tuple[float, ...] = key(
        (), "The share of each column that is female; by default as observed_sex says"
    )
    error: Literal["count", "lognormal"] = key(
        "count", "Whole numbers with chance in them, or estimates that have only their cv"
    )
    cv: float = key(0.1, "CV; of the error beyond chance", ge=0.001, le=3)
    index: bool = key(False, "The numbers are the measure times an unknown factor")
    factor: float = key(1.0, "Factor; the number seen for each that is there", gt=0)
    first_year: int | None = YEAR(None, "Earlier years are not used")
    last_year: int | None = YEAR(None, "Later years are not used")
    year_column: str = key("year", "The heading of the years")

    @property
    def is_sample(self) -> bool:
        return self.holds == "ages" or self.measure in (STOCKED_SHARE, WILD_SHARE)

    @property
    def is_of_both_sexes(self) -> bool:
        """Whether the measure itself is, and not only what was counted."""
        kinds = ("ladder_count", "eggs", "smolts_released", "closed", "_share")
        return self.holds != "numbers" or any(kind in self.measure for kind in kinds)

    @property
    def needs(self) -> str:
        """A measure that the scenario must have."""
        if self.measure in (STOCKED_SHARE, WILD_SHARE, CATCH, OLDER):
            return "total"
        return self.of_age(1) if self.holds == "ages" else self.measure

    def of_age(self, age: int) -> str:
        return Counted(self.measure, age=age).name

    @classmethod
    def _as_fields(cls, given: Mapping[str, Any]) -> Mapping[str, Any]:
        """One column or share needs no list."""
        if "columns" not in given:
            given = {"columns" if name == "column" else name: x for name, x in given.items()}
        single = (x for x in ("columns", "female_share") if isinstance(given.get(x), str | Real))
        return {**given, **{name: (given[name],) for name in single}}

    def _check(self) -> None:
        if self.first_year and self.last_year and self.first_year > self.last_year:
            raise InputError("first_year is after last_year.", "first_year", "last_year")
        if len(set(self.columns)) < len(self.columns):
            raise InputError("columns names one column twice.", "columns")
        if self.measure == STOCKED_SHARE and len(self.columns) not in (0, 2):
            raise InputError("stocked_share needs two columns: wild, then stocked.", "columns")
        if self.measure == WILD_SHARE and len(self.columns) > 2:
            raise InputError("wild_share needs a column of shares, or wild and stocked.", "columns")
        if self.holds == "ages" and self.measure not in BY_AGE:
            raise InputError(f"Ages are those of {', '.join(BY_AGE)}.", "measure", "holds")
        if self.holds == "lengths" and (self.needs != self.measure or self.columns[1:]):
            raise InputError("Mean lengths need a measure of the model, and one column.", "holds")
        is_scaled = self.index or self.factor != 1 or self.error != "count"
        if (self.is_sample or self.holds == "lengths") and (is_scaled or self.female_share):
            raise InputError("A sample takes no female_share, index, factor or error.")
        if self.measure == CATCH and is_scaled:
            raise InputError("The catch is taken as known, so it has no index, factor or error.")
        if self.female_share and ("ladder_count" in self.measure or "eggs" in self.measure):
            raise InputError(
                f"{self.measure} is of both sexes already, so it takes no female_share."
            )
        if len(self.female_share) not in (0, 1, len(self.columns)):
            raise InputError("female_share needs one value, or one for each column.")
        if not all(0 < share <= 1 for share in self.female_share):
            raise InputError("female_share must be above 0 and at most 1.")
