"""The fit's projection in JAX against the IPM, whose bins are far finer."""

import re

import jax
import numpy as np
import pandas as pd
import pytest

import ipm_reference as ipm
import trout_ibm
from ipm_reference.parameters.measures import measures_of
from tests.studies.textbook import TEXTBOOK
from trout_ibm.fitting.counts.model.bins import needs_lengths
from trout_ibm.fitting.counts.model.state_space import StateSpace
from trout_ibm.fitting.counts.problem import Options, Problem
from trout_ibm.fitting.counts.report.hindcast import Hindcast
from trout_ibm.trout.keys.functions import own_rate
from trout_ibm.trout.start import expected_start

YEARS = 20
STABLE = {"state": "stable", "females": 100_000}
OFFSETS = np.arange(-58.0, 60, 4).tolist()
SURVEY = (
    (120, "juveniles_above", "wild", 2000),
    (400, "subadults", "stocked", 30),
    (620, "first_spawners_below", "wild", 10),
    (700, "resting", "wild", 7),
)


def between(ranges):
    return [{"key": key, "low": low, "high": high} for key, (low, high) in ranges.items()]


BY_AGE = {
    "start": STABLE | {"burn_in_years": 2},
    "smolting.by_age": [0.3, 0.9],
    "maturation.by_sea_age": [0.6, 1],
    "mortality.subadult": {"first_year_survival": 0.2, "year_sd": 0.2},
    "mortality.spawner.yearly_survival": 0.3,
    "fecundity": {"eggs": 3000, "exponent": 0},
    "variation": {"early_mortality_sd": 0.2, "autocorrelation": 0.4},
}
NPGO = {"key": "mortality.subadult.first_year_survival", "values": [1, 4, 2, 0, 5, 3], "slope": 0.2}
STREAMS = {
    "stream": [
        {"name": "Alder", "harvest.quota": 40, "stocking.fry": 20_000},
        {"name": "Birch", "density.early.capacity": 4000, "recruitment.early_survival.times": 0.5},
    ],
    "straying.share": 0.1,
    "variation.stream_correlation": 0.5,
    "harvest": {"river_share": 0.4, "quota": 60, "protect_until_spawnings": 1},
    "stocking": {"eggs": 50_000, "parr": 1000},
    "lasting_change": [{"key": "density.early.capacity", "sd": 0.2}],
}
OF_STREAMS = {
    "stream.birch.density.early.capacity": (2000, 8000),
    "stream.birch.attraction": (0.5, 2),
    "straying.share": (0.05, 0.3),
    "recruitment.early_survival": (0.05, 0.12),
}
CROWDED = {"half_juveniles": 30_000, "lake_mm_per_tonne": 20}

OWN_RATES = {
    "subadult_hazard": lambda hazard, fish, year, extra=0.3: (
        hazard + extra * (fish.length_mm < 400)
    ),
    "lake_growth": lambda mm, fish, year: mm * (1 - 0.1 * (year.number >= 2000)),
    "spawner_hazard": lambda hazard, fish, year: hazard + year.census.adults / 5000,
    "eggs": lambda eggs, fish, year, worse=0.8: eggs * np.where(fish.origin == "wild", 1, worse),
}
OF_THE_CENSUS = {
    "eggs": lambda eggs, fish, year, room=300: (
        eggs * year.census.spawners / (year.census.spawners + 5) / (1 + year.census.adults / room)
    ),
    "subadult_hazard": lambda hazard, fish, year: hazard + year.census.river_catch / 2000,
}

# Each is a built-in, what is set in it, and the ranges of its fitted keys.
CASES = {
    "without bins: own rates that read the census, with a parameter that changes": (
        "river",
        TEXTBOOK
        | {"density.early.form": "none", "harvest.river_share": 0.2}
        | {"variation.year_effects": True, "variation.early_mortality_sd": 0.2}
        | {"own_rate": [own_rate(*item) for item in OF_THE_CENSUS.items()]}
        | {"change": [{"year": 1997, "own": {"room": {"times": 2}}}]},
        {"own.room": (200, 400)},
    ),
    "own rates, with priors on their parameters": (
        "hunder",
        {"start": STABLE, "own_rate": [own_rate(*item) for item in OWN_RATES.items()]},
        {"own.extra": (0.1, 0.6), "own.worse": (0.5, 0.9)},
    ),
    "year effects, a ramp, a series and Beverton-Holt": (
        "hunder",
        {
            "start": STABLE | {"burn_in_years": 3},
            "variation": {
                "year_effects": True,
                "early_mortality_sd": 0.2,
                "juvenile_mortality_sd": 0.1,
                "autocorrelation": 0.3,
                "correlations": [{"rates": ["harvest", "ladder"], "value": 0.6}],
            },
            "hatchery.year_sd": 0.3,
            "mortality.subadult.year_sd": 0.1,
            "density.early": {"form": "beverton-holt", "capacity": 50_000},
            "change": [
                {"year": 1995, "over_years": 6, "harvest": {"intensity": 0.5}},
                {"year": 2000, "ladder": {"counter_factor": 2}, "fecundity": {"exponent": 2.3}},
            ],
            "series": {
                "keys": ["stocking.smolts_below_dam"],
                "years": [1992, 1993, 2001],
                "rows": [[0], [40_000], [5000]],
            },
        },
        {
            "recruitment.early_survival": (0.04, 0.14),
            "mortality.juvenile.survival": (0.3, 0.6),
            "harvest.intensity": (0.8, 1.2),
            "change[1].harvest.intensity": (0.1, 0.6),
            "history.stocking.smolts_above_dam": (0, 30_000),
            "density.early.capacity": (20_000, 90_000),
            "variation.persistence.early_mortality": (0, 0.9),
            "start.females": (50_000, 300_000),
        },
    ),
    "an equilibrium with Ricker and Allee, rules of harvest, and discharge": (
        "slot",
        {
            "density.early": {"form": "ricker", "capacity_above": 3e4, "capacity_below": 6e4},
            "density.allee.half_spawners": 30,
            "harvest": {"release_mortality": 0.2, "protect_until_spawnings": 1},
            "mitigation": {"spawner_dam_mortality": 2, "ladder_odds": 3, "smolt_dam_mortality": 2},
            "recruitment": {"below_dam_penalty": 1.2, "first_time_penalty": 1.1},
            "mortality.spawner_below.first_time_as_subadult": True,
            "stocking.smolts_below_dam": 9000,
            "discharge": {
                "summer": 0.3,
                "series_years": [1990, 1991, 1992],
                "series_summer": [1, -1, 0.5],
                "series_autumn": [-1, 2, 0],
            },
            "change": [
                {"year": 1998, "harvest": {"protect_wild": True}},
                {"year": 2002, "harvest": {"protect_wild": False, "protect_until_spawnings": 2}},
                {"year": 2005, "recruitment": {"repeat_penalty": float("inf")}},
            ],
        },
        {"mortality.dam.survival": (0.4, 0.9), "hatchery.release_survival": (0.3, 1)},
    ),
    "the proportional form, and growth that is fitted and changes": (
        "compensation",
        {
            "start": STABLE,
            "variation.year_effects": True,
            "density.early.max_survival": 0.14,
            "density.reference": {
                "spawners_above": 30,
                "spawners_below": 60,
                "juveniles_above": 30_000,
                "juveniles_below": 60_000,
            },
            "change": [{"year": 1996, "over_years": 5, "growth": {"lake": {"rate_wild": 0.18}}}],
        },
        {"growth.river.increment_mm": (62, 76), "density.early.strength": (0.2, 0.8)},
    ),
    "salmon, with rates as people state them": (
        "scorff-salmon",
        {"change": [{"year": 2000, "harvest": {"river_share": 0.4, "min_length_mm": 650}}]},
        {
            "mortality.subadult.yearly_survival": (0.12, 0.25),
            "fecundity.eggs": (3000, 4000),
            "maturation.half_length_mm": (590, 650),
            "growth.lake.rate": (0.33, 0.39),
        },
    ),
    "yearly adults that skip, from a survey": (
        "hunder",
        {
            "adults": {"cycle": "yearly", "spawn_next_year": 0.4, "spawn_after_rest": 0.75},
            "harvest.river_share": 0.2,
            "start": {
                "state": "file",
                "lengths_mm": [mean + offset for mean, *_ in SURVEY for offset in OFFSETS],
                "stages": [stage for _, stage, _, _ in SURVEY for _ in OFFSETS],
                "origins": [origin for _, _, origin, _ in SURVEY for _ in OFFSETS],
                "ages": [-1] * len(SURVEY) * len(OFFSETS),
                "counts": [n for *_, n in SURVEY for _ in OFFSETS],
            },
        },
        {"adults.spawn_next_year": (0.2, 0.8), "mortality.resting.yearly_survival": (0.5, 0.9)},
    ),
    "without bins: ages, two walks, a covariate and a known catch": (
        "river",
        BY_AGE
        | {
            "covariate": [NPGO | {"lag_years": 2}],
            "lasting_change": [
                {"key": "density.early.capacity", "sd": 0.2},
                {"key": "maturation.by_sea_age", "sd": 0.1},
            ],
            "harvest": {"river_share": 0.1, "intensity": 0.8},
            "observed": [{"measure": x} for x in ("catch", "spawners_age_4", "returns_sea_age_1")],
        },
        {"smolting.by_age[1]": (0.1, 0.5), "covariate[1].slope": (0.1, 0.4)},
    ),
    "without bins: streams, quotas, protection and stocked young": (
        "river",
        BY_AGE | STREAMS,
        OF_STREAMS,
    ),
    "without bins: an escapement goal": (
        "river",
        BY_AGE
        | {"change": [{"year": 1994, "harvest": {"escapement_goal": 120, "forecast_bias": 1.2}}]},
        {"smolting.by_age[1]": (0.1, 0.5)},
    ),
    "residents alone, fished, whose growth is crowded": (
        "stream-trout",
        {
            "start": {"state": "stable", "females": 1500},
            "density.growth.half_juveniles": 3000,
            "harvest": {"resident_share": 0.3, "min_length_mm": 220},
        },
        {"residents.yearly_survival": (0.3, 0.6), "residents.asymptote_mm": (300, 340)},
    ),
    "all together": (
        "sea-trout",
        STREAMS
        | {
            "start": STABLE | {"females": 20_000},
            "density.growth": CROWDED,
            "covariate": [NPGO],
            "harvest": STREAMS["harvest"] | {"resident_share": 0.2, "protect_until_spawnings": 2},
            "observed": [{"measure": "smolts_age_2"}],
        },
        OF_STREAMS | {"smolting.by_age[2]": (0.3, 0.7)},
    ),
}


QUICK = (
    "salmon, with rates as people state them",
    "without bins: ages, two walks, a covariate and a known catch",
    "without bins: streams, quotas, protection and stocked young",
    "residents alone, fished, whose growth is crowded",
)


def problem_of(case):
    name, values, ranges = CASES[case]
    own = {"first_year": 1990, "years": YEARS, "ipm.bin_mm": 4, "fit_lasting_change": False}
    scenario = trout_ibm.load(name, own | values)
    scenario = scenario.replace({"uncertainty.parameter": between(ranges)})
    columns = ["spawners", *(one.measure for one in scenario.observed)]
    counts = pd.DataFrame(dict.fromkeys(columns, 60) | {"year": [1993, 1994, 1998, 1990 + YEARS]})
    counts.loc[3, columns[1:2]] = np.nan  # so that a catch ends early
    return Problem.read(scenario, counts, Options())


@pytest.mark.parametrize(
    "case",
    [case if case in QUICK else pytest.param(case, marks=pytest.mark.slow) for case in CASES],
)
def test_every_measure_and_lambda_are_the_ipms(case, quick_compiling):
    problem, rng = problem_of(case), np.random.default_rng(1)
    with jax.enable_x64(True):
        model, p = StateSpace(problem), problem.central
        assert model.process.by_length != case.startswith("without bins")
        names = [name for name, one in measures_of(p.states).items() if not one.age]
        names = [name for name in names if model.process.by_length or not needs_lengths(p, name)]
        point = rng.normal(size=(1, len(model.origin)))
        hindcast, (rate, now) = Hindcast.of(model.process, point, rng, names), model.present(point)
    drawn, environment = hindcast.past_of(0)
    span = {"years": YEARS, "burn_in": p.start.burn_in_years}
    exact = ipm.project(drawn, expected_start(drawn), environment=environment, **span).measures
    # Smooth rates are right to well under 1%. A size limit within a narrow cohort is the worst.
    gaps, most = {}, 0.03 if p.in_year(12).harvest.min_length_mm else 0.01
    for measure, (found,) in hindcast.measures.items():
        # A bin across a size limit blurs the classes of the catch, so they are held to the whole.
        whole = exact[re.sub("harvested_(small|large)", "harvested", measure)]
        assert np.array_equal(np.isnan(found), np.isnan(whole))
        scale = whole + 0.01 * np.nanmax(whole) + 1e-9
        gaps[measure] = np.nanmax(np.abs(found - exact[measure]) / scale)
    limits = {name: 0.03 if name.endswith("large") else most for name in gaps}  # a size limit too
    assert {name: gap for name, gap in gaps.items() if not gap < limits[name]} == {}
    for step, females in problem.removals.items():
        assert exact["river_catch"][step + 1] == pytest.approx(females, rel=1e-3)
    handed_on = drawn.in_year(YEARS).replace({name: x.item() for name, x in now.items()})
    if p.own_rate:  # which sees the first year, as a forecast has it
        handed_on = handed_on.replace({"first_year": 1990 + YEARS})
    assert rate == pytest.approx(ipm.growth_rate(handed_on), abs=1e-3)


def test_a_key_that_two_priors_multiply_is_refused():
    priors = between({"recruitment.early_survival": (0.05, 0.1)})
    priors += between({"stream.birch.factor.recruitment.early_survival": (0.3, 0.7)})
    scenario = trout_ibm.load("river", BY_AGE | STREAMS | {"first_year": 1990})
    counts = pd.DataFrame({"year": [1993], "spawners": 60})
    problem = Problem.read(scenario.replace({"uncertainty.parameter": priors}), counts, Options())
    with pytest.raises(trout_ibm.InputError, match=r"cannot follow recruitment\.early_survival"):
        StateSpace(problem).process.timeline.terms("recruitment.early_survival")
