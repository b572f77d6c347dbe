"""One replicate with both sexes and genes, as Python sees it."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import InputError, Parameters
from ipm_reference.parameters.shifts import Timetable
from trout_ibm.engine import population
from trout_ibm.engine.compiling import entry_point, remember_type
from trout_ibm.engine.pools import Stock
from trout_ibm.engine.population import item, new_list
from trout_ibm.engine.random import Floats
from trout_ibm.engine.references import by_reference
from trout_ibm.engine.seeds import Seed, child
from trout_ibm.scenario.measure import Measure
from trout_ibm.trout import genetic_measures as measures
from trout_ibm.trout.founding import Founders
from trout_ibm.trout.life.fish import ALLELES, FATHER, LUCK, MOTHER
from trout_ibm.trout.life.genetics import breeding, census, heredity
from trout_ibm.trout.life.genetics.breeding import Lineage
from trout_ibm.trout.life.genetics.genome import Genome
from trout_ibm.trout.life.genetics.hatchery import Hatchery
from trout_ibm.trout.life.river import LAKE
from trout_ibm.trout.life.stages import PASSING
from trout_ibm.trout.population import Population
from trout_ibm.trout.schedule import Schedule, in_rivers, records_of

_MALES = 1  # the stream of the fish's seed
_DESCENT = MOTHER, FATHER, LUCK


class Heritage(NamedTuple):
    """What the replicates of one scenario share, besides their schedule."""

    genome: Genome
    male_models: NDArray[np.void]
    generation_years: float
    male_timetable: Timetable

    @classmethod
    def of(cls, p: Parameters, costs: dict[str, float], generation_years: float) -> Self:
        periods, own = [p.in_year(-1), *(held for _, held in p.periods())], p.genetics.males.values
        his = [held.setting(own) if own else held for held in periods]
        return cls(Genome.of(p, costs), records_of(his), generation_years, Timetable(his))


class Breeding(Population):
    """A population that mates. Without `males`, they start like the females."""

    def __init__(
        self,
        schedule: Schedule,
        founders: Founders,
        seed: Seed,
        *,
        heritage: Heritage,
        males: Founders | None = None,
        max_fish: int = population.NO_LIMIT,
        traits: int = 0,
        spares: population.Spares | None = None,
    ) -> None:
        if schedule.shifted:
            his = schedule.shifted.models(heritage.male_models, heritage.male_timetable)
            heritage = heritage._replace(male_models=his)
        self.heritage, genome = heritage, heritage.genome
        options: dict[str, Any] = {"traits": traits, "carried": genome.carried, "spares": spares}
        super().__init__(schedule, founders, seed, max_fish=max_fish, **options)
        self.males = Population(schedule, males or founders, child(seed, _MALES), **options)
        models = in_rivers(schedule.models)[schedule.years["period"][:, LAKE]]
        self._hatchery = Hatchery.of(models, stocks_by_rule=schedule.stocks_by_rule)
        self._genetic = np.zeros((len(self._censuses), len(measures.MEASURES)))
        self._born = np.zeros(1, np.int64)
        self._parents = new_list(heredity.outside_stock(genome), 2)
        self.give_genes({})

    def give_genes(self, known: Mapping[tuple[int, int], int]) -> None:
        """Give all but the first `known` fish, by sex and pool, unrelated genes. Count afresh."""
        older = np.zeros((2, len(self._stock.books)), np.int64)
        for place, fish in known.items():
            older[place] = fish
        _give_genes(self._stock, self._lineage(), older, self.steps)

    def new_names(self, n: int) -> Floats:
        """Identities that no fish has had."""
        self._born += n
        return (self._born - np.arange(n)).astype(np.uint32).view(np.float32)

    def names_of(self, parents: Floats) -> NDArray[np.int64]:
        """The identities of some living fish's MOTHER or FATHER. One that is not known is 0."""
        return item(self._parents, 0)[parents.view(np.uint32), -1].astype(np.int64)

    def breeding_values(self, fish: dict[int, Floats], trait: int) -> NDArray[np.float64]:
        own = self.heritage.genome.traits[trait]
        return own["effect"] * (fish[ALLELES].view(np.uint8)[trait::4] - own["loci"])

    def gametes(self, fish: dict[int, Floats], kind: int) -> NDArray[np.uint8]:
        """Living fish's alleles at one kind of loci, by [fish, mother's or father's, locus]."""
        words, descent = self.heritage.genome.words, np.array([fish[x] for x in _DESCENT])
        genes = _genotypes(self._lineage(), descent.view(np.uint32).astype(np.int64))
        own = genes.reshape(-1, len(words), 2)[:, words["kind"] == kind].transpose(0, 2, 1).copy()
        loci = words["loci"][words["kind"] == kind].sum()
        return np.unpackbits(own.view(np.uint8), 2, int(loci), "little")

    def go_on_as(self, other: Self) -> None:
        """Take on another's plans. Genes are for life, and so are their effects and their costs."""
        mine, theirs = (one.heritage.genome.traits[["effect", "noise"]] for one in (self, other))
        if (mine != theirs).any():
            raise InputError("With genes, a population cannot change an individual_variance.")
        self.heritage = self.heritage._replace(male_models=other.heritage.male_models)
        self._hatchery = other._hatchery.with_broods_of(self._hatchery, self.steps)

    @property
    def measures(self) -> Sequence[Measure]:
        return (*super().measures, *measures.MEASURES)

    @property
    def values(self) -> NDArray[np.float64]:
        genetic = self._genetic[: self.steps + 1].copy()
        first = genetic[0, measures.HETEROZYGOSITY]  # or the outside stock's, in an empty river
        kept = genetic[:, measures.HETEROZYGOSITY] / (first if first > 0 else 0.5)
        # A year's wobble, within the first generation, must not be scaled up to a whole one's loss.
        generations = np.fmax(np.arange(len(genetic)) / self.heritage.generation_years, 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            size = np.where(kept >= 1, np.inf, 0.5 / (1 - kept ** (1 / generations)))
        genetic[:, measures.INBREEDING] = 1 - kept
        genetic[:, measures.EFFECTIVE_SIZE] = np.minimum(size, measures.LARGEST_EFFECTIVE_SIZE)
        genetic = genetic[self.schedule.burn_in :]
        genetic[:1, [one.step for one in measures.MEASURES]] = np.nan
        return np.hstack([super().values, genetic])

    def close(self) -> None:
        super().close()
        self.males.close()

    def reseeded(self, seed: Seed) -> Self:
        other = super().reseeded(seed)
        other.males = other.males.reseeded(child(seed, _MALES))
        return other

    def _regroup(self) -> None:
        for one in self._sexes():
            one.steps = self.steps
        if self.capped:
            raise InputError(
                f"A population passed max_fish = {self.max_fish:,} females, after {self.steps} "
                "years. With genes every fish needs her own record, since a sample of them would "
                "add drift. Add density dependence, or raise max_fish if memory allows.",
                "max_fish",
            )

    def _sexes(self) -> list[Population]:
        """The females are founded first."""
        return [self, self.males] if hasattr(self, "males") else [self]

    def _lineage(self) -> Lineage:
        genome, male_models, *_ = self.heritage
        own = self._parents, self._hatchery, self._born, self._genetic
        remember_type(lineage := Lineage(genome, *own, self.males._stock, male_models))
        return lineage

    def __getstate__(self) -> dict[str, Any]:
        own = {name: copy.deepcopy(vars(self)[name]) for name in ("_hatchery", "_born", "_genetic")}
        own |= {"males": copy.copy(self.males), "_parents": item(self._parents, 0).copy()}
        return super().__getstate__() | own

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"_parents": new_list(state["_parents"], 2)})


@entry_point
def _give_genes(females: Stock, line: Lineage, known: NDArray[np.int64], step: int) -> None:
    lineage = by_reference(line)
    sexes = by_reference(females), lineage.males
    for sex, stock in enumerate(sexes):
        for pool in range(PASSING, len(stock.books)):
            breeding.begin_life(stock, breeding.after(stock, pool, known[sex, pool]), lineage, True)
    census.take_census(sexes, lineage.genome, lineage.censuses[step])


@entry_point
def _genotypes(line: Lineage, descent: NDArray[np.int64]) -> NDArray[np.uint32]:
    genome, parents = by_reference(line).genome, line.parents[0]
    genes = np.empty((descent.shape[1], 2 * len(genome.words)), np.uint32)
    for i in range(len(genes)):
        heredity.genotype(genome, parents, descent[0, i], descent[1, i], descent[2, i], genes[i])
    return genes
