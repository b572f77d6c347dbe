"""The shortcut for large year classes gives what a record for each recruit gives."""

import copy
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import trout_ibm
from trout_ibm.trout import kernels
from trout_ibm.trout.founding import Founders
from trout_ibm.trout.life import own
from trout_ibm.trout.life.fish import BORN, LENGTH, RIVER_EFFECT
from trout_ibm.trout.population import Population
from trout_ibm.trout.schedule import Schedule

BELOW, SPAWNERS = 1, 7
# Nobody smolts or is stocked, so the juveniles of age 2 are the first year class's survivors.
QUIET = {"smolting.intercept": -30, "stocking": {"smolts_above_dam": 0, "smolts_below_dam": 0}}
CASES = {
    "published": {},
    "own growth": {"variation.individual_growth": True, "growth.river.individual_variance": 200},
    "steep": {"mortality.juvenile": {"slope": -2, "length_mm": 60}},
    "too steep for a tangent": {"mortality.juvenile": {"slope": -9, "length_mm": 60}},
    "longer is worse": {"mortality.juvenile": {"slope": 1.5, "length_mm": 60, "survival": 0.9}},
    "some too short": {"growth.river.variance": 600, "variation.individual_growth": True},
    "some large": {"lengths.large_mm": 96},
    "a third at risk": {"mortality.juvenile": {"slope": -0.45, "length_mm": 60}},
}
OWN_HAZARDS = {
    "a parasite": lambda h, fish, year: h + 0.4 * fish.age * (fish.length_mm < 60),
    "a refuge": lambda h, fish, year: h * np.where(abs(fish.length_mm - 70) < 1.5, 0.2, 1),
    "no known floor": lambda h, fish, year: h + np.sin(fish.length_mm),
}
CASES |= {name: {} for name in OWN_HAZARDS}
FALSE_ALARM = 0.001 / len(CASES) / 6


def population(p, mothers, seed, years=2):
    founders = Founders.exactly(origin=0, stage=SPAWNERS, length=500, females=mothers)
    schedule = Schedule.of(p, years=years)
    return Population(schedule, founders, np.random.SeedSequence(seed), traits=BORN)


def year_class(p, mothers, seeds):
    """The recruits' lengths and the large among them, and the survivors' traits at age 2."""
    recruits, large, survivors, counted = [], 0, [], []
    for seed in seeds:
        river = population(p, mothers, seed)
        river.advance(1)
        counted.append(river._youngest["n"].any())
        recruits.append(river.fish(0, BELOW)[LENGTH].copy())
        assert len(recruits[-1]) == river.latest["juveniles_below"]
        large += river.latest["large"] - (river.fish(0, 5)[LENGTH] >= p.lengths.large_mm).sum()
        river.advance(2)
        fish = river.fish(0, BELOW)
        survivors.append(
            np.array([fish[LENGTH], fish.get(RIVER_EFFECT, fish[BORN])])[:, fish[BORN] == 0]
        )
    return np.concatenate(recruits), large, np.hstack(survivors), counted


@pytest.mark.parametrize("case", CASES)
def test_the_shortcut_changes_no_distribution(case):
    p = trout_ibm.load().unjudged().replace(QUIET | CASES[case])
    p = p.with_rates(juvenile_hazard=OWN_HAZARDS.get(case))
    born, large, alive, counted = year_class(p, 400, range(12))
    born_too, _, alive_too, counted_too = year_class(p, 6, range(100, 900))
    assert all(counted)
    assert not any(counted_too)
    assert born.min() >= 0
    assert large == (born >= p.lengths.large_mm).sum()
    fates = [[x.shape[1], len(n) - x.shape[1]] for x, n in ((alive, born), (alive_too, born_too))]
    assert stats.chi2_contingency(fates).pvalue > FALSE_ALARM
    samples = [(born, born_too), *zip(alive, alive_too, strict=True)]
    samples += [(born[born < 10], born_too[born_too < 10])] * (case == "some too short")
    # What is left of a length, but for twice her own effect, shows how the two go together.
    samples += [([1, -2] @ alive, [1, -2] @ alive_too)]
    for one, other in samples:
        assert stats.ks_2samp(one, other).pvalue > FALSE_ALARM


@pytest.mark.parametrize(
    ("hazard", "known"),
    [
        (lambda h, fish, year: h * (1 - 0.3 * (fish.length_mm > 71)) + 0.1, True),
        (lambda h, fish, year: np.exp(-0.01 * fish.length_mm) * h**2, True),
        (lambda h, fish, year: 1 + ((fish.length_mm - 72.5) / 90) ** 2, True),
        (lambda h, fish, year: h * np.interp(fish.length_mm, [40, 73, 99], [1.1, 0.9, 1]), True),
        (lambda h, fish, year: np.exp(np.tanh(1 / (fish.length_mm - 72.5))), False),
        (lambda h, fish, year: h + np.cos(fish.length_mm * 2 * np.pi / 5), False),
    ],
)
def test_the_floor_of_an_own_hazard_is_never_above_it(hazard, known):
    p = trout_ibm.load("hunder").with_rates(juvenile_hazard=hazard)
    kernel = kernels._compiled(Schedule.of(p, years=1).kernels.texts[own.FLOOR]).ctypes
    edges = np.arange(0, 160, 5, dtype=np.float32)
    shares, facts, none = 2 * np.exp(-edges / 250), np.zeros(16), np.zeros_like(edges)
    arrays = shares, facts, facts, facts, edges, none, none, none, none
    assert not kernel(*map(np.ctypeslib.as_ctypes, arrays), len(edges) - 1)
    lengths = np.linspace(edges[:-1], edges[1:], 100, dtype=float)
    usual = 2 * np.exp(-lengths / 250)
    least = (hazard(usual, SimpleNamespace(length_mm=lengths), None) / usual).min(axis=0)
    assert (shares[:-1] <= least * (1 + 1e-6)).all()
    assert (shares[:-1] > 0.9 * least).all() == known


def test_listing_the_fish_changes_nothing_and_gives_the_same_list_again():
    river = population(trout_ibm.load("hunder"), 400, 1, years=4)
    river.advance(1)
    unseen = copy.copy(river)
    assert (river.fish(0, BELOW)[LENGTH] == river.fish(0, BELOW)[LENGTH]).all()
    for one in (river, unseen):
        one.advance()
    np.testing.assert_array_equal(river.values, unseen.values)


def test_a_catastrophe_strikes_those_that_were_only_counted():
    p = trout_ibm.load("hunder", {**QUIET, "mortality.juvenile.slope": 0})
    river = population(p, 400, 1)
    river.schedule.years["catastrophe"][:, BELOW, 0] = 1
    river.advance()
    born, alive = int(river.measured("recruits")[1]), (river.fish(0, BELOW)[BORN] == 0).sum()
    assert stats.binomtest(alive, born, p.mortality.juvenile.survival / np.e).pvalue > 0.001
