"""Each statistical test keeps its error rate in the far tail, on the skewed data that it meets."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from ipm_reference import Mesh
from ipm_reference.life.states import Detail, State
from trout_ibm.studies.validate import comparisons as tests
from trout_ibm.studies.validate.lab import Lengths

RUNS, LEVEL = 3000, 0.003


def assert_keeps_its_level(p_values):
    alarms = np.sum(np.array(p_values) < LEVEL)
    assert alarms <= stats.binom.isf(1e-4, len(p_values), LEVEL)


@pytest.mark.parametrize(("chance", "hits"), [(0.3, 270), (0.3, 340), (1e-4, 2), (0.999, 1000)])
def test_shares_get_the_exact_binomial_tails(chance, hits):
    law = stats.binom(1000, chance)
    expected = min(1, 2 * min(law.cdf(hits), law.sf(hits - 1)))
    assert tests.of_share("", chance, hits, 1000).p_value == pytest.approx(expected)


@pytest.mark.parametrize("count", [0, 3, 40, 400])
def test_counts_get_the_exact_poisson_or_negative_binomial_tails(count):
    for excess, law in ((0, stats.poisson(20)), (4, stats.nbinom(5, 0.2))):
        expected = min(1, 2 * min(law.cdf(count), law.sf(count - 1)))
        assert tests.of_count("", 20, count, excess=excess).p_value == pytest.approx(expected)


def test_the_impossible_fails_and_the_certain_passes():
    assert tests.of_share("", 0.0, 1, 10**6).p_value == 0
    assert tests.of_share("", 1.0, 999, 1000).p_value == 0
    assert tests.of_count("", 0.0, 1).p_value == 0
    assert tests.of_share("", 0.0, 0, 10).p_value == 1
    assert tests.of_share("", 1.0, 10, 10).p_value == 1
    assert tests.of_count("", 0.0, 0).p_value == 1


@pytest.mark.parametrize("broods", [0.3, 3, 30])
def test_a_mean_that_rests_on_rare_large_broods_keeps_its_level(broods):
    rng, rate = np.random.default_rng(1), broods / 200
    samples = rng.poisson(5, (RUNS, 200)) + 200 * rng.poisson(rate, (RUNS, 200))
    mean, variance = 5 + 200 * rate, 5 + 200**2 * rate
    assert_keeps_its_level([tests.of_mean("", mean, x, variance=variance).p_value for x in samples])
    # The plain t test is what this guards against.
    assert np.mean(stats.ttest_1samp(samples, mean, axis=1).pvalue < LEVEL) > 2 * LEVEL


def test_a_variance_keeps_its_level_with_as_few_as_five_mothers():
    rng = np.random.default_rng(2)
    samples = rng.poisson(200 * rng.poisson(5, (RUNS, 400)))
    variance = 200 * 5 + 200**2 * 5
    assert_keeps_its_level([tests.of_variance("", variance, x).p_value for x in samples])
    assert np.median([tests.of_variance("", 1.5 * variance, x).p_value for x in samples]) < 1e-5


def test_the_moments_and_distribution_of_few_skewed_draws_keep_their_level():
    values = np.arange(40.0)
    chances = 0.7**values / np.sum(0.7**values)
    p_values = [
        [
            *(one.p_value for one in tests.of_moments("", values, chances, counts)),
            tests.of_distribution("", values, chances, counts).p_value,
        ]
        for counts in np.random.default_rng(3).multinomial(30, chances, RUNS)
    ]
    for column in np.transpose(p_values):
        assert_keeps_its_level(column)


def test_chernoffs_bound_is_near_the_normal_tail():
    values = np.linspace(-10, 10, 401)
    chances = stats.norm.pdf(values) / stats.norm.pdf(values).sum()
    shifted = stats.norm.pdf(values, 0.005)
    mean, sd = tests.of_moments("", values, chances, 1e6 * shifted / shifted.sum())
    assert mean.p_value == pytest.approx(2 * np.exp(-(5**2) / 2), rel=1e-3)
    assert (sd.ipm, sd.error) == pytest.approx((1, (2e6) ** -0.5))


@settings(derandomize=True, max_examples=50, deadline=None)
@given(
    st.lists(st.integers(0, 1000), min_size=1, max_size=100),
    st.lists(st.floats(0.125, 5), min_size=1, max_size=8),
)
def test_binning_loses_no_fish(cells, widths):
    state, edges = State("wild", "subadults"), np.r_[0, np.cumsum(widths), 50]
    places = np.arange(len(cells))
    lengths = Lengths({state: (places % 2, places, np.array(cells))}, Detail(homes=2))
    by_home = lengths.on(Mesh(edges[1:], edges, published=False)).by_home[state]
    assert by_home.sum(axis=1) == pytest.approx([sum(cells[::2]), sum(cells[1::2])])
    below = np.clip(8 * widths[0] - places, 0, 1)
    assert by_home[:, 0].sum() == pytest.approx(below @ cells)
