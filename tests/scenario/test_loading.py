import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trout_ibm
from trout_ibm import InputError, load
from trout_ibm.scenario.loading import parse_settings, parse_value
from trout_ibm.scenario.upgrade import read_scenario
from trout_ibm.scenario.writing import spell, to_toml

UNIFORM = {"key": "harvest.intensity", "low": 0, "high": 1}


@pytest.fixture
def file(tmp_path):
    def write(content, name="mine.toml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("name", trout_ibm.scenarios())
def test_a_built_in_survives_being_written_out(name, file):
    scenario = load(name)
    assert scenario.title
    assert load(file(to_toml(scenario))) == scenario


def test_every_coefficient_has_bounds_and_a_source():
    tables = ("growth.", "mortality.", "smolting.", "maturation.", "ladder.", "fecundity.")
    numbers = [k for k in load().walk() if k.name.startswith(tables) and type(k.value) is float]
    numbers = [k for k in numbers if k.name != "smolting.share"]  # a choice, and no estimate
    assert {k.name.split(".")[0] + "." for k in numbers} == set(tables)
    assert [k.name for k in numbers if len(k.field.metadata) < 2 or not k.source.citation] == []


def test_a_changed_value_loses_the_published_citation():
    def line(*scenario):
        return next(
            row for row in to_toml(load(*scenario)).splitlines() if row.startswith("hazard =")
        )

    assert "literature: Nater" in line("hunder")
    assert "inferred: " in line("first-time-spawners")
    assert line("first-time-spawners", {"mortality.subadult.hazard": 1}).endswith("the scenario")


def test_tables_merge_arrays_replace_and_none_unsets(file):
    file(
        'extends = "slot"\ntitle = "Parent"\nharvest.intensity = 0.5\n'
        "[[change]]\nyear = 3\nharvest.quota = 9\n[[change]]\nyear = 4\nharvest.quota = 8",
        "base/parent.toml",
    )
    child = 'extends = "base/parent.toml"\nharvest.max_length_mm = "none"\n'
    scenario = load(file(child + "[[change]]\nyear = 7\nharvest.intensity = 0"), {"seed": 5})
    rules = scenario.harvest
    assert (rules.intensity, rules.min_length_mm, rules.max_length_mm) == (0.5, 500, None)
    assert [change.year for change in scenario.change] == [7]
    assert (scenario.name, scenario.title, scenario.seed) == ("mine", "", 5)


def test_management_applies_from_its_year_and_leaves_the_history_alone():
    changes = [{"year": y, "harvest": {"intensity": x}} for y, x in ((9, 0.1), (4, 0.2))]
    scenario = load("hunder", {"harvest.intensity": 0.3, "change": changes})
    held = [scenario.in_year(year).harvest.intensity for year in (-1, 0, 3, 4, 8, 9, 500)]
    assert held == [1, 0.3, 0.3, 0.2, 0.2, 0.1, 0.1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_by_notepad_opens(file, encoding):
    scenario = load(file('title = "Mjøsa"\r\n[harvest]\r\nintensity = 0.5\r\n'.encode(encoding)))
    assert (scenario.title, scenario.harvest.intensity) == ("Mjøsa", 0.5)


def test_numbers_from_numpy_and_r_are_accepted():
    scenario = load("hunder", {"years": np.int64(7), "replicates": 1e3, "seed": np.float64(3)})
    assert (scenario.years, scenario.replicates, scenario.seed) == (7, 1000, 3)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"harvest.intensty": 1}, "Did you mean harvest.intensity?"),
        ({"harvst.intensity": 1}, "Did you mean harvest.intensity?"),
        ({"early_survival": 0.1}, "Did you mean recruitment.early_survival?"),
        ({"harvest.intensity": -1}, "= -1 is not allowed. It must be a number, at least 0"),
        ({"harvest.intensity": math.nan}, "= nan is not allowed"),
        ({"recruitment.repeat_penalty": math.nan}, "= nan is not allowed"),
        ({"harvest.intensity": True}, "= true is not allowed"),
        ({"harvest.intensity": "none"}, '= "none" is not allowed'),
        ({"harvest.protect_wild": 1}, "must be true or false"),
        ({"years": 2.5}, "must be a whole number"),
        ({"density.early.form": "bh"}, 'one of "none", "proportional"'),
        ({"density.early.form": "ricker"}, "needs both capacity_above and capacity_below"),
        ({"harvest": {"min_length_mm": 800, "max_length_mm": 700}}, "800 is above max_length_mm"),
        ({"harvest.min_length_mm": 50}, "looks like centimetres"),
        ({"history.harvest.max_length_mm": 70}, "looks like centimetres"),
        ({"harvest.min_length_mm": 5000}, "longer than any fish"),
        ({"change": [{"year": 3, "harvest": {"min_length_mm": 50}}]}, "year 3: harvest.min_length"),
        ({"change": [{"year": 3, "grown": {}}]}, "Unknown key change[1].grown"),
        ({"change": [{"harvest": {"intensity": 0}}]}, "change[1].year is missing"),
        ({"change": [{"year": 3, "harvest": {"quota": q}} for q in (1, 2)]}, "the same key"),
        ({"risk.thresholds": [{"measure": "spawner", "below": 1}]}, "Did you mean spawners"),
        ({"risk.thresholds": []}, "at least one level"),
        ({"census.years": [101]}, "go from 0 to 100"),
        ({"start.state": "stable"}, "needs females"),
        (
            {"uncertainty.parameter": [UNIFORM | {"key": "harvest.intense"}]},
            "mean harvest.intensity",
        ),
        ({"uncertainty.parameter": [UNIFORM, UNIFORM]}, "drawn twice"),
        ({"uncertainty.parameter": [UNIFORM | {"low": 2}]}, "rising order"),
        ({"uncertainty.parameter": [UNIFORM | {"sd": 2}]}, "needs low and high"),
        ({"uncertainty.nested.repeats": 7}, "must be a multiple of 7"),
        ({"model": "pike"}, "must be one of trout, charr"),
    ],
)
def test_refusals_name_the_cause(overrides, words):
    with pytest.raises(InputError) as refusal:
        load("hunder", overrides)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[harvest]\nintensity = 0,5", "`intensity = 0,5`. Write numbers with a decimal point"),
        ("[harvest]\nprotect_wild = TRUE", "lower case"),
        ("extends = slot", "Put text in quotes"),
        ("title = “Mine”", "straight quotes"),
        ('start.file = "data\\new.csv"', "line 1: write the path with /"),
        ('extends = "slott"', "Did you mean slot?"),
        ('extends = ["slot"]', "one name or path"),
        ('extends = "mine.toml"', "loop"),
        ("[harvest]\nintensity = 1\nyears = 50", "Did you mean years"),
        ("years =\xa050", "no-break space"),
        ("```toml\nyears = 50\n```", "backticks"),
        ("", "is empty"),
        (b"PK\x03\x04\0\0", "is not text"),
    ],
)
def test_a_bad_file_is_named_with_the_fix(file, text, words):
    with pytest.raises(InputError, match=r"mine\.toml") as refusal:
        load(file(text))
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    "fault",
    [
        "harvest.intensity = -1",
        "harvest = { min_length_mm = 800, max_length_mm = 700 }",
        "harvest.min_length_mm = 50",
        'stream = [{ name = "Alder" }]',
    ],
)
def test_the_file_that_set_the_bad_value_is_the_one_named(file, fault):
    file(fault, "parent.toml")
    with pytest.raises(InputError, match=r"parent\.toml: "):
        load(file('extends = "parent.toml"\nharvest.quota = 5\nyears = 9'))


def test_a_ratio_to_a_key_that_is_worked_out_as_0_is_refused():
    odds = UNIFORM | {"key": "mitigation.ladder_odds", "in_proportion": ["harvest.intensity"]}
    with pytest.raises(InputError, match="each need a value other than 0"):
        load("river", {"uncertainty.parameter": [odds]})


def test_a_loop_through_two_files_is_shown(file):
    file('extends = "mine.toml"', "other.toml")
    with pytest.raises(InputError, match=r"mine\.toml extends .*other\.toml extends .*mine\.toml"):
        load(file('extends = "other.toml"'))


def test_settings():
    typed = ["a=1", "b = .5", "c=true", "d=slot", "e=[1, 2]", "f=inf", "g=0,5", "h=a=b #1", "i="]
    expected = [1, 0.5, True, "slot", [1, 2], math.inf, "0,5", "a=b #1", ""]
    assert list(parse_settings(typed).values()) == expected
    for wrong in (["years"], ["years=1", "years=2"]):
        with pytest.raises(InputError, match="--set years"):
            parse_settings(wrong)


@given(st.floats(allow_nan=False) | st.integers(-(2**63), 2**63 - 1) | st.booleans() | st.text())
def test_a_spelt_value_reads_back(value):
    assert parse_value(spell(value)) == value


@given(title=st.text(), citation=st.text(), intensity=st.floats(0, 1000))
def test_any_text_and_number_survive_the_resolved_file(title, citation, intensity):
    label = {
        "key": "harvest.intensity",
        "value": intensity,
        "basis": "fitted",
        "citation": citation,
    }
    scenario = load("slot", {"title": title, "harvest.intensity": intensity, "source": [label]})
    assert type(scenario).parse(read_scenario(to_toml(scenario))) == scenario


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("year"), inner),
    max_leaves=3,
)


@given(st.dictionaries(st.sampled_from([k.name for k in load().walk()]), ANYTHING, max_size=2))
def test_any_override_is_taken_as_it_is_or_refused(overrides):
    try:
        scenario = load("hunder", overrides)
    except InputError:
        return
    for name, value in overrides.items():
        assert not isinstance(value, float | bool) or scenario.get(name) == value


@pytest.mark.parametrize("change", [load, lambda name, values: load(name).replace(values)])
def test_a_title_goes_when_a_key_that_it_may_speak_of_is_set(change):
    assert change("slot", {"seed": 2, "replicates": 5}).title == load("slot").title != ""
    assert change("slot", {"harvest.intensity": 2}).title == ""
    assert change("slot", {"years": 5}).title == ""
    assert change("slot", {"years": 5, "title": "Mine"}).title == "Mine"
