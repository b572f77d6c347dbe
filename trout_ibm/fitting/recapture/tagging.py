"""A virtual tagging study inside the IBM, written as the Hunder study's table of encounters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ipm_reference.parameters import ORIGINS, STAGES, InputError, Table, key
from trout_ibm.fitting.recapture.histories import LAST_MONTH_BEFORE_THE_RUN
from trout_ibm.fitting.recapture.lengths import Floats, Integers
from trout_ibm.runs.seeds import Trials
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.life.fish import CATCH, LENGTH, TAG
from trout_ibm.trout.population import Population
from trout_ibm.trout.simulator import TroutSimulator

_MOST_TAGS = 1_000_000  # no table may have more rows
_YEARS = (1700, 2500)  # that a date may have
_TRAP_DAYS = 61  # the trap works through September and October


class Plan(Table):
    """How the study is run. The defaults are assumed, after the decline that Hunder saw."""

    first_year: int | None = key(None, "The calendar year of year 0", ge=_YEARS[0], le=_YEARS[1])
    reporting_start: float = key(0.5, "Share of harvested tags reported at first", gt=0, lt=1)
    reporting_end: float = key(0.1, "The same in the last year", gt=0, lt=1)
    reporting_sd: float = key(0.0, "SD of yearly random steps around that trend", ge=0, le=5)
    replicate: int = key(0, "Which of the scenario's replicates is studied", ge=0)


@dataclass(frozen=True)
class _Rows:
    tags: Integers
    days: np.ndarray
    lengths: Floats  # NaN for a harvest, as the IBM has no length between censuses


def simulate(
    scenario: TroutScenario, plan: Plan, simulator: TroutSimulator | None = None
) -> pd.DataFrame:
    """Mark every female in the ladder, or without a dam every spawner, from year 0 on."""
    first_year = _first_year(scenario, plan)
    trial = Trials(scenario)[plan.replicate]
    population = (simulator or TroutSimulator(scenario)).population(trial, traits=TAG)
    # A stream of its own, so that the fish are those of the same replicate of `run`.
    seed = trial.fish_seed
    rng = np.random.default_rng(
        np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, 0))
    )
    trend = np.linspace(logit(plan.reporting_start), logit(plan.reporting_end), scenario.years)
    steps = rng.normal(0, plan.reporting_sd, scenario.years - 1)
    reporting = expit(trend + np.r_[0, steps.cumsum()])
    origins: list[int] = []
    rows: list[_Rows] = []
    reach, step = "above" if scenario.dam else "below", 1 if scenario.adults.yearly else 2
    in_trap = [STAGES.index(f"{run}_spawners_{reach}") for run in ("first", "repeat")]
    _advance(population, 0, scenario)
    for year in range(scenario.years):
        rows.append(trapped := _trap(population, in_trap, origins, first_year + year, rng))
        _advance(population, year + 1, scenario)
        rows.append(_reports(population, trapped, first_year + year, step, reporting[year], rng))
    return _table(rows, origins, _run_begins(first_year + scenario.years, month=1), scenario)


def follows_the_calendar(scenario: TroutScenario, plan: Plan) -> bool:
    """Whether each year of the study has the discharge that any series gives for its date."""
    series, first = scenario.discharge.series_years, _first_year(scenario, plan)
    in_step = all(year == first + index for index, year in enumerate(series[: scenario.years]))
    return not series or (
        bool(scenario.first_year or in_step) and scenario.discharge.order == "replay"
    )


def _first_year(scenario: TroutScenario, plan: Plan) -> int:
    series = scenario.discharge.series_years
    if plan.first_year and scenario.first_year not in (None, plan.first_year):
        raise InputError(
            f"first_year = {plan.first_year} is not the scenario's, {scenario.first_year}. "
            "Leave it out."
        )
    first = plan.first_year or scenario.first_year or (series[0] if series else 1966)
    if first + scenario.years - 1 > _YEARS[1]:
        raise InputError(
            f"A study of years = {scenario.years} from first_year = {first} would end after "
            f"{_YEARS[1]}, the last year that a date may have. Lower one of them."
        )
    return first


def _advance(population: Population, year: int, scenario: TroutScenario) -> None:
    while population.year < year and not population.capped:
        population.advance(population.year + 1)
    if population.capped:  # a record of many fish cannot carry one tag
        raise InputError(
            f"The population passed max_fish = {scenario.max_fish:,} in year "
            f"{scenario.year_zero + population.year}, before the study's end. Raise max_fish, "
            "or lower years."
        )


def _trap(
    population: Population,
    stages: list[int],
    origins: list[int],
    year: int,
    rng: np.random.Generator,
) -> _Rows:
    """Measure the fish in the ladder, and tag the new ones. `origins` gains an item for each."""
    found = []
    for origin in range(len(ORIGINS)):
        for stage in stages:
            fish = population.fish(origin, stage)
            new = np.flatnonzero(fish[TAG] == 0)
            fish[TAG][new] = len(origins) + 1 + np.arange(len(new))
            origins += [origin] * len(new)
            found.append([fish[TAG], fish[LENGTH]])
    if len(origins) > _MOST_TAGS:
        raise InputError(f"Over {_MOST_TAGS:,} fish were marked by {year}. Lower years.")
    tags, lengths = np.concatenate(found, axis=1).astype(float)
    days = _run_begins(year) + rng.integers(_TRAP_DAYS, size=len(tags))
    return _Rows(tags.astype(np.intp), days, lengths)


def _reports(
    population: Population,
    trapped: _Rows,
    year: int,
    step: int,
    reporting: float,
    rng: np.random.Generator,
) -> _Rows:
    """The IBM takes the catch up to the next run at once, so each is given a day before that."""
    tags = np.concatenate([population.pool(pool)[TAG] for pool in CATCH]).astype(np.intp)
    tags = tags[tags > 0]
    tags = tags[rng.random(len(tags)) < reporting]
    released = dict(zip(trapped.tags.tolist(), trapped.days + 1, strict=True))
    free = np.array([released.get(tag, _run_begins(year)) for tag in tags], dtype="datetime64[D]")
    days = free + rng.integers((_run_begins(year + step) - free).astype(int))
    return _Rows(tags, days, np.full(len(tags), np.nan))


def _run_begins(year: int, month: int = LAST_MONTH_BEFORE_THE_RUN + 1) -> np.datetime64:
    return np.datetime64(f"{year}-{month:02}-01")


def _table(
    rows: list[_Rows], origins: list[int], end: np.datetime64, scenario: TroutScenario
) -> pd.DataFrame:
    columns = {name: np.concatenate([vars(r)[name] for r in rows]) for name in vars(rows[0])}
    found = pd.DataFrame(columns)[columns["days"] < end]
    found = found.sort_values(["tags", "days"], ignore_index=True)
    tags, days, by_fish = found["tags"], found["days"], found.groupby("tags")["days"]
    marked, in_trap = by_fish.transform("first"), found["lengths"].notna()
    grams = scenario.weight.coefficient * found["lengths"] ** scenario.weight.exponent
    return pd.DataFrame(
        {
            "MarkNo": [f"SIM {tag}" for tag in tags],
            "CaptureNo": by_fish.cumcount() + 1,
            "CaptureNoMax": by_fish.transform("size"),
            "MarkDate": marked.dt.strftime("%Y-%m-%d"),
            "MarkYear": marked.dt.year,
            "CaptureDate": days.dt.strftime("%Y-%m-%d"),
            "CaptureDay": days.dt.day,
            "CaptureMonth": days.dt.month,
            "CaptureYear": days.dt.year,
            "CaptureArea": np.where(in_trap, "river trap", "lake"),
            "CaptureType": np.where(in_trap, "trap alive", "harvest"),
            "CaptureEquipment": np.where(in_trap, "trap", None),  # type: ignore[call-overload]
            "LengthAtCapture": found["lengths"].round().astype("Int64"),
            "WeightAtCapture": grams.round().astype("Int64"),
            "Sex": "female",
            "Origin": np.array(ORIGINS)[np.array(origins, dtype=int)[tags - 1]],
            "ScaleData": "no",
        }
    )
