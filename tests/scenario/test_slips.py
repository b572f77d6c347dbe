"""Values in the wrong unit, and settings that cannot mean what was intended."""

import hashlib
import json
import re
import shutil
from pathlib import Path

import pytest

import ipm_reference as ipm
import trout_ibm
from trout_ibm import InputError, load
from trout_ibm.model import account_of
from trout_ibm.scenario.writing import to_toml

DWARF = {
    "growth.lake.asymptote_mm": 155,
    "growth.river": {"first_length_mm": 40, "increment_mm": 22, "variance": 16},
    "smolting": {"half_length_mm": 60, "width_mm": 30},
    "maturation": {"half_length_mm": 105, "width_mm": 35},
    "fecundity": {"eggs": 45, "at_length_mm": 120},
}
BROOK = DWARF | {"lengths": {"max_mm": 300, "large_mm": 130}, "harvest.min_length_mm": 120}
CHINOOK = {
    "lengths": {"max_mm": 1600, "large_mm": 1000},
    "growth.lake": {"asymptote_mm": 1500, "rate": 0.45},
    "maturation": {"half_length_mm": 950, "width_mm": 250},
    "fecundity": {"eggs": 14_000, "at_length_mm": 1100},
}
# Any value of the first two is plausible, and the third is no length of a fish.
UNJUDGED = ("growth.river.hatching_mm", "growth.river.trend_mm", "ipm.bin_mm")
LENGTH, RELEASED = "hatchery.length_mean_mm", "hatchery.release_survival"


@pytest.mark.parametrize("keys", [DWARF, BROOK, CHINOOK])
def test_dwarf_trout_and_big_salmon_are_allowed(keys):
    assert ipm.growth_rate(load("river", keys)) > 0


@pytest.mark.parametrize(
    ("base", "keys", "unit", "factor"),
    [
        ("slot", {}, "mm", 0.1),
        ("slot", {}, "mm", 1 / 25.4),
        ("scorff-salmon", {}, "mm", 0.1),
        ("river", BROOK, "mm", 0.1),
        ("charr-rcp45", {"fishing.mortality": 0.1}, "cm", 10),
    ],
)
def test_every_length_in_the_wrong_unit_is_refused(base, keys, unit, factor):
    scenario = load(base, keys)
    unused = {*scenario.idle_keys(), *scenario.derived_keys(), *UNJUDGED}
    lengths = [k for k in scenario.walk() if k.name.endswith(f"_{unit}") and k.value]
    assert len(lengths) > 5
    for key in (key for key in lengths if key.name not in unused):
        with pytest.raises(InputError, match=key.name.rpartition(".")[2]):
            scenario.replace({key.name: key.value * factor})


@pytest.mark.parametrize(
    ("base", "key", "value", "words"),
    [
        (
            "scorff-salmon",
            "fecundity.at_length_mm",
            50,
            "centimetres, for which you would write 500",
        ),
        ("scorff-salmon", "fecundity.eggs", 3.5, "thousands"),
        ("hunder", RELEASED, 60, "a percentage, for which you would write 0.6"),
        ("hunder", "harvest.intensity", 50, "a percentage"),
        ("hunder", "mortality.juvenile.survival", 35, "a percentage"),
        ("hunder", "mortality.subadult.hazard", 62, "a percentage"),
        ("hunder", "growth.lake.rate", 0.0004, "a daily rate"),
        ("hunder", "growth.river.variance", 1.88, "square centimetres"),
        ("hunder", "hatchery.age", 24, "months"),
        ("hunder", "weight.coefficient", 0.011, "the coefficient for centimetres"),
        ("hunder", "fecundity.intercept", -1.6, "the intercept for centimetres"),
        ("charr-rcp45", "growth.max_length_cm", 500, "millimetres"),
        ("charr-rcp45", "fishing.mortality", 30, "a percentage"),
        ("charr-rcp45", "growth.optimum_celsius", 57, "Fahrenheit"),
    ],
)
def test_the_likely_unit_is_named(base, key, value, words):
    with pytest.raises(InputError, match=f"{key} = .* It looks like {words}"):
        load(base, {key: value})


@pytest.mark.parametrize(
    "keys",
    [
        {LENGTH: {"times": 0.1}},
        {"change": [{"year": 3, LENGTH: 20}]},
        {"change": [{"year": 3, "over_years": 4, f"{RELEASED}.times": 60}]},
        {"series": {"keys": [LENGTH], "years": [0, 1], "rows": [[200], [20]]}},
        {"rule": [{"measure": "spawners", "below": 9, "harvest": {"intensity": 50}}]},
        {
            "rule": [
                {"measure": "spawners", "key": "harvest.intensity", "points": [[0, 0], [9, 50]]}
            ]
        },
        {"uncertainty.parameter": [{"key": RELEASED, "low": 40, "high": 80}]},
        {"uncertainty.draws": {"keys": [LENGTH], "rows": [[200.0], [20.0], [210.0]]}},
        {"catastrophe": [{"chance": 0.1, "hazard": 60, "stages": ["eggs"]}]},
        {"history.harvest.intensity": 50},
        {"genetics.males.maturation": {"half_length_mm": 120}},
    ],
)
def test_a_slip_is_refused_by_every_route(keys):
    for attempt in (lambda: load("hunder", keys), lambda: load().replace(keys)):
        with pytest.raises(InputError, match=r"not plausible for any salmonid.* It looks like"):
            attempt()


@pytest.mark.parametrize(
    "command",
    [
        f"ipm hunder --set {RELEASED}=60",
        f"sweep hunder --vary {RELEASED}=0:100:3",
        f"sweep hunder --sobol --vary {RELEASED}=20:80 --vary harvest.intensity=0:1",
        f"solve hunder --vary {RELEASED}=0:100 --target final_spawners=100",
    ],
)
def test_every_command_refuses_it(cli, command):
    status, _, said = cli(command)
    assert status == 2
    assert "It looks like a percentage" in " ".join(said.split())


def test_a_value_that_is_labelled_as_assumed_is_meant():
    label = {"key": LENGTH, "value": 28, "basis": "assumed"}
    assert load("hunder", {LENGTH: 28, "source": [label]}).get(LENGTH) == 28
    knife_edge = {"maturation.length_sd_mm": load("bull-trout").maturation.length_sd_mm}
    assert load("bull-trout", {"change": [{"year": 1, **knife_edge}]}).change


@pytest.mark.parametrize("kind", ["run", "sweep", "calibrate"])
def test_a_folder_that_was_saved_with_a_slip_opens(kind, tmp_path):
    folder = shutil.copytree(
        Path(__file__).parents[1] / "promises/format-2" / kind, tmp_path / kind
    )
    file = folder / ("base.toml" if kind == "calibrate" else "scenario.toml")
    old = file.read_bytes()
    new = re.sub(rb"(?m)^release_survival = \S+", b"release_survival = 60.0", old)
    assert new != old
    file.write_bytes(new)
    sums = [hashlib.sha256(text).hexdigest() for text in (old, new)]
    record = (folder / "run.json").read_text("utf-8").replace(*sums)
    (folder / "run.json").write_text(json.dumps(json.loads(record)), "utf-8")
    assert str(folder) in str(trout_ibm.open_result(folder))


def threshold(measure):
    return {"risk.thresholds": [{"measure": measure, "below": 5}]}


@pytest.mark.parametrize(
    ("base", "keys", "words"),
    [
        ("hunder", {"change": [{"year": 2030, "harvest.intensity": 0}]}, "set first_year"),
        ("hunder", {"costs.measure": [{"year": 2030, "one_off": 1}]}, "set first_year"),
        ("calibrated", {"change": [{"year": 20300, "harvest.intensity": 0}]}, "outside the run"),
        ("calibrated", {"costs.measure": [{"year": 2130, "one_off": 1}]}, "outside the run"),
        ("hunder", {"change": [{"year": 3, "stocking.smolts": "none"}]}, "would change nothing"),
        ("no-harvest", threshold("harvested_kg"), "always 0, as nobody fishes"),
        ("river", threshold("harvested"), "always 0, as nobody fishes"),
        ("hunder", threshold("river_catch"), "always 0"),
        ("unstocked-river", threshold("stocked_spawners"), "always 0, as nothing is stocked"),
        ("scorff-salmon", threshold("repeat_spawners_below"), "all die after spawning"),
        ("bull-trout", threshold("resting"), "always 0"),
        ("calibrated", {"first_year": 2030}, "first_year must stay 2023"),
        ("calibrated", {"variation.individual_growth": True}, "cannot be added to a fit"),
    ],
)
def test_what_cannot_be_meant_is_refused(base, keys, words):
    for attempt in (lambda: load(base, keys), lambda: load(base).replace(keys)):
        with pytest.raises(InputError, match=words):
            attempt()


def test_a_run_may_be_shortened_and_a_fishery_closed(tmp_path):
    plan = {"change": [{"year": 50, "harvest.intensity": 2}], "costs.measure": [{"year": 50}]}
    short = load("hunder", plan | threshold("harvested")).replace({"years": 5})
    assert "The [[costs.measure]] for 50 has no effect" in " ".join(account_of(short).warnings())
    (tmp_path / "saved.toml").write_text(to_toml(short), "utf-8")
    assert load(tmp_path / "saved.toml") == short
    assert load(tmp_path / "saved.toml", {"harvest.intensity": 0}).harvest.intensity == 0
    assert load("no-stocking", threshold("stocked_spawners")).thresholds[0].below == 5


@pytest.fixture
def with_series(tmp_path):
    (tmp_path / "rows.csv").write_text("year,harvest.quota,harvest.intensity\n1,50,2\n2,none,\n")
    lines = 'years = 4\nreplicates = 2\nstart.females = 300\nseries.file = "rows.csv"'
    (tmp_path / "plan.toml").write_text(f'extends = "unstocked-river"\n{lines}')
    return tmp_path / "plan.toml"


def test_none_in_a_series_lifts_a_limit_and_is_never_an_empty_cell(with_series):
    scenario = load(with_series)
    (saved := with_series.with_name("saved.toml")).write_text(to_toml(scenario), "utf-8")
    for one in (scenario, load(saved)):
        harvests = [one.in_year(step).harvest for step in range(4)]
        assert [(x.quota, x.intensity) for x in harvests] == [(None, 1), (50, 2), *[(None, 2)] * 2]
    with_series.with_name("rows.csv").write_text("year,stocking.smolts\n1,50\n2,none\n")
    with pytest.raises(InputError, match=r"row 3.*Write 0"):
        load(with_series)


def test_the_answer_says_when_a_series_takes_over_from_a_key_that_was_set(with_series, no_report):
    assert load(with_series).taken_over == ()
    result = trout_ibm.run(load(with_series, {"harvest.intensity": 0}), progress=False)
    said = "the series rows.csv takes over from year 1. To set it in every year, use harvest.int"
    assert " ".join(str(result).split()).count(said) == 1
    always = load(with_series, {"harvest.intensity.always": 0})
    assert [held.harvest.intensity for _, held in always.periods()] == [0, 0, 0]
    assert (always.taken_over, always.series.keys) == ((), ("harvest.quota",))


def test_so_does_an_inherited_change():
    plan = load("hunder", {"change": [{"year": 3, "stocking.smolts": 9, "harvest.quota": 5}]})
    assert plan.replace({"stocking.smolts_below_dam": 0}).taken_over == (
        "stocking.smolts_below_dam",
    )
    assert plan.replace({"stocking.smolts.always": 0}).change[0].values == {"harvest.quota": 5}
