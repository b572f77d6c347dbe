"""What a user meets under genetics: reports, thresholds, studies and Genepop files."""

import re

import numpy as np
import pandas as pd
import pytest

import trout_ibm
from trout_ibm import InputError
from trout_ibm.trout.genetics.costs import costs

pytestmark = pytest.mark.filterwarnings("ignore:.*(no fish|Genetics brings)")

QUICK = {"years": 20, "replicates": 12, "change": [], "ipm.bin_mm": 20}
QUICK |= {"density.early.capacity": 300, "broodstock": {"females": 2, "males": 2}}
QUICK |= {"stocking": {"smolts_above_dam": 30, "smolts_below_dam": 30}}
# Given, since finding the neutral ones takes longer than these runs do.
QUICK |= {"genetics.growth": {"river_cost": 0, "lake_cost": 0}, "genetics.maturation.cost": 0}
# So few fish, and so hard fished, that some replicates die out and others do not.
DYING = {
    "start.state": "stable",
    "start.females": 300,
    "harvest.intensity": 0.3,
    "stocking.smolts": 0,
}
GENETIC = r"(?i)\bgen(e|es|etics?)\b|inbre|heterozyg|broodstock|effective size"


def river(*layers):
    scenario = trout_ibm.load("genetics", QUICK)
    for keys in layers:
        scenario = scenario.replace(keys)
    return scenario


def levels(**below):
    return {"risk.thresholds": [{"measure": name, "below": x} for name, x in below.items()]}


def prose(thing):
    return " ".join(thing.details().split())


def final(result, measure):
    return result.trajectories.groupby("replicate").tail(1)[measure].to_numpy(float)


@pytest.fixture(scope="module")
def stocked():
    census = {"census": {"years": [0, 20], "replicates": [0, 1]}}
    return trout_ibm.run(river(census, {"genetics.growth.lake_cost": "none"}))


@pytest.fixture(scope="module")
def dying():
    result = trout_ibm.run(river(DYING, levels(heterozygosity=1e-6, lake_growth_mean=-9)))
    assert 0 < np.isnan(final(result, "heterozygosity")).sum() < 11
    return result


def test_a_run_reports_its_genes_and_what_they_rest_on(stocked, tmp_path):
    said, size = prose(stocked), np.median(final(stocked, "effective_size"))
    assert f"median effective size is {size:,.0f}" in said
    assert f"{np.median(final(stocked, 'heterozygosity')):.3f} (" in said
    assert f"{costs(stocked.scenario)['lake_growth']:.3g} for lake growth" in said
    for words in ("50/500", "pHOS", "PNI", "default is assumed", "parr", "2 females and 2 males"):
        assert words in said
    assert "no males" not in said

    stocked.save(tmp_path / "run")
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    for words in ("both sexes", "3 lethal equivalents", "Ford MJ", 'id="term-effective-size"'):
        assert words in page
    assert {"genes", "traits", "hatchery"} < set(stocked.figures())


def test_the_answer_says_what_the_hatchery_does_against_the_control(stocked):
    control = trout_ibm.run(stocked.scenario.replace({"genetics.inherited": False}))
    said = " ".join(str(stocked).split())
    for measure, noun in (("fitness", "survival of young"), ("wild_spawners", "wild spawners")):
        gain = final(stocked, measure).mean() / final(control, measure).mean() - 1
        found = re.search(rf"(\S+)% \((\S+)% to (\S+)%\) {noun}", said)
        value, lower, upper = map(float, found.groups())
        assert lower < value == pytest.approx(100 * gain, abs=0.051)
        assert value < upper
    assert f"hatchery gives {np.median(final(stocked, 'phos')):.0%} of the spawners" in said
    faster = 100 * np.expm1(np.median(final(stocked, "lake_growth_mean")))
    assert re.search(
        rf"Lake growth \(% faster\).* {re.escape(f'{faster:+z.2f}')} ", stocked.details()
    )
    assert not re.search("log k|logit", stocked.details())


def test_what_is_switched_off_is_not_reported():
    off = {f"genetics.{one}.heritability": 0 for one in ("growth", "maturation", "domestication")}
    result = trout_ibm.run(river(off, {"stocking.smolts": 0, "replicates": 2}))
    assert "Heterozygosity" in prose(result)
    assert not re.search("pHOS|Domestication|traits' costs|control", prose(result))
    with pytest.raises(InputError, match="no figure"):
        result.plot("traits")


def test_a_user_without_genetics_meets_none_of_it(small):
    scenario = small({"replicates": 2, "ipm.bin_mm": 20})
    for result in (trout_ibm.run(scenario), trout_ibm.ipm(scenario)):
        assert not re.search(GENETIC, prose(result))


def test_summaries_leave_the_extinct_out_and_thresholds_count_them(dying):
    values = final(dying, "heterozygosity")
    gone = np.isnan(values)
    assert (gone == (final(dying, "total") + final(dying, "males") == 0)).all()
    row = dying.summary.query("measure == 'heterozygosity'").iloc[-1]
    assert row["mean"] == pytest.approx(values[~gone].mean())
    assert dying.risk.query("year == 20")["probability"].tolist() == [gone.mean()] * 2
    assert dying.risk_of("maturation_mean", -9)["probability"].iloc[-1] == gone.mean()
    assert f"{gone.sum()} of 12 replicates ended with no fish" in prose(dying)
    assert "nan" not in prose(dying).split()


def test_only_a_measure_that_can_be_negative_takes_a_negative_level(dying):
    with pytest.raises(InputError, match="above 0"):
        river(levels(heterozygosity=-1))
    with pytest.raises(InputError, match="above 0"):
        dying.risk_of("fitness", 0)


def test_indicators_and_objectives_take_every_genetic_measure(dying):
    names = ["final_lake_growth_mean", "min_heterozygosity", "chance_heterozygosity_above_0.01"]
    aim = {"objective": [{"indicator": "final_maturation_mean", "at_least": -9}]}
    aim["genetics.growth.lake_cost"] = 8  # so slow growth evolves, and its mean is negative
    lost = {"start.females": 1, "harvest.intensity": 1000, "name": "lost"}
    result = trout_ibm.compare(
        [dying.scenario.replace(keys) for keys in (aim, lost)], indicators=names
    )
    run = result.runs["genetics"]
    table, growth = result.table.set_index(["option", "indicator"]), final(run, names[0][6:])
    ours, lowest = table.loc["genetics"], run.trajectories.groupby("replicate")["heterozygosity"]
    assert ours.loc[names, "value"].tolist() == pytest.approx(
        [np.nanmean(growth), lowest.min().mean(), np.isfinite(growth).mean()]
    )
    assert ours.loc[names[0], "lower"] < 0
    assert np.isnan(table.loc[("lost", "final_inbreeding"), "value"])
    assert table.loc[("lost", names[2]), "value"] == 0
    assert result.objectives["verdict"].tolist() == ["met", "not met"]


def test_options_with_and_without_genes_are_compared_on_what_they_share():
    on, off = river({"replicates": 2}), {"genetics.enabled": False}
    result = trout_ibm.compare([on, on.replace(off)])
    assert "final_inbreeding" not in set(result.table["indicator"])
    assert "genetics.inherited = false" in prose(result)
    both = {"genetics.enabled": [True, False]}
    assert len(trout_ibm.sweep(on, both).table) == 2
    with pytest.raises(InputError, match="final_pni needs genetics"):
        trout_ibm.compare([on, on.replace(off)], indicators=["final_pni"])
    with pytest.raises(InputError, match="final_pni needs genetics"):
        trout_ibm.sweep(on, both, indicators=["final_pni"])


@pytest.mark.parametrize("key", ["genetics.harm", "change[1].broodstock.egg_to_smolt"])
def test_the_ipm_never_varies_what_it_lacks(key):
    later = [{"year": 5, "broodstock": {"egg_to_smolt": 0.5}}]
    scenario, refusal = river({"change": later}), "no males, genes or broodstock"
    with pytest.raises(InputError, match=refusal):
        trout_ibm.sweep(scenario, {key: [0.5, 1]}, engine="ipm")
    with pytest.raises(InputError, match=refusal):
        trout_ibm.solve(scenario, {key: (0.5, 1)}, {"final_spawners": 5}, engine="ipm")
    with pytest.raises(InputError, match=refusal):
        trout_ibm.sobol(scenario, {key: (0.5, 1), "harvest.intensity": (0, 1)}, engine="ipm")
    with pytest.raises(InputError, match="does not depend on"):
        trout_ibm.solve(scenario, {key: (0.5, 1)}, {"lambda": 1})


def test_the_ipm_says_what_it_leaves_out():
    swept = trout_ibm.sweep(river(), {"harvest.intensity": [0, 1]})
    for result in (trout_ibm.ipm(river()), swept):
        assert "The IPM has no males, genes or broodstock" in prose(result)


def test_a_search_counts_no_fish_as_missing_a_genetic_target():
    scenario = river(DYING, {"replicates": 2, "start.females": 1, "harvest.intensity": 1000})
    found = trout_ibm.solve(scenario, {"genetics.mates": (1, 2)}, {"final_inbreeding": 0.1})
    assert found.table["verdict"].tolist() == ["fails"] * 2
    assert "No value of" in prose(found)


@pytest.mark.slow
def test_sobol_finds_the_genetic_key_that_matters():
    vary = {"genetics.domestication.optimum": (0, 9), "weight.exponent": (2.9, 3.1)}
    scenario = river({"broodstock": {"females": 10, "males": 10}, "years": 12})
    asked = ["final_domestication_mean"]
    table = trout_ibm.sobol(scenario, vary, indicators=asked, samples=8, repeats=2).table
    assert table.query("indicator in @asked")["key"].iloc[0] == "genetics.domestication.optimum"


@pytest.mark.usefixtures("no_report")
def test_resuming_on_a_cluster_gives_the_same_genes(stocked, tmp_path):
    distributed = pytest.importorskip("distributed")
    trout_ibm.run(stocked.scenario.replace({"replicates": 5}), out=tmp_path / "run")
    here = {"processes": False, "n_workers": 1, "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **here) as local, local.get_client() as client:
        again = trout_ibm.run(stocked.scenario, out=tmp_path / "run", resume=True, client=client)
    pd.testing.assert_frame_equal(again.trajectories, stocked.trajectories)
    pd.testing.assert_frame_equal(again.census, stocked.census)


def test_genepop_holds_the_genotypes_of_the_census(stocked, tmp_path):
    pops = stocked.write_genepop(path := tmp_path / "sample.gen", fish=30)
    assert pops.to_numpy().tolist() == [[0, 0, 30], [0, 20, 30], [1, 0, 30], [1, 20, 30]]
    head, *samples = path.read_text("ascii").split("Pop\n")
    assert len(set(head.splitlines()[1:])) == 64
    census = stocked.census.set_index(["replicate", "year", "id"])
    for (replicate, year, size), sample in zip(pops.to_numpy(), samples, strict=True):
        assert len(set(sample.splitlines())) == size
        for line in sample.splitlines():
            name, genotypes = re.fullmatch(rf"r{replicate}y{year}_(\d+) , (.*)", line).groups()
            copies = (["0101", "0102", "0202"].index(one) for one in genotypes.split())
            assert "".join(map(str, copies)) == census.loc[(replicate, year, int(name)), "genotype"]


def test_genepop_samples_one_cohort_and_says_where_there_is_none(stocked, tmp_path):
    with pytest.warns(UserWarning, match="under 3 fish of age 2 in 2 of the censuses"):
        stocked.write_genepop(path := tmp_path / "cohort.gen", fish=3, age=2)
    names = [int(name) for name in re.findall(r"r1y20_(\d+)", path.read_text())]
    assert stocked.census.query(f"replicate == 1 and id in {names}")["age"].tolist() == [2] * 3


@pytest.mark.usefixtures("no_report")
def test_the_genepop_command_loses_no_file(cli, stocked, small, tmp_path):
    trout_ibm.run(stocked.scenario.replace({"replicates": 2}), out="genes")
    trout_ibm.run(small({"replicates": 1, "census.years": [1]}), out="plain")
    (mine := tmp_path / "mine.gen").write_text("mine")
    for line, cause in {
        "genes mine.gen": "exists",
        "genes genes": "is a folder",
        "genes genes/census.parquet --overwrite": "holds results",
        "genes new.gen --fish 0": "fish = 0",
        "genes new.gen --age 99": "no fish of age 99",
        "plain mine.gen --overwrite": "genetics.enabled = true",
    }.items():
        refused = cli(f"genepop {line}")
        assert (refused.status, mine.read_text()) == (2, "mine")
        assert cause in " ".join(refused.err.split())
    assert cli("genepop genes mine.gen --overwrite").status == 0
    assert mine.read_text().count("Pop") == 4
