"""What must hold with males and genes, whatever the luck, and at the edges."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ipm_reference as ipm
from ipm_reference.parameters import STAGES
from trout_ibm.trout.founding import Founders
from trout_ibm.trout.genetic_measures import TRAITS
from trout_ibm.trout.genetics import population as breeding
from trout_ibm.trout.genetics import simulator
from trout_ibm.trout.genetics.costs import costs
from trout_ibm.trout.genetics.population import Breeding, Heritage
from trout_ibm.trout.life.fish import LAKE_EFFECT, MATURING, RIVER_EFFECT, STOCKED, WILD
from trout_ibm.trout.life.genetics import genome
from trout_ibm.trout.schedule import Schedule

RARE = 1e-6  # the chance that a correct model fails a statistical test here
ABOVE, BELOW = "first_spawners_above", "first_spawners_below"
PLAIN = {
    "stocking.smolts": 0,
    "fecundity": {"eggs": 500, "at_length_mm": 600},
    "genetics": {"enabled": True, "growth": {"river_cost": 0.02, "lake_cost": 1}},
    "genetics.maturation.cost": 0.1,
}
HATCHERY = {"stocking.smolts": 400, "hatchery.age": 0}
LISTED = simulator.GeneticSimulator.census_traits
KINDS = (genome.NEUTRAL, genome.HARMFUL, *genome.TRAITS)


def fish(stage, n, origin=WILD, length=600):
    stage = np.vectorize(STAGES.index)(stage)
    return Founders.exactly(origin=origin, stage=stage, length=length, females=n)


def found(keys, females, males=None, *, years=1, traits=LISTED):
    p = ipm.Parameters().replace(PLAIN).replace(keys)
    schedule, heritage = Schedule.of(p, years=years), Heritage.of(p, costs(p), 8.0)
    seed = np.random.SeedSequence(1)
    return Breeding(schedule, females, seed, heritage=heritage, males=males, traits=traits)


def census(population):
    return simulator.census(population, population.year).to_pandas().set_index("id")


def pools(population):
    for fish_of in (population.fish, population.males.fish):
        yield from (fish_of(*pool) for pool in np.ndindex(2, len(STAGES)))


def a_year_of(population):
    """The fish before a step, and those that are new after it."""
    before = census(population)
    population.advance(population.year + 1)
    after = census(population)
    return before, after.drop(before.index, errors="ignore")


def latest(population, *names):
    return population.measured(*names)[-1].tolist()


def gametes(population, kind):
    """By [fish, from her mother or her father, locus]."""
    return np.concatenate([population.gametes(pool, kind) for pool in pools(population)]) == 1


def fix(population, kind, allele):
    """Give every founder two copies of one allele at all loci of a kind, which fill whole words."""
    words = np.flatnonzero(population.heritage.genome.words["kind"].repeat(2) == kind)
    breeding.item(population._parents, 0)[0, words] = allele * (2**32 - 1)
    population.give_genes({})


@pytest.mark.parametrize(
    ("loci", "mates", "parents"),
    [
        ((1, 40, 1), 1, (3, 3)),
        ((32, 64, 32), 2, (120, 3)),  # more than a block of young
        ((33, 65, 33), 5, (7, 30)),
        ((256, 256, 64), 3, (9, 4)),
    ],
)
def test_each_allele_of_a_child_is_one_of_her_parents(loci, mates, parents):
    keys = dict(zip(("neutral_loci", "harmful_loci", "trait_loci"), loci, strict=True))
    keys = {"genetics": {**keys, "mates": mates}, "broodstock": {"females": 2, "males": 1}}
    population = found(keys | HATCHERY, *(fish(ABOVE, n) for n in parents))
    theirs = {kind: gametes(population, kind) for kind in KINDS}
    before, young = a_year_of(population)
    new = census(population).index.isin(young.index)
    assert set(young["origin"]) == {"wild", "stocked"}
    for kind in KINDS:
        own = gametes(population, kind)[new]
        assert own.shape[2] == loci[min(KINDS.index(kind), 2)]
        for side, parent in enumerate(("mother", "father")):
            copies = theirs[kind][before.index.get_indexer(young[parent])].sum(axis=1)
            assert own[:, side][copies == 2].all()
            # Only a harmful allele may be new.
            assert kind == genome.HARMFUL or not own[:, side][copies == 0].any()
    for kind, trait in zip(genome.TRAITS, TRAITS, strict=True):
        effect = population.heritage.genome.traits[kind]["effect"]
        copies = gametes(population, kind)[new].sum(axis=(1, 2))
        np.testing.assert_allclose(young[f"{trait}_value"], effect * (copies - loci[2]))


@pytest.mark.parametrize(("mates", "yearly"), [(1, False), (2, True), (4, False)])
def test_the_pedigree_and_the_measures_tell_of_the_same_fish(mates, yearly):
    keys = {"genetics.mates": mates, "broodstock": {"females": 4, "males": 3}, **HATCHERY}
    keys["adults.cycle"] = "yearly" if yearly else "two-year"
    stages = [ABOVE, BELOW, "resting", "resting"]
    start = fish(stages, 40, origin=[WILD, STOCKED, WILD, STOCKED])
    population = found(keys, start, years=2)
    for _ in range(2):
        before, young = a_year_of(population)
        now, wild = census(population), young.query("origin == 'wild'")
        assert now.index.is_unique
        for parent, sex in (("mother", "female"), ("father", "male")):
            theirs = before.loc[wild[parent]]
            assert set(theirs["sex"]) == {sex}
            assert theirs["stage"].str.contains("spawners").all()
            assert (theirs["stage"].str[-5:].to_numpy() == wild["stage"].str[-5:]).all()
            assert not set(wild[parent]) & set(young.query("origin == 'stocked'")[parent])
        assert wild.groupby("mother")["father"].nunique().max() <= mates

        sibs = sum(k * (k - 1) for by in ("mother", "father") for k in wild[by].value_counts())
        males = now.query("sex == 'male'")
        expected = {
            "total": len(now) - len(males),
            "males": len(males),
            "male_spawners": males["stage"].str.contains("spawners").sum(),
            "recruits": sum(wild["sex"] == "female"),
            "heterozygosity": now["genotype"].str.count("1").mean() / 64,
            "effective_breeders": 4 * len(wild) * (len(wild) - 1) / sibs,
            **{f"{trait}_mean": now[f"{trait}_value"].mean() for trait in TRAITS},
            **{f"{trait}_variance": now[f"{trait}_value"].var(ddof=0) for trait in TRAITS},
        }
        assert latest(population, *expected) == pytest.approx(list(expected.values()), abs=1e-9)


def test_a_fish_keeps_her_sex_parents_and_genes_for_life():
    population = found(HATCHERY, fish([ABOVE, "juveniles_below", "subadults"], 600), years=6)
    population.advance(1)
    first = census(population)
    population.advance()
    last = census(population)
    lifelong = ["sex", "origin", "mother", "father", "genotype", *(f"{t}_value" for t in TRAITS)]
    alive = first.index.intersection(last.index)
    assert last.loc[alive, "stage"].nunique() > 3
    pd.testing.assert_frame_equal(first.loc[alive, lifelong], last.loc[alive, lifelong])


@pytest.mark.parametrize(("females", "males"), [(30, 0), (0, 30), (0, 0)])
def test_with_one_sex_missing_there_are_no_young_and_no_smolts(females, males):
    keys = {"broodstock": {"females": 5, "males": 5}, **HATCHERY}
    population = found(keys, fish(ABOVE, females), fish(ABOVE, males))
    assert a_year_of(population)[1].empty
    assert latest(population, "recruits", "smolts_released", "effective_breeders") == [0, 0, 0]
    assert np.isnan(latest(population, "fitness"))


def test_a_male_in_the_other_reach_is_no_mate():
    population = found({}, fish([ABOVE, BELOW], 20), fish(BELOW, 1))
    _, young = a_year_of(population)
    assert set(young["stage"]) == {"juveniles_below"}
    assert (young["mother"].nunique(), young["father"].nunique()) == (20, 1)


def test_one_male_is_plenty():
    neutral = {"genetics": {"lethal_equivalents": 0, "domestication": {"heritability": 0}}}
    population = found(neutral, fish(BELOW, 500), fish(BELOW, 1))
    population.advance()
    recruits, fitness = latest(population, "recruits", "fitness")
    low, high = stats.poisson(500 * 500 * 0.082 / 2).interval(1 - RARE)
    assert low < recruits < high
    assert fitness == 1


def test_a_single_pair_has_full_sibs_in_mendels_proportions():
    population = found({"fecundity.eggs": 100_000}, fish(BELOW, 1))
    pair, young = a_year_of(population)
    assert latest(population, "effective_breeders") == 2
    hers, his = (np.array(list(genotype), int) / 2 for genotype in pair["genotype"])
    copies = np.array([list(genotype) for genotype in young["genotype"]], int)
    for n, chance in ((0, (1 - hers) * (1 - his)), (2, hers * his)):
        low, high = stats.binom(len(young), chance).interval(1 - RARE / 128)
        seen = (copies == n).sum(axis=0)
        assert ((low <= seen) & (seen <= high)).all()
    # Loci are unlinked, and each sib's luck is her own.
    varied = copies[:, copies.std(axis=0) > 0]
    links = np.triu(np.corrcoef(np.hstack([varied[1:], varied[:-1]]).T), 1)
    assert np.abs(links).max() < stats.norm.isf(RARE / links.size) / np.sqrt(len(young))


@pytest.mark.parametrize("allele", [0, 1])
def test_fixed_loci_stay_fixed(allele):
    keys = {"broodstock": {"females": 3, "males": 3}, "genetics.domestication.width": 9, **HATCHERY}
    population = found(keys, fish([ABOVE, "resting"], 40), years=2)
    for kind in (genome.NEUTRAL, *genome.TRAITS):
        fix(population, kind, allele)
    population.advance()
    assert population.measured("recruits")[1:].all()
    assert set(census(population)["genotype"]) == {str(2 * allele) * 64}
    assert latest(population, "heterozygosity", "inbreeding") == [0, 1]
    assert latest(population, *(f"{trait}_variance" for trait in TRAITS)) == [0] * 4
    # The limit of 32 loci is √64 genetic SDs.
    limit = (2 * allele - 1) * 8 * 0.5**0.5
    assert latest(population, "domestication_mean") == pytest.approx(limit)


def test_fixed_harmful_loci_each_take_their_share():
    keys = {"harmful_loci": 32, "harm": 0.05, "lethal_equivalents": 1e-4}
    keys |= {"domestication": {"heritability": 0}}
    population = found({"genetics": keys}, fish(BELOW, 2000))
    fix(population, genome.HARMFUL, 1)
    population.advance()
    embryos, spared = 2000 * 500 * 0.082, 0.95**32
    error = np.sqrt(spared * (1 - spared) / embryos)
    assert abs(latest(population, "fitness") - spared) < stats.norm.isf(RARE) * error


@pytest.mark.parametrize("harm", [0.6, 1])
def test_the_living_have_the_harmful_genotypes_that_selection_leaves(harm):
    keys = {"harm": harm, "harmful_loci": 40, "lethal_equivalents": 3.5}
    population = found({"genetics": keys, "fecundity.eggs": 300_000}, fish(BELOW, 1))
    new = population.heritage.genome.mutation
    egg, sperm = new + (1 - new) * gametes(population, genome.HARMFUL).mean(axis=1)
    population.advance()
    seen = population.gametes(population.fish(WILD, 1), genome.HARMFUL)
    for hers, his in np.ndindex(2, 2):
        share = (egg if hers else 1 - egg) * (sperm if his else 1 - sperm) * (1 - harm * hers * his)
        low, high = stats.binom(len(seen), share / (1 - harm * egg * sperm)).interval(
            1 - RARE / 160
        )
        number = ((seen[:, 0] == hers) & (seen[:, 1] == his)).sum(axis=0)
        assert ((low <= number) & (number <= high)).all()


def test_parents_are_kept_only_while_they_have_young_alive():
    keys = {"density.early": {"form": "beverton-holt", "capacity": 2000}, "fecundity.eggs": 5000}
    population = found(keys | {"harvest.intensity": 0}, fish([ABOVE, "resting"], 30), years=200)
    population.advance(190)
    before = census(population)[["genotype", "mother", "father"]]
    population.advance()
    after = census(population)
    alive = before.index.intersection(after.index)
    assert len(alive)
    pd.testing.assert_frame_equal(before.loc[alive], after.loc[alive, before.columns])
    spawners = population.measured("spawners", "male_spawners").sum()
    assert len(breeding.item(population._parents, 0)) < spawners / 10


def test_parents_with_a_fixed_lethal_have_no_young_in_river_or_hatchery():
    keys = {"genetics.harm": 1, "broodstock": {"females": 2, "males": 2}, **HATCHERY}
    population = found(keys, fish(ABOVE, 10))
    fix(population, genome.HARMFUL, 1)
    assert a_year_of(population)[1].empty


def test_with_a_heritability_of_1_a_fish_is_her_genes():
    whole = {"heritability": 1}
    population = found(
        {"genetics": {"growth": whole, "maturation": whole}, **HATCHERY},
        fish([ABOVE, "juveniles_below"], 300, length=[600, 220]),
    )
    population.advance()
    for origin, stage, effect, kind in (
        (WILD, 0, RIVER_EFFECT, genome.RIVER_GROWTH),
        (WILD, 2, LAKE_EFFECT, genome.LAKE_GROWTH),
        (STOCKED, 2, LAKE_EFFECT, genome.LAKE_GROWTH),
        (WILD, 2, MATURING, genome.MATURATION),
    ):
        own = population.males.fish(origin, stage)
        values = population.breeding_values(own, kind)
        assert values.std() > 0
        np.testing.assert_allclose(
            own[effect], np.exp(values) if effect == MATURING else values, rtol=1e-5
        )


@pytest.mark.parametrize("individual", [False, True])
def test_with_a_heritability_of_0_growth_varies_only_if_it_did_without_genes(individual):
    off = {name: {"heritability": 0} for name in ("growth", "maturation", "domestication")}
    population = found(
        {"genetics": off, "variation.individual_growth": individual}, fish(BELOW, 300)
    )
    population.advance()
    moments = [f"{trait}_{moment}" for trait in TRAITS for moment in ("mean", "variance")]
    assert latest(population, *moments) == [0] * 8
    young = population.fish(WILD, 1)
    assert (RIVER_EFFECT in young) == individual
    if individual:
        published = stats.norm(0, 59.521**0.5)
        assert stats.kstest(young[RIVER_EFFECT].astype(float), published.cdf).pvalue > RARE


def test_with_more_broodstock_wanted_than_there_are_fish_the_ladder_is_emptied():
    keys = {"broodstock": {"females": 10_000, "males": 50, "wild_share": 1}, **HATCHERY}
    start = fish([ABOVE, ABOVE, BELOW], [2, 3, 6], origin=[WILD, STOCKED, STOCKED])
    population = found(keys, start)
    before, young = a_year_of(population)
    smolts = young.query("origin == 'stocked'")
    assert set(young["stage"]) == {"juveniles_below", "subadults"}
    assert {*smolts["mother"], *smolts["father"]} == set(before.query("stage == @ABOVE").index)
    assert len(smolts) == latest(population, "smolts_released") == 400
    assert latest(population, "phos", "pni") == pytest.approx([1, 0.4 / 1.4])


@pytest.mark.parametrize(
    ("smolts", "stocked", "pni"),
    [(0, 0, np.nan), (400, 0, 1), (400, 2, 0.5 / 0.88), (0, 2, 0.5 / 0.88), (400, 50, 0.05)],
)
def test_pni_is_null_without_a_hatchery_and_withlers_with_outside_smolts(smolts, stocked, pni):
    start = fish(ABOVE, [50 - stocked, stocked], [WILD, STOCKED])
    population = found(HATCHERY | {"stocking.smolts": smolts}, start)
    population.advance()
    assert latest(population, "phos", "pni") == pytest.approx([stocked / 50, pni], nan_ok=True)


@pytest.mark.parametrize(("share", "wild"), [(1, 6), (0.5, 5), (0.3, 3), (0, 2)])
def test_either_origin_makes_up_for_the_other(share, wild):
    keys = {"broodstock": {"females": 10, "males": 10, "wild_share": share}, **HATCHERY}
    population = found(keys | {"stocking.smolts": 2000}, fish(ABOVE, [6, 8], [WILD, STOCKED]))
    before, young = a_year_of(population)
    for parent in ("mother", "father"):
        taken = before.loc[young.query("origin == 'stocked'")[parent].unique()]
        assert (len(taken), sum(taken["origin"] == "wild")) == (10, wild)
    assert latest(population, "phos") == pytest.approx((wild - 2) / 4)


def test_the_hatchery_crosses_its_parents_at_random():
    keys = {"broodstock": {"females": 200, "males": 200}, "genetics.mates": 1, **HATCHERY}
    population = found(keys | {"stocking.smolts": 4000}, fish(ABOVE, 100, [WILD, STOCKED]))
    before, young = a_year_of(population)
    pairs = young[["mother", "father"]].drop_duplicates()
    origins = pd.crosstab(*(before.loc[pairs[parent], "origin"].to_numpy() for parent in pairs))
    assert stats.fisher_exact(origins).pvalue > RARE


def test_smolts_are_the_young_of_the_parents_taken_at_their_birth_as_far_as_the_eggs_go():
    keys = {"broodstock": {"females": 2, "males": 2, "egg_to_smolt": 0.1}, "hatchery.age": 2}
    population = found(keys | {"stocking.smolts": 400}, fish(ABOVE, 9), years=4)
    founders, outside = a_year_of(population)
    assert outside.query("origin == 'stocked'")["mother"].isna().all()
    population.advance(2)
    smolts = a_year_of(population)[1].query("origin == 'stocked'")
    assert set(smolts["age"]) == {3}
    assert {*smolts["mother"], *smolts["father"]} <= set(founders.index)
    population.advance()
    # All adults rested in year 1.
    assert population.measured("smolts_released")[1:] == pytest.approx([400, 400, 100, 0])


def test_no_parents_are_taken_for_smolts_that_will_not_be_released():
    population = found({"broodstock": {"females": 9, "males": 9}}, fish(ABOVE, 5))
    assert a_year_of(population)[1]["mother"].nunique() == 5


def busy_river(**options):
    keys = {"broodstock": {"females": 5, "males": 5}, "stocking.smolts": 600}
    return found(keys, fish([ABOVE, BELOW, "resting", "subadults"], 60), years=9, **options)


def test_keeping_names_and_pausing_to_list_the_fish_change_nothing():
    plain, listed = busy_river(traits=0), busy_river()
    plain.advance()
    for _ in range(9):
        a_year_of(listed)
    np.testing.assert_array_equal(plain.values, listed.values)


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))]
)
def test_a_population_with_genes_is_a_value(duplicate):
    first = busy_river()
    first.advance(2)  # with parents in the hatchery
    same, other = duplicate(first), first.reseeded(np.random.SeedSequence(9))
    for population in (other, first, same):
        assert population.year == 2
        population.advance()
    np.testing.assert_array_equal(first.values, same.values)
    pd.testing.assert_frame_equal(census(first), census(same))
    np.testing.assert_array_equal(first.values[:3], other.values[:3])
    for name in ("total", "males"):
        assert (first.measured(name)[3:] != other.measured(name)[3:]).any()
