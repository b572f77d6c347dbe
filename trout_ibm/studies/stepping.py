"""One population, a year at a time."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ipm_reference.parameters import ORIGINS, Environment, InputError
from trout_ibm.catalogue import ScenarioLike, as_kind
from trout_ibm.engine.compiling import entry_point
from trout_ibm.engine.pools import Stock
from trout_ibm.engine.random import Floats
from trout_ibm.engine.references import by_reference
from trout_ibm.runs.compute import whole_number
from trout_ibm.runs.seeds import Trials
from trout_ibm.trout.genetic_measures import TRAITS
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.life.census import take_census
from trout_ibm.trout.life.fish import BORN, HOME, IDENTITY, LENGTH, SMOLTED, SPAWNINGS
from trout_ibm.trout.model import simulator
from trout_ibm.trout.schedule import pools_of

_FOR_GOOD = ("years", "first_year", "variation.individual_growth", "genetics", "max_fish", "states")


def start(scenario: ScenarioLike, *, replicate: int = 0) -> "Population":
    """One population of a trout `scenario` at its first census, to take on a year at a time.

    It has the parameter draw and the years of that `replicate` of a run, and its own luck.
    """
    replicate = whole_number("replicate", replicate, 0, 10**8)
    return Population(as_kind(scenario, TroutScenario), replicate)


class Population:
    """The fish of one river, a year at a time. A copy or a pickle has the same future."""

    def __init__(self, scenario: TroutScenario, replicate: int) -> None:
        self.scenario, self._replicate, self._seed = scenario, replicate, scenario.seed
        self._fish = self._founded()
        self._fish.record_all()
        self._fish.advance(0)

    @property
    def year(self) -> int:
        """The year of the latest census."""
        return self.scenario.year_zero + self._fish.year

    @property
    def trajectory(self) -> pd.DataFrame:
        """A row for each census so far, with the measures of a run."""
        values = self._simulator.setting(self._trial()).with_ratios(self._fish.values)
        table = pd.DataFrame(values, columns=[one.name for one in self.scenario.measures])
        table.insert(0, "year", self.scenario.year_zero + table.index)
        return table.drop(columns=[*self.scenario.absent_measures], errors="ignore")

    def step(self, years: int = 1) -> Self:
        """Let so many `years` pass."""
        if whole_number("years", years, 0, 10_000) > self.scenario.years - self._fish.year:
            last = self.scenario.census_years[-1]
            raise InputError(f"The scenario ends in year {last}. Start one with more years.")
        self._fish.advance(self._fish.year + years)
        return self

    @property
    def fish(self) -> pd.DataFrame:
        """A row for each fish, as in a census. Assign a changed table to change the fish.

        `record` links a row to what the table does not show, such as growth effects and genes.
        A row without one is a new fish, whose genes are like a founder's.
        """
        table = self._simulator.census(self._fish, self.year).to_pandas()
        return table.drop(columns="year").assign(record=table.index)

    @fish.setter
    def fish(self, table: pd.DataFrame) -> None:
        if self._fish.capped:
            raise InputError("Past max_fish there are no single fish to change. Raise max_fish.")
        table, before = self._checked(table), self._counted()
        table = table.sort_values("record", key=pd.isna, kind="stable")  # new fish come last
        sexes = {"female": self._fish} | ({"male": self._fish.males} if "sex" in table else {})
        states, pools, now = self.scenario.states, pools_of(self.scenario.states), self._fish.year
        old = [own.pool(pool) for own in sexes.values() for pool in pools.ravel()]
        traits = {x: _of_records(old, x, table["record"]) for x in set().union(*old)}
        traits |= {LENGTH: table["length_mm"], BORN: now - table["age"]}
        traits |= {SPAWNINGS: table["spawnings"], SMOLTED: now - table.get("sea_age", table["age"])}
        traits |= {HOME: table["home"].map(states.streams.index)} if states.streams else {}
        if IDENTITY in traits:  # a repeated row is a twin
            twins = np.flatnonzero(table["record"].duplicated() & table["record"].notna())
            traits[IDENTITY][twins] = self._fish.new_names(len(twins))
        known = {}
        for number, (sex, own) in enumerate(sexes.items()):
            for (origin, stage), pool in np.ndenumerate(pools):
                here = table["origin"].eq(ORIGINS[origin]) & (table.get("sex", sex) == sex)
                rows = np.flatnonzero(here & table["stage"].eq(states.in_files[stage]))
                own.fill(pool, {x: np.asarray(traits[x], np.float32)[rows] for x in own.pool(pool)})
                known[number, pool] = table["record"].iloc[rows].count()
        if self.scenario.genetics.enabled:
            self._fish.give_genes(known)
        self._fish.census[:] = self._fish.census - before + self._counted()

    def copy(self) -> Self:
        """Another population with the same fish and the same future."""
        other = copy.copy(self)
        other._simulator = self._simulator
        return other

    def under(self, scenario: ScenarioLike | None = None, *, seed: int | None = None) -> Self:
        """A copy that goes on under another `scenario`, or with the luck and years of a `seed`."""
        other, old = copy.copy(self), self._fish
        if scenario is not None:
            other.scenario = self._successor(as_kind(scenario, TroutScenario))
        if seed is not None:
            other._seed = whole_number("seed", seed, 0, 2**63 - 1)
            other._fish = old.reseeded(other._trial().fish_seed)
        fish, new = other._fish, other._founded(other._joined)
        first = new.schedule.rules.lag + new.schedule.rules.window
        past = slice(first, first + old.steps)
        if all(other.scenario.get(x) == self.scenario.get(x) for x in ("rule", "monitoring")):
            new.diary[:, : past.stop] = old.diary[:, : past.stop]
        else:
            censuses = old.censuses.reshape(old.steps + 1, -1)
            counts = new.schedule.rules.watched @ censuses[: old.steps].T
            new.diary["count"][:, past] = counts * new.diary["error"][:, past]
        fish.schedule, fish.diary = new.schedule, new.diary
        if self.scenario.genetics.enabled:
            fish.go_on_as(new)
        return other

    @cached_property
    def _simulator(self) -> Any:
        return simulator(self.scenario)

    def __repr__(self) -> str:
        total, spawners = (self._fish.latest[name] for name in ("total", "spawners"))
        when = f"{self.scenario.name} in year {self.year}"
        return f"{when}: {total:,.0f} females, of which {spawners:,.0f} spawn"

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in vars(self).items() if name != "_simulator"}
        return kept | {"_fish": copy.copy(self._fish)}

    def _trial(self) -> Any:
        """Another seed leaves the parameter draw as it is."""
        reseeded = self.scenario.model_copy(update={"seed": self._seed})
        own, luck = (Trials(p)[self._replicate] for p in (self.scenario, reseeded))
        return own._replace(fish_seed=luck.fish_seed, environment_seed=luck.environment_seed)

    def _founded(self, adjusted: Any = None) -> Any:
        traits = self._simulator.census_traits | SMOLTED
        return self._simulator.population(self._trial(), traits=traits, adjusted=adjusted)

    def _successor(self, new: TroutScenario) -> TroutScenario:
        old = self.scenario
        for name in (name for name in _FOR_GOOD if new.get(name) != old.get(name)):
            what = "the stages, the streams and ages.oldest" if name == "states" else name
            raise InputError(f"A population cannot change {what}. Make both scenarios alike.")
        return new.replace({"start.burn_in_years": old.start.burn_in_years, "seed": old.seed})

    def _joined(self, years: Environment) -> Environment:
        """Lasting change goes on from where it has come to."""
        old, last, shifts = self._fish.schedule.shifted, self._fish.steps - 1, dict(years.shifts)
        for key in {key for walk in self.scenario.lasting_change for key in walk.moves}:
            if old and last >= 0 and key in shifts:
                shifts[key] = shifts[key] + old.shifts[key][last] - shifts[key][last]
        return replace(years, shifts=shifts)

    def _counted(self) -> NDArray[np.float64]:
        census = np.zeros_like(self._fish.census)
        self._fish.apply(_count, max(self._fish.steps - 1, 0), float(self._fish.year), census)
        return census

    def _checked(self, table: pd.DataFrame) -> pd.DataFrame:
        """With a row for each fish, and the columns that may be left out."""
        p, now = self.scenario, self.fish
        usual = {"origin": "wild", "spawnings": 0, "count": 1}
        table = table.assign(**{name: x for name, x in usual.items() if name not in table})
        table = table.fillna(usual).reindex(columns=now.columns).reset_index(drop=True)
        stages = dict(zip(p.states.in_files, p.states.stages, strict=True))
        allowed = {
            "length_mm": table["length_mm"].between(0, p.lengths.max_mm),
            "stage": table["stage"].isin([name for name, stage in stages.items() if stage.occurs]),
            "origin": table["origin"].isin(ORIGINS),
            "age": table["age"].ge(1) | (table["age"].isna() & (not p.states.oldest_age)),
            "spawnings": table["spawnings"].ge(0),
            "count": table["count"].ge(0) & table["count"].mod(1).eq(0),
        }
        if p.states.oldest_age:
            allowed["sea_age"] = table["sea_age"].ge(1) | table["stage"].ne("subadults")
        if p.states.streams:
            allowed["home"] = table["home"].isin(p.states.streams)
        if p.genetics.enabled:
            allowed["sex"] = table["sex"].isin(["female", "male"])
        _require(table, allowed)
        if p.genetics.enabled:
            _check_heritage(table, now, {name: stage.life.life for name, stage in stages.items()})
        if table["count"].sum() > p.max_fish * (1 + p.genetics.enabled):
            raise InputError(f"The table has more fish than max_fish = {p.max_fish:,}.")
        return table.loc[table.index.repeat(table["count"].astype(int))]


def _require(table: pd.DataFrame, allowed: dict[str, pd.Series], why: str = "") -> None:
    for name, is_allowed in allowed.items():
        for row, value in table[name][~is_allowed].items():
            raise InputError(f"Row {row} of the fish cannot have {name} = {value!r}.{why}")


def _check_heritage(table: pd.DataFrame, now: pd.DataFrame, lives: dict[str, str]) -> None:
    """Her genes are not in the table, and she carries only those effects that her life needs."""
    was, is_new = now.reindex(table["record"]).reset_index(drop=True), table["record"].isna()
    lifelong = "record", "id", "mother", "father", "genotype", *(f"{x}_value" for x in TRAITS)
    same = {name: table[name].isna() | table[name].eq(was[name]) for name in lifelong}
    why = " Genes cannot be edited or brought in. For an unrelated fish, leave out "
    _require(table, same, f"{why}{', '.join(lifelong)}.")
    alike = is_new | table["stage"].map(lives).eq(was["stage"].map(lives))
    _require(table, {"stage": alike}, " With genes, a juvenile, resident or migrant stays one.")


def _of_records(pools: list[dict[int, Floats]], trait: int, records: pd.Series) -> Floats:
    """A new fish has 0."""
    known = [pool.get(trait, np.zeros_like(pool[LENGTH])) for pool in pools]
    values = np.concatenate([*known, np.zeros(1, np.float32)])
    return values[records.where(records < len(values), -1).to_numpy(int)]


@entry_point
def _count(whole: Stock, models: Any, years: Any, now: float, census: NDArray[np.float64]) -> None:
    take_census(by_reference(whole), models, now, census)
