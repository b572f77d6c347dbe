"""The trout with males and genes, as `runs` drives it."""

from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from ipm_reference.parameters import InputError, Parameters
from trout_ibm.engine.seeds import Seed
from trout_ibm.trout import genetic_measures, snapshots
from trout_ibm.trout.founding import Founders
from trout_ibm.trout.genetics.costs import costs, generation_years
from trout_ibm.trout.genetics.population import Breeding, Heritage
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.life.fish import FATHER, IDENTITY, MOTHER
from trout_ibm.trout.life.genetics.genome import NEUTRAL
from trout_ibm.trout.schedule import Schedule, females_released
from trout_ibm.trout.simulator import TroutSimulator

_TRAITS = 10  # that a fish carries, as a rule


class GeneticSimulator(TroutSimulator):
    """max_fish counts females, so a male's memory is booked on a female."""

    census_traits = snapshots.CENSUS_TRAITS | IDENTITY

    def __init__(self, scenario: TroutScenario) -> None:
        super().__init__(scenario)
        self._heritage = lru_cache(maxsize=8)(lambda setting: heritage_of(setting.scenario))
        words = len(self._heritage(self._central).genome.words)  # at worst, every fish is a parent
        self.bytes_needed = 2 * 8.0 * (_TRAITS + 2 * words) * scenario.max_fish
        _check_stocking(scenario)

    def _found(
        self, setting: Any, schedule: Schedule, founders: Founders, seed: Seed, **options: Any
    ) -> Breeding:
        heritage, males = self._heritage(setting), setting.beginning.males
        return Breeding(schedule, founders, seed, heritage=heritage, males=males, **options)

    def census(self, population: Any, year: int) -> pa.Table:
        return census(population, year)


def census(population: Breeding, year: int) -> pa.Table:
    """Founders and outside smolts have no parents. A genotype has a digit for each locus."""
    tables = []
    for sex, own in (("female", population), ("male", population.males)):
        for fish, columns in snapshots.listed(own, population.year, year):
            columns["sex"] = pa.repeat(sex, len(fish[IDENTITY]))
            columns["id"] = fish[IDENTITY].view(np.uint32).astype(np.int64)
            for name, parent in (("mother", MOTHER), ("father", FATHER)):
                known = population.names_of(fish[parent])
                columns[name] = pa.array(known, mask=known == 0)
            for trait, name in enumerate(genetic_measures.TRAITS):
                columns[f"{name}_value"] = population.breeding_values(fish, trait)
            digits = population.gametes(fish, NEUTRAL).sum(axis=1, dtype=np.uint8) + ord("0")
            genotypes = pa.array(digits.view(f"S{digits.shape[1]}")[:, 0], pa.binary())
            tables.append(pa.table({**columns, "genotype": genotypes.cast(pa.string())}))
    return pa.concat_tables(tables)


def heritage_of(p: Parameters) -> Heritage:
    """The hand-over from the IPM: the traits' costs, and the length of a generation."""
    return Heritage.of(p, costs(p), generation_years(p))


def _check_stocking(scenario: TroutScenario) -> None:
    """The smolts get their records before any census could stop the run."""
    past = [scenario.in_year(-1)] if scenario.start.burn_in_years else []
    held = (*past, *(held for _, held in scenario.periods()), *scenario.under_rules())
    if (females := max(map(females_released, held))) > scenario.max_fish:
        raise InputError(
            f"A year's stocking of {females:,.0f} females would pass max_fish = "
            f"{scenario.max_fish:,}, and with genes every fish needs her own record. Raise "
            "max_fish if memory allows.",
            "max_fish",
        )
