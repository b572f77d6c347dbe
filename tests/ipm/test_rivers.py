"""Yearly, skipped and single spawning, and a fishery on the run."""

import numpy as np
import pytest

import ipm_reference as ipm
from ipm_reference.lifetime import Lifetime
from ipm_reference.parameters import STAGES, InputError

YEARLY = {
    "adults.cycle": "yearly",
    "mortality.spawner_above.yearly_survival": 0.8,
    "mortality.spawner_below.yearly_survival": 0.7,
    "mortality.resting.yearly_survival": 0.9,
}
SKIPPING = YEARLY | {"adults.spawn_next_year": 0.4, "adults.spawn_after_rest": 0.75}
ONCE = {"adults.cycle": "yearly", "mortality.spawner.yearly_survival": 0}
RIVER = {"harvest.river_share": 0.3}
SLOT = {"harvest": {"min_length_mm": 500, "max_length_mm": 700, "release_mortality": 0.1}}
CYCLES = {
    "skipping": SKIPPING,
    "once": ONCE,
    "river": SLOT | RIVER,
    "all": SLOT | SKIPPING | RIVER | {"harvest.protect_until_spawnings": 1},
}


@pytest.mark.parametrize(
    ("keys", "rate"),
    [
        (YEARLY, 0.77923),
        (SKIPPING, 0.76700),
        (ONCE, 0.70299),
        (RIVER, 0.72598),
        (SLOT | RIVER, 0.87815),
    ],
)
def test_growth_rates_are_those_of_a_second_implementation(hunder, keys, rate):
    assert ipm.growth_rate(hunder.replace(keys)) == pytest.approx(rate, abs=2e-4)


@pytest.mark.parametrize("name", CYCLES)
def test_steps_and_lifetime_sums_match_the_dense_matrix(coarse, name):
    p = coarse.replace(CYCLES[name])
    kernel = ipm.Kernel.of(p)
    matrix, x = kernel.matrix(), np.random.default_rng(1).random(kernel.size)
    inverse, lifetime = (
        np.linalg.inv(1.1 * np.eye(len(matrix)) - matrix),
        Lifetime(kernel.year, 1.1),
    )
    for ours, dense in [
        (kernel.step(x), matrix),
        (kernel.join(kernel.year.values(kernel.split(x))) + kernel.daughters_value(x), matrix.T),
        (kernel.join(lifetime.with_descendants(kernel.split(x))), inverse),
        (kernel.join(lifetime.value_with_descendants(kernel.split(x))), inverse.T),
    ]:
        np.testing.assert_allclose(ours.ravel(), dense @ x.ravel(), rtol=1e-7)
    assert ipm.growth_rate(p) == pytest.approx(np.abs(np.linalg.eigvals(matrix)).max(), abs=1e-7)


@pytest.mark.parametrize("name", CYCLES)
def test_the_equilibrium_stays_put(coarse, name):
    ceiling = {"form": "beverton-holt", "capacity": 9000}
    effort = {"harvest.effort_response": 0.5, "density.reference.large": 500}
    p = coarse.replace(CYCLES[name] | effort | {"density.early": ceiling})
    level = ipm.equilibrium(p)
    np.testing.assert_allclose(ipm.project(p, level, years=3).counts[-1], level.counts, rtol=1e-6)


def test_a_resting_fish_has_her_own_year_of_hazards(coarse):
    p = coarse.replace(SKIPPING | RIVER)
    fates = ipm.one_step(p, length_mm=p.lengths.adult_mean_mm, stage="resting")
    fishing, other = 1.272 / 2, -np.log(0.9)
    alive, after = np.exp(-fishing - other), fates.survivors.by_stage
    assert after["resting"] == pytest.approx(alive * 0.25)
    assert fates.survivors.spawners.sum() == pytest.approx(alive * 0.75 * 0.7)
    in_lake = (1 - alive) * fishing / (fishing + other)
    assert fates.harvested == pytest.approx(in_lake + alive * 0.75 * 0.3)


def test_the_river_fishery_takes_its_share_before_spawning(coarse):
    p = coarse.replace(RIVER | {"mortality.harvest.exploitation": 0, "harvest.intensity": 2})
    m = ipm.project(p, ipm.historical_equilibrium(coarse), years=1).table.iloc[-1]
    assert m.spawners == pytest.approx(m.returns * 0.7**2)
    assert m.harvested == pytest.approx(m.river_catch) == m.returns - m.spawners
    assert m.harvested_kg / m.harvested == pytest.approx(m.spawner_kg / m.spawners)


def test_the_variance_of_a_river_catch_in_kg_is_that_of_her_new_weight(coarse):
    p = coarse.replace(RIVER)
    her = ipm.Distribution.of_fish(ipm.Mesh.of(p), length_mm=610, stage="resting")
    escaped = ipm.project(p, her, years=1).final.females[0, STAGES.index("resting") + 1 :].sum(0)
    caught, kg = escaped * 0.3 / 0.7, 1.1e-8 * her.mesh.lengths**3
    variance = ipm.replicate_variance(p, her, years=1, measure="harvested_kg", counts="exact")
    assert variance[1] == pytest.approx(caught @ kg**2 - (caught @ kg) ** 2)


@pytest.mark.parametrize(
    ("hazard", "name", "scaled"),
    [
        ("resting", "mortality.resting.yearly_survival", lambda s, by: s**by),
        ("spawner_below", "mortality.spawner_below.yearly_survival", lambda s, by: s**by),
        ("harvest", "mortality.harvest.hazard_wild", lambda hazard, by: hazard * by),
        ("river_harvest", "harvest.river_share", lambda share, by: 1 - (1 - share) ** by),
    ],
)
def test_elasticities_are_the_slopes_of_the_growth_rate(coarse, hazard, name, scaled):
    p = coarse.replace(CYCLES["all"])
    low, high = (ipm.growth_rate(p.replace({name: scaled(p.get(name), k)})) for k in (0.99, 1.01))
    found = ipm.growth_rate_sensitivities(p).elasticity[hazard]
    assert found == pytest.approx(np.log(high / low) / 0.02, rel=1e-3)


def test_the_cycle_cannot_change(hunder):
    with pytest.raises(InputError, match="cannot change"):
        hunder.replace({"change": [{"year": 3, "adults": {"cycle": "yearly"}}]})


def test_a_life_with_fixed_ages_has_those_ages(coarse):
    fixed = {"smolting.intercept": 50, "maturation.intercept_wild": 50, "dam": False}
    flat = {"mortality.juvenile.slope": 0, "mortality.subadult.slope": 0, "harvest.intensity": 0}
    adults = {"mortality.spawner.yearly_survival": 0.25, "mortality.spawner_below.slope": 0}
    life = ipm.life_history(coarse.replace(fixed | flat | adults | {"adults.cycle": "yearly"}))
    assert (life.smolt_age, life.first_spawning_age) == pytest.approx((1, 3))
    assert life.smolts_per_egg == pytest.approx(0.082 * 0.353)
    assert life.returns_per_smolt == pytest.approx(np.exp(-0.62))
    assert life.repeat_share == pytest.approx(0.25)
    assert life.length_mm[0] == pytest.approx(1.548 + 69.206 - 0.224 * 40, abs=0.1)


def test_a_rest_that_no_fish_takes_does_not_set_the_growth_rate(coarse):
    once = coarse.replace(ONCE)
    lingering = once.replace({"adults.spawn_after_rest": 0})
    assert ipm.growth_rate(lingering) == pytest.approx(ipm.growth_rate(once))
