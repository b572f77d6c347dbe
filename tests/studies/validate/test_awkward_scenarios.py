"""On scenarios that strain it, a check agrees or says why it cannot apply."""

import numpy as np
import pytest

import ipm_reference as ipm
import trout_ibm
from ipm_reference.mesh import bin_width
from tests.studies.validate.awkward import AWKWARD, RESIDENTS, SERIES, YOUNG, awkward
from tests.studies.validate.planting import verdict
from trout_ibm.studies.validate import lab, suite
from trout_ibm.studies.validate.comparisons import Comparison
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.trajectories import compare_means

# For each scenario, the checks that it strains: None must agree, and text is the reason given.
EXPECTED = {
    "any trout": {"same years": None},
    "streams under management": {"trajectories": None, "mate finding": None},
    "residents at a dam": {"equilibrium": None},
    "every lever": {"one step": None, "same years": None, "density dependence": None},
    "one spawner": {"trajectories": None, "extinction": None},
    "a few juveniles": {"trajectories": None, "variance": None},
    "on the size limit": {"trajectories": None},
    "empty": {"trajectories": "empty", "variance": "empty", "equilibrium": "nothing is stocked"},
    "empty and stocked": {"variance": None, "equilibrium": None},
    "explosive": {"growth rate": None, "trajectories": None, "extinction": None},
    "no young": {"broods": "0 daughters", "growth rate": None, "stable distribution": None},
    "periodic": {"growth rate": None, "stable distribution": None},
    "sweepstakes": {"broods": None, "stable distribution": "Too few mothers"},
    "chaotic": {"density dependence": None, "large populations": "too far apart"},
    "ricker and allee": {"density dependence": None, "large populations": None},
    "wiped out": {"stochastic growth": "worst years"},
    "rules": {"density dependence": None, "large populations": None, "trajectories": None},
    "a rule for all streams": {"density dependence": None},
    "a rule on a reference point": {"density dependence": None},
    "an escapement goal": {"density dependence": None},
    "a rule that multiplies": {"density dependence": None},
    "no ladder": {"density dependence": None},
    "on a calendar": {"trajectories": None, "same years": None, "density dependence": None},
    "skipped spawning, fished on the run": dict.fromkeys(
        ("one step", "growth rate", "variance", "extinction", "density dependence")
    ),
    "bull trout": {"growth rate": None, "extinction": None, "density dependence": None},
    "salmon": {
        "one step": None,
        "same years": None,
        "extinction": None,
        "density dependence": None,
    },
    "narrow growth": {"trajectories": None},
}
YEARS = {"any trout": 5}  # which has many states, and whose fish are told apart up to age 4


@pytest.mark.slow
@pytest.mark.parametrize("name", AWKWARD)
def test_checks_agree_or_say_why_they_cannot_apply(name):
    lab = suite.prepare(awkward(name, years=YEARS.get(name, 12)), effort=0.01, threads=1)
    for check, reason in EXPECTED[name].items():
        found, table = suite.judge(check, lab)
        assert found.verdict == (suite.NOT_APPLICABLE if reason else suite.AGREES), found
        assert (reason or "") in found.note
        assert suite.UNRESOLVED not in set(table["verdict"])


ALONE = {
    "residents": {"residents": RESIDENTS, "smolting.share": 0.5},
    "ages": {"smolting.by_age": [0.3, 1], "maturation.by_sea_age": [0.6, 1], "ages.oldest": 4},
    "a first year": {"mortality.subadult.first_year_survival": 0.3, "ages.oldest": 3},
    "stocked young": {"stocking": YOUNG},
    "crowded growth": {"density.growth": {"half_juveniles": 1e5, "lake_mm_per_tonne": 50}},
    "a covariate": {"covariate": [{"key": "fecundity.eggs", "values": SERIES, "slope": 0.3}]},
    "a walk": {"lasting_change": [{"key": "mortality.juvenile.survival", "sd": 0.2}]},
    "streams": {"stream": [{"name": "A"}, {"name": "B", "attraction": 2}], "straying.share": 0.1},
    "a quota on the run": {"harvest": {"river_share": 0.9, "quota": 20}},
    "two spawnings": {"harvest": {"river_share": 0.5, "protect_until_spawnings": 2}},
}


@pytest.mark.parametrize("feature", ALONE)
def test_each_feature_agrees_alone(feature):
    scenario = trout_ibm.load("river", {"years": 4, **ALONE[feature]})
    assert verdict("density dependence", scenario, effort=0.1).verdict == suite.AGREES


@pytest.mark.slow
def test_the_means_agree_past_max_fish(monkeypatch):
    usual = lab.Population
    monkeypatch.setattr(lab, "Population", lambda *given, max_fish: usual(*given, max_fish=2000))
    own = suite.prepare(awkward("any trout", years=3), effort=0.01, threads=1)
    river = own.linear.lasting(2).scaled(3)
    assert own.founding(river)(river.fish, own.stream()).capped
    found = compare_means(own, "grouped", river, 8)
    assert min(one.p_value for one in found) * len(found) > suite.FALSE_ALARMS


def test_bins_that_many_streams_keep_wide_are_not_taken_for_halved():
    streams = [{"name": f"S{n}"} for n in range(30)]
    river = Experiment.of(trout_ibm.load("river")).setting({"stream": streams})
    (found,) = river.refined(lambda binned: [Comparison("", bin_width(binned.p), 0, 0, 1)])
    assert (found.ipm, found.mesh_error) == (2.5, 2.5)


def test_the_periodic_scenario_is_periodic():
    assert ipm.damping_ratio(awkward("periodic", **{"ipm.bin_mm": 10})) == pytest.approx(1)


def test_a_population_that_explodes_is_followed_only_so_far():
    found = verdict("trajectories", awkward("explosive", years=10_000))
    assert found.verdict == suite.AGREES
    assert "thousandfold" in found.note


@pytest.mark.parametrize("name", ["every lever", "any trout", "streams under management"])
def test_the_ipm_scales_with_the_river_whatever_its_density_dependence(name):
    river = Experiment.of(awkward(name, years=9)).on_bins(10)
    small, large = river.project().counts, river.scaled(7.5).project().counts
    np.testing.assert_allclose(large, 7.5 * small, rtol=1e-8)


def test_density_dependence_and_stocking_are_switched_off_in_the_history_and_in_changes_too():
    later = [{"year": 3, "harvest": {"quota": 5}, "stocking": {"smolts_above_dam": 99}}]
    scenario = trout_ibm.load("compensation", {"change": later, "history.harvest.quota": 9000})
    p = Experiment.of(scenario).without_density_dependence().without_stocking().p
    for year in (-1, 0, 3):
        assert not ipm.active_feedbacks(p.in_year(year))
        assert p.in_year(year).stocking.smolts_above_dam == 0


def test_a_rare_catastrophe_is_made_to_strike():
    rare = [{"chance": 1e-9, "hazard": 0.7, "stages": ["eggs", "resting"]}]
    lab = suite.prepare(trout_ibm.load("hunder", {"catastrophe": rare}), effort=1)
    drawn = lab.in_drawn_years(lab.river).environment
    assert (drawn.stage_hazard.sum(), drawn.egg_hazard.sum()) == pytest.approx((0.7, 1.4))


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        ([], suite.NOT_APPLICABLE),
        ([Comparison("", 1, 1.1, 0.1, 0.3, mesh_error=0.05)], suite.NOT_APPLICABLE),
        ([Comparison("", 1, 1.5, 0.1, 1e-6, mesh_error=0.3)], suite.NOT_APPLICABLE),
        ([Comparison("", 1, 9, 0.1, 0.0, mesh_error=0.05)], suite.DISAGREES),
        ([Comparison("", 1, 1.3, 0.1, 0.0009)], suite.AGREES),
        ([Comparison("", 1, 1.3, 0.1, 0.0008)], suite.DISAGREES),
        ([Comparison("", 1, 1.3, 0.1, 0.0008)] * 2, suite.AGREES),
    ],
)
def test_verdicts_share_the_error_rate_and_never_pass_on_nothing(monkeypatch, found, expected):
    checks = suite.CHECKS | {"one step": lambda lab: (found, "")}
    monkeypatch.setattr(suite, "checks_of", lambda lab: checks)
    assert suite.judge("one step", None)[0].verdict == expected
