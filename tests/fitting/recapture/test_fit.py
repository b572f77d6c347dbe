"""Simulated studies, their fits, and the way on to a run."""

import copy
import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import logit

import trout_ibm
from ipm_reference.parameters import InputError
from ipm_reference.parameters.keys import to_link
from trout_ibm.cli.app import main
from trout_ibm.fitting.recapture import maximum_likelihood
from trout_ibm.fitting.recapture.check import predictive_check
from trout_ibm.fitting.recapture.encounters import read_encounters
from trout_ibm.fitting.recapture.problem import Options, Problem, Sample
from trout_ibm.fitting.recapture.study import Growth
from trout_ibm.fitting.recapture.surface import Surface
from trout_ibm.report.marks import table_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

COLUMNS = (
    "MarkNo CaptureNo CaptureNoMax MarkDate MarkYear CaptureDate CaptureDay CaptureMonth "
    "CaptureYear CaptureArea CaptureType CaptureEquipment LengthAtCapture WeightAtCapture Sex "
    "Origin ScaleData"
)


def quick_fit(encounters, **options):
    return trout_ibm.fit_recapture(encounters, **{"draws": 2, "progress": False} | options)


@pytest.fixture(scope="module")
def fit(short_study):
    base = {"harvest.min_length_mm": 500, "change": [{"year": 2, "harvest": {"intensity": 0.5}}]}
    scenario = trout_ibm.load("uncertainty", base)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(maximum_likelihood, "_REFITS", 20)
        return quick_fit(short_study, scenario=scenario, draws=10)


def test_the_study_marks_the_very_fish_that_a_run_has_in_the_ladder(short_study):
    tags = pd.read_csv(short_study)
    assert list(tags) == COLUMNS.split()
    run = trout_ibm.run(trout_ibm.load("hunder", {"years": 12, "replicates": 1}), progress=False)
    in_ladder = run.trajectories.eval("first_spawners_above + repeat_spawners_above")
    trapped = tags[tags["CaptureType"] == "trap alive"].groupby("CaptureYear").size()
    assert trapped.to_dict() == dict(zip(range(1966, 1978), in_ladder, strict=False))
    assert tags["CaptureYear"].max() == 1977


def test_yearly_chances_have_one_interval_in_text_table_and_figure(fit):
    view = fit._view
    chances, length = view.tables[0].numbers, view.tables[0].numbers["length_mm"].iloc[0]
    hazards = (
        fit.rates.query(f"length_mm == {length} and origin == 'wild'").set_index("rate").estimate
    )
    harvest, other = hazards["mortality.harvest"], hazards["mortality.spawner_above"]
    survival, caught = chances.query("origin == 'wild'").itertuples()
    assert survival.estimate**2 == pytest.approx(np.exp(-harvest - other))
    assert caught.estimate == pytest.approx((1 - survival.estimate) * harvest / (harvest + other))
    assert f"{survival.estimate:.0%} survive a year, and {caught.estimate:.0%} are" in view.decision
    assert f"harvest {caught.lower:.0%} to {caught.upper:.0%}" in view.spread
    bands = table_of(view.charts[0].panels()).query(f"part == 'band' and x == {length}")
    ends = ["lower", "upper"]
    assert bands[ends].to_numpy() == pytest.approx(100 * chances[ends].to_numpy())
    assert len(fit.draws) == 10
    assert "are from 20 refits" in view.method


def test_a_population_with_no_fish_gives_an_empty_table():
    nobody = trout_ibm.load("unstocked-river", {"start.females": 0, "years": 6})
    tags = trout_ibm.simulate_tagging(nobody)
    assert (list(tags), len(tags)) == (COLUMNS.split(), 0)


def test_the_estimates_mean_what_the_keys_mean_in_the_ibm(tmp_path):
    """Every key is far from its default, so one that the fit read another way would stand out."""
    rng, years = np.random.default_rng(1), 14
    truth = {
        "mortality.harvest": {"hazard_wild": 0.7, "hazard_stocked": 0.5, "slope": 0.2},
        "mortality.spawner_above": {"hazard_wild": 0.4, "hazard_stocked": 0.2, "discharge": -0.6},
        "mortality.spawner_below": {"hazard_wild": 0.6, "hazard_stocked": 0.3, "discharge": 0.5},
        "ladder": {"use_wild": 0.75, "use_stocked": 0.55, "slope": -0.4, "discharge": 0.7},
        "discharge.series_years": range(1990, 1990 + years),
        "discharge.series_summer": rng.normal(size=years),
        "discharge.series_autumn": rng.normal(size=years),
    }
    scenario = trout_ibm.load("hunder", truth | {"years": years})
    path = tmp_path / "tags.csv"
    trout_ibm.simulate_tagging(scenario, out=path, reporting_start=0.9, reporting_end=0.6)
    problem = Problem.read(path, scenario, Options())
    surface = Surface(problem.study, problem.design, 2)

    keys = [one for one in problem.design.quantities() if "stocked_effect" not in one.name]
    links = {"log": np.log, "logit": logit, "identity": float}
    on_link = [links[key.link](scenario.get(key.name)) for key in keys]
    coefficients, *_ = np.linalg.lstsq([key.weights for key in keys], on_link)
    np.testing.assert_allclose([key.weights @ coefficients for key in keys], on_link, atol=1e-12)
    true = np.r_[coefficients, np.linspace(logit(0.9), logit(0.6), years)[[0, -3]]]
    peak = surface.climb(true, surface.axes(true))
    # Twice the gain is chi-squared on 19 coefficients, which passes 43.8 once in 1,000.
    assert len(true) == 19
    assert 0 < 2 * (peak.log_likelihood - surface(true)[0]) < 43.8
    errors = np.sqrt(np.diag(maximum_likelihood.covariance_at(surface, peak.values)))
    assert errors[[0, 3, 4, 8, 15]].max() < 0.3  # so that the test has power


def test_an_interval_ends_where_the_profile_likelihood_has_fallen_by_1_92(short_study, fit):
    problem = Problem.read(short_study, trout_ibm.load(), Options())
    surface = Surface(problem.study, problem.design, problem.knots)
    index = [one.name for one in problem.design.coefficients].index("ladder.use_wild")
    estimates = pd.concat([fit.estimates, fit.origin_effects]).set_index("key")["estimate"]
    values = [to_link(estimates[one.name], one.link) for one in problem.design.coefficients]
    peak = np.r_[values, logit(fit.years["reporting"].iloc[[0, -1]])]
    row = fit.estimates.set_index("key").loc["ladder.use_wild"]
    assert surface(peak)[0] == pytest.approx(fit._folder.record["log_likelihood"], abs=1e-6)
    for end in row[["lower", "upper"]]:
        limits = surface.limits.T.copy()
        limits[index] = logit(end)
        best = minimize(lambda x: tuple(-y for y in surface(x)), peak, jac=True, bounds=limits)
        assert surface(peak)[0] + best.fun == pytest.approx(1.92, abs=0.05)


def test_what_the_data_cannot_show_is_flagged(fit):
    identified = fit.estimates.set_index("key")["identified"]
    assert identified["ladder.curvature"]
    assert not identified["mortality.spawner_above.hazard_wild"]
    assert "Warning: Not identified by these data" in str(fit)


def test_the_fitted_scenario_keeps_its_base_and_runs_on_the_draws(fit):
    estimates = fit.estimates
    assert estimates.eval("lower <= estimate <= upper").all()
    scenario = fit.scenario.replace({"years": 3, "replicates": 3})
    assert list(estimates["key"].map(scenario.get)) == pytest.approx(estimates["estimate"], 1e-5)
    assert scenario.in_year(2).harvest.model_dump(exclude_defaults=True) == {
        "intensity": 0.5,
        "min_length_mm": 500,
    }
    assert scenario.uncertainty.parameter == trout_ibm.load("uncertainty").uncertainty.parameter
    assert {label.key for label in scenario.source} >= set(estimates["key"])
    used = trout_ibm.run(scenario, progress=False).replicates[list(fit.draws)]
    assert len(used.merge(fit.draws)) == 3
    assert fit.draws["ladder.use_wild"].nunique() == 10


def test_the_curves_pass_through_the_estimates(fit):
    rates = fit.rates.query("rate == 'mortality.harvest' and origin == 'stocked'")
    given = fit.scenario.mortality.harvest
    z = (rates["length_mm"] - 669.1941) / 108.6021
    expected = given.hazard_stocked * np.exp(given.slope * z + given.curvature * z**2)
    np.testing.assert_allclose(rates["estimate"], expected, rtol=1e-4)
    assert fit.years["year"].tolist() == list(range(1966, 1976))


def test_lengths_that_were_filled_in_are_not_checked_as_observed(short_study, brief_check):
    table = pd.read_csv(short_study)
    again = table.duplicated("MarkNo") & (table["CaptureType"] == "trap alive")
    table.loc[table.index[again][::2], "LengthAtCapture"] = None
    problem = Problem.read(table, trout_ibm.load(), Options())
    sizes = [len(problem.design)], [12], [3, 12]  # what is observed is the same under any rates
    sample = Sample(*(np.zeros((1, *size)) for size in sizes))
    check = predictive_check(problem, sample).set_index("statistic")
    runs = table[table["CaptureType"] == "trap alive"]
    by_fish = runs.assign(year=pd.to_datetime(runs["CaptureDate"]).dt.year).groupby("MarkNo")
    steps = by_fish[["year", "LengthAtCapture"]].diff()
    growth = steps.loc[steps["year"] == 2, "LengthAtCapture"]
    # Lengths are rounded to classes of 10 mm.
    observed = check.loc["SD of that growth (mm)", "observed"]
    assert observed == pytest.approx(growth.std(ddof=0), abs=1.5)


def test_the_check_passes_the_right_model(fit):
    """One study in ten has one of the 11 statistics in the outer 1%, and one in 200 has two."""
    assert len(fit.check) == 11
    assert (~fit.check["p_value"].between(0.005, 0.995)).sum() <= 1


def test_a_growth_model_that_the_recaptures_contradict_is_corrected(short_study, fit):
    assert "do not grow as" not in fit.details()
    right = trout_ibm.load("hunder")
    wrong = right.replace({"growth.lake.mature_factor": 0.4, "growth.lake.variance": 100})
    corrected = Problem.read(short_study, wrong, Options()).corrected_growth
    mean, sd = Growth(right).after(1, 640.0)
    assert Growth(wrong).after(1, 640.0)[0] < mean - 20
    # Some 200 recaptures give both to about 2 mm.
    assert corrected.after(1, 640.0) == pytest.approx((mean, sd), abs=7)


def test_one_origin_wrong_growth_and_bad_years_are_each_told(short_study):
    tags = pd.read_csv(short_study).query("Origin == 'stocked'")
    tags = tags[~(tags["CaptureYear"].isin([1971, 1972, 1975]) & (tags["CaptureNo"] > 1))]
    slow = trout_ibm.load("hunder", {"growth.lake.mature_factor": 0.4})
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        fit = quick_fit(tags, scenario=slow, draws=10)
    said = " ".join(str(warning.message) for warning in told)
    assert "do not grow as the scenario says" in said
    assert "Years differ by more than chance" in said
    assert not fit.estimates["key"].str.contains("wild").any()
    assert fit.scenario.ladder.use_wild == 0.532
    assert "the rates of wild fish, of which there are none" in " ".join(fit.details().split())


def test_the_command_fits_discharge_and_reports_faulty_fish_without_jax(short_study, tmp_path):
    days = pd.date_range("1967-01-01", "1977-12-31")
    river = pd.DataFrame({"date": days, "stream": 100 + 7 * (days.year * 5 % 7) + days.month})
    river.to_csv(tmp_path / "river.csv", index=False)
    tags = pd.read_csv(short_study)
    tags.loc[tags["MarkNo"] == "SIM 1", ["MarkNo", "Origin"]] = "=1+1", None
    tags.to_csv(tmp_path / "tags.csv", index=False)
    arguments = "recapture fit tags.csv --out fit --draws 2 --discharge river.csv"
    arguments += " --set discharge.columns.discharge=stream"
    code = """\
import sys; sys.modules["jax"] = None
from trout_ibm.fitting.recapture import check, maximum_likelihood
check.REPLICATES = maximum_likelihood._REFITS = 4
from trout_ibm.cli.app import main; main()"""
    command = [sys.executable, "-c", code, *arguments.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert "The discharge series lacks 1966, taken as average." in done.stdout
    assert "'=1+1,dropped,unknown origin,2" in (tmp_path / "fit/remarks.csv").read_text()
    scenario = trout_ibm.load(tmp_path / "fit/scenario.toml")
    assert scenario.discharge.series_years == tuple(range(1967, 1978))
    assert "ladder.discharge_slope" in scenario.uncertainty.draws.keys
    without_draws = trout_ibm.load(tmp_path / "fit", {"uncertainty.draws.file": "none"})
    assert not without_draws.uncertainty.drawn_keys
    assert (tmp_path / "fit/estimates.csv").read_text().startswith("key,estimate,lower,upper,")
    assert (tmp_path / "fit/figures/rates.png").exists()
    assert json.loads((tmp_path / "fit/run.json").read_text())["converged"]
    repeat = "recapture fit tags.csv --scenario base.toml --draws 2 --out again"
    assert repeat in (tmp_path / "fit/report.html").read_text("utf-8")
    base = trout_ibm.load(tmp_path / "fit/base.toml")
    assert (base.discharge, base.ladder) == (scenario.discharge, trout_ibm.load().ladder)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate hunder --out {study}", "exists. Choose another name"),
        ("simulate hunder --out tags.xlsx", "Name a file such as tags.csv"),
        ("simulate hunder --out new.csv --reporting-end 10", "reporting_end = 10.0 is not allowed"),
        ("simulate hunder --out new.csv --set years=600", "would end after 2500"),
        ("fit absent.csv --out new", "absent.csv"),
        ("fit {study} --out {study.parent}", "holds other files"),
        ("fit {study} --out {study}/fit", "is not a folder that can be written to"),
        ("fit {study} --out new --set lengths.adult_mean_mm=1000", "the rates are stated at"),
        ("fit {study} --out new --chains 2", "It needs --bayes"),
        ("fit {study} --out new --reporting-knots 11", "more than the 10 years"),
        ("fit {study} --out new --date-order dmy", '"day-first", "month-first"'),
        ("fit {study} --out new --first-year 1975", "needs at least 5 years"),
    ],
)
def test_bad_input_is_refused_with_nothing_written(
    arguments, message, short_study, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    before = short_study.read_bytes()
    with pytest.raises(SystemExit, match="2"):
        main(["recapture", *(word.format(study=short_study) for word in arguments.split())])
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
    assert short_study.read_bytes() == before


def test_a_study_without_recaptures_is_refused(short_study):
    with pytest.raises(InputError, match="was recaptured in the trap"):
        quick_fit(pd.read_csv(short_study).query("CaptureType == 'harvest' or CaptureNo == 1"))
    with pytest.raises(InputError, match=r"no fish can be used\. Dropped: .* unknown origin"):
        quick_fit(pd.read_csv(short_study).assign(Origin=None))


def test_without_reports_the_harvest_of_the_scenario_is_taken_as_known(short_study, brief_check):
    fit = quick_fit(pd.read_csv(short_study).query("CaptureType != 'harvest'"))
    assert not fit.estimates["key"].str.contains("harvest").any()
    assert "taken as known" in " ".join(fit._view.warnings)
    ladder = fit.estimates.set_index("key").loc["ladder.use_stocked"]
    assert ladder.lower < 0.476 < ladder.upper


def test_a_saved_fit_opens_as_it_was_printed(fit, cli):
    kept = copy.deepcopy(fit)
    kept.save("fit")
    Path("fit/estimates.csv").write_text("saved;by;a;spreadsheet")
    Path("fit/report.html").unlink()
    assert cli("report", "fit").out == f"{kept}\n"
    assert "Not identified by these data" in Path("fit/report.html").read_text("utf-8")
    opened = trout_ibm.open_result("fit")
    for table in ("estimates", "origin_effects", "draws", "rates", "years", "remarks", "check"):
        pd.testing.assert_frame_equal(getattr(opened, table), getattr(fit, table))
    assert opened.scenario == fit.scenario


def test_a_data_frame_is_read_as_its_file_is(short_study):
    frame = pd.read_csv(short_study, parse_dates=["CaptureDate"]).convert_dtypes()
    frame.loc[0, "LengthAtCapture"] = pd.NA
    direct, filed = (read_encounters(one, longest_mm=1300).rows for one in (frame, short_study))
    filed.loc[0, "length"] = np.nan
    pd.testing.assert_frame_equal(direct, filed)
    frame.loc[5, "Origin"] = "martian"
    with pytest.raises(InputError, match=r"the data frame, row 7.*martian"):
        read_encounters(frame, longest_mm=1300)
