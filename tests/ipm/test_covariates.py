"""Covariates, lasting change, and the years of streams. Tolerances are 4.5 standard errors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ipm_reference as ipm
from ipm_reference.environment import environment_of
from ipm_reference.parameters import RATES, InputError
from ipm_reference.parameters.keys import from_link, to_link
from ipm_reference.parameters.shifts import SCALES

N = 10_000
SEA, ROOM = "mortality.subadult.yearly_survival", "density.early.capacity"
RIVER = {"dam": False, SEA: 0.4, "density.early": {"form": "beverton-holt", "capacity": 900}}
RISING = {"name": "x", "key": SEA, "slope": 1, "values": [1, 2, 3], "first_year": 2000}
EARLY, SUBADULT = map(RATES.index, ("early_mortality", "subadult_mortality"))
STREAMS = {
    "stream": [{"name": "Alder"}, {"name": "Birch", "variation.early_mortality_sd": 0.4}],
    "variation": {"year_effects": True, "early_mortality_sd": 0.2, "autocorrelation": 0.5},
    "lasting_change": [{"key": ROOM, "sd": 0.1}, {"key": SEA, "sd": 0.01}],
}


def river(*changes):
    p = ipm.Parameters().replace(RIVER)
    for change in changes:
        p = p.replace(change)
    return p


def draw(p, years, burn_in=0, seed=1):
    return ipm.draw_environment(p, years=years, burn_in=burn_in, seed=np.random.SeedSequence(seed))


def hazard(survival):
    return -np.log(survival)


@given(st.sampled_from(sorted(SCALES)), st.floats(0.01, 0.99), st.floats(-3, 3))
def test_a_shift_is_on_the_link_scale(name, share, by):
    scale = SCALES[name]
    value = max(scale.low, -5) + share * (min(scale.high, 50) - max(scale.low, -5))
    expected = scale.clipped(from_link(to_link(value, scale.link) + by, scale.link))
    assert SCALES[name].shifted(value, by) == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    ("stated", "key", "same"),
    [
        ({}, SEA, {SEA: 0.4**0.5}),
        ({}, "mortality.subadult.hazard", {SEA: 0.4**2}),
        ({SEA: "none", "mortality.subadult.hazard": 1}, SEA, {"mortality.subadult.hazard": 0.5}),
        ({"fecundity.eggs": 500}, "fecundity.eggs", {"fecundity.eggs": 1000}),
        (
            {"maturation.half_length_mm": 500},
            "growth.lake.rate_wild",
            {"growth.lake.rate_wild": 0.31},
        ),
        (
            {"growth.river.first_length_mm": 50},
            "growth.river.first_length_mm",
            {"growth.river.first_length_mm": 100},
        ),
    ],
)
def test_a_shifted_key_has_the_effect_of_setting_it(stated, key, same):
    p = river(stated, {"ipm.bin_mm": 10})
    rate = ipm.growth_rate(p.shifted({key: np.log([2])}))
    assert rate == pytest.approx(ipm.growth_rate(p.replace(same)), rel=1e-9)
    assert rate != pytest.approx(ipm.growth_rate(p), rel=1e-3)


def test_a_walk_has_no_trend_and_begins_at_the_first_census():
    walk = draw(river({"lasting_change": [{"key": ROOM, "sd": 0.3}]}), N, 5).shifts[ROOM][:, 0]
    strides = np.diff(walk[4:]) / 0.3
    assert not walk[:5].any()
    assert strides[0]
    assert strides.mean() == pytest.approx(0, abs=4.5 / N**0.5)
    assert strides.std() == pytest.approx(1, abs=4.5 / (2 * N) ** 0.5)
    assert strides[1:] @ strides[:-1] / N == pytest.approx(0, abs=4.5 / N**0.5)
    other = [{"key": SEA, "sd": 0.1}, {"key": ROOM, "sd": 0.6}]
    np.testing.assert_allclose(
        draw(river({"lasting_change": other}), 9).shifts[ROOM][:, 0], 2 * walk[5:14]
    )


def test_year_effects_keep_the_mean_of_the_walked_survival():
    varied = {"variation.year_effects": True, "mortality.subadult.year_sd": 0.7}
    p, walk = river(varied, {"lasting_change": [{"key": SEA, "sd": 1}]}), np.array([[1.0], [-1.0]])
    scores, weights = np.polynomial.hermite_e.hermegauss(40)
    every = (environment_of(p, range(2), np.full((2, 1, len(RATES)), z), [walk]) for z in scores)
    walked = hazard(0.4) * np.exp(-walk[:, 0])
    survivals = [np.exp(-walked * np.exp(years.effects[:, SUBADULT])) for years in every]
    np.testing.assert_allclose(
        weights @ survivals / weights.sum(), np.exp(-walked), rtol=1e-4
    )  # the lattice


def test_a_covariate_falls_in_its_years_and_then_has_its_trend():
    own = RISING | {"values": [1, 2, "none", 3, 5], "baseline_years": [2000, 2003], "slope": 0.5}
    own |= {"lag_years": 1, "future": "mean", "trend": 0.25}
    years = draw(river({"first_year": 2001, "covariate": [own, own]}), 7, burn_in=1)
    expected = [0, -1, 0, 0, 1, 3, 0.25, 0.5]
    assert years.covariates["x"].tolist() == years.shifts[SEA][:, 0].tolist() == expected


def test_values_keep_their_years_when_the_first_year_moves():
    p = river({"first_year": 2000, "covariate": [RISING | {"first_year": "none"}]})
    assert draw(p.replace({"first_year": 2001}), 2).covariates["x"].tolist() == [0, 1]


def test_resampled_covariates_share_blocks_of_their_common_years():
    long = RISING | {"values": list(range(11)), "block_years": 4}
    late = long | {"name": "y", "values": list(range(1, 12)), "first_year": 2001, "lag_years": 2}
    p = river({"first_year": 2020, "covariate": [long, late]})
    x, y = (np.rint(z * 11**0.5 + 5) for z in draw(p, N).covariates.values())
    np.testing.assert_array_equal(x[:-2], y[2:] + 1)
    assert (np.diff(x.reshape(-1, 4)) % 10 == 1).all()
    np.testing.assert_allclose(np.bincount(x.astype(int))[1:] / N, 0.1, atol=4.5 * 0.6 / N**0.5)
    np.testing.assert_array_equal(draw(p, 7, 9).shifts[SEA][9:], draw(p, 30).shifts[SEA][:7])


def test_known_years_are_a_series_of_the_key():
    p = river({"first_year": 2000, "ipm.bin_mm": 10})
    rule = [{"measure": "total", "below": 1e9, "harvest": {"intensity": {"times": 0.5}}}]
    both = [RISING, RISING | {"key": "harvest.intensity"}]
    rows = [[0.4 ** np.exp(-z), np.exp(z)] for z in (-1, 0, 1, 0)]
    series = {"keys": [SEA, "harvest.intensity"], "years": range(2000, 2004), "rows": rows}
    start, driven = ipm.historical_equilibrium(p), p.replace({"covariate": both, "rule": rule})
    found = ipm.project(driven, start, years=5, environment=ipm.known_years(driven, years=5))
    expected = ipm.project(p.replace({"series": series, "rule": rule}), start, years=5)
    np.testing.assert_allclose(found.table, expected.table, rtol=1e-9)


def test_stochastic_growth_has_a_covariates_future_and_no_walk_or_trend():
    p = river({"ipm.bin_mm": 10, "first_year": 2000})
    lasting = {"covariate": [RISING | {"future": "mean", "trend": 0.1}]}
    lasting |= {"lasting_change": [{"key": SEA, "sd": 0.5}]}
    steady = ipm.stochastic_growth_rate(p.replace(lasting), years=20)
    assert steady.rate == pytest.approx(ipm.growth_rate(p), rel=1e-8)
    assert (
        ipm.stochastic_growth_rate(p.replace({"covariate": [RISING]}), years=20).standard_error
        > 1e-3
    )


def test_streams_that_are_wholly_alike_have_the_years_of_separate_runs():
    p = river(STREAMS)
    together = draw(p, 20, 3)
    for place, sd in enumerate((0.2, 0.4)):
        alone = draw(p.replace({"stream": [], "variation.early_mortality_sd": sd}), 20, 3)
        np.testing.assert_allclose(together.effects + together.local[:, place], alone.effects)
        np.testing.assert_array_equal(together.shifts[ROOM][:, 1 + place], alone.shifts[ROOM][:, 0])


def test_only_the_rates_of_the_river_differ_between_streams():
    p = river(STREAMS, {"variation": {"stream_correlation": 0.6, "stated_as": "median"}})
    years, error = draw(p, N), 4.5 * (3 / N) ** 0.5
    early = (years.effects[:, None] + years.local)[..., EARLY] / [0.2, 0.4]
    for scores in (early, np.diff(years.shifts[ROOM][:, 1:], axis=0) / 0.1):
        np.testing.assert_allclose(np.cov(scores.T), [[1, 0.6], [0.6, 1]], atol=error)
    np.testing.assert_allclose((early[1:] * early[:-1]).mean(axis=0), 0.5, atol=error)
    assert not years.local[..., RATES.index("lake_growth")].any()
    assert not np.diff(years.shifts[SEA], axis=1).any()


def test_a_stream_can_have_its_own_covariate_and_walk():
    walks = [{"key": ROOM, "sd": 0.1}, {"key": f"stream.birch.{ROOM}", "sd": 0.3}]
    own = RISING | {"key": "smolting.by_age", "stream": "Alder"}
    p = river(STREAMS, {"first_year": 2002, "smolting.by_age": [0.5, 1], "covariate": [own]})
    years = draw(p := p.replace({"lasting_change": walks}), 1)
    alder, birch = p.shifted(years.shifts_in(0)).streams
    assert alder.smolting.by_age == pytest.approx((1 / (1 + np.exp(-1)), 1))
    assert birch.smolting.by_age == (0.5, 1)
    grown = [np.log(one.density.early.capacity_below / 900) for one in (alder, birch)]
    assert grown[1] == pytest.approx(3 * grown[0])


@pytest.mark.parametrize(
    ("how", "alder", "birch", "both"),
    [
        ({}, 0.4, 0.4, 0.4),
        ({"streams": ["Birch"]}, 0, 0.4, 0),
        ({"strikes": "each"}, 0.4, 0.4, 0.16),
        ({"strikes": "one"}, 0.2, 0.2, 0),
    ],
)
def test_which_streams_a_catastrophe_strikes(how, alder, birch, both):
    spill = {"chance": 0.4, "hazard": 1, "stages": ["eggs", "spawners"]} | how
    p = river({"stream": STREAMS["stream"], "residents.by_age": [0.5], "catastrophe": [spill]})
    years = draw(p, N)
    found = [*years.egg_hazard.mean(axis=0), years.egg_hazard.prod(axis=1).mean()]
    np.testing.assert_allclose(found, [alder, birch, both], atol=4.5 * 0.5 / N**0.5)
    by_stage = dict(zip(p.states.names, years.stage_hazard.T, strict=True))
    np.testing.assert_array_equal(by_stage["resident_spawners_birch"], years.egg_hazard[:, 1])
    assert not by_stage["juveniles_birch"].any()


def test_a_lot_among_one_reach_always_falls_on_it():
    spill = {"chance": 1, "hazard": 1, "stages": ["eggs"], "strikes": "one"}
    assert draw(river({"catastrophe": [spill]}), 20).egg_hazard[:, 1].all()


@pytest.mark.parametrize(
    ("table", "items", "message"),
    [
        ("covariate", [RISING | {"values": [1, "none", 2]}], "at least 3 years.*It has 2"),
        (
            "covariate",
            [RISING | {"values": [0.1] * 3 + [2], "baseline_years": [2000, 2002]}],
            "0.1 in every year",
        ),
        ("covariate", [RISING | {"baseline_years": [1961, 1990]}], "from 1961 to 1990"),
        ("covariate", [RISING, RISING | {"first_year": 2002}], "1 years in common"),
        ("covariate", [RISING | {"key": "recruitment.early_survivl"}], "Did you mean"),
        ("covariate", [RISING | {"key": "harvest.protect_wild"}], "decimal number"),
        ("lasting_change", [{"key": SEA, "sd": 1, "stream": "Alder"}], "shared by all streams"),
        ("lasting_change", [{"key": ROOM, "sd": 1, "stream": "Elm"}], "no .*stream.* 'Elm'"),
        ("lasting_change", [{"key": ROOM, "sd": 1}] * 2, "one key twice"),
        (
            "catastrophe",
            [{"chance": 1, "hazard": 1, "stages": ["resting"], "strikes": "one"}],
            "in the lake",
        ),
    ],
)
def test_refusals(table, items, message):
    with pytest.raises(InputError, match=message):
        river({table: items})
