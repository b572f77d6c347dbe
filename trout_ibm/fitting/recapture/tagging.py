"""A virtual tagging study inside the IBM, written as the Hunder study's table of encounters."""

import warnings
from collections.abc import Iterator
from itertools import count, product

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ipm_reference.parameters import ORIGINS, InputError, Table, key
from trout_ibm.engine.seeds import for_numpy
from trout_ibm.fitting.recapture.histories import LAST_MONTH_BEFORE_THE_RUN
from trout_ibm.inputs.dates import YEARS
from trout_ibm.inputs.files import MAX_ROWS
from trout_ibm.runs.seeds import Trials
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.life.fish import LENGTH, TAG
from trout_ibm.trout.life.stages import CATCH
from trout_ibm.trout.population import Population
from trout_ibm.trout.simulator import TroutSimulator

_TRAP_DAYS = 61  # the trap works through September and October


class Plan(Table):
    """How the study is run. The defaults are assumed, after the decline that Hunder saw."""

    first_year: int | None = key(None, "The calendar year of year 0", ge=YEARS[0], le=YEARS[1])
    reporting_start: float = key(0.5, "Share of harvested tags reported at first", gt=0, lt=1)
    reporting_end: float = key(0.1, "The same in the last year", gt=0, lt=1)
    reporting_sd: float = key(0.0, "SD of yearly random steps around that trend", ge=0, le=5)
    replicate: int = key(0, "Which of the scenario's replicates is studied", ge=0)


def simulate(scenario: TroutScenario, plan: Plan) -> pd.DataFrame:
    """Mark every female in the ladder, or without a dam every one on the run, from year 0 on."""
    first_year, trial = _first_year(scenario, plan), Trials(scenario)[plan.replicate]
    population = TroutSimulator(scenario).population(trial, traits=TAG)
    # A stream of its own, so that the fish are those of the same replicate of `run`.
    rng, new_tags, rows = np.random.default_rng(for_numpy(trial.fish_seed, 0)), count(1), []
    trend = np.linspace(logit(plan.reporting_start), logit(plan.reporting_end), scenario.years)
    walk = np.r_[0, rng.normal(0, plan.reporting_sd, scenario.years - 1).cumsum()]
    step = 1 if scenario.adults.yearly else 2
    _advance(population, 0, scenario)
    for year, reporting in enumerate(expit(trend + walk), first_year):
        trapped = pd.concat(_trap(population, scenario, new_tags))
        if trapped["tag"].max() > MAX_ROWS:
            raise InputError(f"Over {MAX_ROWS:,} fish were marked by {year}. Lower years.")
        trapped["day"] = _run_begins(year) + rng.integers(_TRAP_DAYS, size=len(trapped))
        _advance(population, year - first_year + 1, scenario)
        tags = np.concatenate([population.pool(pool)[TAG] for pool in CATCH]).astype(int)
        tags = tags[tags > 0]
        tags = tags[rng.random(len(tags)) < reporting]
        # The IBM takes the catch up to the next run at once, so each is given a day before that.
        free = (trapped.set_index("tag")["day"] + 1).reindex(tags, fill_value=_run_begins(year))
        days = free + rng.integers(_run_begins(year + step) - free)
        rows += [trapped, days.reset_index()]
    if not _follows_the_calendar(scenario, first_year):
        warnings.warn(
            "The study's years are not those of the discharge series, in order, so a fit with that "
            "series would pair fish with the wrong discharge.",
            stacklevel=3,
        )
    found = pd.concat(rows).sort_values(["tag", "day"])
    end = _run_begins(first_year + scenario.years, month=1)
    return _table(found[found["day"] < end].reset_index(drop=True), scenario)


def _follows_the_calendar(scenario: TroutScenario, first: int) -> bool:
    """Whether each year of the study has the discharge that any series gives for its date."""
    series, is_replayed = scenario.discharge.series_years, scenario.discharge.order == "replay"
    in_step = all(year == first + index for index, year in enumerate(series[: scenario.years]))
    return not series or (is_replayed and bool(scenario.first_year or in_step))


def _first_year(scenario: TroutScenario, plan: Plan) -> int:
    series = scenario.discharge.series_years
    if plan.first_year and scenario.first_year not in (None, plan.first_year):
        raise InputError(
            f"first_year = {plan.first_year} is not the scenario's, {scenario.first_year}. "
            "Leave it out."
        )
    first = plan.first_year or scenario.first_year or (series[0] if series else 1966)
    if first + scenario.years - 1 > YEARS[1]:
        raise InputError(
            f"A study of years = {scenario.years} from first_year = {first} would end after "
            f"{YEARS[1]}, the last year that a date may have. Lower one of them."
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
    population: Population, scenario: TroutScenario, new_tags: Iterator[int]
) -> Iterator[pd.DataFrame]:
    """Measure the spawners that pass the trap, and tag the new ones. Residents never do."""
    run = [one for one in scenario.states.occurring if one.life.spawns and one.life.migrates]
    trapped = [one for one in run if one.reach == "above" or not scenario.dam]
    for origin, stage in product(ORIGINS, trapped):
        fish = population.fish(ORIGINS.index(origin), scenario.states.stages.index(stage))
        new = np.flatnonzero(fish[TAG] == 0)
        fish[TAG][new] = [next(new_tags) for _ in new]
        tags, lengths = fish[TAG].astype(int), fish[LENGTH].astype(float)
        yield pd.DataFrame({"tag": tags, "length": lengths, "origin": origin})


def _run_begins(year: int, month: int = LAST_MONTH_BEFORE_THE_RUN + 1) -> int:
    """In days since 1970."""
    return int(np.datetime64(f"{year}-{month:02}-01").astype(int))


def _table(found: pd.DataFrame, scenario: TroutScenario) -> pd.DataFrame:
    """A harvest has no length, as the IBM has none between censuses."""
    days = pd.Series(found["day"].to_numpy("datetime64[D]"))
    by_fish, in_trap = days.groupby(found["tag"]), found["length"].notna()
    marked = by_fish.transform("first")
    grams = scenario.weight.coefficient * found["length"] ** scenario.weight.exponent
    return pd.DataFrame(
        {
            "MarkNo": [f"SIM {tag}" for tag in found["tag"]],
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
            "CaptureEquipment": in_trap.map({True: "trap"}),
            "LengthAtCapture": found["length"].round().astype("Int64"),
            "WeightAtCapture": grams.round().astype("Int64"),
            "Sex": "female",
            "Origin": found.groupby("tag")["origin"].transform("first"),
            "ScaleData": "no",
        }
    )
