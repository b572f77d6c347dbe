"""Following a random sample of females, from their first census to their death."""

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ipm_reference.parameters import ORIGINS
from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import entry_point
from trout_ibm.engine.pools import Stock, everyone
from trout_ibm.engine.random import Floats
from trout_ibm.engine.references import by_reference
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.life.census import broods
from trout_ibm.trout.life.fish import BORN, HOME, IDENTITY, LENGTH, MOTHER, TAG, WILD
from trout_ibm.trout.life.river import place_of
from trout_ibm.trout.life.spawning import early_survival
from trout_ibm.trout.life.stages import CATCH, DEAD_AFTER_RELEASE, DEAD_AT_DAM, reach_of, stage_in
from trout_ibm.trout.measures import RECRUITS, SPAWNERS
from trout_ibm.trout.population import Population
from trout_ibm.trout.schedule import pools_of

_CAUSES = {
    **dict.fromkeys(CATCH, "caught"),
    DEAD_AFTER_RELEASE: "released",
    DEAD_AT_DAM: "dam",
}
_KINDS = {
    **dict.fromkeys(("fish", "year", "age"), pa.int64()),
    **dict.fromkeys(("origin", "stage", "stream"), pa.string()),
    **dict.fromkeys(("length_mm", "eggs"), pa.float64()),
    "daughters": pa.int64(),
    "death": pa.string(),
}


class Follower:
    """Its population must carry tags and years of birth."""

    def __init__(self, population: Population, p: TroutScenario, luck: np.random.Generator) -> None:
        self._population, self._p, self._luck, self._tagged = population, p, luck, 0
        self._pools = pools_of(p.states)

    def lives(self, stop: threading.Event) -> dict[str, Any]:
        """A row for each fish and census, with what befell her in the step from it.

        Past max_fish there are no single fish, so the lives end there unfinished.
        """
        population, years = self._population, [pa.schema(_KINDS).empty_table()]
        population.record_all()
        population.advance(1, stop)
        while not (population.capped or stop.is_set()):
            self._tag()
            rows, spawners, year = self._rows(), [*self._spawners()], population.year
            population.advance(year + 1, stop)
            years.append(self._with_fates(rows, spawners, population.year > year))
            if population.year == year or not (len(rows["fish"]) or year < self._p.lives.years):
                break
        table = pa.concat_tables(years).sort_by([("fish", "ascending"), ("year", "ascending")])
        return dict(zip(table.column_names, table.columns, strict=True))

    def _records(self) -> Iterator[tuple[int, int, dict[int, Floats]]]:
        for (origin, stage), pool in np.ndenumerate(self._pools):
            yield origin, stage, self._population.pool(int(pool))

    def _tag(self) -> None:
        """Each year class gets an equal part of the tags that are left."""
        year, classes = self._population.year, min(self._p.lives.years, self._p.years)
        if year > classes:
            return
        young = [
            (records[TAG], np.flatnonzero(records[BORN] == year - 1))
            for _, _, records in self._records()
        ]
        wanted = -(-(self._p.lives.fish - self._tagged) // (classes - year + 1))
        sizes = [len(places) for _, places in young]
        tags = np.zeros(sum(sizes))
        chosen = self._luck.choice(len(tags), min(wanted, len(tags)), replace=False)
        tags[chosen] = self._tagged + 1 + np.arange(len(chosen))
        for (own, places), new in zip(young, np.split(tags, np.cumsum(sizes)), strict=False):
            own[places] = new
        self._tagged += len(chosen)

    def _rows(self) -> dict[str, NDArray[Any]]:
        states, year, parts = self._p.states, self._population.year, []
        places = np.array(states.streams or states.reaches, object)
        for origin, number, records in self._records():
            her, stage = records[TAG] > 0, states.stages[number]
            stream = places[states.reaches.index(stage.reach)] if stage.reach else None
            if states.streams and not stage.reach:
                stream = places[records.get(HOME, 0 * her)[her].astype(int)]
            known = records[TAG][her], self._p.year_zero + year, year - records[BORN][her]
            state: Any = ORIGINS[origin], states.in_files[number], stream, records[LENGTH][her]
            parts.append(np.broadcast_arrays(*known, *state))
        return dict(zip(_KINDS, map(np.concatenate, zip(*parts, strict=True)), strict=False))

    def _spawners(self) -> Iterator[dict[str, Any]]:
        """All of them, by pool, with the eggs of each and her part in the next recruits."""
        population, states = self._population, self._p.states
        step = min(population.steps, len(population.schedule.years) - 1)
        for origin, number, records in self._records():
            if states.stages[number].life.spawns and (n := len(records[TAG])):
                reach, eggs = states.reaches.index(states.stages[number].reach), np.empty(n)
                given = self._pools[origin, number], population.census[reach, :, SPAWNERS].sum()
                survival, variance = population.apply(_broods, step, *given, eggs)
                luck = self._luck.gamma(1 / variance, variance, n) if variance else 1.0
                names = records.get(IDENTITY, records[TAG]).view(np.uint32).copy()
                own = {"tags": records[TAG].astype(int), "names": names, "eggs": eggs}
                yield {**own, "reach": reach, "part": eggs * survival * luck}

    def _with_fates(
        self, rows: dict[str, NDArray[Any]], spawners: list[dict[str, Any]], has_stepped: bool
    ) -> pa.Table:
        population, tags, size = self._population, rows["fish"].astype(int), self._tagged + 1
        eggs, daughters, death = np.zeros(size), np.zeros(size), np.full(size, None)
        for group in spawners:
            eggs[group["tags"]] = group["eggs"]
        if has_stepped and not population.capped:
            for group, young in self._daughters(spawners):
                daughters[group["tags"]] = young
            death[:] = "natural"
            living = dict.fromkeys(self._pools.ravel().tolist())
            for pool, cause in (_CAUSES | living).items():
                death[population.pool(pool)[TAG].astype(int)] = cause
        else:
            daughters[eggs > 0] = np.nan
        columns = rows | {"eggs": eggs[tags], "daughters": daughters[tags], "death": death[tags]}
        return pa.table({x: pa.array(columns[x], from_pandas=True).cast(_KINDS[x]) for x in _KINDS})

    def _daughters(self, spawners: list[dict[str, Any]]) -> Iterator[tuple[dict[str, Any], Any]]:
        """With genes each recruit knows her mother. Else their sum was drawn, and is shared out."""
        population: Any = self._population
        for reach in sorted({group["reach"] for group in spawners}):
            groups = [group for group in spawners if group["reach"] == reach]
            young = population.pool(self._pools[WILD, reach])
            if MOTHER in young:
                new = young[BORN] == population.year - 1
                mothers = np.sort(population.names_of(young[MOTHER][new]))
                names = np.concatenate([group["names"] for group in groups])
                each = mothers.searchsorted(names, "right") - mothers.searchsorted(names)
            else:
                parts = np.concatenate([group["part"] for group in groups])
                recruits = int(population.census[reach, WILD, RECRUITS])
                each = self._luck.multinomial(recruits, parts / (parts.sum() or 1))
            ends = np.cumsum([len(group["tags"]) for group in groups])
            yield from zip(groups, np.split(each, ends[:-1]), strict=True)


@entry_point
def _broods(
    whole: Stock, models: Any, years: Any, pool: int, spawners: float, eggs: NDArray[np.float64]
) -> tuple[float, float]:
    """Fill in each mother's eggs. Return their survival, and the variance of a brood's luck."""
    stock, year, done = by_reference(whole), years[reach_of(pool)], 0
    p = models[place_of(models, year.reach)]
    for mothers in blocks(everyone(stock, pool)):
        each = broods(stock, mothers, p)
        for i in range(mothers.n):
            eggs[done + i] = each[i]
        done += mothers.n
    return early_survival(p, year, stage_in(pool), spawners), p.recruitment.overdispersion
