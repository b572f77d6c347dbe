"""Rates as people know them, and values that are borrowed from another population."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ipm_reference as ipm
from ipm_reference.parameters.stated import STATED, coefficients
from trout_ibm import InputError, load
from trout_ibm.report.assumptions import borrowed, remarks

SURVIVAL, HAZARD = "mortality.subadult.yearly_survival", "mortality.subadult.hazard"


def chance_of(p, length, stage, becomes):
    """Of those that survive the step, the share in these stages, and their mean length."""
    after = ipm.one_step(p, length_mm=length, stage=stage).survivors
    moved = after.females[0, [becomes in name for name in after.by_stage]].sum(axis=0)
    return moved.sum() / after.total, moved @ after.mesh.lengths / moved.sum()


@given(half=st.floats(100, 300), width=st.floats(10, 150))
def test_smolting_has_its_stated_middle_and_width(half, width):
    p = load("hunder", {"smolting": {"half_length_mm": half, "width_mm": width}, "ipm.bin_mm": 20})
    lengths = half - width / 2, half, half + width / 2
    found = [chance_of(p, x, "juveniles_below", "subadults")[0] for x in lengths]
    assert found == pytest.approx([0.05, 0.5, 0.95])


@pytest.mark.parametrize("name", ["hunder", "river"])
def test_maturing_is_stated_at_the_length_of_the_spawner(name):
    p = load(name, {"maturation": {"half_length_mm": 600, "width_mm": 100}})
    centre, scale = p.maturation.length_mean_mm, p.maturation.length_sd_mm
    assert chance_of(p, centre, "subadults", "spawners") == pytest.approx((0.5, 600))
    assert chance_of(p, centre + scale / 2, "subadults", "spawners") == pytest.approx((0.95, 650))


def test_eggs_survival_exploitation_and_first_length_are_as_stated():
    keys = {"fecundity.eggs": 3000, SURVIVAL: 0.6, "mortality.harvest.exploitation": 0.25}
    p = load("river", keys | {"growth.river.first_length_mm": 80, "fecundity.exponent": 3})
    assert ipm.one_step(p, length_mm=400, stage="subadults").survivors.total == pytest.approx(0.45)
    young = ipm.one_step(p, length_mm=500, stage="first_spawners_below").daughters
    assert young.total == pytest.approx(3000 * 0.5 * 0.082)
    assert young.females.sum(axis=(0, 1)) @ young.mesh.lengths / young.total == pytest.approx(80)


def test_the_last_to_be_set_holds():
    river = load("river", {SURVIVAL: 0.5})
    assert river.get(HAZARD) == pytest.approx(math.log(2))
    later = river.replace({"change": [{"year": 2, "mortality": {"subadult": {"hazard": 0.3}}}]})
    for scenario in (river.replace({HAZARD: 0.3}), load("river", {HAZARD: 0.3}), later.in_year(2)):
        assert (scenario.get(SURVIVAL), scenario.get(HAZARD)) == (None, 0.3)
    early = load("river", {"density.early.capacity_below": 5}).density.early
    assert (early.capacity, early.capacity_above, early.capacity_below) == (None, 10_000, 5)


def test_a_stated_rate_ramps_in_its_own_units():
    ramp = {"year": 0, "over_years": 2, "mortality": {"subadult": {"yearly_survival": 0.2}}}
    scenario = load("river", {SURVIVAL: 0.6, "change": [ramp]})
    assert scenario.in_year(0).get(HAZARD) == pytest.approx(-math.log(0.4))


def test_stating_a_rate_ends_the_draws_of_its_coefficient():
    assert load("uncertainty", {SURVIVAL: 0.5}).uncertainty.overridden == (HAZARD,)


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("hunder", {SURVIVAL: 0.5, HAZARD: 1}, "Set only one of them"),
        ("hunder", {"smolting.width_mm": 50}, "needs half_length_mm"),
        ("hunder", {"fecundity": {"eggs": 10**25, "intercept": -7}}, "Set only one of them"),
        ("river", {"mitigation.ladder_odds": 2}, "follows from dam"),
        ("river", {"maturation.half_length_mm": 60}, "half_length_mm = 60 is beyond the model"),
        ("river", {"risk.thresholds[2].measure": "ladder_count"}, "always 0 as dam = false"),
    ],
)
def test_rates_that_contradict_each_other_are_refused(name, keys, words):
    with pytest.raises(InputError, match=words):
        load(name, keys)


def test_the_conversions_take_arrays():
    p = load("scorff-salmon")
    found = coefficients(
        lambda name: np.full(2, p.get(name), float) if name in STATED else p.get(name), np
    )
    assert all(np.all(values == pytest.approx(p.get(name))) for name, values in found.items())


def test_the_template_has_no_hunder_years_and_no_second_reach():
    river = load("river")
    assert not ipm.years_differ(river)
    assert ipm.equilibrium(river).spawners[0] == 0
    assert not [note for note in remarks(river) if "above" in note or "_below" in note]


def test_inherited_values_are_borrowed_until_a_source_vouches_for_them(tmp_path):
    def names(text):
        (tmp_path / "mine.toml").write_text(text)
        return {key.name for key in borrowed(load(tmp_path / "mine.toml"))}

    assert names('extends = "bull-trout"') == set()
    assert names('extends = "scorff-salmon"') == {"growth.river.variance", "growth.lake.variance"}
    assert {"recruitment.early_survival", "fecundity.eggs"} <= names('extends = "river"')
    mine = 'extends = "bull-trout"\npopulation = "Mine"\ngrowth.lake.rate = 0.3\n'
    label = '[[source]]\nkey = "fecundity.eggs"\nvalue = 2544\nbasis = "estimated"'
    assert {"fecundity.eggs", SURVIVAL} <= names(mine)
    assert "growth.lake.rate" not in names(mine)
    assert names(mine + label) == names(mine) - {"fecundity.eggs"}


def test_bull_trout_give_the_figures_of_the_model_by_age():
    p = load("bull-trout")
    found = ipm.net_reproductive_rate(p), ipm.growth_rate(p), ipm.equilibrium(p).spawners.sum()
    assert found == pytest.approx((5.0, 1.205, 4974), rel=0.02)
    harder, softer = ({"mortality.harvest.exploitation": 0.324 * k} for k in (1.02, 0.98))
    assert ipm.growth_rate(p.replace(harder)) < 1 < ipm.growth_rate(p.replace(softer))


def test_a_dam_that_is_put_back_has_its_ladder():
    for scenario in (load("river", {"dam": True}), load("river").replace({"dam": True})):
        assert ipm.historical_equilibrium(scenario).spawners.all()
