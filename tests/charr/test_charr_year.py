"""The compiled year against the paper's daily steps, and against the model without chance."""

import math
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from calibration.expectation import expectation
from trout_ibm.charr.measures import BIOMASS_KG, MEASURES, RECRUITS, TOTAL
from trout_ibm.charr.parameters import Growth
from trout_ibm.charr.rates import growing_time
from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.charr.simulator import Lake, Population
from trout_ibm.charr.year import AGE, CATCH, FEMALE, LAKE, LENGTH, MATURE, MAX_RATE

NAMES = [measure.name for measure in MEASURES]
WARMING = {"years": [1950, 1975], "celsius": [0, 2]}
# Every key away from its default, so that each must reach the right formula.
ELSEWHERE = {
    "start": {"fish": 9000, "oldest_age": 6},
    "fishing": {"mortality": 0.6, "unselective": 0.05, "steepness": 0.5, "half_length_cm": 22},
    "mortality": {"rate": 0.3, "reference_length_cm": 15, "exponent": 0.4},
    "maturation": {"intercept_cm": 30, "slope": -2, "width_cm": 2},
    "growth": {"max_length_cm": 42, "max_rate": 0.5, "rate_cv": 0.22, "birth_length_cm": 3},
    "growth.birth_length_sd_cm": 0.4,
    "growth.min_celsius": 2,
    "growth.optimum_celsius": 11,
    "growth.max_celsius": 14,
    "weight": {"coefficient": 0.007, "exponent": 3.1},
    "fecundity": {"coefficient": 0.05, "exponent": 2.8, "female_share": 0.4},
    "recruitment": {"max_recruits": 5000, "half_saturation": 20},
}


def populate(keys, seed=1):
    scenario = CharrScenario().replace(keys)
    return Population(Lake.of(scenario), np.random.SeedSequence(seed), scenario.max_fish)


def living(population):
    return pd.DataFrame(population.pool(LAKE), dtype=float)


def daily_steps(length, max_rate, celsius):
    """The paper's equations 3a and 3b, with its own numbers."""
    for t in celsius:
        n = (t - 1) * (t - 20)
        k = max_rate * n / (n - (t - 14.1) ** 2) if 1 <= t <= 20 else 0
        length = length + (50 - length) * (1 - np.exp(-k / 365.25))
    return length


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.lists(st.floats(-2, 30) | st.sampled_from([1, 14.1, 20]), min_size=1, max_size=40))
def test_growing_time_sums_the_days(celsius):
    one_step = 50 - 40 * math.exp(-0.35 * growing_time(Growth(), np.array(celsius)))
    assert one_step == pytest.approx(daily_steps(10, 0.35, celsius), rel=1e-12)


def test_one_yearly_step_equals_365_daily_steps_for_every_fish():
    celsius = np.random.default_rng(1).uniform(-1, 24, 365)
    population = populate({"mortality.rate": 0, "temperature.series_celsius": [celsius]})
    before = living(population)
    population.live_until(1)
    after = living(population)[:3000]
    expected = daily_steps(before[LENGTH], before[MAX_RATE], celsius)
    np.testing.assert_allclose(after[LENGTH], expected, atol=2e-5, rtol=0)  # float32
    np.testing.assert_array_equal(after[AGE], before[AGE] + 1)
    np.testing.assert_array_equal(after[[MAX_RATE, FEMALE]], before[[MAX_RATE, FEMALE]])
    assert (after[MATURE] >= before[MATURE]).all()


def worst_score(keys, reference_keys=None, replicates=40):
    """The largest |t| of any measure in any year, over the bound that chance passes 1 in 1,000."""
    scenario = CharrScenario().replace({"years": 25, "warming": WARMING} | keys)
    lake, runs = Lake.of(scenario), []
    for seed in np.random.SeedSequence(1).spawn(replicates):
        population = Population(lake, seed)
        population.live_until(scenario.years)
        runs.append(population.censuses)
    reference = scenario.replace(reference_keys or {})
    expected = expectation(reference, [reference.fishing.mortality])[0][NAMES].to_numpy()
    mean, error = np.mean(runs, axis=0), stats.sem(runs, axis=0)
    varies = error > 0
    np.testing.assert_allclose(mean[~varies], expected[~varies])
    bound = stats.t.isf(0.001 / 2 / varies.sum(), replicates - 1)
    return np.max(np.abs(mean - expected)[varies] / error[varies]) / bound


@pytest.mark.parametrize("keys", [{}, {"fishing.mortality": 0.3}, ELSEWHERE])
def test_the_mean_agrees_with_the_deterministic_calculation(keys):
    assert worst_score(keys) < 1


@pytest.mark.parametrize(
    "wrong", [{"fishing.mortality": 0.63}, {"growth.max_rate": 0.505}, {"maturation.slope": -2.1}]
)
def test_that_comparison_sees_a_small_error(wrong):
    assert worst_score(ELSEWHERE, wrong) > 1


def test_newborn_traits_have_their_distributions():
    traits = living(populate({"start": {"fish": 20_000, "oldest_age": 0}}))
    assert stats.kstest(traits[LENGTH], stats.norm(2, 0.2).cdf).pvalue > 0.001
    assert stats.kstest(traits[MAX_RATE], stats.norm(0.35, 0.35 * 0.15).cdf).pvalue > 0.001
    assert stats.binomtest(int(traits[FEMALE].sum()), 20_000).pvalue > 0.001
    assert stats.pearsonr(traits[LENGTH], traits[MAX_RATE]).pvalue > 0.001
    assert not traits[[AGE, MATURE]].any(axis=None)


def test_recruits_are_poisson_around_beverton_holt():
    lake = Lake.of(CharrScenario().replace({"start.fish": 300, "years": 1}))
    half, scores = 1000 * CharrScenario().recruitment.half_saturation, []
    for seed in np.random.SeedSequence(2).spawn(300):
        population = Population(lake, seed)
        population.live_until(1)
        fish = living(population)
        eggs = np.sum(fish[MATURE] * fish[FEMALE] * 0.15 * fish[LENGTH] ** 2.4)
        mean = 1000 * eggs / (eggs + half)
        scores.append((population.censuses[1, RECRUITS] - mean) / math.sqrt(mean))
    assert stats.kstest(scores, "norm").pvalue > 0.001


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    fish=st.sampled_from([0, 1, 2047, 2048, 2049, 4100]),
    natural=st.sampled_from([0, 0.2, 100]),
    fishing=st.sampled_from([0, 0.5, 100]),
    cv=st.sampled_from([0, 1]),
    females=st.sampled_from([0, 0.5, 1]),
)
def test_the_books_balance(fish, natural, fishing, cv, females):
    population = populate(
        {
            "start.fish": fish,
            "mortality.rate": natural,
            "fishing.mortality": fishing,
            "growth": {"rate_cv": cv, "birth_length_sd_cm": 1.9},
            "fecundity.female_share": females,
            "years": 6,
        }
    )
    assert population.size == fish
    for year in range(1, 7):
        before = population.size
        population.live_until(year)
        census, caught = population.censuses[year], len(population.pool(CATCH)[AGE])
        died = before + census[RECRUITS] - caught - census[TOTAL]
        assert died >= 0
        assert natural or not died
        assert fishing or not caught
        assert females or not census[RECRUITS]
    ages, traits = population.by_age(), living(population)
    assert ((traits[LENGTH] > 0) & (traits[LENGTH] <= 50)).all()
    sums = [ages[name].sum() for name in ("fish", "mature", "caught")]
    assert sums == [census[TOTAL], census[NAMES.index("mature")], caught]
    assert census[BIOMASS_KG] == pytest.approx(np.sum(1e-5 * traits[LENGTH] ** 3), rel=1e-5)


def test_pausing_changes_nothing():
    whole, paused = populate({"years": 12}), populate({"years": 12})
    whole.live_until(12)
    for until in (1, 5, 99):
        paused.live_until(until)
    np.testing.assert_array_equal(whole.censuses, paused.censuses)


def test_a_replicate_stops_when_told():
    population, stop = populate({}), threading.Event()
    stop.set()
    population.live_until(150, stop)
    assert population.steps == 0


def test_a_flood_of_recruits_is_counted_but_never_stored():
    population = populate({"recruitment": {"max_recruits": 1e12, "half_saturation": 1e-9}})
    population.live_until(2)
    assert population.size > 1e12
    assert len(living(population)) <= 64 * 64
