"""The plain twin with males, mating, genes and broodstock. A locus is a pair of 0s and 1s."""

import math
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from tests.trout.twin import Female, Twin

TRAITS = ("domestication", "river_growth", "lake_growth", "maturation")


@dataclass
class Fish(Female):
    male: bool = False
    genes: dict = None


def copies(loci):
    return sum(map(sum, loci))


class BreedingTwin(Twin):
    """`fish` are still the females, who alone set the rates. The traits' costs must be given."""

    def __init__(self, p, references, fish, seed):
        super().__init__(p, references, [], seed)
        g = self.g = p.genetics
        self.variance = {
            "domestication": 1,
            "river_growth": p.growth.river.individual_variance,
            "lake_growth": p.growth.lake.individual_variance,
            "maturation": g.maturation.sd**2,
        }
        tables = g.domestication, g.growth, g.growth, g.maturation
        self.heritability = {t: table.heritability for t, table in zip(TRAITS, tables, strict=True)}

        # B = loci · s · q (1 - q) among embryos. Mutation restores what selection takes.
        q = 0.5 - math.sqrt(0.25 - g.lethal_equivalents / g.harm / g.harmful_loci)
        self.harmful = (q - g.harm * q * q) / (1 - g.harm * q * q)
        self.mutation = 1 - (1 - q) / (1 - self.harmful)
        self.founders_fitness = (1 - g.harm * q * q) ** g.harmful_loci
        self.founders_fitness *= self.mean_adaptation(0, 2 * g.trait_loci)

        self.fish, self.males = (
            [self.with_effects(Fish(**vars(f), male=male, genes=self.unrelated())) for f in fish]
            for male in (False, True)
        )
        self.broodstocks, self.eggs_left = [], {}

    def go_to_next_census(self):
        everyone = self.fish + self.males
        self.male_rates = self.p.replace(self.g.males.values)
        spawners = [f for f in everyone if f.reach and f.spawnings]
        in_ladder = [f for f in spawners if f.reach == "above" and f.is_migrant]
        taken = self.take_broodstock(in_ladder if self.p.dam else spawners)
        spawners = [f for f in spawners if all(f is not t for t in taken)]
        self.fill_orders()

        self.embryos, self.offspring = 0, Counter()
        after = self.for_each(self.live, everyone)
        self.set_pressure_on_runs([one for one in after if not one.male])
        after = self.for_each(self.pass_fishers, after)
        young = []
        for reach in self.reaches:
            young += self.spawn(reach, [f for f in spawners if f.reach == reach])
            after += self.stock(reach)
        after = [replace(one, age=one.age + 1) for one in after + young]
        self.fish, self.males = ([f for f in after if f.male == sex] for sex in (False, True))
        self.describe_spawning(spawners, taken, [one for one in young if one.origin == "wild"])

    def for_each(self, event, fish):
        left = []
        for one in fish:
            with self.living_as(one):
                left.append(event(one))
        return [one for one in left if one]

    @contextmanager
    def living_as(self, fish):
        """A male has his own rates, and no place in the tallies."""
        hers = self.p, self.tally
        if fish.male:
            self.p, self.tally = self.male_rates, Counter()
        yield
        self.p, self.tally = hers

    def spawn(self, reach, run):
        p, g = self.at(reach), self.g
        mothers, males = ([one for one in run if one.male == sex] for sex in (False, True))
        power = p.fecundity.exponent if g.mate_exponent is None else g.mate_exponent
        weights, families, expected = [male.length**power for male in males], [], 0
        for mother in mothers if males else ():
            embryos, luck = (
                self.brood(mother, len(mothers)) / self.founders_fitness,
                self.luck(reach),
            )
            for father in self.random.choices(males, weights, k=g.mates):
                families.append((mother, father, embryos / g.mates * luck))
                expected += embryos / g.mates * self.expected_survival(mother, father)

        rivals = self.stocked_rivals(reach, len(mothers)) * self.reared[0]
        room, young = self.room(reach, expected * p.fecundity.female_share + rivals), []
        for mother, father, embryos in families:
            for _ in range(self.numpy.poisson(embryos * room)):
                self.embryos += 1
                genes = self.conceive(mother, father)
                if self.is_spared(genes, 0):
                    male = not self.happens(p.fecundity.female_share)
                    young.append(Fish(0, f"juveniles_{reach}", "wild", 0, male=male, genes=genes))
                    self.offspring.update((id(mother), id(father)))
        for male, share in self.sexes(p.hatchery):
            stocked = self.stocked_young(reach, len(mothers), room, share * self.reared[0])
            for kind in Counter(stocked).elements():
                genes = self.rear(0, g.domestication.optimum if kind == "parr" else 0)
                young.append(Fish(0, f"juveniles_{reach}", "stocked", 0, male=male, genes=genes))
        return [*map(self.hatch, young)]

    def sexes(self, hatchery):
        return (False, hatchery.female_share), (True, 1 - hatchery.female_share)

    def take_broodstock(self, run):
        wanted = self.p.broodstock
        females, males = ([one for one in run if one.male == sex] for sex in (False, True))
        if not (females and males):
            females = males = []
        chosen = self.choose(females, wanted.females), self.choose(males, wanted.males)
        if wanted.females:
            self.eggs_left[len(self.broodstocks)] = sum(map(self.eggs, chosen[0]))
        self.broodstocks.append(chosen if wanted.females else None)
        return chosen[0] + chosen[1]

    def choose(self, fish, wanted):
        fish, share = self.random.sample(fish, len(fish)), self.p.broodstock.wild_share
        wanted = min(wanted, len(fish))
        if share is None:
            return fish[:wanted]
        wild, stocked = ([one for one in fish if one.origin == o] for o in ("wild", "stocked"))
        of_wild = self.rounded(wanted * share)
        first, spare = wild[:of_wild] + stocked[: wanted - of_wild], wild[of_wild:]
        spare += stocked[wanted - of_wild :]
        return self.random.sample(first + spare[: wanted - len(first)], wanted)

    def fill_orders(self):
        """The share of what is ordered that each brood can give, by its age."""
        eggs, survival = Counter(), self.p.broodstock.egg_to_smolt
        for reach in self.reaches:
            for kind, (number, _) in self.ordered(reach, 1).items():
                eggs[0] += number if kind == "eggs" else number / survival
            eggs[self.at(reach).hatchery.age] += self.smolts_ordered(reach) / survival
        self.reared = {}
        for age, wanted in eggs.items():
            spawned = len(self.broodstocks) - 1 - age
            left = self.eggs_left.get(spawned, math.inf)
            self.reared[age] = min(left / wanted, 1) if wanted else 0
            self.eggs_left[spawned] = max(left - wanted, 0)

    def stock(self, reach):
        hatchery, smolts = self.at(reach).hatchery, []
        number = self.smolts_ordered(reach) * self.reared[hatchery.age]
        self.tally["smolts_released"] += number
        for male, share in self.sexes(hatchery):
            for _ in range(self.rounded(number * hatchery.release_survival * share)):
                genes = self.rear(hatchery.age, self.g.domestication.optimum)
                smolts.append(Fish(0, "subadults", male=male, genes=genes))
        return self.for_each(lambda smolt: self.release(smolt, reach), smolts)

    def rear(self, age, optimum):
        if age >= len(self.broodstocks) or not self.broodstocks[-1 - age]:
            return self.unrelated()
        females, males = self.broodstocks[-1 - age]
        mates = max(self.g.mates, math.ceil(len(males) / len(females)))
        eggs = [*map(self.eggs, females)]
        while True:
            (place,), turn = (
                self.random.choices(range(len(females)), eggs),
                self.random.randrange(mates),
            )
            genes = self.conceive(females[place], males[(place * mates + turn) % len(males)])
            if self.is_spared(genes, optimum):
                return genes

    def unrelated(self):
        kinds = {"neutral": self.g.neutral_loci, "harmful": self.g.harmful_loci}
        genes, luck = {}, self.random.random
        for kind, loci in (kinds | dict.fromkeys(TRAITS, self.g.trait_loci)).items():
            q = self.harmful if kind == "harmful" else 0.5
            genes[kind] = [(luck() < q, luck() < q) for _ in range(loci)]
        return genes

    def conceive(self, mother, father):
        coin, luck, new = self.random.getrandbits, self.random.random, self.mutation
        if self.g.inherited:
            genes = {
                kind: [
                    (hers[coin(1)], his[coin(1)])
                    for hers, his in zip(loci, father.genes[kind], strict=True)
                ]
                for kind, loci in mother.genes.items()
            }
        else:
            genes = self.unrelated()
        genes["harmful"] = [
            (one or luck() < new, other or luck() < new) for one, other in genes["harmful"]
        ]
        return genes

    def is_spared(self, genes, optimum):
        distance = (self.phenotype(genes, "domestication") - optimum) / self.g.domestication.width
        homozygous = sum(map(all, genes["harmful"]))
        return self.happens((1 - self.g.harm) ** homozygous * math.exp(-(distance**2) / 2))

    def expected_survival(self, mother, father):
        if not self.g.inherited:
            return self.founders_fitness
        survival, new = 1, self.mutation
        for hers, his in zip(mother.genes["harmful"], father.genes["harmful"], strict=True):
            egg, sperm = new + (1 - new) * sum(hers) / 2, new + (1 - new) * sum(his) / 2
            survival *= 1 - self.g.harm * egg * sperm
        loci = Counter(map(sum, mother.genes["domestication"] + father.genes["domestication"]))
        return survival * self.mean_adaptation(loci[2], loci[1])

    def mean_adaptation(self, certain, tossed):
        """The survival in the river of young that get some alleles for sure, and some by chance."""
        width = self.g.domestication.width
        spread, mean = width**2 + 1 - self.heritability["domestication"], 0
        for won in range(tossed + 1):
            value = self.value_of(certain + won, "domestication")
            mean += math.comb(tossed, won) / 2**tossed * math.exp(-(value**2) / 2 / spread)
        return mean * width / math.sqrt(spread)

    def value_of(self, alleles, trait):
        loci, variance = self.g.trait_loci, self.heritability[trait] * self.variance[trait]
        return (alleles - loci) / math.sqrt(loci / 2) * math.sqrt(variance)

    def breeding_value(self, genes, trait):
        return self.value_of(copies(genes[trait]), trait)

    def phenotype(self, genes, trait):
        noise = math.sqrt((1 - self.heritability[trait]) * self.variance[trait])
        return self.random.gauss(self.breeding_value(genes, trait), noise)

    def with_effects(self, fish):
        river, lake, maturing = (self.phenotype(fish.genes, trait) for trait in TRAITS[1:])
        return replace(fish, river_effect=river, lake_effect=lake, maturing_effect=maturing)

    def juvenile_hazard(self, fish):
        cost = self.g.growth.river_cost * fish.river_effect
        return super().juvenile_hazard(fish) * math.exp(cost)

    def subadult_hazard(self, fish):
        cost = self.g.growth.lake_cost * fish.lake_effect
        cost += self.g.maturation.cost * fish.maturing_effect
        return super().subadult_hazard(fish) * math.exp(cost)

    def describe_spawning(self, spawners, taken, young):
        n, tally = len(young), self.tally
        sibs = sum(k * (k - 1) for k in self.offspring.values())
        tally["recruits"] = sum(not one.male for one in young)
        tally["effective_breeders"] = 4 * n * (n - 1) / sibs
        tally["fitness"] = n / self.embryos / self.founders_fitness
        tally["phos"] = fmean(one.origin == "stocked" for one in spawners)
        wild = fmean(one.origin == "wild" for one in taken) if taken else 0
        h2, omega = self.g.domestication.heritability, self.g.domestication.width
        river = wild or h2 / (1 - h2 + omega**2)
        tally["pni"] = river / (river + tally["phos"])

        everyone = self.fish + self.males
        tally["males"] = len(self.males)
        tally["male_spawners"] = sum("spawners" in one.stage for one in self.males)
        tally["heterozygosity"] = fmean(a != b for f in everyone for a, b in f.genes["neutral"])
        for trait in TRAITS:
            values = [self.breeding_value(one.genes, trait) for one in everyone]
            tally[f"{trait}_mean"], tally[f"{trait}_variance"] = fmean(values), np.var(values)
