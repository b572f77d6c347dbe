"""The fish that a replicate starts with."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy import float32
from numpy.typing import ArrayLike, NDArray

from ipm_reference.parameters import ORIGINS
from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.pools import Fish, Stock, add, newborn, set_all, some, trait, weigh
from trout_ibm.engine.random import Random, poisson, uniform, uniforms
from trout_ibm.engine.references import flat
from trout_ibm.engine.weights import has_room, stand_for
from trout_ibm.trout.life import growth
from trout_ibm.trout.life.census import take_census
from trout_ibm.trout.life.fish import BORN, HOME, LENGTH, SMOLTED, SPAWNINGS
from trout_ibm.trout.life.river import LAKE, Census, Models, place_of
from trout_ibm.trout.life.stages import FEWEST_SPAWNINGS, PASSING, reach_of, stage_in
from trout_ibm.trout.measures import ADULTS

Array = NDArray[np.float64]
_RECORDS = 16  # for each group, in a start that is past max_fish
_PAST = ("age", "sea_age", "home", "spawnings")


class Founders(NamedTuple):
    """Groups of fish that share a state and a past, with lengths spread evenly over a range.

    What is not known of the past is NaN. Home is then where she is, with the fewest spawnings.
    """

    origin: NDArray[np.int64]
    stage: NDArray[np.int64]  # among the scenario's
    shortest: Array
    longest: Array
    females: Array
    age: Array
    sea_age: Array  # 1 at a subadult's first census
    home: Array  # among the scenario's reaches
    spawnings: Array
    exact: bool  # otherwise `females` is the mean of a Poisson count
    lingering: Array  # by origin: adults that will die before they spawn again, and have no record

    @classmethod
    def around(
        cls, females: Array, edges: Array, lingering: ArrayLike = 0.0, **states: ArrayLike
    ) -> Self:
        """Poisson counts around the expected females by origin, stage and length bin.

        Or they are by state and bin, with the `origin`, `stage` and past of each of the `states`.
        """
        *state, bin_ = found = np.nonzero(females > 0)
        known = {name: np.broadcast_to(x, len(females))[state[0]] for name, x in states.items()}
        known = known or dict(zip(("origin", "stage"), state, strict=True))
        known |= {"shortest": edges[bin_], "longest": edges[bin_ + 1], "females": females[found]}
        return cls._in_order(known, False, lingering)

    @classmethod
    def exactly(cls, *, length: ArrayLike, **known: ArrayLike) -> Self:
        """These very fish: so many `females` of each `origin`, `stage`, length and past."""
        return cls._in_order(known | {"shortest": length, "longest": length}, True, 0.0)

    @classmethod
    def _in_order(cls, known: dict[str, Any], exact: bool, lingering: ArrayLike) -> Self:
        known = dict.fromkeys(_PAST, np.nan) | known
        columns = np.broadcast_arrays(*map(np.atleast_1d, known.values()))
        table = dict(zip(known, columns, strict=True))
        order = np.lexsort((table["stage"], table["origin"]))
        fields = {
            name: column[order].astype(np.int64 if name in ("origin", "stage") else float)
            for name, column in table.items()
        }
        return cls(**fields, exact=exact, lingering=np.full(len(ORIGINS), lingering, float))


@compiled
def found(
    stock: Stock, models: Models, founders: Founders, pools: Any, year: float, census: Census
) -> None:
    """Fill an empty stock, and count it. The groups are in the order of pools[origin, stage]."""
    groups, counts = _draw_counts(stock.random, founders)
    totals, fish_in_all = np.zeros(len(stock.books), np.int64), 0.0
    for count in counts:
        fish_in_all += count
    single = has_room(stock, PASSING, fish_in_all)
    for place, group in enumerate(groups):
        pool = pools[founders.origin[group], founders.stage[group]]
        totals[pool] += counts[place] if single else min(counts[place], _RECORDS)
    place = group = left = count = records = 0
    for pool in flat(pools):
        if not single:
            weigh(stock, pool)
        for fish in blocks(add(stock, pool, totals[pool])):
            newborn(fish)
            places, done = uniforms(stock.random, fish.n), 0
            while done < fish.n:
                while not left:
                    count, group, place = counts[place], groups[place], place + 1
                    left = records = count if single else min(count, _RECORDS)
                alike = some(fish, done, min(left, fish.n - done))
                if not single:
                    stand_for(alike, float(count), records, records - left)
                if alike.traits != LENGTH:
                    _give_a_past(alike, founders, group, year)
                low, lengths = float32(founders.shortest[group]), trait(alike, LENGTH)
                width, own_places = float32(founders.longest[group]) - low, places[done:]
                for i in range(alike.n):
                    lengths[i] = low + width * own_places[i]
                done, left = done + alike.n, left - alike.n
            growth.draw_effects(stock, fish, models[place_of(models, reach_of(pool))])
    take_census(stock, models, year, census)
    for origin, lingering in enumerate(founders.lingering):
        census[LAKE, origin, ADULTS] += np.rint(lingering)


@compiled
def _give_a_past(fish: Fish, founders: Founders, group: int, year: float) -> None:
    home, spawnings = founders.home[group], founders.spawnings[group]
    fewest = FEWEST_SPAWNINGS[stage_in(fish.pool)]
    set_all(fish, BORN, float32(year - founders.age[group]))
    set_all(fish, SMOLTED, float32(year - founders.sea_age[group]))
    set_all(fish, HOME, float32(home if home >= 0 else reach_of(fish.pool)))
    set_all(fish, SPAWNINGS, float32(spawnings if spawnings > fewest else fewest))


@compiled
def _draw_counts(random: Random, founders: Founders) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The groups that have any fish, and their numbers."""
    groups, counts, n = np.empty_like(founders.stage), np.empty_like(founders.stage), 0
    # The fish are points of a Poisson process along the groups, so empty groups cost no draw.
    to_next_fish = -np.log(uniform(random))
    for group, females in enumerate(founders.females):
        if founders.exact:
            groups[n], counts[n], n = group, females, n + 1
        elif to_next_fish >= females:
            to_next_fish -= females
        else:
            groups[n], counts[n], n = group, 1 + poisson(random, females - to_next_fish), n + 1
            to_next_fish = -np.log(uniform(random))
    return groups[:n], counts[:n]
