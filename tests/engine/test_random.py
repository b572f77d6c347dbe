import numpy as np
import pytest
from scipy import stats

from trout_ibm.engine import elementary, random
from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.simd import LANES, xoshiro

SIGNIFICANCE = 1e-4

# From Blackman and Vigna's reference program, for the state 1, 2, 3, 4.
PUBLISHED = [
    41943041,
    58720359,
    3588806011781223,
    3591011842654386,
    9228616714210784205,
    9973669472204895162,
    14011001112246962877,
    12406186145184390807,
    15849039046786891736,
    10450023813501588000,
]


@compiled
def fill(state, words):
    xoshiro(state, words, len(words) // LANES)


@compiled
def evaluate(x):
    out = np.empty((4, len(x)), np.float32)
    for i in range(len(x)):
        out[0, i], out[1, i] = elementary.exp(x[i]), elementary.log(abs(x[i]))
        out[2, i], out[3, i] = elementary.sine_and_cosine(x[i])
    return out


def stream(seed=1):
    return random.new_random(np.random.SeedSequence(seed))


def many(draw, blocks, size=random.BLOCK):
    source = stream()
    return np.array([draw(source, size).copy() for _ in range(blocks)])


@pytest.mark.parametrize("lane", [0, 7, LANES - 1])
def test_a_lane_gives_the_published_bits_across_calls(lane):
    state = stream().state
    state[:, lane] = 1, 2, 3, 4
    words = np.empty((2, 5, LANES), np.uint64)
    for call in words:
        fill(state, call.ravel())
    assert words[:, :, lane].ravel().tolist() == PUBLISHED


@pytest.mark.parametrize("size", [1, 33, random.BLOCK])
@pytest.mark.parametrize(("draw", "law"), [(random.uniforms, "uniform"), (random.normals, "norm")])
def test_distribution(draw, law, size):
    numbers = many(draw, 2000 if size < 100 else 500, size)
    assert numbers.shape[1] == size
    assert stats.kstest(numbers.ravel().astype(float), law).pvalue > SIGNIFICANCE


def test_uniforms_are_never_0_or_1():
    source = stream()
    source.state[:] = 0  # which gives words of 0 for ever
    assert random.uniforms(source, 1)[0] == 2.0**-24
    assert many(random.uniforms, 2000).max() < 1


def test_normal_tails():
    numbers = many(random.normals, 15_000).ravel()
    for limit in (3, 4, 4.5):
        for count in ((numbers > limit).sum(), (numbers < -limit).sum()):
            assert stats.binomtest(count, len(numbers), stats.norm.sf(limit)).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("lag", [1, 2, 2 * LANES, random.BLOCK // 2])
def test_normals_are_independent_within_a_block(lag):
    numbers = many(random.normals, 300)
    for power in (1, 2):
        first, second = (part.ravel() ** power for part in (numbers[:, :-lag], numbers[:, lag:]))
        assert stats.pearsonr(first, second).pvalue > SIGNIFICANCE


@pytest.mark.parametrize(
    ("low", "high"), [(-4, 90), (-0.3, 0.5), (0.2, 9), (6, 6.01), (30, 80), (-70, -2), (-1, 1.5)]
)
def test_truncated_normal(low, high):
    source = stream()
    drawn = [random.truncated_normal(source, float(low), float(high)) for _ in range(4000)]
    assert stats.kstest(drawn, stats.truncnorm(low, high).cdf).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("shape", [0.05, 0.9, 1.0, 4.5, 1e15])
def test_gamma(shape):
    source = stream()
    drawn = np.array([random.gamma(source, shape) for _ in range(10_000)])
    law = stats.gamma(shape) if shape < 1e9 else stats.norm(shape, shape**0.5)
    assert stats.kstest(drawn, law.cdf).pvalue > SIGNIFICANCE


def test_elementary_functions_have_float32_accuracy():
    x = np.linspace(-10, 10, 200_000, dtype=np.float32)
    (exp, log, sine, cosine), x = evaluate(x), x.astype(float)
    turn = abs(x) <= np.pi / 4
    np.testing.assert_allclose(exp, np.exp(x), rtol=1e-6)
    np.testing.assert_allclose(log, np.log(abs(x)), rtol=3e-7, atol=1e-7)
    np.testing.assert_allclose(sine[turn], np.sin(x[turn]), atol=3e-7)
    np.testing.assert_allclose(cosine[turn], np.cos(x[turn]), atol=3e-7)


def test_exp_is_exact_at_0_and_finite_beyond_its_range():
    exp = evaluate(np.array([0, -np.inf, np.inf], np.float32))[0]
    assert exp.tolist() == [1, 2.0**-86, 2.0**86]


@compiled
def counts(source, n, mean):
    """A million Poisson counts, or binomial ones if there is an n."""
    drawn = np.empty(1_000_000, np.int64)
    for i in range(len(drawn)):
        drawn[i] = random.binomial(source, n, mean / n) if n else random.poisson(source, mean)
    return drawn


@pytest.mark.parametrize(
    ("n", "mean"),
    [
        *((0, mean) for mean in (0.2, 10.0, 30.0, 30.1, 5000.5)),
        *((7, 6.5), (10**5, 0.3), (62, 31.0), (999, 220.0), (10**5, 99_000.0)),
    ],
)
def test_counts_have_their_distribution_down_to_zero(n, mean):
    law = stats.binom(n, mean / n) if n else stats.poisson(mean)
    seen = np.bincount(counts(stream(), float(n), mean))
    expected = seen.sum() * law.pmf(np.arange(len(seen)))
    enough = expected > 10
    misfit = ((seen - expected)[enough] ** 2 / expected[enough]).sum()
    assert stats.chi2.sf(misfit, enough.sum()) > 1e-4
    assert stats.binomtest(seen[0], seen.sum(), law.pmf(0)).pvalue > 1e-4


def test_a_restarted_stream_is_a_new_one():
    used, seed = stream(5), np.random.SeedSequence(1)
    random.normals(used, 40)
    random.restart(used, seed)
    assert (used.state == random.new_random(seed).state).all()
