"""λ is taken at the density that is best for growth, within the literature's caps."""

import math

import pytest
from scipy.optimize import brentq

import ipm_reference as ipm
import trout_ibm
from trout_ibm.trout.outlook import Outlook

WIDE = {"ipm.bin_mm": 8}
PROPORTIONAL = {"density.early.form": "proportional", "density.juvenile.form": "proportional"}


def test_compensation_grows_when_sparse():
    p = trout_ibm.load("compensation")
    assert ipm.growth_rate(p) == pytest.approx(1.4353, abs=5e-5)
    limit = p.replace({"harvest.intensity": 3.007})
    assert ipm.growth_rate(limit) == pytest.approx(1, abs=1e-4)
    assert ipm.net_reproductive_rate(limit) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("eggs", "juveniles"), [(0.082, 0.353), (0.2, 0.8)])
def test_sparse_fish_survive_at_the_caps_or_their_own_higher_rates(eggs, juveniles):
    keys = ("recruitment.early_survival", "mortality.juvenile.survival")
    p = trout_ibm.load("no-stocking", WIDE)
    capped = p.replace(dict(zip(keys, (eggs, juveniles), strict=True)) | PROPORTIONAL)
    plain = p.replace(dict(zip(keys, (max(eggs, 0.14), max(juveniles, 0.75)), strict=True)))
    for figure in (ipm.growth_rate, ipm.generation_time, ipm.demographic_variance):
        assert figure(capped) == pytest.approx(figure(plain))
    found, wanted = (ipm.growth_rate_sensitivities(one).elasticity for one in (capped, plain))
    assert found == pytest.approx(wanted)


@pytest.mark.parametrize("form", ["beverton-holt", "ricker"])
def test_a_capacity_changes_nothing(form):
    p = trout_ibm.load("river", WIDE)
    crowded, free = (p.replace({"density.early.form": one}) for one in (form, "none"))
    assert ipm.growth_rate(crowded) == ipm.growth_rate(free)


def test_with_an_allee_effect_lambda_passes_1_where_the_equilibrium_vanishes():
    p = trout_ibm.load("river", WIDE | {"mortality.juvenile.survival": 0.5})
    key = "density.allee.half_spawners"
    limit = brentq(lambda half: ipm.growth_rate(p.replace({key: half})) - 1, 10, 1e4, rtol=1e-3)
    assert ipm.equilibrium(p.replace({key: 0.98 * limit})) is not None
    assert ipm.equilibrium(p.replace({key: 1.02 * limit})) is None


def test_the_allee_threshold_is_where_a_sparse_population_just_replaces_itself():
    p = trout_ibm.load("river", WIDE | {"density.early.form": "none"})
    p = p.replace({"mortality.juvenile.survival": 0.5})
    threshold = 100 / (ipm.net_reproductive_rate(p) - 1)  # R0 · A / (A + 100) = 1
    shape = ipm.stable_distribution(
        p.replace({"fecundity.eggs": 1870 / ipm.net_reproductive_rate(p)})
    )
    allee = p.replace({"density.allee.half_spawners": 100})
    for times in (0.95, 1.05):
        start = shape.scaled_to(times * threshold / math.fsum(shape.spawners))
        assert ipm.below_allee_threshold(allee, start) == (times < 1)


def test_no_answer_says_increase_below_the_threshold():
    few = trout_ibm.load("no-harvest", WIDE | {"density.allee.half_spawners": 5000})
    assert "die out, as they start below their Allee threshold" in str(trout_ibm.ipm(few))
    assert not Outlook(few.replace({"density.allee.half_spawners": 20})).below_allee_threshold()
