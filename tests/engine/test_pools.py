"""The pools, on a model with no biology."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ipm_reference.parameters import Table, key
from trout_ibm.engine import pools
from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.fates import toss
from trout_ibm.engine.numbering import new_traits, numbering
from trout_ibm.engine.population import Population
from trout_ibm.engine.random import BLOCK
from trout_ibm.engine.records import as_records
from trout_ibm.engine.simd import STEPS

NAME, SHED, GAINED, SIZE = islice(new_traits(), 4)
HERE, THERE = islice(numbering(), 2)


@compiled
def sort_out(stock, fates, one, other, turn):
    for index, fish in enumerate(blocks(pools.take_out(stock, HERE, turn))):
        for i in range(fish.n):
            stock.fates[i] = fates[index * BLOCK + i]
        pools.split(stock, fish, one, other)


def filled(n):
    traits = [NAME | SHED | SIZE, NAME | GAINED | SIZE]
    population = Population(traits, np.zeros((1, 1)), np.random.SeedSequence(1), 1)
    pools.add(population._stock, HERE, n)
    fish = population.pool(HERE)
    fish[NAME][:], fish[SHED][:], fish[SIZE][:] = np.arange(n), 7, -np.arange(n)
    return population


@given(n=st.integers(0, 2 * BLOCK + 20), stayers_first=st.booleans(), seed=st.integers(0, 99))
def test_a_split_does_not_depend_on_the_order_of_its_routes(n, stayers_first, seed):
    population, fates = filled(n), np.random.default_rng(seed).integers(3, size=n)
    routes = [(0, HERE), (1, THERE)][:: 1 if stayers_first else -1]
    sort_out(population._stock, fates, *routes, pools.ARRIVED)
    for fate, pool in routes:
        fish = population.pool(pool)
        assert (
            fish[NAME].tolist() == (-fish[SIZE]).tolist() == np.flatnonzero(fates == fate).tolist()
        )
    assert (population.pool(HERE)[SHED] == 7).all()
    assert not population.pool(THERE)[GAINED].any()


@pytest.mark.parametrize("turn", [pools.COUNTED, pools.SURVIVED])
def test_fish_that_have_arrived_cannot_take_the_same_step_again(turn):
    with pytest.raises(RuntimeError, match="out of order"):
        sort_out(filled(3)._stock, np.zeros(3, int), (0, HERE), (1, THERE), turn)


def test_a_trait_that_fish_lack_is_never_read_from_another():
    with pytest.raises(KeyError, match="do not carry"):
        pools.trait(pools.everyone(filled(3)._stock, HERE), GAINED)


@compiled
def tossed(stock, times):
    lucky, fish = np.zeros(BLOCK, np.int64), pools.everyone(stock, HERE)
    for _ in range(times):
        toss(stock, fish, 1, 0)
        for i in range(fish.n):
            lucky[i] += stock.fates[i]
    return lucky


def test_a_toss_is_exact_between_its_steps():
    steps = np.array([0, 0.3, 1, 2.5, STEPS / 3, STEPS - 1.5, STEPS - 0.3, STEPS], np.float32)
    stock, times, each = filled(BLOCK - 8)._stock, 50_000, BLOCK // len(steps) - 1
    stock.scratch[:BLOCK] = np.tile(steps / STEPS, each + 1)
    lucky = tossed(stock, times).reshape(-1, len(steps)).sum(axis=0)
    for count, chance in zip(lucky, steps / STEPS, strict=True):
        assert stats.binomtest(count, times * each, float(chance)).pvalue > 1e-4


def test_a_record_drops_no_key():
    class Nets(Table):
        number: int | None = key(None, "Nets")
        meshes: tuple[float, ...] = key((), "Their meshes")
        deep: bool = key(False, "Set deep")

    with pytest.raises(TypeError, match="meshes cannot be a field"):
        as_records([Nets()], Nets)
    records = as_records([Nets(number=3), Nets()], Nets, apart=("meshes",))
    np.testing.assert_array_equal(records["number"], [3, np.nan])
