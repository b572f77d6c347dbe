"""The checks of inheritance. Faults are planted in the data that the loop reads."""

from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest

import trout_ibm
from tests.studies.validate.awkward import awkward
from tests.studies.validate.planting import agreeing, altered, edit, off_by, verdict
from trout_ibm.studies.validate import suite
from trout_ibm.trout.genetics.population import Breeding
from trout_ibm.trout.life.genetics.genome import LAKE_GROWTH, MATURATION, Genome

pytestmark = pytest.mark.slow

GENES = {"years": 6, "genetics.enabled": True}
CROWDED = {"density.early": {"form": "beverton-holt", "capacity": 60_000}}


@contextmanager
def altered_genome(change):
    """Give the engine `change(genome)`, or the genome that it edits in place."""
    of = Genome.of

    def edited(*given):
        right = of(*given)
        return change(right) or right

    with mock.patch.object(Genome, "of", edited):
        yield


def loci(kind, name, how):
    return altered_genome(lambda genes: edit(name, how)(genes.traits[kind : kind + 1]))


def given(key, value):
    return altered(edit(key, lambda _: value))


def swap_shares(genes):
    one = genes.traits[MATURATION]
    heritable = one["effect"] * np.sqrt(one["loci"] / 2)
    one["effect"], one["noise"] = one["noise"] / np.sqrt(one["loci"] / 2), heritable


FAULTS = {
    "a third of the young lost to selection that is off": (
        "neutral genes",
        lambda: altered_genome(lambda genes: genes._replace(founders_fitness=1.5)),
    ),
    "a capacity 5% too large": (
        "neutral density dependence",
        lambda: off_by("density.early.capacity_below", 0.05),
        CROWDED,
    ),
    "the heritable share taken for the rest": ("mid-parent", lambda: altered_genome(swap_shares)),
    "luck on top of the published variance": (
        "mid-parent",
        lambda: loci(LAKE_GROWTH, "noise", lambda sd: sd / np.sqrt(0.75)),
    ),
    "genes from the founders' pool, not the parents": (
        "drift",
        lambda: altered_genome(lambda genes: genes._replace(inherited=False)),
    ),
    "one mate for three": ("drift", lambda: given("genetics.mates", 1)),
    "broods without their luck": (
        "drift",
        lambda: given("recruitment.overdispersion", 0),
        {"recruitment.overdispersion": 0.3},
    ),
    "as many males taken as females": ("Ryman-Laikre", lambda: given("broodstock.males", 4)),
    "a homozygote 20% worse off": (
        "full sibs",
        lambda: altered_genome(lambda genes: genes._replace(harm=1.2 * genes.harm)),
    ),
    "mutation at half its rate": (
        "mean fitness",
        lambda: altered_genome(lambda genes: genes._replace(mutation=genes.mutation / 2)),
    ),
    "a cost that is a gain": ("Lande", lambda: loci(LAKE_GROWTH, "cost", np.negative)),
    "the hatchery's optimum 30% too far": (
        "Ford",
        lambda: off_by("genetics.domestication.optimum", 0.3),
    ),
    "broodstock as they come, when wild ones are wanted": (
        "Ford",
        lambda: given("broodstock.wild_share", np.nan),
        {"broodstock": {"females": 5, "males": 5, "wild_share": 1}},
    ),
}
# At less, their faults are only a few standard errors, or rest on only 40 small rivers.
EFFORTS = {"drift": 0.2, "Ryman-Laikre": 0.2, "Lande": 0.1}


def with_genes(settings=None, name="hunder"):
    return trout_ibm.load(name, GENES | (settings or {}))


@pytest.mark.parametrize("fault", FAULTS)
def test_the_check_agrees_until_the_fault_is_planted(fault):
    check, planted, *settings = FAULTS[fault]
    lab = agreeing(check, "hunder", GENES | dict(*settings), EFFORTS.get(check, 0.01))
    with planted():
        assert suite.judge(check, lab)[0].verdict == suite.DISAGREES


def test_every_check_has_a_fault():
    assert {check for check, *_ in FAULTS.values()} == set(suite.GENETIC_CHECKS)


AWKWARD = {
    "one locus of each kind, wholly heritable": {
        "genetics": {"neutral_loci": 1, "harmful_loci": 1, "trait_loci": 1, "mates": 1},
        "genetics.lethal_equivalents": 0.16,
        "genetics.harm": 1,
        "genetics.growth.heritability": 1,
        "genetics.domestication": {"heritability": 1, "width": 0.5, "optimum": 1.5},
    },
    "many loci, a heavy load and sexes that differ": {
        "genetics": {"neutral_loci": 97, "harmful_loci": 200, "trait_loci": 33, "mates": 10},
        "genetics.lethal_equivalents": 12,
        "genetics.harm": 0.9,
        "genetics.mate_exponent": 6,
        "genetics.males.maturation.intercept_wild": 1,
        "fecundity.female_share": 0.8,
        "recruitment": {"overdispersion": 2, "first_time_penalty": 1.2},
        "broodstock": {"females": 3, "males": 9, "wild_share": 0},
    },
}


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_genes_pass(case):
    lab = suite.prepare(with_genes(AWKWARD[case]), effort=0.01, threads=1)
    checks = suite.GENETIC_CHECKS.keys() - {"neutral density dependence"}
    assert {name: suite.judge(name, lab)[0].verdict for name in checks} == dict.fromkeys(
        checks, suite.AGREES
    )


@pytest.mark.parametrize("check", ["neutral density dependence", "Lande"])
def test_genes_pass_with_residents_ages_and_streams(check):
    scenario = awkward("any trout", years=3, **{"genetics.enabled": True})
    assert verdict(check, scenario).verdict == suite.AGREES


@pytest.mark.parametrize(
    ("settings", "checks", "reason"),
    [
        ({"inherited": False}, "drift, Ryman-Laikre, full sibs, Lande, Ford", "Nothing is inherit"),
        ({"lethal_equivalents": 0}, "full sibs, mean fitness", "No allele is harmful"),
        ({"domestication": {"heritability": 0}}, "Ford", "Domestication is off"),
        (
            {"growth": {"heritability": 0}, "maturation": {"sd": 0}},
            "mid-parent, Lande",
            "Neither growth nor maturation",
        ),
    ],
)
def test_a_check_of_what_is_off_does_not_apply(settings, checks, reason):
    for check in checks.split(", "):
        found = verdict(check, with_genes({"genetics": settings}))
        assert found.verdict == suite.NOT_APPLICABLE
        assert found.note.startswith(reason)


def test_young_do_not_resemble_their_parents_in_the_control():
    found = suite.judge(
        "mid-parent", suite.prepare(with_genes({"genetics.inherited": False}), effort=0.01)
    )
    assert found[0].verdict == suite.AGREES
    assert found[1]["ipm"][::2].tolist() == [0, 0, 0]


def test_a_river_with_everything_passes_and_says_what_was_checked(tmp_path, monkeypatch):
    for name in set(suite.CHECKS) - {"trajectories", "density dependence"}:
        monkeypatch.delitem(suite.CHECKS, name)
    settings = {
        "genetics.males.maturation.half_length_mm": 550,
        "stocking.smolts": 5000,
        "broodstock": {"females": 10, "males": 10},
        "change": [{"year": 2, "broodstock": {"females": 30, "males": 20}}],
        "rule": [{"measure": "spawners", "below": 150, "harvest": {"intensity": 0}}],
        "growth.lake.individual_variance": 0.01,
        "start.burn_in_years": 2,
    }
    scenario = with_genes(settings, "scorff-salmon")
    result = trout_ibm.validate(scenario, effort=0.01, progress=False, out=tmp_path)
    assert result.checks["verdict"].tolist() == [suite.AGREES] * 11
    said = " ".join(trout_ibm.open_result(tmp_path).details().split())
    for words in ("9 are of males and genes", "IPM or theory", "males' own rates are switched off"):
        assert words in said
    assert (tmp_path / "figures" / "domestication.png").exists()


def test_without_genetics_no_population_has_genes(monkeypatch):
    for name in set(suite.CHECKS) - {"growth rate"}:
        monkeypatch.delitem(suite.CHECKS, name)
    monkeypatch.setattr(Breeding, "__init__", None)
    result = trout_ibm.validate("slot", effort=0.01, progress=False)
    assert result.checks["check"].tolist() == ["growth rate"]
    assert "theory" not in str(result)
