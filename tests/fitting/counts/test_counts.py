"""Counts files, [[observed]] entries, and what is refused before any fitting."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trout_ibm
from trout_ibm import InputError
from trout_ibm.fitting.counts.problem import Options, Problem
from trout_ibm.fitting.counts.report.scores import held_out_scores
from trout_ibm.report.words import Words
from trout_ibm.runs.seeds import Trials
from trout_ibm.scenario.loading import BUILT_IN

PRIOR = {"key": "recruitment.early_survival", "low": 0.01, "high": 0.14}
SCORFF = Path(__file__).parents[4] / "shared" / "samples" / "Bilan_Scorff_2024.csv"


def river(values=None):
    own = {"first_year": 2000, "years": 30, "uncertainty.parameter": [PRIOR]}
    return trout_ibm.load("hunder", own | (values or {}))


@pytest.fixture
def read(tmp_path):
    def problem(text, values=None, **options):
        (tmp_path / "counts.csv").write_text(text, encoding="utf-8")
        return Problem.read(river(values), tmp_path / "counts.csv", Options(**options))

    return problem


def seen(problem):
    return [
        (one.label, dict(zip(one.years.tolist(), one.observed.tolist(), strict=True)))
        for one in problem.counts.series
    ]


def test_empty_cells_and_missing_years_are_not_observed_and_zeros_are(read):
    problem = read(
        "Year;Ladder count;sample_wild;sample_stocked;remark\n"
        "2009;0;0;0;dry\n2003;120;30;10;\n2004;;5;0;trap broken\n2007;NA;4;;\n"
    )
    assert seen(problem) == [
        ("ladder_count", {2003: 120, 2009: 0}),
        ("stocked_share", {2003: 0.25, 2004: 0}),
    ]
    assert problem.last_step == 9
    assert "not used in 2007, where one of them is empty" in " ".join(problem.counts.notes)


@given(st.dictionaries(st.integers(2001, 2030), st.integers(0, 10**6), min_size=1))
def test_counts_come_back_by_year_in_whatever_order_they_stand(counts):
    table = pd.DataFrame({"year": counts.keys(), "spawners": counts.values()})
    ((_, found),) = seen(Problem.read(river(), table, Options()))
    assert list(found.items()) == sorted(counts.items())


def test_columns_are_added_up_each_with_its_share_of_females(read):
    returns = {
        "measure": "returns",
        "columns": ["1HM (retour)", "PHM (retour)"],
        "female_share": [0.45, 0.8],
        "year_column": "Année",
    }
    (series,) = read(
        '"Année","1HM (retour)","PHM (retour)","1HM (échappement)"\n'
        "2001,NA,NA,NA\n2002,400,100,380\n2003,0,0,0\n",
        {"observed": [returns]},
    ).counts.series
    assert series.seen.tolist() == [500, 0]
    assert series.seen[0] * series.among[0] == pytest.approx(0.45 * 400 + 0.8 * 100)


def test_entries_split_a_series_into_periods_and_leave_out_the_rest(read):
    early = {"measure": "spawners", "first_year": 2001, "last_year": 2002, "cv": 0.3}
    late = {"measure": "spawners", "first_year": 2003}
    text = "year,spawners\n1990,1\n2002,7\n2003,9\n"
    assert seen(read(text, {"observed": [early, late]})) == [
        ("spawners", {2002: 7}),
        ("spawners", {2003: 9}),
    ]
    with pytest.raises(
        InputError, match=r"observed\[2\] and observed\[1\] both use spawners in 2002"
    ):
        read(text, {"observed": [early, late | {"first_year": 2002}]})


def test_an_estimate_need_not_be_whole(read):
    redds = {"measure": "spawners", "column": "redds", "error": "lognormal", "index": True}
    assert seen(read("year,redds\n2002,7.5\n", {"observed": [redds]})) == [
        ("spawners", {2002: 7.5})
    ]


def test_a_misspelt_measure_is_pointed_out(read):
    notes = " ".join(read("year,spawners,ladder_cont\n2002,7,9\n").counts.notes)
    assert "Did you mean ladder_count?" in notes


@pytest.mark.parametrize(
    ("heading", "values", "share", "said"),
    [
        ("spawners", {}, 0.5, "both sexes, 50% of them female"),
        ("spawners", {"observed": [{"measure": "spawners", "cv": 0.2}]}, 0.5, "both sexes"),
        ("spawners", {"observed_sex": "females"}, 1, "spawners were taken for females only"),
        (
            "Females",
            {"observed": [{"measure": "spawners", "column": "Females"}]},
            1,
            "females only",
        ),
        ("spawners", {"observed": [{"measure": "spawners", "female_share": 0.7}]}, 0.7, "^$"),
        ("spawners", {"observed": [{"measure": "spawners", "index": True}]}, 1, "^$"),
        ("ladder_count", {}, 1, "^$"),
    ],
)
def test_counts_are_of_both_sexes_unless_something_says_otherwise(
    read, heading, values, share, said
):
    counts = read(f"year,{heading}\n2002,70\n2003,0\n", values).counts
    (series,) = counts.series
    assert (series.observed.tolist(), series.among.tolist()) == ([70, 0], [share, share])
    words = Words("fitting/counts/report/words.jinja", counts=counts, scenario=river(values))
    assert re.search(said, words("sexes"))


def test_a_fit_that_an_earlier_release_saved_is_repeated_with_females():
    base = Path(__file__).parents[2] / "promises" / "format-2" / "calibrate" / "base.toml"
    counts = pd.DataFrame({"year": [2001, 2002], "spawners": [210, 260]})
    (series,) = Problem.read(trout_ibm.load(base), counts, Options()).counts.series
    assert series.among.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,spawners\n02,5\n", r'row 2.*"02" is not a calendar year.*four digits'),
        ("year,spawners\n2002,5\n2003,5.5\n", r'row 3.*"5.5" is not a whole number.*lognormal'),
        ("year,sample_wild,sample_stocked\n2002,0.7,0.3\n", "numbers of fish, not shares"),
        ("year,spawners\n2002,-5\n", "at least 0"),
        ("year,spawners\n1999,5\n", r'"1999" is outside the scenario.s years, 2000 to 2030'),
        ("year,spawners\n2031,5\n", r'"2031" is outside.*Change its years'),
        ("year,spawners\n2002,5\n2002,6\n", "row 3.*is there twice"),
        ("year,spawners\n2002,5\n,6\n", "row 3.*empty cell is not a calendar year"),
        ("year,smolts\n2000,5\n2001,6\n", "Set first_year = 1999"),
        ("year,spawners\n2000,5\n", "cannot tell how the population changes"),
        ("year,spawners\n2002,\n", "no counts to fit"),
        ("year,spawner\n2002,5\n", "no counts to fit.*Did you mean spawners"),
        ("year,spawner_kg\n2002,0\n", "cannot have a lognormal error"),
        ("year,sample_wild\n2002,5\n", "no column .*sample_stocked"),
    ],
)
def test_bad_counts_are_refused_with_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"variation.individual_growth": True}, "with variation.individual_growth"),
        ({"change": [{"year": 2010, "smolting.by_age": [0, 1]}]}, "by_age of two lengths"),
        ({"history.harvest.effort_response": 1}, "with harvest.effort_response"),
        ({"catastrophe": [{"chance": 0.1, "hazard": 1, "stages": ["eggs"]}]}, "with catastrophe"),
        (
            {"rule": [{"measure": "spawners", "below": 50, "harvest": {"intensity": 0}}]},
            "with rule",
        ),
        ({"density.early.form": "proportional"}, "no density.reference.spawners_above"),
        ({"uncertainty.draws": {"keys": ["ladder.slope"], "rows": [[0.1]]}}, "uncertainty.draws"),
        ({"uncertainty.parameter": []}, "has nothing to fit"),
        ({"first_year": "none"}, "has no first_year.*Set first_year = 2001"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(read, values, message):
    with pytest.raises(InputError, match=message):
        read("year,spawners\n2002,5\n2003,6\n", values)


@pytest.mark.parametrize("year", [2001, 2003])
def test_a_hold_out_needs_counts_on_both_sides(read, year):
    with pytest.raises(InputError, match="They go from 2002 to 2003"):
        read("year,spawners\n2002,5\n2003,6\n", hold_out=year)


def test_a_forecast_is_scored_beside_the_last_five_years():
    observed = [900, 90, 110, 100, 95, 105, 200, 50]
    rows = pd.DataFrame({"year": range(8), "measure": "spawners", "observed": observed})
    rows = rows.assign(median=200, lower=60, upper=400, held_out=rows["year"] > 5)
    scores = held_out_scores(rows).set_index("forecast")
    np.testing.assert_allclose(scores.loc["the fit", ["coverage", "error"]].tolist(), [0.5, 1])
    recent = scores.loc["as the last five years", ["coverage", "error"]]
    np.testing.assert_allclose(recent.tolist(), [0, 1])


def test_keys_in_proportion_are_drawn_together_until_one_is_set():
    wild, stocked = "mortality.harvest.hazard_wild", "mortality.harvest.hazard_stocked"
    both = {"key": wild, "in_proportion": [stocked], "low": 0.1, "high": 0.5}
    scenario = river({"uncertainty.parameter": [both]})
    drawn = Trials(scenario)[3].drawn
    assert drawn[wild] < 0.5
    assert drawn[stocked] / drawn[wild] == pytest.approx(1.258 / 1.272)
    assert list(Trials(scenario.replace({stocked: 2.0}))[3].drawn) == [wild]


@pytest.mark.skipif(not SCORFF.exists(), reason="the Scorff's counts do not ship")
def test_the_scorff_file_is_read_as_it_is():
    problem = Problem.read(
        trout_ibm.load(BUILT_IN / "scorff-salmon" / "priors.toml"), SCORFF, Options(hold_out=2015)
    )
    last = {label: counts[2024] for label, counts in seen(problem)}
    assert last == {"recruits": 11085, "smolts": 1711, "returns": 74}
    assert problem.fitted.years.max() == 2015


def test_an_age_sample_is_each_age_among_that_age_and_older(read):
    ages = {"observed": [{"measure": "spawners", "holds": "ages"}], "ages.oldest": 6}
    text = "year,Age 5,age3,age_4\n2002,10,60,30\n2003,0,0,0\n2004,0,5,0\n"
    problem = read(text, ages)
    assert seen(problem) == [
        ("spawners_age_3_share", {2002: 0.6, 2004: 1}),
        ("spawners_age_4_share", {2002: 0.75}),
    ]
    # With as many fish as their age, 1 + 2 + 3 stand against 4 + 5 + 6, and then 4 against 5 + 6.
    odds = [one.link(lambda name: np.array([float(name[-1])])) for one in problem.counts.series]
    np.testing.assert_allclose(np.exp(odds).ravel(), [6 / 15, 4 / 11])
    with pytest.raises(InputError, match=r"ages.oldest = 6"):
        read("year,age3,age7\n2002,1,2\n", ages)


def test_each_kind_of_data_may_have_its_own_table():
    entries = [
        {"measure": "catch"},
        {"measure": "spawners", "holds": "lengths"},
        {"measure": "wild_share"},
        {"measure": "older"},
    ]
    tables = [
        pd.DataFrame({"year": [2002, 2003], "spawners": [70, 90], "older": [800, None]}),
        pd.DataFrame({"year": [2002, 2003], "catch": [10, 31]}),
        pd.DataFrame({"year": [2002], "length (cm)": [61.5], "wild_share": [0.75]}),
    ]
    problem = Problem.read(river({"observed": entries}), tables, Options(hold_out=2002))
    assert seen(problem) == [
        ("spawners_length_mm", {2002: 615}),
        ("wild_share", {2002: 0.75}),
        ("older", {2002: 800}),
        ("spawners", {2002: 70, 2003: 90}),
    ]
    assert problem.counts.removed == {2002: 5, 2003: 15.5}
    assert problem.removals == {2001 - problem.scenario.first_year: 5}
    older = problem.counts.series[2]
    females = {"total": np.array([500.0]), "recruits": np.array([100.0])}
    assert np.exp(older.link(females.get) + older.offset) == pytest.approx(800)


def test_a_catch_of_the_first_census_is_not_dropped_in_a_burn_in(read):
    values = {"observed": [{"measure": "catch"}], "start.burn_in_years": 5}
    with pytest.raises(InputError, match="Set first_year = 1999"):
        read("year,spawners,catch\n2000,70,10\n2001,90,31\n", values)
