"""Whole fits: their folder, their forecast, and what they say when they should not be trusted."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ipm_reference as ipm
import trout_ibm
from trout_ibm.model import bill_of
from trout_ibm.report.text import number
from trout_ibm.runs.seeds import Trials
from trout_ibm.scenario.loading import BUILT_IN
from trout_ibm.trout.start import fitted_fish

SURVIVAL, LATER = "mortality.subadult.yearly_survival", "change[1].harvest.river_share"
RIVER = {
    "first_year": 2000,
    "years": 30,
    "ipm.bin_mm": 5,
    "start": {"state": "stable", "females": 20_000},
    "variation.early_mortality_sd": 0,
    "smolting.by_age": [0.9, 1],
    "maturation.by_sea_age": [0.8, 1],
    "fecundity.exponent": 0,
    "uncertainty.parameter": [
        {"key": SURVIVAL, "low": 0.05, "high": 0.3},
        {"key": "recruitment.early_survival", "low": 0.02, "high": 0.08},
    ],
}


def fit(scenario, counts, **options):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always", UserWarning)
        found = trout_ibm.calibrate(scenario, counts, progress=False, threads=1, **options)
    return found, " ".join(str(one.message) for one in told)


@pytest.fixture(scope="module")
def short(tmp_path_factory, quick_compiling):
    """Six counts with a gap and a zero, two of them held out, in the middle of a ramp."""
    ramp = {"year": 2003, "over_years": 6, "harvest": {"river_share": 0.5}}
    priors = [*RIVER["uncertainty.parameter"], {"key": LATER, "low": 0.3, "high": 0.7}]
    own = {"change": [ramp], "uncertainty.parameter": priors}
    own["change"] += [
        {"year": 2004, "over_years": 4, "fecundity.eggs.times": 0.5},
        {"year": 2020, "recruitment.early_survival": 0.03},
        {"year": 2021, "variation.juvenile_mortality_sd": 0.1},  # which no fitted year has
    ]
    outlays = [{"one_off": 7}, {"year": 2002, "one_off": 100, "yearly": 1}]
    own["costs.measure"] = [*outlays, {"year": 2005, "one_off": 1000}]
    own["observed"] = [{"measure": "river_catch", "column": "=catch", "cv": 1.0}]
    counts = pd.DataFrame({"year": [2001, 2002, 2004, 2005, 2007, 2008]})
    counts["spawners"], counts["=catch"] = [210, 260, 190, 170, 150, 120], [0, *[None] * 5]
    out = tmp_path_factory.mktemp("fit")
    quick = {"chains": 2, "warmup": 10, "samples": 12, "draws": 12}
    return fit(
        trout_ibm.load("scorff-salmon", RIVER | own), counts, hold_out=2006, out=out, **quick
    )


def test_short_chains_and_few_counts_are_not_passed_off_as_an_answer(short):
    found, told = short
    assert not found.converged
    assert found._view.decision.startswith("This fit has NOT converged")
    assert "NOT converged" in found.scenario.title
    assert "These counts, of 4 years, are too few to say much" in told


def test_the_folder_holds_the_tables_and_opens_again(short):
    found, _ = short
    estimates = pd.read_csv(found.folder / "estimates.csv")
    assert list(estimates) == ["key", "estimate", "lower", "upper", "prior_spread_left"]
    keys = [SURVIVAL, "recruitment.early_survival", LATER, "lasting_change[1].sd"]
    assert estimates["key"].tolist() == [*keys, "lambda"]
    hindcast = pd.read_csv(found.folder / "hindcast.csv")
    assert list(hindcast)[:6] == ["year", "measure", "observed", "median", "lower", "upper"]
    assert hindcast.query("measure == 'spawners'")["observed"].iloc[0] == 210
    assert "were taken for both sexes, 50% of them female" in " ".join(found._view.caveats)
    assert hindcast.loc[hindcast["held_out"], "year"].tolist() == [2007, 2008]
    assert found.hold_out["years"].tolist() == [2, 2]
    assert "The years after 2005" in (found.folder / "report.html").read_text("utf-8")
    assert str(trout_ibm.open_result(found.folder)) == str(found)
    assert found.plot("forecast").axes[0].get_ylabel().startswith("Number counted")
    assert trout_ibm.load(found.folder / "base.toml").uncertainty.drawn_keys == tuple(keys)


def test_the_answer_is_the_trend_and_the_forecast_and_the_methods_have_fitted_values(short):
    found, _ = short
    view, curve = found._view, found._folder.table("expected").query("measure == 'spawners'")
    first, last, ahead = (curve.round(3).set_index("year").loc[x] for x in (2001, 2005, 2030))
    trend = (
        f"from about {number(first['median'])} a year in 2001 to {number(last['median'])} in 2005"
    )
    assert f"{trend}. The median forecast for 2030 is {number(ahead['median'])}" in view.decision
    assert view.spread.startswith(f"{number(ahead['lower'])} to {number(ahead['upper'])} in 2030")
    assert "Do not trust" in view.spread
    assert "λ" not in str(found)
    share = found.estimates.set_index("key").loc[LATER, "estimate"]
    assert f"{100 * share:.3g}%" in view.method
    assert view.scenarios == [found.scenario]


def test_the_forecast_carries_changes_and_yearly_costs_forward(short):
    forecast = short[0].scenario
    assert bill_of(forecast).fixed == 25 + 1000
    eggs = [forecast.in_year(step).fecundity.eggs / 3485 for step in range(4)]
    assert eggs == pytest.approx([0.75, 0.625, 0.5, 0.5])
    drawn = forecast.as_drawn(Trials(forecast)[3].drawn)
    assert drawn.in_year(15).recruitment.early_survival == 0.03


def test_the_forecast_goes_on_with_each_draws_own_values(short):
    found, _ = short
    forecast = found.scenario
    assert (forecast.first_year, forecast.years) == (2005, 25)
    median = found.posterior["lambda"].median()
    assert ipm.growth_rate(forecast) == pytest.approx(median, abs=2e-3)
    drawn = forecast.as_drawn(Trials(forecast)[3].drawn)
    source = found.posterior.loc[(found.posterior[SURVIVAL] - drawn.get(SURVIVAL)).abs().idxmin()]
    shares = [drawn.in_year(step).harvest.river_share for step in range(5)]
    ramp = 0.14 + (source[LATER] - 0.14) * np.array([3, 4, 5, 6, 6]) / 6
    np.testing.assert_allclose(shares, ramp, rtol=1e-5)
    assert ipm.growth_rate(drawn) == pytest.approx(source["lambda"], abs=2e-3)
    assert forecast.replace({key: forecast.get(key) for key in (SURVIVAL, "title")}) == forecast


def test_each_replicate_starts_from_the_fish_of_its_draw(short):
    found, _ = short
    forecast = found.scenario.replace({"replicates": 12, "years": 2})
    expected = np.array([fitted_fish(forecast, row).spawners.sum() for row in range(12)])
    band = pd.read_csv(found.folder / "expected.csv").query(
        "year == 2005 and measure == 'spawners'"
    )
    assert band["lower"].item() < 2 * np.median(expected) < band["upper"].item()
    started = trout_ibm.run(forecast, progress=False).trajectories.query("year == 2005")["spawners"]
    assert np.abs((started - expected) / np.sqrt(expected)).max() < 4


@pytest.mark.slow
def test_lambda_is_recovered_from_an_index_that_the_ibm_simulated():
    """Coverage over many rivers is in benchmarks/calibrate_coverage.py."""
    scenario = trout_ibm.load("scorff-salmon", RIVER)
    truth = scenario.replace({SURVIVAL: 0.2, "recruitment.early_survival": 0.03, "replicates": 1})
    run = trout_ibm.run(truth, progress=False).trajectories[1:]
    counts = run[["year", "spawners", "smolts"]].assign(parr=run["recruits"] / 300)
    parr = {"measure": "recruits", "column": "parr", "index": True, "error": "lognormal"}
    found, told = fit(scenario.replace({"observed": [parr], "observed_sex": "females"}), counts)
    assert found.converged
    assert "cannot follow" not in told
    spread = found.posterior.std()
    for key, value in {"lambda": ipm.growth_rate(truth), "observed[1].factor": 1 / 300}.items():
        assert abs(found.posterior[key].mean() - value) < 3.3 * spread[key] < 0.5 * value


@pytest.mark.slow
@pytest.mark.parametrize("year_effects", [False, True])
def test_a_collapse_that_the_model_cannot_follow_is_said_plainly(year_effects):
    own = {"variation.year_effects": year_effects, "mortality.subadult.year_sd": 0.05}
    own["fit_lasting_change"] = False
    own["variation.persistence.subadult_mortality"] = 0
    counts = pd.DataFrame({"year": range(2001, 2025), "spawners": [250] * 8 + [30] * 8 + [250] * 8})
    scenario = trout_ibm.load("scorff-salmon", RIVER | own)
    _, told = fit(scenario, counts, chains=2, warmup=60, samples=100)
    assert "The model cannot follow" in told
    assert ("year effects on subadult mortality" in told) == year_effects


@pytest.mark.slow
def test_a_fit_converges_after_a_long_burn_in():
    """The first counts depend on those years in a far from linear way."""
    files = Path(__file__).parents[3] / "benchmarks" / "fit_to_race"
    scenario = trout_ibm.load(files / "scenario.toml", {"start.burn_in_years": 30})
    assert fit(scenario, files / "counts.csv")[0].converged


def test_the_built_in_fit_is_small_and_is_that_of_its_priors():
    home = BUILT_IN / "calibrated"
    assert sum(file.stat().st_size for file in home.iterdir()) < 1_000_000
    forecast, priors = trout_ibm.load("calibrated"), trout_ibm.load(home / "priors.toml")
    assert (forecast.first_year, forecast.years) == (2023, 50)
    assert forecast.stocking.smolts_above_dam == forecast.stocking.smolts_below_dam == 0
    estimates = pd.read_csv(home / "estimates.csv", index_col="key")
    assert list(estimates.index[:-1]) == [one.key for one in priors.uncertainty.parameter]
    then = priors.replace(estimates["estimate"].iloc[:-1].to_dict()).in_year(2023 - 1966)
    for table in ("growth", "smolting", "fecundity", "harvest", "adults"):
        assert forecast.get(table) == then.get(table)
    assert not forecast.variation.individual_growth
    assert ipm.growth_rate(forecast) == pytest.approx(estimates["estimate"]["lambda"], abs=1e-3)
