"""From a river's tables to the scenario that is fitted, and what is refused on the way."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ipm_reference as ipm
import trout_ibm
from trout_ibm import InputError
from trout_ibm.fitting import result
from trout_ibm.fitting.counts.problem import Options, Problem
from trout_ibm.fitting.forecast import outlook
from trout_ibm.fitting.forecast.records import COUNTED, SPECIES, read_records
from trout_ibm.fitting.forecast.scenario import scenario_for

YEARS = [2001, 2002, 2003, 2004]


def table(**columns):
    return pd.DataFrame({"year": YEARS} | columns)


def records(counts=None, species="steelhead", counted=None, acts=None, **others):
    counts = table(count=[400, 100, 200, 200]) if counts is None else counts
    return read_records(counts, species, counted, others, acts or {})


def problem(river):
    return Problem.read(scenario_for(river, 10), river.observed, Options())


@pytest.mark.parametrize("species", SPECIES)
def test_each_species_is_scaled_so_that_it_settles_at_the_first_counts(species):
    for counted in ("spawners", "redds", "parr") if species == "stream-trout" else COUNTED:
        scenario = scenario_for(records(species=species, counted=counted), 10)
        steady = ipm.project(scenario, ipm.historical_equilibrium(scenario), years=1).measures
        females = 200 if counted == "redds" else 100
        assert steady[COUNTED[counted]][-1] == pytest.approx(females, rel=0.03)
        assert (scenario.census_years[0], scenario.census_years[-1]) == (2001, 2014)


@settings(max_examples=15)
@given(st.dictionaries(st.integers(1950, 2030), st.integers(1, 10**6).map((2).__mul__), min_size=3))
def test_counts_come_back_by_year_in_whatever_order_they_stand(counts):
    found = records(pd.DataFrame({"year": counts.keys(), "count": counts.values()})).observed
    assert [*found.itertuples(index=False, name=None)] == sorted(counts.items())


@pytest.mark.parametrize(
    ("heading", "counted", "females"),
    [("Escapement", "spawners", 0.5), ("Redds", "redds", 1), ("Females", "spawners", 1)],
)
def test_a_heading_says_what_was_counted(heading, counted, females):
    river = records(table(**{heading: [40.4, None, 0, 20]}))
    (series,) = problem(river).counts.series
    assert (river.counted, series.among[0]) == (counted, females)
    assert (series.years.tolist(), series.seen.tolist()) == ([2001, 2003, 2004], [40, 0, 20])


def test_every_other_kind_of_record_reaches_the_fit():
    river = records(
        catch=table(Fangst=[10, 20, None, 0]),
        ages=table(age4=[6, 0, 1, 2], age5=[2, 0, 1, 2]),
        lengths=table(mean_length_cm=[70, 71, None, None]),
        wild_share=table(wild_share=[1, 0.9, 0.8, 0.8]),
        releases=table(Hrel=[5000, 0, 100, 200]),
        covariates=table(
            npgo=["\N{MINUS SIGN}0.1", None, "\N{MINUS SIGN}1", "2"],
            flow=[3, 4, 5, 1],
            remark="checked",
        ),
        acts={"npgo": "sea:2"},
    )
    fit = problem(river)
    assert {one.label: one.observed[0] for one in fit.counts.series} == {
        "spawners": 400,
        "spawners_age_4_share": 0.75,
        "spawners_length_mm": 700,
        "wild_share": 1,
    }
    assert (fit.scenario.first_year, fit.removals) == (2000, {0: 5, 1: 10, 3: 0})
    assert [(one.name, one.key.split(".")[1], one.lag_years) for one in fit.scenario.covariate] == [
        ("npgo", "subadult", 2),
        ("flow", "juvenile", 0),
        ("flow", "subadult", 0),
    ]
    fitted = {"smolting.by_age[2]", "growth.lake.asymptote_mm", "hatchery.release_survival"}
    assert fitted | {"covariate[3].slope"} <= set(fit.priors.keys)
    before = river.up_to(2003)
    tables = before.counts, before.more, before.releases, before.covariates
    assert [len(x) for x in tables] == [3] * 4
    assert [one.name for one in problem(before).scenario.covariate] == ["flow", "flow"]


def test_a_hold_out_goes_without_the_records_that_began_later():
    late = [None, None, None, 4]
    others = {"ages": table(age4=5, age5=late), "covariates": table(gate=[0, 0, 1, 2])}
    before = problem(records(acts={"gate": "river"}, **others).up_to(2003))
    assert [one.label for one in before.counts.series] == ["spawners"]
    assert not before.scenario.covariate


@pytest.mark.parametrize(("years", "then"), [([1980, 1990, 2003], 20), ([2002, 2003, 2004], 500)])
def test_the_burn_in_has_the_last_release_before_the_counts_or_else_the_first(years, then):
    releases = pd.DataFrame({"year": years, "releases": [500, 20, 70]})
    scenario = scenario_for(records(releases=releases), 5)
    assert [scenario.in_year(step).stocking.smolts_below_dam for step in (-1, 0)] == [then] * 2


@pytest.mark.parametrize(("species", "step"), [("steelhead", 2), ("salmon", 1)])
def test_smolts_are_released_in_the_spring_of_their_year(species, step):
    scenario = scenario_for(records(species=species, releases=table(n=[0, 0, 900, 0])), 5)
    released = [scenario.in_year(n).stocking.smolts_below_dam for n in range(4)]
    assert released == [900 * (n == step) for n in range(4)]


def test_young_and_older_fish_are_both_fitted():
    river = records(table(fry=[59, 0, 30, 38], older=[543, 502, 373, 390]), "stream-trout")
    assert [one.label for one in problem(river).counts.series] == ["recruits", "older"]


def test_streams_are_fitted_together_each_at_its_own_scale():
    both = [
        table(stream="Alder", count=100),
        table(stream="Little Birch", count=[10, 10, None, 10]),
    ]
    river = records(pd.concat(both))
    fit = problem(river)
    assert [one.label for one in fit.counts.series] == ["spawners_alder", "spawners_little_birch"]
    alder, birch = (one.density.early.capacity for one in fit.central.streams)
    assert alder / birch == pytest.approx(10)
    assert outlook.recent_levels(river.counts).to_dict() == pytest.approx(
        {"count": 110, "count_alder": 100, "count_little_birch": 10}
    )


def test_halving_and_dying_out_are_counted_by_draw():
    futures = np.array([[100] * 6, [100, 49, 49, 49, 49, 49], [100, 100, 100, 100, 100, 0]])
    draws, years = np.indices(futures.shape).reshape(2, -1)
    counts = pd.DataFrame({"draw": draws, "year": 2005 + years, "count": futures.ravel()})
    past = pd.DataFrame({"redds": [9000, 100, 100, 100, 100, 100]})
    risk = outlook.risk(counts, past, counts.rename(columns={"count": "total"}))
    np.testing.assert_allclose(risk["halved"], [0, 0, 0, 0, 0, 2 / 3])
    np.testing.assert_allclose(risk["died_out"], [0, 0, 0, 0, 0, 1 / 3])


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"species": "stelhead"}, "not a species.*Did you mean steelhead.*bull-trout, salmon"),
        ({"counted": "eggs"}, "Choose from spawners, returns, redds, smolts, parr"),
        ({"species": "stream-trout", "counted": "smolts"}, "never leave their stream"),
        ({"years": 0}, "years"),
        ({"table": table(count=[0, 0, 0, 0])}, "every count of spawners is 0"),
        ({"table": table(count=[5, None, None, 6])}, "3 years of counts, and spawners has 2"),
        ({"table": table(count=[5, -1, 3, 6])}, "row 3.*at least 0"),
        ({"table": table(count=[0.4, 1.2, 3, 6])}, "no number of fish.*density"),
        ({"table": table(a=[1, 2, 3, 4], b=[1, 2, 3, 4])}, "--column count=a"),
        ({"table": table(redds=[1, 2, 3, 4]), "counted": "smolts"}, "no column that is plainly"),
        ({"table": table(count=5).assign(year=[1, 2, 3, 4])}, "four digits"),
        ({"table": table(count=5).assign(year=2001)}, "is there twice"),
        ({"ages": table(young=1, old=2)}, "a column for each age"),
        ({"catch": table(catch=None)}, "no year with a number for catch"),
        ({"catch": table(catch=[1, 2, "few", 3])}, "row 4.*in that table itself.$"),
        ({"wild_share": table(wild_share=80)}, "at most 1"),
        ({"covariates": table(flow=7, npgo="(0.5)")}, "npgo.*is not a number"),
        ({"covariates": table(flow=7)}, "flow needs three different values"),
        ({"covariates": table(flow=[1, 2, 3, 4]), "acts": {"flw": "sea"}}, "Did you mean flow"),
        ({"covariates": table(flow=[1, 2, 3, 4]), "acts": {"flow": "air"}}, "eggs, river, sea"),
    ],
)
def test_bad_input_is_refused_with_the_cause(asked, message, monkeypatch):
    monkeypatch.setattr(result, "find_spec", bool)
    with pytest.raises(InputError, match=message):
        trout_ibm.forecast(**{"table": table(count=5), "species": "steelhead"} | asked)


def test_a_missing_extra_is_named_and_nothing_is_written(monkeypatch, tmp_path):
    monkeypatch.setattr(result, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install '.\[bayes\]'"):
        trout_ibm.forecast(table(count=5), species="salmon", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
