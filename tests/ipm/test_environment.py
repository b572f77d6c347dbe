"""Random years, and growth through them. Tolerances are 4.5 standard errors."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ipm_reference as ipm
from ipm_reference.environment import environment_of
from ipm_reference.parameters import RATES, Environment, InputError
from ipm_reference.parameters.paths import flatten
from ipm_reference.parameters.shifts import SCALES

N = 40_000
EFFECTS = {"year_effects": True, "early_mortality_sd": 0.2, "juvenile_mortality_sd": 0.1}
SDS = [10.375**0.5, 0.014**0.5, 0.135, 1.322, 0.205**0.5, 0.547**0.5, 0.383, 0.2, 0.1, 0.3, 0.4]
SDS += [0.5]
CORRELATIONS = [
    {"rates": ["river_growth", "lake_growth"], "value": 0.6},
    {"rates": ["harvest", "lake_growth"], "value": -0.5},
]
SERIES = {
    "series_years": [1990, 1991, 1995],
    "series_summer": [1, 2, 3],
    "series_autumn": [-1, -2, -3],
}
OUTBREAK = {"chance": 0.1, "duration_years": 3, "hazard": 0.8, "stages": ["spawners"]}
EVERYTHING = {
    "variation": EFFECTS | {"autocorrelation": 0.7, "correlations": CORRELATIONS},
    "discharge": SERIES | {"order": "resample", "trend": 0.01},
    "catastrophe": [{"chance": 0.3, "hazard": 1, "stages": ["eggs", "subadults"]}],
}


@pytest.fixture(scope="session")
def hunder():
    return ipm.Parameters().replace(
        {"hatchery.year_sd": 0.3, "mortality.subadult.year_sd": 0.4, "residents.year_sd": 0.5}
    )


def draw(p, changes, years, burn_in=0, seed=1):
    stream = np.random.SeedSequence(seed, spawn_key=(3, 1))
    return ipm.draw_environment(p.replace(changes), years=years, burn_in=burn_in, seed=stream)


def same(one, other):
    one, other = (flatten(vars(years)) for years in (one, other))
    return all(np.array_equal(one[name], other[name]) for name in one | other)


@pytest.mark.parametrize("rho", [0, 0.6, -0.4])
def test_realised_sds_and_correlations(hunder, rho):
    changes = {"variation": EFFECTS | {"autocorrelation": rho, "correlations": CORRELATIONS}}
    changes["variation.stated_as"] = "median"  # so that every mean is 0
    effects = draw(hunder, changes, N // 2, N // 2).effects / SDS
    error = 4.5 * np.sqrt((1 + abs(rho)) / (1 - abs(rho)) / N)
    expected = hunder.replace(changes).variation.correlation_matrix()
    np.testing.assert_allclose(effects.mean(axis=0), 0, atol=error)
    np.testing.assert_allclose(effects.std(axis=0), 1, atol=error / 2**0.5)
    np.testing.assert_allclose(np.corrcoef(effects.T), expected, atol=error)
    np.testing.assert_allclose((effects[1:] * effects[:-1]).mean(axis=0), rho, atol=error * 2**0.5)


def test_the_past_joins_year_0_without_a_seam(hunder):
    p = hunder.replace({"variation": EFFECTS | {"autocorrelation": 0.8}})
    seeds = np.random.SeedSequence(1).spawn(1000)
    drawn = np.array([ipm.draw_environment(p, years=2, burn_in=2, seed=s).effects for s in seeds])
    series = (drawn / SDS).transpose(1, 0, 2).reshape(4, -1)
    lags = np.abs(np.subtract.outer(range(4), range(4)))
    np.testing.assert_allclose(np.cov(series), 0.8**lags, atol=4.5 * np.sqrt(2 / 9000))


def test_perfect_correlation(hunder):
    pair = [{"rates": ["harvest", "ladder"], "value": -1}]
    effects = draw(hunder, {"variation": EFFECTS | {"correlations": pair}}, 9).effects / SDS
    np.testing.assert_allclose(
        effects[:, RATES.index("harvest")], -effects[:, RATES.index("ladder")]
    )


def test_catastrophes_strike_at_their_rate_and_do_not_stack(hunder):
    eggs = {
        "chance": 0.2,
        "hazard": 2,
        "stages": ["eggs", "juveniles", "resting"],
        "reaches": ["below"],
    }
    years = draw(hunder, {"catastrophe": [OUTBREAK, eggs]}, N)
    outbreak, accident = years.stage_hazard[:, 3] > 0, years.egg_hazard[:, 1] > 0
    assert outbreak.mean() == pytest.approx(1 - 0.9**3, abs=4.5 * np.sqrt(5 * 0.2 / N))
    assert accident.mean() == pytest.approx(0.2, abs=4.5 * np.sqrt(0.16 / N))
    assert abs(np.corrcoef(outbreak, accident)[0, 1]) < 4.5 / np.sqrt(N)
    assert list(years.stage_hazard.max(axis=0)) == [0, 2, 0, 0.8, 0.8, 2, 0.8, 0.8]
    assert list(years.egg_hazard.max(axis=0)) == [0, 2]
    starts, ends = np.flatnonzero(np.diff(np.r_[False, outbreak, False])).reshape(-1, 2)[:-1].T
    assert (ends - starts).min() == 3


def test_a_catastrophe_of_the_burn_in_lasts_into_the_run(hunder):
    long = {"catastrophe": [OUTBREAK | {"chance": 0.02, "duration_years": 1000}]}
    assert draw(hunder, long, 5, burn_in=900).stage_hazard[900:, 3].all()
    assert not draw(hunder, long, 5).stage_hazard[:, 3].all()


def flows(p, changes, *span):
    """Summer and autumn discharge in each step."""
    p, years = p.replace(changes), draw(p, changes, *span)
    for name in ("discharge.summer", "discharge.autumn"):
        yield SCALES[name].shifted(p.get(name), years.shifts[name][:, 0])


def test_discharge_is_replayed_with_its_trend(hunder):
    summer, autumn = flows(hunder, {"discharge": SERIES | {"trend": 0.5, "autumn": 0.25}}, 30, 2)
    assert list(autumn[:6] - 0.25) == [-2, -3, -1, -1.5, -2, 0.5]
    assert list(summer[:6]) == [3, 1, 2.5, 4, 2.5, 4]
    assert summer.max() == autumn.max() == 10


def test_resampling_keeps_a_calendar_years_seasons_together(hunder):
    summer, autumn = flows(hunder, {"discharge": SERIES | {"order": "resample"}}, N, 9)
    np.testing.assert_array_equal(summer[:-1], -autumn[1:])
    shares = np.bincount(summer.astype(int))[1:] / len(summer)
    np.testing.assert_allclose(shares, 1 / 3, atol=4.5 * np.sqrt(2 / 9 / N))


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(years=st.integers(1, 40), burn_in=st.integers(0, 40))
def test_a_year_does_not_depend_on_the_length_of_the_run(hunder, years, burn_in):
    longest = draw(hunder, EVERYTHING, 40, 40)
    assert same(draw(hunder, EVERYTHING, years, burn_in), longest[40 - burn_in : 40 + years])


def test_nor_on_which_other_sources_are_on(hunder):
    together = draw(hunder, EVERYTHING, 20)
    for table, rows in [
        ("variation", "effects"),
        ("discharge", "shifts"),
        ("catastrophe", "egg_hazard"),
    ]:
        alone = draw(hunder, {table: EVERYTHING[table]}, 20)
        np.testing.assert_equal(getattr(alone, rows), getattr(together, rows))
    wider = draw(hunder, EVERYTHING | {"ladder.year_sd": 0.766}, 20)
    np.testing.assert_allclose(wider.effects, together.effects * [1, 1, 1, 1, 1, 1, 2, *[1] * 5])


def test_the_seed_is_left_alone_and_matters(hunder):
    seed, p = np.random.SeedSequence(1), hunder.replace(EVERYTHING)
    assert same(*(ipm.draw_environment(p, years=9, seed=seed) for _ in range(2)))
    assert seed.n_children_spawned == 0
    assert not same(draw(p, {}, 9, seed=1), draw(p, {}, 9, seed=2))


def test_with_nothing_on_every_year_is_average(hunder):
    assert same(draw(hunder, {}, 5, 2), Environment.average(hunder, 7))
    assert not ipm.years_differ(hunder)
    assert all(ipm.years_differ(hunder.replace({k: v})) for k, v in EVERYTHING.items())
    growth = ipm.stochastic_growth_rate(hunder, years=20)
    assert growth.interval == pytest.approx((ipm.growth_rate(hunder),) * 2, rel=1e-8)


def test_stochastic_growth_under_a_catastrophe_for_all_is_known(coarse):
    everyone = ["eggs", "juveniles", "subadults", "spawners", "resting"]
    p = coarse.replace({"catastrophe": [{"chance": 0.25, "hazard": 0.4, "stages": everyone}]})
    growth, error = ipm.stochastic_growth_rate(p, years=1000), 0.4 * np.sqrt(0.25 * 0.75 / 1000)
    assert growth.log_rate == pytest.approx(np.log(ipm.growth_rate(p)) - 0.1, abs=4.5 * error)
    assert growth.standard_error == pytest.approx(error, rel=4.5 / np.sqrt(2 * 19))


def test_taking_out_the_years_luck_leaves_stochastic_growth_and_narrows_it(coarse):
    p = coarse.replace({"variation.year_effects": True})
    years = ipm.draw_environment(p, years=600, seed=np.random.SeedSequence(2))
    plain = ipm.stochastic_growth_rate(p, environment=years)
    own = ipm.stochastic_growth_rate(p, years=300)
    error = np.hypot(own.standard_error, plain.standard_error)
    assert own.log_rate == pytest.approx(plain.log_rate, abs=3 * error)
    assert own.standard_error < np.sqrt(2) * plain.standard_error


def test_stochastic_growth_is_that_of_a_projection_through_the_same_years(unstocked):
    years = draw(unstocked, {"variation": EFFECTS}, 60)
    final = ipm.project(
        unstocked, ipm.stable_distribution(unstocked), years=60, environment=years
    ).final
    worth = (final.females[0] * ipm.reproductive_values(unstocked)).sum()
    growth = ipm.stochastic_growth_rate(unstocked, environment=years)
    assert growth.log_rate == pytest.approx(np.log(worth) / 60)
    with pytest.raises(InputError, match="at least 20 years"):
        ipm.stochastic_growth_rate(unstocked, environment=years[:19])


@pytest.mark.parametrize("sd", [0.5, 2.0])
def test_a_stated_value_is_the_mean_over_the_years(hunder, sd):
    spreads = ("variation.early_mortality_sd", "variation.juvenile_mortality_sd")
    spreads += ("mortality.subadult.year_sd", "hatchery.year_sd")
    later = [{"year": 1, "recruitment": {"early_survival": 0.01}}]
    p = hunder.replace(dict.fromkeys(spreads, sd) | {"change": later})
    scores, weights = np.polynomial.hermite_e.hermegauss(200)
    years = [
        environment_of(p, range(2), np.full((2, 1, len(RATES)), score)).effects for score in scores
    ]
    factors = dict(zip(RATES, np.exp(years).T, strict=True))  # each by [step, score]
    weights /= weights.sum()
    eggs = np.array([[0.082], [0.01]]) ** factors["early_mortality"]
    assert eggs @ weights == pytest.approx([0.082, 0.01], rel=1e-4)
    assert 0.353 ** factors["juvenile_mortality"] @ weights == pytest.approx(0.353, rel=1e-4)
    subadults = np.exp(-0.62 * factors["subadult_mortality"])
    assert subadults @ weights == pytest.approx(np.exp(-0.62), rel=1e-4)
    assert factors["releases"] @ weights == pytest.approx(1)
    assert np.log(factors["spawner_mortality"]) @ weights == pytest.approx(0, abs=1e-12)
    medians = p.replace({"variation.stated_as": "median"})
    assert not environment_of(medians, range(2), np.zeros((2, 1, len(RATES)))).effects.any()
