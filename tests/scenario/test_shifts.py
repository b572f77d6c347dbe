"""What setting a key does to its draws, by every route."""

import shutil

import numpy as np
import pytest

import ipm_reference as ipm
from ipm_reference.parameters.keys import Scale, from_link, to_link
from trout_ibm import InputError, load, sweep
from trout_ibm.runs.seeds import Trials
from trout_ibm.scenario.loading import BUILT_IN
from trout_ibm.scenario.writing import to_toml

SURVIVAL = "mortality.juvenile.survival"
HAZARD, STATED = "mortality.subadult.hazard", "mortality.subadult.yearly_survival"
LAST = 5  # the step by which every route has arrived


def joint(base, key, factors=(0.8, 1.0, 1.3), **more):
    rows = [[load(base).get(key) * factor] for factor in factors]
    table = {"keys": [key], "rows": rows, "order": "in-order"}
    return load(base, {"years": 8, "uncertainty.draws": table, **more})


def each_draw(scenario, count=3):
    return [scenario.as_drawn(Trials(scenario)[n].drawn) for n in range(count)]


def drawn(scenario, key, step=LAST):
    return np.array([one.in_year(step).get(key) for one in each_draw(scenario)])


def routes(key, value):
    return {
        "set": {key: value},
        "change": {"change": [{"year": 2, key: value}]},
        "ramp": {"change": [{"year": 2, "over_years": 3, key: value}]},
        "series": {"series": {"keys": [key], "years": [1], "rows": [[value]]}},
    }


@pytest.fixture(params=["set", "change", "ramp", "series"])
def by_route(request):
    return lambda scenario, key, value: scenario.replace(routes(key, value)[request.param])


def test_a_value_shifts_every_draw_on_the_link_scale(by_route):
    scenario = joint("hunder", SURVIVAL)
    hazards = -np.log(drawn(scenario, SURVIVAL)) * np.log(0.5) / np.log(0.353)
    assert drawn(by_route(scenario, SURVIVAL, 0.5), SURVIVAL) == pytest.approx(np.exp(-hazards))
    assert by_route(scenario, SURVIVAL, 0.5).in_year(LAST).get(SURVIVAL) == 0.5
    assert np.array_equal(
        drawn(by_route(scenario, SURVIVAL, 0.353), SURVIVAL), drawn(scenario, SURVIVAL)
    )


@pytest.mark.parametrize(("base", "column"), [("hunder", HAZARD), ("scorff-salmon", STATED)])
@pytest.mark.parametrize(("key", "value"), [(HAZARD, 0.9), (STATED, np.exp(-0.9))])
def test_a_stated_rate_and_its_coefficient_shift_alike(by_route, base, column, key, value):
    scenario = joint(base, column)
    wanted = drawn(scenario, HAZARD) * 0.9 / scenario.get(HAZARD)
    assert drawn(by_route(scenario, key, value), HAZARD) == pytest.approx(wanted)


@pytest.mark.parametrize(("base", "column"), [("hunder", HAZARD), ("scorff-salmon", STATED)])
def test_times_scales_each_draw_and_exactly_pins_it(by_route, base, column):
    scenario = joint(base, column)
    hazards = drawn(scenario, HAZARD)
    assert drawn(by_route(scenario, f"{HAZARD}.times", 1.2), HAZARD) == pytest.approx(1.2 * hazards)
    scaled = drawn(by_route(scenario, f"{STATED}.times", 1.2), HAZARD)
    assert np.exp(-scaled) == pytest.approx(1.2 * np.exp(-hazards))
    assert drawn(by_route(scenario, f"{HAZARD}.exactly", 0.7), HAZARD) == pytest.approx([0.7] * 3)
    assert drawn(by_route(scenario, f"{STATED}.exactly", 0.5), HAZARD) == pytest.approx(
        np.log([2] * 3)
    )


def test_times_takes_no_draw_past_its_limit(by_route):
    scenario = by_route(
        joint("hunder", "mortality.dam.survival"), "mortality.dam.survival.times", 1.2
    )
    assert drawn(scenario, "mortality.dam.survival") == pytest.approx([0.72, 0.9, 1])
    with pytest.raises(InputError, match=r"survival = 1\.\d+ is not allowed"):
        by_route(load(), "mortality.dam.survival.times", 2)


def test_times_scales_a_distribution(by_route):
    scenario = load("uncertainty", {"years": 8})
    scaled = by_route(scenario, f"{SURVIVAL}.times", 1.2)
    assert drawn(scaled, SURVIVAL) == pytest.approx(1.2 * drawn(scenario, SURVIVAL))


@pytest.mark.parametrize(
    ("rule", "wanted"),
    [
        ({"below": 9, "harvest": {"intensity": 0.5}}, [0.4, 0.5, 0.65]),
        ({"below": 9, "harvest": {"intensity": {"times": 0.5}}}, [0.4, 0.5, 0.65]),
        ({"below": 9, "harvest": {"intensity": {"exactly": 0.5}}}, [0.5, 0.5, 0.5]),
        ({"key": "harvest.intensity", "points": [[0, 0.5], [9, 2]]}, [0.4, 0.5, 0.65]),
        ({"key": "harvest.intensity.times", "points": [[0, 0.5], [9, 2]]}, [0.4, 0.5, 0.65]),
    ],
)
def test_a_rule_is_a_route_like_the_others(rule, wanted):
    scenario = joint("hunder", "harvest.intensity", rule=[{"measure": "spawners", **rule}])
    ruled = [next(one.under_rules()).harvest.intensity for one in each_draw(scenario)]
    assert ruled == pytest.approx(wanted)


def test_files_and_overrides_follow_each_other(tmp_path):
    (tmp_path / "a.toml").write_text(f'extends = "calibrated"\n{HAZARD} = {{ times = 2 }}')
    fit = load("calibrated")
    (tmp_path / "b.toml").write_text(f'extends = "a.toml"\n{HAZARD} = {fit.get(HAZARD)}')
    assert drawn(load(tmp_path / "a.toml"), HAZARD) == pytest.approx(2 * drawn(fit, HAZARD))
    assert drawn(load(tmp_path / "b.toml"), HAZARD) == pytest.approx(drawn(fit, HAZARD))
    assert load("calibrated", {SURVIVAL: fit.get(SURVIVAL), "title": fit.title}) == fit
    doubled = fit.replace({"density.early.capacity": {"times": 2}})
    below = "density.early.capacity_below"
    assert drawn(doubled, below) == pytest.approx(2 * drawn(fit, below))


def test_a_value_that_is_edited_in_a_saved_file_shifts_its_draws_too(tmp_path):
    fit = load("calibrated")
    folder = shutil.copytree(BUILT_IN / "calibrated", tmp_path / "fit")
    (folder / "resolved.toml").write_text(to_toml(fit), "utf-8")
    for file in (folder / "scenario.toml", folder / "resolved.toml"):
        text, hazard = file.read_text("utf-8"), fit.get(HAZARD)
        file.write_text(text.replace(f"\nhazard = {hazard}", f"\nhazard = {2 * hazard}"), "utf-8")
        assert drawn(load(file), HAZARD) == pytest.approx(2 * drawn(fit, HAZARD))
        file.write_text(text.replace("first_year = 2023", "first_year = 2026"), "utf-8")
        with pytest.raises(InputError, match="first_year must stay 2023"):
            load(file)


def test_draws_that_lie_elsewhere_are_centred_on_their_median():
    scenario = joint("hunder", HAZARD, factors=(2, 3, 6)).replace({HAZARD: 0.9})
    assert drawn(scenario, HAZARD) == pytest.approx([0.6, 0.9, 1.8])


def test_times_works_on_any_number():
    keys = {
        "years": {"times": 0.5},
        "stocking.smolts.times": 2,
        "risk.thresholds[2].below.times": 3,
    }
    scenario = load("hunder", keys)
    assert (scenario.years, scenario.thresholds[1].below) == (50, 30)
    assert scenario.stocking.smolts_above_dam == 2 * load().stocking.smolts_above_dam
    assert load("charr-rcp45", {"mortality.rate.times": 2}).mortality.rate == 0.36


def test_changes_compound_and_follow_the_value_that_they_multiply():
    twice = [{"year": year, "harvest.intensity.times": 0.5} for year in (1, 2)]
    scenario = load("hunder", {"change": twice}).replace({"harvest.intensity": 2})
    assert [held.harvest.intensity for _, held in scenario.periods()] == [2, 1, 0.5]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"harvest.quota.times": 2}, "harvest.quota has no value that times could multiply"),
        ({"density.early.capacity.times": 2}, "has no value that times could multiply"),
        ({"harvest.intensity.times": "a"}, "must be a number, at least 0"),
        ({"harvest.intensity": {"times": 2, "exactly": 1}}, "given in two ways"),
        ({"change": [{"year": 1, "harvest.protect_wild.times": 2}]}, "takes no number"),
        ({f"{STATED}.times": 2}, f"would take {STATED} to 1.076"),
        ({f"{STATED}.times": 1.1}, f"{STATED} is drawn as {HAZARD}"),
    ],
)
def test_what_cannot_be_multiplied_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        load("uncertainty", keys)


def test_every_key_comes_back_from_its_link_scale():
    scenario = load()
    for key in scenario.walk():
        if key.name in scenario.numeric_keys() and key.value:
            scale = Scale.of(key.field)
            if not scale.is_edge(key.value):
                back = from_link(to_link(key.value, scale.link), scale.link)
                assert back == pytest.approx(key.value), key.name


def test_a_factor_can_be_varied():
    swept = sweep("slot", {f"{HAZARD}.times": [1, 2]}, engine="ipm", indicators=["lambda"])
    wanted = [ipm.growth_rate(load("slot", {HAZARD: hazard})) for hazard in (0.62, 1.24)]
    assert swept.table["lambda"].tolist() == pytest.approx(wanted)


def test_an_added_distribution_is_drawn(tmp_path):
    entry = f'[[add.uncertainty.parameter]]\nkey = "{SURVIVAL}"\nlow = 0.1\nhigh = 0.8'
    (tmp_path / "a.toml").write_text(f'extends = "scorff-salmon"\n{entry}')
    assert len(set(drawn(load(tmp_path / "a.toml"), SURVIVAL))) == 3
    assert load(tmp_path / "a.toml", {SURVIVAL: 0.5}).uncertainty.drawn_keys == ()
