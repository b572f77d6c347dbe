"""What either way of fitting takes, made from encounters and a scenario, and what it gives."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from ipm_reference.parameters import InputError, key
from trout_ibm.fitting.recapture.design import BELOW, Design
from trout_ibm.fitting.recapture.encounters import Encounters, read_encounters
from trout_ibm.fitting.recapture.growth import corrected_growth
from trout_ibm.fitting.recapture.histories import NOT_BIENNIAL, Histories, build_histories
from trout_ibm.fitting.recapture.study import Floats, Growth, Integers, LengthClasses, Study
from trout_ibm.fitting.recapture.surface import Surface
from trout_ibm.fitting.result import Data, need_numpyro
from trout_ibm.inputs import DateOrder, LengthUnit, Reading
from trout_ibm.inputs.cells import listing
from trout_ibm.trout.keys.scenario import TroutScenario

INTERVAL = (0.025, 0.975)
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

    def _check(self) -> None:
        for name in ("reporting_knots",) if self.bayes else ("chains", "warmup", "samples"):
            if self.get(name) is not None:
                fix = "Leave it out with" if self.bayes else "It needs"
                raise InputError(f"{name} is an option of the other way of fitting. {fix} --bayes.")
        if self.bayes:
            need_numpyro("--bayes")


class Problem(NamedTuple):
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
            encounters.rows["length"] = scenario.lengths.adult_mean_mm
        shortest = 0 if options.length_unit or unsized else longest / 10
        _check_long_enough(encounters, shortest)
        step, span = 1 if scenario.adults.yearly else 2, (options.first_year, options.last_year)
        histories = build_histories(encounters, step, shortest, *span)
        study = _study(encounters.source, histories, scenario, sized=not unsized)
        flows, lacking = _flows(scenario, study.years)
        design = Design(study, scenario, flows, options.skipping)
        knots = _knots(study, options.reporting_knots)
        surface = Surface(study, design, knots)
        if growth := None if unsized else corrected_growth(histories, Growth(scenario), surface):
            study = Study.of(histories, growth, study.classes)
        notes = (*encounters.notes, *filter(None, [unsized]), *scenario.discharge.notes)
        return cls(scenario, options, histories, study, design, knots, growth, notes, lacking)


class Estimate(NamedTuple):
    key: str
    estimate: float
    lower: float
    upper: float
    se: float
    identified: bool


class Sample(NamedTuple):
    """Joint draws on the link scales, each array with a row per draw."""

    coefficients: Floats
    reporting: Floats  # [draw, year]
    year_effects: Floats  # [draw, YEAR_SDS, year]

    def spaced(self, most: int) -> Integers:
        """The rows of evenly spaced draws."""
        size = len(self.coefficients)
        return np.linspace(0, size - 1, min(most, size)).round().astype(int)


class Fitted(NamedTuple):
    """Estimates, their uncertainty, and how the search or the chains fared."""

    estimates: list[Estimate]  # of the scenario's keys, and then of the effects of origin
    sample: Sample
    converged: bool
    facts: dict[str, float]
    # Of maximum likelihood:
    peak: Sample | None = None  # one row
    troubles: Mapping[str, Any] = {}
    # Of NUTS:
    year_sds: Mapping[str, Floats] = {}  # the draws of those that are keys of the scenario
    chains: Any = None  # their `Convergence`, which needs NumPyro


def _why_unsized(encounters: Encounters, scenario: TroutScenario) -> str:
    """Why no effect of length is fitted, if none is."""
    if encounters.rows["length"].nunique() < 2:
        return "The table has no lengths that differ, so no effect of length is fitted."
    slopes = ("mortality.harvest.slope", "mortality.harvest.curvature", f"{BELOW}.slope")
    if scenario.dam or any(map(scenario.get, slopes)):
        return ""
    return (
        f"Adult rates do not depend on length in {scenario.name}, so lengths are not used. "
        "To fit their effects, add --set mortality.harvest.slope=0.1: any value but 0."
    )


def _check_long_enough(encounters: Encounters, shortest_mm: float) -> None:
    lengths = encounters.rows.set_index("row")["length"].dropna()
    if 2 * len(short := lengths[lengths <= shortest_mm]) > len(lengths):
        raise InputError(
            f"{encounters.source}: {len(short):,} of the {len(lengths):,} lengths are at most "
            f"{shortest_mm:g} mm, such as {short.iloc[0]:g} in row {short.index[0]}, which is "
            "too small for spawners. They look like centimetres (cm) or inches: head the column "
            "length_cm or length_inches. If they are mm, confirm it with --length-unit mm."
        )


def _study(source: str, histories: Histories, scenario: TroutScenario, sized: bool) -> Study:
    dropped = histories.remarks.query("action == 'dropped'")["reason"].value_counts()
    if (yearly := dropped.get(NOT_BIENNIAL, 0)) > max(histories.recaptured, _FEW):
        raise InputError(
            f"{source}: {yearly:,} fish, most of those that were recaptured, came back after an "
            f"odd number of years, but in {scenario.name} adults spawn every second year. "
            "Add --scenario river, or at a dam --set adults.cycle=yearly."
        )
    reasons = "; ".join(f"{n:,} for: {reason}" for reason, n in dropped.items())
    why = f" Dropped: {reasons}." if reasons else ""
    if not histories.fish:
        raise InputError(f"{source}: no fish can be used.{why}")
    if not histories.recaptured:
        raise InputError(
            f"{source}: none of the {histories.fish:,} fish that can be used was recaptured in the "
            f"trap, so survival and ladder use cannot be estimated.{why}"
        )
    centre = scenario.lengths.adult_mean_mm
    one_class = None if sized else LengthClasses(np.array([centre]), 1.0)
    study = Study.of(histories, Growth(scenario), one_class)
    lengths = study.classes.centres[study.spells.length]
    low, high = np.quantile(lengths, (0.01, 0.99))
    if not low <= centre <= high:  # the priors and limits are on the rates at this length
        raise InputError(
            f"{source}: nearly all the fish are {low:.0f} to {high:.0f} mm long, but the rates are "
            f"stated at lengths.adult_mean_mm = {centre:g}. Check the unit of length, or set "
            f"that key to {lengths.mean():.0f} and lengths.adult_sd_mm to {lengths.std():.0f}."
        )
    return study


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
