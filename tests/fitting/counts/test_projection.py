"""The fit's projection in JAX against the IPM, whose bins are far finer."""

import re

import jax
import numpy as np
import pytest

import ipm_reference as ipm
import trout_ibm
from ipm_reference.parameters.measures import MEASURES, STEP_MEASURES
from trout_ibm.fitting.counts.model.compiled import compiled
from trout_ibm.fitting.counts.model.process import Process
from trout_ibm.fitting.counts.priors import Priors
from trout_ibm.fitting.counts.problem import Problem
from trout_ibm.fitting.counts.report.agreement import by_the_ipm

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


# Each is a built-in, what is set in it, and the ranges of its fitted keys.
CASES = {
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
}


QUICK = (
    "year effects, a ramp, a series and Beverton-Holt",
    "salmon, with rates as people state them",
)


@pytest.mark.parametrize(
    "case",
    [case if case in QUICK else pytest.param(case, marks=pytest.mark.slow) for case in CASES],
)
def test_every_measure_and_lambda_are_the_ipms(case, quick_compiling):
    name, values, ranges = CASES[case]
    scenario = trout_ibm.load(name, {"first_year": 1990, "years": YEARS, "ipm.bin_mm": 4, **values})
    scenario = scenario.replace({"uncertainty.parameter": between(ranges)})
    rng = np.random.default_rng(1)
    with jax.enable_x64(True):
        priors = Priors.of(scenario)
        problem = Problem(scenario, priors, counts=None, options=None)
        process = Process(problem, YEARS)
        drawn = priors.values(rng.normal(size=len(priors)))

        @compiled
        def follow(drawn, shocks):
            course = process.course(drawn, shocks)
            measures = {name: course.measure(name)[process.burn_in :] for name in MEASURES}
            return measures, course.effects, process.growth_rate(drawn, 12)

        measures, effects, rate = jax.device_get(follow(drawn, rng.normal(size=process.shape)))
    exact = by_the_ipm(problem.at(drawn), process, effects).measures
    # Smooth rates are right to well under 1%. A size limit within a narrow cohort is the worst.
    gaps, most = {}, 0.03 if scenario.in_year(12).harvest.min_length_mm else 0.01
    for measure in MEASURES:
        years = slice(measure in STEP_MEASURES and not process.burn_in, None)
        found, expected = measures[measure][years], exact[measure][years]
        # A bin across a size limit blurs the classes of the catch, so they are held to the whole.
        whole = exact[re.sub("harvested_(small|large)", "harvested", measure)][years]
        gaps[measure] = np.max(np.abs(found - expected) / (whole + 0.01 * whole.max() + 1e-9))
    assert {name: gap for name, gap in gaps.items() if not gap < most} == {}
    assert rate == pytest.approx(ipm.growth_rate(problem.at(drawn).in_year(12)), abs=1e-3)
