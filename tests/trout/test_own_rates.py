"""A user's own function as a rate, in both models and in the studies."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

import ipm_reference as ipm
import trout_ibm
from ipm_reference.parameters.own_rates import NAMED_RATES, OPERATIONS
from tests.studies.textbook import TEXTBOOK
from trout_ibm import InputError
from trout_ibm.trout.outlook import Outlook

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUIET = {"threads": 1, "progress": False}
EXTRA = 0.3
RESIDENTS = {"half_length_mm": 220, "width_mm": 100, "yearly_survival": 0.5}
RESIDENTS |= {"asymptote_mm": 380, "rate": 0.25}
EVERYTHING = {
    "residents": RESIDENTS,
    "adults.cycle": "yearly",
    "adults.spawn_next_year": 0.6,
    "adults.spawn_after_rest": 0.9,
    "smolting.share": 0.7,
    "harvest.min_length_mm": 500,
    "harvest.release_mortality": 0.3,
}
RATES_FILE = """
def parasite(hazard, fish, year, extra=0.3):
    return hazard + extra * (fish.length_mm < 400)

open("ran", "w").close()
subadult_hazard = parasite
"""


def parasite(hazard, fish, year, extra=0.3):
    return hazard + extra * (fish.length_mm < 400)


def unchanged(rate, fish, year):
    return rate


def worse(hazard, fish, year):
    if fish.age > 6 or fish.spawnings > 2:
        return hazard + 0.3
    return hazard * np.interp(fish.length_mm, [100, 700], [1.3, 0.7]) + 0.2 * (year.number >= 2)


def rarer(chance, fish, year):
    return np.where(fish.origin == "stocked", chance, chance**1.3 / (1 + 0.2 * fish.spawnings))


def slower(amount, fish, year):
    return amount * (0.7 + 0.03 * fish.age)


def by_stream(rate, fish, year):
    return rate * np.where(fish.stream == "Birch", 0.6, 1.0)


def of_kind(name):
    return {"hazard": worse, "chance": rarer}.get(name.rpartition("_")[2], slower)


def assert_models_agree(scenario):
    """Each measure's mean in the last year, within 4.5 standard errors and the mesh's error."""
    expected = Outlook(scenario).expected(scenario.years)
    last = trout_ibm.run(scenario, **QUIET).trajectories.query(f"year == {scenario.years}")
    common = [name for name in expected if name in last and expected[name][-1] > 1]
    assert len(common) > 25
    for name in common:
        margin = 4.5 * last[name].sem() + 0.004 * expected[name][-1]
        assert abs(last[name].mean() - expected[name][-1]) <= margin, name


def test_the_parasite_has_the_reference_lambda_and_validates():
    sick = trout_ibm.load("no-stocking").with_rates(subadult_hazard=parasite)
    assert ipm.growth_rate(sick) == pytest.approx(0.77463, abs=5e-6)
    assert ipm.growth_rate(sick.replace({"own.extra": 0})) == pytest.approx(0.78379, abs=5e-6)
    assert sick.replace({"own.extra": {"times": 2}}).get("own.extra") == 0.6
    assert sick.replace({"own.extra": 1}).with_rates(subadult_hazard=None).own == {}
    assert trout_ibm.validate(sick, effort=0.01, **QUIET).passed


def test_functions_that_change_nothing_give_the_very_same_fish(small):
    """With few recruits there is no shortcut, so even the random numbers are the same."""
    plain = small(EVERYTHING | {"start.females": 150, "years": 8, "replicates": 5})
    plain = plain.replace({"recruitment.early_survival": 0.005})
    wrapped = plain.with_rates(**dict.fromkeys(NAMED_RATES, unchanged))
    assert wrapped.own_rates.keys() == NAMED_RATES.keys()
    one, other = (trout_ibm.run(p, **QUIET).trajectories for p in (plain, wrapped))
    assert one["spawners"].sum() > 20
    np.testing.assert_allclose(one.to_numpy(float), other.to_numpy(float), rtol=1e-4)


def test_the_models_agree_under_every_rate(small):
    crowded = {"density.growth.half_juveniles": 2e5, "density.growth.lake_mm_per_tonne": 3}
    stocked = {"stocking.smolts_above_dam": 6000, "start.females": 60_000}
    p = small(EVERYTHING | crowded | stocked | {"years": 4, "replicates": 40, "ipm.bin_mm": 5})
    assert_models_agree(p.with_rates(**{name: of_kind(name) for name in NAMED_RATES}))


def test_the_models_agree_by_stream_and_covariate():
    def climate(hazard, fish, year):
        return hazard * np.exp(0.4 * year.covariates.warmth)

    warmth = {"name": "Warmth", "key": "smolting.share", "values": [1, 5, 9, 2, 7, 3]}
    streams = [{"name": "Alder"}, {"name": "Birch"}]
    keys = {"dam": False, "stream": streams, "straying.share": 0.3, "covariate": [warmth]}
    keys |= {"start.females": 60_000, "years": 4, "replicates": 40, "ipm.bin_mm": 5}
    names = ("subadult_hazard", "spawner_hazard", "eggs", "river_growth")
    p = trout_ibm.load("unstocked-river", keys).with_rates(**dict.fromkeys(names, by_stream))
    assert_models_agree(p.with_rates(harvest_hazard=climate))


def test_an_edited_global_is_never_stale(small, monkeypatch):
    def global_parasite(hazard, fish, year):
        return hazard + EXTRA

    plain = small({"years": 1, "replicates": 1, "start.females": 50_000})
    sick = plain.with_rates(subadult_hazard=global_parasite)
    before = trout_ibm.run(sick, **QUIET).trajectories["first_spawners_above"].iloc[-1]
    monkeypatch.setitem(globals(), "EXTRA", 50)
    assert before > trout_ibm.run(sick, **QUIET).trajectories["first_spawners_above"].iloc[-1] == 0


def test_what_only_the_ibm_has_runs_there_after_a_burn_in():
    def costly(hazard, fish, year):
        return hazard * np.exp(fish.growth_effect) + 50 * (year.census.spawners > 0)

    keys = {"variation.individual_growth": True, "years": 2, "replicates": 2}
    p = trout_ibm.load("hunder", keys).with_rates(spawner_hazard=costly)
    with pytest.raises(InputError, match=r"costly, as spawner_hazard, reads fish\.growth_effect"):
        trout_ibm.ipm(p)
    result = trout_ibm.run(p, **QUIET)
    assert result.scenario.start.burn_in_years == 50
    assert result.trajectories["spawners"].all()
    assert not result.trajectories["resting"].any()
    assert "there is no λ" in " ".join(result.details().split())
    plain = p.with_rates(spawner_hazard=None)
    assert "λ is the IPM" not in str(trout_ibm.compare({"plain": plain, "costly": p}, **QUIET))


def test_density_dependence_of_ones_own_starts_steady_and_validates():
    def crowded(eggs, fish, year):
        return eggs / (1 + year.census.eggs / 1e6)

    def competing(hazard, fish, year):
        return hazard + year.census.returns / 5000

    keys = TEXTBOOK | {"density.early.form": "none", "years": 6, "ipm.bin_mm": 8}
    p = trout_ibm.load("river", keys).with_rates(eggs=crowded)
    run = trout_ibm.run(p.replace({"replicates": 20}), **QUIET).trajectories
    assert run["spawners"].mean() == pytest.approx(634, rel=0.03)
    np.testing.assert_allclose(run["eggs"], 4000 * run["spawners"], rtol=1e-5)
    checked = trout_ibm.validate(p.with_rates(subadult_hazard=competing), effort=0.01, **QUIET)
    assert checked.passed
    assert "juveniles_age_1, all years" in set(checked.comparisons["quantity"])


def test_a_parameter_can_change_before_its_function_is_given(small):
    change = {"year": 1, "over_years": 2, "own": {"extra": 2}}
    keys = {"start.females": 60_000, "years": 4, "replicates": 40, "ipm.bin_mm": 5}
    planned = small(keys | {"change": [change]})
    with pytest.raises(InputError, match=r"own\.extra is not a parameter"):
        trout_ibm.run(planned)
    sick = planned.with_rates(subadult_hazard=parasite)
    assert [sick.in_year(year).get("own.extra") for year in range(3)] == [0.3, 1.15, 2]
    assert_models_agree(sick)


def raising(hazard, fish, year):
    if fish.length_mm > 500:
        raise ValueError("too long")
    return hazard


@pytest.mark.parametrize(
    ("rate", "function", "said"),
    [
        ("subadult_hazard", raising, r"raising, as .* length_mm = 5\d\d.* ValueError: too long"),
        ("subadult_hazard", lambda h, fish, year: h - 9, r"gave -\d.* length_mm = .* at least 0"),
        ("smolting_chance", lambda c, fish, year: c + 1.5, "fish with length_mm .* from 0 to 1"),
        ("eggs", lambda n, fish, year: np.log(-n), "gave NaN for a fish with length_mm"),
        ("eggs", lambda n, fish, year: 1 / 0, "raises ZeroDivisionError"),
        ("eggs", lambda n, fish, year: math.exp(n), "NumPy's functions in place of math's"),
        ("eggs", lambda n, fish, year: np.mean(n), "uses mean"),
        ("eggs", lambda n, fish, year: n * np.random.default_rng().random(), "no random"),
        ("eggs", lambda n, fish, year: fish.weight, r"reads fish\.weight\. It has length_mm"),
        ("eggs", lambda n, fish, year: None, "NoneType where one number is needed"),
        ("eggs", lambda n, fish, year: n * (fish.origin == "farmed"), "no origin 'farmed'"),
        ("eggs", lambda n: n, r"must take \(rate, fish, year\)"),
        ("subadult_hazzard", unchanged, "subadult_hazard"),
    ],
)
def test_a_bad_function_gets_a_short_message(small, rate, function, said):
    with pytest.raises(InputError, match=said):
        trout_ibm.run(small().with_rates(**{rate: function}), **QUIET)


def test_the_loop_names_the_fish_that_a_function_fails_on(small):
    def late(hazard, fish, year):
        return np.where((year.number == 2) & (fish.length_mm > 450), -1, hazard)

    said = r"late, as subadult_hazard, gave -1 for a fish with length_mm = [4-9]\d\d.* in year 2"
    with pytest.raises(InputError, match=said):
        trout_ibm.run(small().with_rates(subadult_hazard=late), **QUIET)


def test_only_the_rates_option_runs_code(cli):
    Path("rates.py").write_text(RATES_FILE)
    run = "run no-stocking --set years=3 --set replicates=2 --rates rates.py --out sick"
    assert "parasite set the subadult hazard, with extra = 0.3" in " ".join(cli(run).out.split())
    assert cli(f"{run} --resume").status == 0
    Path("rates.py").write_text(RATES_FILE.replace("400", "500"))
    assert "another scenario" in cli(f"{run} --resume").err
    Path("ran").unlink()
    Path("rates.py").unlink()

    saved = trout_ibm.open_result("sick")
    assert "def parasite" in saved.scenario.own_rate[0].source
    assert cli("run sick/scenario.toml --out again").status == 0
    assert trout_ibm.open_result("again").trajectories.equals(saved.trajectories)
    text = Path("sick/scenario.toml").read_text(encoding="utf-8")
    Path("bad.toml").write_text(text.replace("400.0", "open('ran','w')"), encoding="utf-8")
    assert "formula is damaged" in cli("run bad.toml").err
    assert "--rates" in cli("run no-stocking --set own.extra=1").err
    assert not Path("ran").exists()


def test_a_parameter_is_a_key_like_any_other(small):
    sick = small({"years": 3, "replicates": 4}).with_rates(subadult_hazard=parasite)
    grid = trout_ibm.sweep(sick, {"own.extra": [0, 0.3]}, progress=False).table
    assert grid["lambda"].tolist() == pytest.approx([0.78379, 0.77463], abs=1e-5)
    prior = {"key": "own.extra", "low": 0.1, "high": 0.9}
    drawn = trout_ibm.run(sick.replace({"uncertainty.parameter": [prior]}), **QUIET)
    assert drawn.replicates["own.extra"].nunique() == 4
    assert pickle.loads(pickle.dumps(sick)) == sick


def test_every_operation_is_compiled_as_numpy_has_it(small):
    def eggs(usual, fish, year):
        x = fish.length_mm / 1400
        names = OPERATIONS.keys() - {"where"}
        each = (getattr(np, name)(*(x, 0.4)[: OPERATIONS[name]]) for name in sorted(names))
        more = np.clip(x, 0.3, 0.5) + np.round(x, 1) + expit(x) + ((x > 0.4) & ~(x > 0.5))
        return 100 + sum(1.0 * one for one in each) + more

    river = trout_ibm.start(small({"start.females": 50_000}).with_rates(eggs=eggs))
    spawners = river.fish.query("stage.str.contains('spawners')")
    assert len(spawners) > 20
    expected = eggs(None, spawners, None).sum()
    assert river.trajectory["eggs"].item() == pytest.approx(expected, rel=1e-6)
