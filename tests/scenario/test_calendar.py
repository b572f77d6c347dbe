"""Calendar years, changes, ramps and series."""

import math
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipm_reference import historical_equilibrium, project
from ipm_reference.parameters import Parameters
from ipm_reference.parameters.changes import Setting, values_by_step
from trout_ibm import InputError, load
from trout_ibm.scenario.upgrade import read_scenario
from trout_ibm.scenario.writing import to_toml

BELOW = "stocking.smolts_below_dam"


def by_year(scenario, name, years):
    return [scenario.in_year(year - scenario.year_zero).get(name) for year in years]


@pytest.fixture
def with_series(tmp_path):
    def make(text, **keys):
        (tmp_path / "series.csv").write_text(text)
        calendar = {"first_year": 2000, "years": 10, "series.file": str(tmp_path / "series.csv")}
        return load("hunder", calendar | keys)

    return make


def test_a_ramp_arrives_in_its_last_year():
    change = {"year": 2024, "over_years": 4, "mortality": {"subadult": {"hazard": 1.0}}}
    keys = {"first_year": 2020, "mortality.subadult.hazard": 0.2, "change": [change]}
    scenario = load("hunder", keys)
    hazards = by_year(scenario, "mortality.subadult.hazard", range(2023, 2029))
    assert hazards == pytest.approx([0.2, 0.4, 0.6, 0.8, 1, 1])
    assert [step for step, _ in scenario.periods()] == [0, 4, 5, 6, 7]
    assert scenario.census_years == range(2020, 2121)


STREAMS = {"dam": False, "stream": [{"name": "Alder"}, {"name": "Birch"}]}
ALDER = "stream.alder.stocking.smolts"


@pytest.mark.parametrize(
    ("keys", "plan", "released"),
    [
        ({}, [(0, 4, "stocking.smolts", 0), (2, 1, "stocking.smolts", 8)], [75, 50, 8, 8]),
        (STREAMS, [(0, 4, ALDER, 0), (2, 1, ALDER, 8)], [75, 50, 8, 8]),
        (STREAMS, [(0, 1, f"{ALDER}.times", 0.4), (1, 2, ALDER, 0)], [40, 20, 0, 0]),
        (STREAMS, [(0, 1, "stocking.smolts", 60), (1, 2, ALDER, 0)], [60, 30, 0, 0]),
        (
            STREAMS | {f"{ALDER}.times": 0.5},
            [(0, 1, "stocking.smolts", 60), (1, 2, ALDER, 10)],
            [30, 20, 10, 10],
        ),
    ],
)
def test_a_rate_that_is_not_stated_ramps_like_any_other(keys, plan, released):
    changes = [{"year": year, "over_years": years, key: to} for year, years, key, to in plan]
    scenario = load("hunder", {BELOW: 100, "stocking.smolts_above_dam": 0} | keys)
    name = f"stream.alder.{BELOW}" if keys else BELOW
    assert by_year(scenario.replace({"change": changes}), name, range(4)) == pytest.approx(released)


@pytest.mark.parametrize(
    ("first", "then", "released"),
    [
        ({ALDER: 50}, {f"{ALDER}_below_dam": 7}, 7),
        ({ALDER: 50}, {f"{ALDER}_below_dam.times": 2}, 100),
        ({f"{ALDER}_below_dam": 7}, {ALDER: 50}, 50),
        ({f"{ALDER}_below_dam": 7}, {f"{ALDER}.times": 2}, 14),
        ({f"{ALDER}.times": 2}, {f"{ALDER}_below_dam": 7}, 7),
    ],
)
def test_in_a_stream_too_the_last_of_a_rate_and_its_coefficient_holds(first, then, released):
    scenario = load("hunder", STREAMS | {"stocking.smolts": 100}).replace(first).replace(then)
    stocking = [one.stocking for one in scenario.streams]
    assert [x.smolts_above_dam + x.smolts_below_dam for x in stocking] == [released, 100]


def test_a_draw_keeps_a_ramp_and_a_later_change_of_a_rate_that_is_not_stated():
    plan = [{"year": 0, "over_years": 4, "stocking.smolts": 300}, {"year": 2, "stocking.smolts": 0}]
    keys = STREAMS | {BELOW: 100, "stocking.smolts_above_dam": 0, ALDER: 50, "change": plan}
    table = {"keys": [f"{ALDER}_below_dam"], "rows": [[25], [60]]}
    drawn = load("hunder", keys | {"uncertainty.draws": table}).as_drawn({table["keys"][0]: 25})
    assert by_year(drawn, f"stream.alder.{BELOW}", range(4)) == [25, 25, 0, 0]
    assert by_year(drawn, f"stream.birch.{BELOW}", range(4)) == [150, 200, 0, 0]


def test_a_rule_ends_the_stocking_of_a_stream_that_has_its_own():
    rule = {"measure": "spawners", "below": 1e9, "stocking.smolts": 0}
    scenario = load("lake-streams", {ALDER: 500}).replace({"rule": [rule], "years": 2})
    start = historical_equilibrium(scenario)
    assert project(scenario, start, years=2).table["smolts_released"].sum() == 0


@pytest.mark.parametrize(
    ("key", "value"), [("smolting.by_age", (0.1, 0.5)), ("density.juvenile.form", "proportional")]
)
def test_a_change_gives_a_stream_what_is_no_number(key, value):
    later = load("hunder", STREAMS | {"change": [{"year": 1, f"stream.alder.{key}": value}]})
    assert [one.get(key) for one in later.in_year(1).streams] == [value, later.get(key)]


def test_the_likeness_of_the_streams_holds_for_a_whole_run():
    with pytest.raises(InputError, match="the years are drawn as one sequence"):
        load("lake-streams", {"change": [{"year": 1, "variation.stream_correlation": 0.2}]})


def test_a_covariate_moves_the_odds_of_the_ladder():
    flow = {"key": "mitigation.ladder_odds", "slope": 1, "values": [1, 2, 3]}
    shifted = load("hunder", {"covariate": [flow]}).shifted({flow["key"]: [math.log(2)]})
    assert shifted.mitigation.ladder_odds == pytest.approx(2)


def test_no_key_of_a_stream_is_passed_over_in_a_series(with_series):
    text = "year,lot,stream.Birch.factor.stocking.fry\n2001,a,3\n2001,b,3"
    scenario = with_series(text, **STREAMS, **{"stocking.fry": 10})
    assert by_year(scenario, "stream.birch.stocking.fry", (2000, 2001)) == [10, 30]
    with pytest.raises(InputError, match="a series holds numbers"):
        with_series(f"year,{BELOW},stream.birch.harvest.protect_wild\n2001,5,1", **STREAMS)


def test_the_history_has_the_rates_before_any_change():
    scenario = load("hunder", {"change": [{"year": 0, "ladder.use_wild": 0.9}]})
    assert by_year(scenario, "ladder.use_wild", (-1, 0)) == [0.532, 0.9]


def test_a_copy_does_not_keep_the_periods_of_its_original():
    scenario = load("hunder", {"change": [{"year": 2, "harvest": {"intensity": 0.5}}]})
    assert scenario.model_copy(update={"trend_year": 2000.0}).in_year(3).trend_year == 2000


@given(
    st.dictionaries(st.integers(0, 20), st.tuples(st.floats(0, 9), st.integers(1, 8)), min_size=1)
)
def test_ramps_agree_with_closing_the_gap_year_by_year(plan):
    settings = [Setting(step, "x", value, years, "") for step, (value, years) in plan.items()]
    found = values_by_step(settings, lambda _: 1.0)
    value, target, left, held = 1.0, 1.0, 0, 1.0
    for step in range(30):
        target, left = plan.get(step, (target, left))
        if left:
            value, left = value + (target - value) / left, left - 1
        held = found.get(step, {"x": held})["x"]
        assert held == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"harvest": {"intensty": 0}}, "Did you mean harvest.intensity?"),
        ({"intensity": 0}, "Did you mean harvest.intensity?"),
        ({"over_year": 3}, "Did you mean over_years?"),
        ({"harvest": 0.5}, "must be a table of keys"),
        ({"ipm": {"bin_mm": 4}}, "ipm.bin_mm cannot change during a run"),
        ({"lengths": {"max_mm": 900}}, "lengths.max_mm cannot change"),
        ({"variation": {"year_effects": True}}, "variation.year_effects cannot change"),
        ({"year": 24}, "calendar year, with four digits"),
        ({"year": 1999}, "before first_year = 2000"),
        ({"over_years": 3, "harvest": {"protect_wild": True}}, "cannot move in equal steps"),
        ({"over_years": 3, "harvest": {"quota": 5}}, "from none to 5"),
        ({"over_years": 3, "harvest.intensity": date(2005, 1, 1)}, "must be finite numbers"),
        ({"ladder": {"use_wild": 2}}, "for year 2005: ladder.use_wild = 2 is not allowed"),
        ({"density": {"early": {"form": "ricker"}}}, "needs both capacity_above"),
    ],
)
def test_a_change_that_cannot_be_is_refused_by_name(change, words):
    with pytest.raises(InputError) as refusal:
        load("hunder", {"first_year": 2000, "change": [{"year": 2005} | change]})
    assert words in str(refusal.value)


def test_rules_are_checked_at_their_ends_alone(monkeypatch):
    points = [[100 * n, 0.1 * n] for n in range(16)]
    scales = [
        {"measure": "total", "key": f"harvest.{key}", "points": points}
        for key in ("intensity", "quota")
    ]
    ramp = {"year": 0, "over_years": 50, "harvest.release_mortality": 0.3}
    tried, setting = [], Parameters.setting
    monkeypatch.setattr(Parameters, "setting", lambda p, x: tried.append(x) or setting(p, x))
    load("hunder", {"rule": scales, "change": [ramp]})
    assert len(tried) < 200  # every pair of points in every year would be 14,400
    closing = {"measure": "total", "key": "harvest.min_length_mm", "points": [[0, 690], [9, 300]]}
    narrowing = {"year": 5, "over_years": 9, "harvest.max_length_mm": 680}
    with pytest.raises(InputError, match=r"rule\[1\].*690 is above max_length_mm = 680"):
        load("slot", {"rule": [closing], "change": [narrowing]})


def test_empty_cells_and_missing_years_keep_the_value_before(with_series):
    text = f"year,{BELOW},harvest.intensity\n2005,,0.5\n2001,100,\n2002,0,\n2006,7,NA\n"
    scenario = with_series(text)
    assert by_year(scenario, BELOW, range(2000, 2008)) == [15110.59, 100, 0, 0, 0, 0, 7, 7]
    assert by_year(scenario, "harvest.intensity", (2004, 2005, 2009)) == [1, 0.5, 0.5]
    assert "no row for 2003, 2004" in scenario.series.notes[0]
    assert type(scenario).parse(read_scenario(to_toml(scenario))) == scenario


def test_of_rows_before_the_first_year_the_last_holds(with_series):
    later = [{"year": 2004, "over_years": 2, "stocking": {"smolts_below_dam": 0}}]
    scenario = with_series(f"year,{BELOW}\n1990,1\n1995,2\n2002,8\n", change=later)
    assert by_year(scenario, BELOW, range(2000, 2006)) == [2, 2, 8, 8, 4, 0]


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (f"year,{BELOW}\n99,1\n00,2", {}, 'row 2, column "year": "99" is not a calendar year'),
        (f"year,{BELOW}\n2001,1\n2001,2", {}, "is there twice"),
        (f"year,{BELOW}\n2001.5,1", {}, "whole number"),
        (f"year,{BELOW}\n2001,1\n2002,-5", {}, 'row 3, column "stocking.smolts_below_dam": "-5"'),
        (f"year,{BELOW}\n2001,1", {"first_year": "none"}, "set first_year"),
        ("year,smolts_below_dam\n2001,1", {}, f"Did you mean {BELOW}?"),
        ("year,ipm.bin_mm\n2001,1", {}, "cannot change during a run"),
        ("year,harvest.protect_wild\n2001,true", {}, "Set it in a [[change]]"),
        ("year,remark\n2001,dry", {}, "has no values"),
        ("year,harvest.min_length_mm\n2001,50", {}, "[series] for year 2001: harvest.min_length"),
        (
            f"year,{BELOW}\n2001,1\n2004,2",
            {"change": [{"year": 2003, "stocking": {"smolts_below_dam": 0}}]},
            "[series] gives it from 2001 to 2004",
        ),
    ],
)
def test_a_doubtful_series_is_refused(with_series, text, keys, words):
    with pytest.raises(InputError) as refusal:
        with_series(text, **keys)
    assert words in str(refusal.value)
