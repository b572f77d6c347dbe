"""The whole trout model as one table. Its defaults are the published Hunder model."""

from collections.abc import Iterator
from typing import Literal, Self

from pydantic import model_validator

from ipm_reference.parameters.biology import (
    YEAR,
    Fecundity,
    Growth,
    Hatchery,
    Ladder,
    Lengths,
    Maturation,
    Smolting,
    Weight,
)
from ipm_reference.parameters.density import Density
from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.management import Change, Harvest, History, Mitigation, Stocking
from ipm_reference.parameters.mortality import Mortality, Recruitment
from ipm_reference.parameters.sources import PAPER
from ipm_reference.parameters.table import Table, key
from ipm_reference.parameters.variation import Catastrophe, Discharge, Variation


class Ipm(Table):
    """How the IPM divides length. The IBM has no mesh."""

    mesh: Literal["fine", "published"] = key(
        "fine", "Bins whose edges lie on the size limits, or the papers' 300 points"
    )
    bin_mm: float = key(2.0, "Widest bin of the fine mesh", "mm", ge=0.5, le=20)


class Parameters(Table):
    """Everything that the IBM and the IPM share."""

    trend_year: float = key(1991.0, "Time trends are frozen at this year", "year", PAPER, **YEAR)
    stocking: Stocking = Stocking()
    harvest: Harvest = Harvest()
    mitigation: Mitigation = Mitigation()
    change: tuple[Change, ...] = key((), "Later changes of management or recruitment")
    history: History = History()
    recruitment: Recruitment = Recruitment()
    density: Density = Density()
    variation: Variation = Variation()
    catastrophe: tuple[Catastrophe, ...] = key((), "Rare events that add a hazard")
    discharge: Discharge = Discharge()
    lengths: Lengths = Lengths()
    growth: Growth = Growth()
    mortality: Mortality = Mortality()
    smolting: Smolting = Smolting()
    maturation: Maturation = Maturation()
    ladder: Ladder = Ladder()
    fecundity: Fecundity = Fecundity()
    hatchery: Hatchery = Hatchery()
    weight: Weight = Weight()
    ipm: Ipm = Ipm()

    def periods(self) -> Iterator[tuple[int, Self]]:
        """Yield year 0 and each year of change, with the parameters that hold from then on."""
        since, current = 0, self.model_copy(update={"change": ()})
        for year in sorted({change.year for change in self.change}):
            if year > since:
                yield since, current
            since, current = year, current._changed(self.change, year)
        yield since, current

    def in_year(self, year: int) -> Self:
        """The parameters of the step from `year`, held constant. Negative years are history."""
        if year < 0:
            return self.model_copy(update={**dict(self.history), "change": ()})
        return [held for since, held in self.periods() if since <= year][-1]

    def _changed(self, changes: tuple[Change, ...], year: int) -> Self:
        pairs = [pair for one in changes if one.year == year for pair in one.values.items()]
        try:
            if len(dict(pairs)) < len(pairs):
                raise InputError("two changes set the same key.")
            # Only the model's own tables: a subclass may have rules about a whole schedule.
            shared = {name: getattr(self, name) for name in Parameters.model_fields}
            changed = Parameters.model_construct(**shared).replace(dict(pairs))
        except InputError as error:
            raise InputError(f"[[change]] for year {year}: {error}", "change") from None
        return self.model_copy(update=dict(changed))

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for table in ("harvest", "history.harvest"):
            for limit in ("min_length_mm", "max_length_mm"):
                self._check_size_limit(f"{table}.{limit}")
        early, survival = self.density.early, self.recruitment.early_survival
        if early.form == "proportional" and early.max_survival < survival:
            raise InputError(
                f"density.early.max_survival = {early.max_survival:g} is below "
                f"recruitment.early_survival = {survival:g}. It must be at least that.",
                "density.early.max_survival",
                "recruitment.early_survival",
            )
        if self.change:
            list(self.periods())
        return self

    def _check_size_limit(self, name: str) -> None:
        limit, longest = self.get(name), self.lengths.max_mm
        if limit and limit <= longest / 10:
            raise InputError(
                f"{name} = {limit:g} looks like centimetres. Lengths are in millimetres: "
                f"write {limit * 10:g} for {limit:g} cm. A limit must be above {longest / 10:g}.",
                name,
            )
        if limit and limit > longest:
            raise InputError(
                f"{name} = {limit:g} is longer than any fish. It must be at most "
                f'lengths.max_mm = {longest:g}, or "none".',
                name,
            )
