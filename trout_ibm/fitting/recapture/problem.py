"""From a table of encounters and a scenario to a study that is ready to be fitted."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from ipm_reference.parameters import InputError, key
from trout_ibm.fitting.recapture.design import BELOW, Design
from trout_ibm.fitting.recapture.encounters import Encounters, read_encounters
from trout_ibm.fitting.recapture.growth import corrected_growth
from trout_ibm.fitting.recapture.histories import NOT_BIENNIAL, Histories, build_histories
from trout_ibm.fitting.recapture.lengths import Floats, Growth, LengthClasses
from trout_ibm.fitting.recapture.study import RECAPTURED, Study
from trout_ibm.fitting.result import Data, need_numpyro
from trout_ibm.inputs import DateOrder, LengthUnit, Reading
from trout_ibm.inputs.cells import listing
from trout_ibm.trout.keys.scenario import TroutScenario

_YEARS_BETWEEN_KNOTS = 10  # so that the reporting rate can change its course about once a decade
_FEW = 5  # fish, which say nothing of the life cycle


class Options(Reading):
    """How to read the table and how to fit. None leaves the choice to the data or the method."""

    date_order: DateOrder | None = key(None, "How to read 01/02/2005")
    length_unit: LengthUnit | None = key(None, "The unit of the lengths")
    first_year: int | None = key(None, "The first year to use", ge=1700, le=2500)
    last_year: int | None = key(None, "The last year to use", ge=1700, le=2500)
    skipping: bool = key(False, "The trap takes every spawner, so an absent fish is resting")
    bayes: bool = key(False, "Fit the full model by NUTS")
    seed: int = key(1, "Fixes every random number", ge=0, le=2**63 - 1)
    draws: int | None = key(None, "Rows of the table of draws", ge=2, le=50_000)
    reporting_knots: int | None = key(None, "Points of the reporting rate's broken line", ge=1)
    chains: int | None = key(None, "Chains", ge=2, le=64)
    warmup: int | None = key(None, "Steps of each chain that tune it", ge=10, le=100_000)
    samples: int | None = key(None, "Steps of each chain that are kept", ge=10, le=100_000)

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        for name in ("reporting_knots",) if self.bayes else ("chains", "warmup", "samples"):
            if self.get(name) is not None:
                fix = "Leave it out with" if self.bayes else "It needs"
                raise InputError(f"{name} is an option of the other way of fitting. {fix} --bayes.")
        if self.bayes:
            need_numpyro("--bayes")
        return self


@dataclass(frozen=True)
class Problem:
    """A study that is ready to be fitted. Making one refuses all that can be refused."""

    scenario: TroutScenario
    options: Options
    histories: Histories
    study: Study
    design: Design
    knots: int
    corrected_growth: Growth | None
    reading_notes: tuple[str, ...]
    years_without_discharge: list[int]

    @classmethod
    def read(cls, data: Data, scenario: TroutScenario, options: Options) -> Self:
        if options.skipping and (scenario.dam or not scenario.adults.yearly):
            raise InputError(
                '--skipping needs a scenario with adults.cycle = "yearly" and dam = false, such as '
                "river. At a dam, a fish that rests cannot be told from one that spawns below it."
            )
        names = (*Reading.model_fields, "date_order", "length_unit", "first_year")
        reading, longest = {name: options.get(name) for name in names}, scenario.lengths.max_mm
        is_hunder = not scenario.population
        encounters = read_encounters(data, longest_mm=longest, brown_trout=is_hunder, **reading)
        if unsized := _why_unsized(encounters, scenario):
            centre = scenario.lengths.adult_mean_mm
            rows = [one._replace(length_mm=centre) for one in encounters.rows]
            encounters = replace(encounters, rows=rows, notes=(*encounters.notes, unsized))
        shortest = 0 if options.length_unit or unsized else longest / 10
        _check_long_enough(encounters, shortest)
        histories = build_histories(
            encounters,
            step=1 if scenario.adults.yearly else 2,
            shortest_mm=shortest,
            first_year=options.first_year,
            last_year=options.last_year,
        )
        study = _study(histories, scenario, sized=not unsized)
        _check_centre(study, histories.source, scenario.lengths.adult_mean_mm)
        flows, lacking = _flows(scenario, study.years)
        design = Design(study, scenario, flows, options.skipping)
        knots, growth = _knots(study, options.reporting_knots), None
        if not unsized:
            growth = corrected_growth(histories, Growth(scenario), study.classes, design, knots)
        if growth:
            study = Study.of(histories, growth, study.classes)
        notes = (*encounters.notes, *scenario.discharge.notes)
        return cls(scenario, options, histories, study, design, knots, growth, notes, lacking)


def _why_unsized(encounters: Encounters, scenario: TroutScenario) -> str:
    """Why no effect of length is fitted, if none is."""
    if len({one.length_mm for one in encounters.rows} - {None}) < 2:
        return "The table has no lengths that differ, so no effect of length is fitted."
    slopes = ("mortality.harvest.slope", "mortality.harvest.curvature", f"{BELOW}.slope")
    if scenario.dam or any(map(scenario.get, slopes)):
        return ""
    return (
        f"Adult rates do not depend on length in {scenario.name}, so lengths are not used. "
        "To fit their effects, add --set mortality.harvest.slope=0.1: any value but 0."
    )


def _check_long_enough(encounters: Encounters, shortest_mm: float) -> None:
    lengths = [one for one in encounters.rows if one.length_mm]
    short = [one for one in lengths if (one.length_mm or 0) <= shortest_mm]
    if 2 * len(short) > len(lengths):
        raise InputError(
            f"{encounters.source}: {len(short):,} of the {len(lengths):,} lengths are at most "
            f"{shortest_mm:g} mm, such as {short[0].length_mm:g} in row {short[0].row}, which is "
            "too small for spawners. They look like centimetres (cm) or inches: head the column "
            "length_cm or length_inches. If they are mm, confirm it with --length-unit mm."
        )


def _study(histories: Histories, scenario: TroutScenario, sized: bool) -> Study:
    reasons = pd.Series([one.reason for one in histories.remarks if one.action == "dropped"])
    dropped = [f"{n:,} for: {reason}" for reason, n in reasons.value_counts().items()]
    why = f" Dropped: {'; '.join(dropped)}." if dropped else ""
    yearly = (reasons == NOT_BIENNIAL).sum()
    if yearly > max(histories.recaptured, _FEW):
        raise InputError(
            f"{histories.source}: {yearly:,} fish, most of those that were recaptured, came back "
            f"after an odd number of years, but in {scenario.name} adults spawn every second year. "
            "Add --scenario river, or at a dam --set adults.cycle=yearly."
        )
    if not histories.fish:
        raise InputError(f"{histories.source}: no fish can be used.{why}")
    one_class = LengthClasses(np.array([scenario.lengths.adult_mean_mm]), 1.0)
    study = Study.of(histories, Growth(scenario), None if sized else one_class)
    if RECAPTURED not in study.spells.outcome:
        raise InputError(
            f"{histories.source}: none of the {len(histories.fish):,} fish that can be used was "
            f"recaptured in the trap, so survival and ladder use cannot be estimated.{why}"
        )
    return study


def _check_centre(study: Study, source: str, centre_mm: float) -> None:
    """The priors and limits are on the rates at this length, so the data must reach it."""
    lengths = study.classes.centres[study.spells.length]
    low, high = np.quantile(lengths, (0.01, 0.99))
    if not low <= centre_mm <= high:
        raise InputError(
            f"{source}: nearly all the fish are {low:.0f} to {high:.0f} mm long, but the rates are "
            f"stated at lengths.adult_mean_mm = {centre_mm:g}. Check the unit of length, or set "
            f"that key to {lengths.mean():.0f} and lengths.adult_sd_mm to {lengths.std():.0f}."
        )


def _flows(scenario: TroutScenario, years: range) -> tuple[Floats | None, list[int]]:
    """The scenario's series in the study's years, with those that it lacks as average."""
    series = scenario.discharge
    if not series.series_years:
        return None, []
    seasons = zip(series.series_summer, series.series_autumn, strict=True)
    known = dict(zip(series.series_years, seasons, strict=True))
    lacking = [year for year in years if year not in known]
    if 2 * len(lacking) > len(years):
        raise InputError(
            f"The discharge series {series.read_from or 'of the scenario'} lacks {len(lacking)} "
            f"of the study's {len(years)} years: {listing(lacking)}. It needs at least half. "
            "Fit without it, or narrow the study with first_year and last_year."
        )
    return np.transpose([known.get(year, (0.0, 0.0)) for year in years]), lacking


def _knots(study: Study, asked: int | None) -> int:
    if not study.reports:
        return 0
    knots = asked or 1 + max(1, round((study.intervals - 1) / _YEARS_BETWEEN_KNOTS))
    if knots > study.intervals:
        raise InputError(
            f"reporting_knots = {knots} is more than the {study.intervals} years whose fish are "
            "followed. It must be at most that."
        )
    return knots
