"""Intervals hold the truth as often as they claim."""

import math

import numpy as np
import pytest
from scipy import stats

from trout_ibm.studies.estimates import Sample, ratio

TRIALS = 400
# The fewest hits of a true 95% interval, but for one time in a thousand.
FEWEST_HITS = stats.binom.ppf(0.001, TRIALS, 0.95)


def known(values, per_draw=1, yes_or_no=False, **options):
    values, limits = np.asarray(values, float), (0, 1 if yes_or_no else math.inf)
    return Sample(values, np.arange(len(values)) // per_draw, limits, yes_or_no, **options)


def difference(sample, baseline):
    return sample.minus(baseline).estimate


def test_a_paired_difference_of_normal_values_is_near_that_of_the_paired_t_test():
    years, a, b = np.random.default_rng(1).normal(size=(3, 300))
    a, b = 20 * years + a + 101, 20 * years + b + 100
    found, (low, high) = difference(known(a), known(b)), stats.ttest_rel(a, b).confidence_interval()
    assert found.value == pytest.approx((a - b).mean())
    assert found.lower <= low < high <= found.upper < found.lower + 1.25 * (high - low)


@pytest.mark.parametrize("order", ["in turn", "at random"])
@pytest.mark.parametrize(("a", "b"), [(0.3, 0.3), (0.05, 1), (20, 20)])
def test_risks_means_and_differences_are_covered_when_draws_are_reused(order, a, b):
    generator, hits = np.random.default_rng(7), np.zeros(3)
    for _ in range(TRIALS):
        draws = np.arange(400) % 20 if order == "in turn" else generator.integers(20, size=400)
        risk, luck, truth = generator.beta(a, b, 20)[draws], generator.random(400), a / (a + b)
        lost, halved = (Sample(1.0 * (luck < x), draws, (0, 1), True) for x in (risk, risk / 2))
        found = lost.estimate, difference(lost, halved), Sample(1 + risk + luck, draws).estimate
        truths = truth, truth / 2, truth + 1.5
        hits += [x.lower <= true <= x.upper for x, true in zip(found, truths, strict=True)]
    assert hits.min() >= FEWEST_HITS


@pytest.mark.parametrize(("sd", "alive"), [(1, 1), (2, 1), (3, 1), (1.5, 0.05)])
def test_a_mean_that_a_few_replicates_dominate_is_covered(sd, alive):
    generator, hits, truth = np.random.default_rng(8), np.zeros(2), alive * math.exp(sd**2 / 2)
    for _ in range(TRIALS):
        fish = generator.lognormal(0, sd, (2, 200)) * (generator.random((2, 200)) < alive)
        level, change = known(fish[0]).estimate, difference(known(fish[0]), known(fish[1] / 2))
        hits += level.lower <= truth <= level.upper, change.lower <= truth / 2 <= change.upper
    assert hits.min() >= FEWEST_HITS


def test_replicates_that_share_a_draw_count_once():
    draws = np.random.default_rng(2).uniform(5, 9, size=12)
    assert known(draws.repeat(5), per_draw=5).estimate == pytest.approx(known(draws).estimate)


def test_a_replicate_with_no_value_is_left_out_and_one_replicate_gives_no_interval():
    assert known([4, math.nan, 6, 8]).estimate == pytest.approx(known([4, 6, 8]).estimate)
    assert known([4]).estimate[:3] == (4, 0, math.inf)
    assert math.isnan(known([math.nan]).estimate.value)


@pytest.mark.parametrize(
    ("ours", "theirs", "shared", "per_draw"),
    [(0.02, 0.01, False, 1), (0.5, 0.4, False, 1), (0.32, 0.3, True, 1), (0.5, 0.3, True, 5)],
)
def test_differences_in_risk_are_covered(ours, theirs, shared, per_draw):
    generator, hits = np.random.default_rng(3), 0
    for _ in range(TRIALS):
        luck = generator.random((2, 100 // per_draw)).repeat(per_draw, axis=1)
        lost = luck[0] < ours, luck[0 if shared else 1] < theirs
        found = difference(*(known(one, per_draw=per_draw, yes_or_no=True) for one in lost))
        hits += found.lower <= ours - theirs <= found.upper
    assert hits >= FEWEST_HITS


def test_no_losses_on_either_side_do_not_prove_equal_risks():
    nothing = known(np.zeros(100), yes_or_no=True)
    bound = 1 - 0.025 ** (1 / 100)
    assert difference(nothing, nothing)[:3] == pytest.approx((0, -bound, bound))


@pytest.mark.parametrize("per_draw", [1, 4])
def test_medians_are_covered(per_draw):
    generator, hits = np.random.default_rng(4), 0
    for _ in range(TRIALS):
        values = generator.normal(size=15).repeat(per_draw) + generator.normal(size=15 * per_draw)
        found = known(np.exp(values), per_draw=per_draw, median=True).estimate
        hits += found.lower <= 1 <= found.upper
    assert hits >= FEWEST_HITS


def test_a_medians_interval_is_the_sign_tests():
    values = np.random.default_rng(5).exponential(size=40)
    expected = stats.quantile_test(values).confidence_interval()
    assert known(values, median=True).estimate[:3] == (np.median(values), *expected)


def test_ratios_are_covered_and_need_a_clear_gain():
    generator, hits = np.random.default_rng(6), 0
    for _ in range(TRIALS):
        shared, own, other = generator.normal(size=(3, 30))
        found = ratio(6 - shared + own, 2 + shared + other / 2, np.arange(30))
        hits += found.lower <= 3 <= found.upper
    assert hits >= FEWEST_HITS
    assert math.isnan(ratio(own + 5, other - other.mean(), np.arange(30)).value)
