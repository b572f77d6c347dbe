"""The exact results, against whole fish simulated on the kernel's own bins."""

import numpy as np
import pytest
from scipy import stats

import ipm_reference as ipm
from ipm_reference.life.measures import chances_of
from ipm_reference.life.rates import kilograms
from ipm_reference.parameters import InputError
from ipm_reference.projection import Schedule

REPLICATES, YEARS = 20_000, 6
SMALL = {
    "recruitment": {"early_survival": 0.001, "overdispersion": 0.7},
    "stocking": {"smolts_above_dam": 2.6, "smolts_below_dam": 0.8},
}
CHANGING = {
    "variation.year_effects": True,
    "catastrophe": [{"chance": 0.5, "hazard": 1, "stages": ["eggs", "resting", "juveniles"]}],
    "change": [{"year": 2, "stocking": {"smolts_above_dam": 0, "smolts_below_dam": 0}}],
}


def choose(rng, chances, columns):
    """A row for each of `columns`, or one past the last with the chance that is left."""
    ladder = np.cumsum(chances, axis=0).T + 2 * np.arange(chances.shape[1])[:, None]
    found = np.searchsorted(ladder.ravel(), 2 * columns + rng.random(len(columns)))
    return found - columns * len(chances)


def simulate(p, start, counts, environment):
    """Each measure by [year, replicate]. A fish is her replicate and her flat state."""
    everyone = ipm.Distribution.of_stages(start.mesh, np.ones_like(start.females))
    rng, schedule = (
        np.random.default_rng(1),
        Schedule(p, everyone, years=YEARS, burn_in=0, environment=environment),
    )
    bins, size, occupied = len(start.mesh), start.females[0].size, np.flatnonzero(start.females)
    numbers = np.tile(start.females.ravel()[occupied], REPLICATES)
    numbers = rng.poisson(numbers) if counts == "poisson" else numbers.astype(int)
    who, state = np.divmod(np.repeat(np.arange(len(numbers)), numbers), len(occupied))
    state, years = occupied[state], []
    for year in range(YEARS):
        kernel, found = schedule.step(year), {}
        each = np.eye(2 * size)
        survivors = kernel.join(kernel.year.survivors(kernel.split(each))[0], (2 * size,))
        harvested = kernel.join(chances_of("harvested", kernel.year.hazards))
        fates = np.vstack([survivors.T, harvested])
        after = choose(rng, fates, state)
        weight = kilograms(p, start.mesh)[state % bins] * (after == 2 * size)
        found["harvested_kg"] = np.bincount(who, weight, REPLICATES)
        luck = rng.gamma(1 / 0.7, 0.7, len(state))
        born = rng.poisson(kernel.daughters.ravel()[state % size] * luck)
        found["recruits"] = np.bincount(who, born, REPLICATES)
        below = np.repeat(np.isin(state % size // bins, [4, 7]), born)
        young = below * bins + rng.choice(
            bins, len(below), p=kernel.year.lengths[kernel.year.young[0]]
        )
        females, arriving = np.zeros(2), np.zeros((bins, 2))
        for reach, (smolts, release) in enumerate(kernel.year.releases.items()):
            (subadults,) = kernel.year.survivors({smolts: kernel.year.lengths[smolts]})[0].values()
            females[reach], arriving[:, reach] = release.eggs, subadults
        released = (females + rng.random((REPLICATES, 2))).astype(int).ravel()
        owner, reach = np.divmod(np.repeat(np.arange(len(released)), released), 2)
        arrives = choose(rng, arriving, reach)
        alive, passed = after < 2 * size, arrives < bins
        who = np.r_[who[alive], np.repeat(who, born), owner[passed]]
        state = np.r_[after[alive], young, size + 2 * bins + arrives[passed]]
        for name in ("total", "spawner_kg"):
            weights = kernel.join(kernel.weights(name)).ravel()
            found[name] = np.bincount(who, weights[state], REPLICATES)
        years.append(found)
    return {name: np.array([found[name] for found in years]) for name in years[0]}


@pytest.mark.parametrize(("changes", "counts"), [({}, "exact"), (CHANGING, "poisson")])
def test_extinction_means_and_variances(coarse, changes, counts):
    p = coarse.replace(SMALL | changes)
    start = ipm.Distribution.of_fish(
        ipm.Mesh.of(p),
        length_mm=[210, 550, 700],
        stage=["juveniles_above", "subadults", "first_spawners_below"],
        origin=["wild", "wild", "stocked"],
    )
    environment = ipm.draw_environment(p, years=YEARS, seed=np.random.SeedSequence(1))
    options = {"years": YEARS, "environment": environment}
    simulated = simulate(p, start, counts, environment)
    limit = stats.norm.isf(0.001 / 2 / 108)  # one false alarm in 1,000, over all comparisons

    def agree(draws, exact):
        error = draws.std(axis=1) / np.sqrt(REPLICATES)
        assert (np.abs(draws.mean(axis=1) - exact[1:]) <= limit * error + 1e-12).all()

    curve = ipm.extinction_curve(p, start, counts=counts, **options)
    empty = (simulated["total"] == 0).sum(axis=1)
    low, high = stats.binom.interval(1 - 0.001 / 108, REPLICATES, curve[1:])
    assert ((low <= empty) & (empty <= high)).all()
    assert curve[0] == pytest.approx(0 if counts == "exact" else np.exp(-3))
    means = ipm.project(p, start, **options).measures
    for name, draws in simulated.items():
        agree(draws, means[name])
        variance = ipm.replicate_variance(p, start, measure=name, counts=counts, **options)
        agree((draws - means[name][1:, None]) ** 2, variance)


@pytest.mark.parametrize("exact", [ipm.extinction_curve, ipm.replicate_variance])
def test_a_constant_schedule_takes_a_shortcut_to_the_same_result(coarse, exact):
    p = coarse.replace(SMALL | {"history.stocking": SMALL["stocking"]})
    start = ipm.stable_distribution(p).scaled_to(3)
    np.testing.assert_allclose(exact(p, start, years=5, burn_in=3), exact(p, start, years=8)[3:])


def test_demographic_variance_sets_the_long_run_spread(unstocked):
    p = unstocked.replace({"harvest.intensity": 0, "recruitment.overdispersion": 0.3})
    rate, stable, values = (
        ipm.growth_rate(p),
        ipm.stable_distribution(p),
        ipm.reproductive_values(p),
    )
    at_start = (stable.females[0] * values**2).sum()
    limit = at_start + ipm.demographic_variance(p) / (rate * (rate - 1))
    variance = ipm.replicate_variance(p, stable, years=200)[-1]
    assert variance / rate**400 == pytest.approx(limit, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"change": [{"year": 2, "harvest": {"quota": 5}}]}, {}, "harvest.quota makes them"),
        ({}, {"counts": "exact"}, "whole numbers"),
        ({}, {"counts": "Poisson"}, "Did you mean poisson"),
        ({}, {"burn_in": -1}, "burn_in = -1"),
    ],
)
def test_refusals(coarse, changes, options, message):
    with pytest.raises(InputError, match=message):
        ipm.extinction_curve(coarse.replace(changes), ipm.equilibrium(coarse), years=5, **options)
