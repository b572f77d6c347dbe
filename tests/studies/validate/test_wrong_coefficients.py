"""Faults that a coefficient can express, given to the real engine and not to the IPM."""

import numpy as np
import pytest

import ipm_reference as ipm
import trout_ibm
from tests.studies.validate.awkward import RULES, awkward
from tests.studies.validate.planting import (
    agreeing,
    altered,
    altered_rules,
    altered_years,
    edit,
    fails_one_step,
    off_by,
    only_wild,
    sd_for_variance,
    unshifted,
    verdict,
)
from trout_ibm.studies.validate import suite

BEVERTON_HOLT = {"form": "beverton-holt", "capacity_above": 30_000, "capacity_below": 60_000}
RAMP = {"year": 0, "over_years": 5, "mortality": {"juvenile": {"survival": 0.4}}}
OUTBREAK = [{"chance": 0.001, "hazard": 0.3, "stages": ["subadults"]}]


@pytest.mark.parametrize(
    ("key", "stage"),
    [
        (None, "first_spawners_above"),
        ("recruitment.early_survival", "first_spawners_above"),
        ("mortality.juvenile.survival", "juveniles_below"),
        ("mortality.dam.survival", "juveniles_above"),
        ("mortality.subadult.hazard", "subadults"),
        ("mortality.harvest.hazard_wild", "subadults"),
        ("mortality.spawner_above.hazard_wild", "first_spawners_above"),
        ("mortality.spawner_below.hazard_wild", "repeat_spawners_below"),
    ],
)
def test_any_one_hazard_3_percent_off_is_caught(key, stage):
    """By a fifth of the default effort."""
    lab = suite.prepare(trout_ibm.load("hunder"), effort=0.2, threads=1)
    with off_by(key or "trend_year", 0.03 if key else 0):
        assert fails_one_step(lab, stage) == bool(key)


def times(key, factor):
    return lambda: altered(edit(key, lambda value: value * factor))


FAULTS = {
    "the river's SD taken for its variance": (
        lambda: sd_for_variance("growth.river.variance"),
        ("stable distribution", "hunder", {}),
    ),
    "every egg female": (
        times("fecundity.female_share", 2),
        ("growth rate", "slot", {}),
    ),
    "every released smolt female": (
        times("hatchery.female_share", 2),
        ("equilibrium", "hunder", {}),
    ),
    "a change of management ignored": (
        lambda: altered(edit("harvest.intensity", np.ones_like)),
        ("trajectories", "hunder", {"change": [{"year": 5, "harvest": {"intensity": 0.8}}]}),
    ),
    "released fish never die": (
        times("harvest.release_mortality", 0),
        ("trajectories", "slot", {"harvest.release_mortality": 0.1}),
    ),
    "no overdispersion, in broods": (
        times("recruitment.overdispersion", 0),
        ("broods", "hunder", {"recruitment.overdispersion": 0.1}),
    ),
    "no overdispersion, between replicates": (
        times("recruitment.overdispersion", 0),
        ("variance", "hunder", {"recruitment.overdispersion": 2}),
    ),
    "overdispersion that is not there": (
        lambda: altered(edit("recruitment.overdispersion", lambda none: none + 10)),
        ("extinction", "no-harvest", {}),
    ),
    "year effects a year late": (
        lambda: altered_years(edit("effect", lambda effects: np.roll(effects, 1))),
        ("same years", "viability", {}),
    ),
    "year effects not centred": (
        lambda: altered_years(edit("effect.harvest", lambda effects: effects + 0.135)),
        ("stochastic growth", "viability", {}),
    ),
    "no good and bad years at sea": (
        lambda: altered_years(edit("effect.subadult_mortality", np.zeros_like)),
        ("same years", "viability", {"mortality.subadult.year_sd": 0.2}),
    ),
    "the same release every year": (
        lambda: altered_years(edit("effect.releases", np.zeros_like)),
        ("same years", "hunder", {"variation.year_effects": True, "hatchery.year_sd": 0.2}),
    ),
    "release survival ignored": (
        lambda: altered(edit("hatchery.release_survival", np.ones_like)),
        ("equilibrium", "hunder", {"hatchery.release_survival": 0.9}),
    ),
    "a ramp taken in one step": (
        lambda: altered(edit("mortality.juvenile.survival", lambda ramp: ramp * 0 + ramp[-1])),
        ("trajectories", "hunder", {"change": [RAMP]}),
    ),
    "a rare catastrophe ignored": (
        lambda: altered_years(edit("catastrophe", np.zeros_like)),
        ("same years", "hunder", {"catastrophe": OUTBREAK}),
    ),
    "discharge ignored at the ladder": (
        lambda: unshifted("discharge.summer"),
        ("same years", "hunder", {"discharge.trend": 0.1}),
    ),
    "a capacity 10% off": (
        times("density.early.capacity_below", 1.1),
        ("density dependence", "hunder", {"density.early": BEVERTON_HOLT}),
    ),
    "Ricker for Beverton-Holt": (
        lambda: altered(edit("density.early.form", lambda form: form + 1)),
        ("large populations", "hunder", {"density.early": BEVERTON_HOLT}),
    ),
    "juvenile density dependence a third too strong": (
        times("density.juvenile.strength", 4 / 3),
        ("density dependence", "compensation", {}),
    ),
    "no Allee effect": (
        times("density.allee.half_spawners", 0),
        ("density dependence", "hunder", {"density.allee.half_spawners": 10}),
    ),
    "no effort response": (
        times("harvest.effort_response", 0),
        ("density dependence", "no-stocking", {"harvest.effort_response": 0.3}),
    ),
    "rules that see the counts a year early": (
        lambda: altered_rules(lambda rules: rules._replace(lag=0)),
        ("density dependence", "no-stocking", RULES),
    ),
    "rules that do not average": (
        lambda: altered_rules(lambda rules: rules._replace(window=1)),
        ("density dependence", "no-stocking", RULES),
    ),
    "a switch that sets nothing": (
        lambda: altered_rules(lambda rules: rules._replace(responses=rules.responses[1:])),
        ("large populations", "no-stocking", RULES),
    ),
    "an escapement goal a tenth too high": (
        times("harvest.escapement_goal", 1.1),
        ("density dependence", "river", {"harvest.escapement_goal": 20}),
    ),
    "a forecast without error": (
        lambda: unshifted("harvest.forecast_bias"),
        ("density dependence", "river", {"harvest.escapement_goal": 20}),
    ),
    "a quota a fifth too large": (
        times("harvest.quota", 1.2),
        ("density dependence", "hunder", {"harvest.quota": 2000}),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_the_check_agrees_until_the_fault_is_planted(fault, few_replicates):
    plant, (check, base, settings) = FAULTS[fault]
    # That check has one population, in which a goal a tenth off is else only 5 standard errors.
    lab = agreeing(check, base, settings, effort=0.1 if check == "density dependence" else 0.01)
    with plant():
        assert suite.judge(check, lab)[0].verdict == suite.DISAGREES


def given(key, how):
    return lambda: altered(edit(key, how))


def a_year_late(chances):
    return np.concatenate([chances[..., :1], chances[..., :-1]], axis=-1)


def in_first_stream(by_reach):
    return by_reach[:, :1]


# All are caught in two steps of one population.
FAULTS_OF_ANY_TROUT = {
    "any trout": {
        "every fish may smolt": given("smolting.share", np.ones_like),
        "smolting a year late": given("smolting.by_age", a_year_late),
        "maturing a year late at sea": given("maturation.by_sea_age", a_year_late),
        "maturing a year late in the river": given("residents.by_age", a_year_late),
        "a first year at sea like any other": times("mortality.subadult.first_year_survival", 3),
        "residents that die faster": lambda: off_by("residents.yearly_survival", 0.3),
        "residents that grow larger": times("residents.asymptote_mm", 1.2),
        "residents unfished": times("harvest.resident_share", 0),
        "stocked eggs as good as wild": given("hatchery.egg_survival", np.ones_like),
        "stocked fry as good as wild": given("hatchery.fry_survival", np.ones_like),
        "stocked parr as good as wild": given("hatchery.parr_survival", np.ones_like),
        "fry that die like eggs": given("recruitment.egg_to_fry_survival", np.ones_like),
        "river growth a fifth less crowded": times("density.growth.half_juveniles", 1.2),
        "a lake that is never crowded": times("density.growth.lake_mm_per_tonne", 0),
        "no strays": times("straying.share", 0),
        "streams equally attractive": lambda: altered_years(edit("attraction", np.ones_like)),
        "one year for all": lambda: altered_years(edit("effect", in_first_stream)),
        "the wrong stream struck": lambda: altered_years(
            edit("catastrophe", lambda hazards: np.roll(hazards, 1, axis=1))
        ),
        "a stream's quota halved": times("harvest.quota", 0.5),
        "protected for one spawning": given("harvest.protect_until_spawnings", np.sign),
        "a covariate ignored": lambda: unshifted("smolting.by_age[1]"),
        "lasting change ignored": lambda: unshifted("density.early.capacity"),
    },
    "streams under management": {
        "a shared quota on the run doubled": times("harvest.quota", 2),
        "one capacity for all": given("density.early.capacity_below", in_first_stream),
        "a stream's goal ignored": times("harvest.escapement_goal", 100),
    },
    "residents at a dam": {
        "residents that mature shorter": times("residents.half_length_mm", 0.9),
        "all young stocked below the dam": times("stocking.young_above_dam", 0),
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS_OF_ANY_TROUT)
def test_a_fault_in_each_rule_of_residents_ages_and_streams_is_caught(name):
    lab = suite.prepare(awkward(name, years=2), effort=0.25, threads=1)
    assert suite.judge("density dependence", lab)[0].verdict == suite.AGREES
    missed = []
    for fault, plant in FAULTS_OF_ANY_TROUT[name].items():
        with plant():
            missed += [fault] if suite.judge("density dependence", lab)[0].p_value >= 0.01 else []
    assert not missed


@pytest.mark.slow
def test_one_step_tells_ages_and_homes_apart():
    lab = suite.prepare(awkward("any trout"), effort=0.01, threads=1)
    faults = edit("hatchery.age", lambda age: age - 1), edit("straying.share", np.zeros_like)
    with (
        only_wild("first_spawners_alder", "smolts_below_dam"),
        altered(lambda models: [plant(models) for plant in faults]),
    ):
        table = suite.judge("one step", lab)[1]
    wrong = table["quantity"][table["verdict"] == suite.DISAGREES]
    assert wrong.str.contains("released smolts: to stocked subadults age=2").any()
    assert wrong.str.contains("from birch .*: to wild repeat_spawners_hazel").any()


def test_the_estimate_of_lambda_is_the_engines_own():
    """Its start and weights come from the IPM, and must not pull it towards the IPM's value."""
    scenario, key = trout_ibm.load("slot"), "mortality.subadult.hazard"
    with off_by(key, 0.1):
        found = verdict("growth rate", scenario, effort=0.05)
    truth = ipm.growth_rate(scenario.replace({key: scenario.get(key) * 1.1}))
    assert abs(found.ipm - truth) > 30 * found.error
    assert abs(found.ibm - truth) < 4 * found.error
