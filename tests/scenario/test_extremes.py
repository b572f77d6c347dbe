"""Whatever is typed, the loader and --vary give a scenario or a short refusal."""

import contextlib
import json
import math
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from trout_ibm import InputError, load, options
from trout_ibm.runs.seeds import Trials
from trout_ibm.scenario import loading
from trout_ibm.scenario.writing import to_toml
from trout_ibm.studies import levers
from trout_ibm.studies.solve.calculation import Question
from trout_ibm.studies.sweep.grid import axes_of

BETA = '[[uncertainty.parameter]]\nkey = "harvest.intensity"\ndistribution = "beta"\nmean = 0.5\n'
FILES = {
    "lists": ("a = " + "[" * 600 + "]" * 600, "at most 20 deep"),
    "tables": ("a = " + "{b = " * 600 + "1" + "}" * 600, "at most 20 deep"),
    "a key": ("a." * 100_000 + "b = 1", "at most 20 deep"),
    "a heading": ("[" + "a." * 30 + "b]", "at most 20 deep"),
    "5000 digits": ("years = " + "9" * 5000, "over a thousand digits"),
    "400 digits": ("max_fish = " + "9" * 400, "max_fish = inf is not allowed"),
    "hexadecimal": ("harvest.intensity = 0x" + "f" * 5000, "over a thousand digits"),
    "narrow beta": (BETA + "sd = 1e-200", "too small to draw"),
    "wide beta": (BETA + "sd = 1e200", "sd² below"),
    "nobody's home": ('extends = "~no-such-user/a.toml"', "neither a file nor"),
    "blank lines": ("\n" * 2_000_000 + "yeers = 1", "Did you mean years"),  # hours, if quadratic
    "spaces": (" " * 2_000_000 + "yeers = 1", "Did you mean years"),
}


@pytest.mark.parametrize("name", FILES)
def test_an_extreme_file_is_refused_in_a_line(name, cli):
    Path("mine.toml").write_text(FILES[name][0])
    status, _, said = cli("run", "mine.toml")
    assert (status, said.count("\n")) == (2, 1)
    assert FILES[name][1] in said
    assert len(said) < 700


def test_a_chain_of_extends_has_a_limit(tmp_path):
    (tmp_path / "0.toml").write_text("years = 7")
    for link in range(1, 1500):
        (tmp_path / f"{link}.toml").write_text(f'extends = "{link - 1}.toml"')
    assert load(tmp_path / f"{loading.MAX_EXTENDS}.toml").years == 7
    with pytest.raises(InputError, match=r"1499\.toml: a chain of extends may be at most 100"):
        load(tmp_path / "1499.toml")


@pytest.mark.parametrize("text", ["2024", "1.50", "true", "2024-05-17", "[1]", "1e3"])
def test_a_key_that_takes_text_gets_it_as_typed(text):
    assert options.load("slot", [f"title={text}"]).title == text


def test_a_path_names_a_file_and_a_number_a_title(tmp_path):
    (tmp_path / "fish.csv").write_text("length_mm,stage\n650,resting\n")
    keys = {"start.state": "file", "start.file": tmp_path / "fish.csv", "title": 2024}
    for scenario in (load("slot", keys), load("slot").replace(keys)):
        assert (scenario.start.lengths_mm, scenario.title) == ((650,), "2024")


SCENARIOS = [load(name) for name in ("uncertainty", "charr-rcp85")]
KEYS = sorted({key.name for scenario in SCENARIOS for key in scenario.walk_inside()})
TABLES = sorted({name.rpartition(".")[0] for name in KEYS} - {""})
NAMES = st.sampled_from(KEYS) | st.sampled_from(
    [*TABLES, "extends", "change[1].year", "rule[1].below", "source[1].key", "a[0][1]", "x." * 30]
)
HUGE = st.builds(
    str.format, st.sampled_from(["{:9<25}", "{:9<400}", "{:9<5000}", "0x{:f<4000}"]), st.just(9)
)
NUMBERS = HUGE | st.sampled_from(
    ["0", "1", "-1", "0.5", "3", "1e-320", "1e-200", "1e29", "1e308", "-1e308", "inf", "nan"]
)
WORDS = st.sampled_from(["true", '"none"', '"~x"', '"\\u0000"', "1979-05-27", "07:32:00", '""'])
VALUES = st.recursive(
    NUMBERS | WORDS | st.text(max_size=5).map(json.dumps),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.builds(
            "{{{} = {}}}".format, st.sampled_from(["year", "key", "file", "harvest"]), inner
        )
    ),
    max_leaves=4,
)


@contextlib.contextmanager
def taken_or_refused():
    try:
        yield
    except InputError as error:
        said = str(error)
    else:
        said = "taken"
    assert 0 < len(said) < 2000


@settings(max_examples=300)
@given(st.sampled_from(["uncertainty", "charr-rcp85"]), st.dictionaries(NAMES, VALUES, max_size=2))
def test_any_file_or_setting_loads_and_can_be_saved_or_is_refused(tmp_path_factory, base, keys):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    lines = [f"{name} = {value}" for name, value in keys.items()]
    path.write_text("\n".join([f'extends = "{base}"', *lines]), encoding="utf-8")
    for source, typed in ((str(path), []), (base, lines)):
        scenario = None
        with taken_or_refused():
            scenario = options.load(source, typed)
        if scenario:
            path.write_text(to_toml(scenario), encoding="utf-8")
            assert load(path) == scenario


@given(st.binary(max_size=40) | st.text("[]{}=.\"'\\\n #a1,", max_size=30).map(str.encode))
def test_any_bytes_load_or_are_refused(tmp_path_factory, content):
    (path := tmp_path_factory.getbasetemp() / "bytes.toml").write_bytes(content)
    with taken_or_refused():
        assert load(path).years > 0


@settings(max_examples=300)
@given(
    st.sampled_from(["harvest.intensity", "years", "seed", "harvest.quota", "start.state"]) | NAMES,
    st.sampled_from(":,").flatmap(lambda sign: st.lists(VALUES, max_size=4).map(sign.join))
    | st.lists(NUMBERS, min_size=2, max_size=3).map(":".join),
)
@example("harvest.intensity", f"{10**25}:{10**26}:3")
def test_any_text_after_vary_gives_values_or_is_refused(name, text):
    with taken_or_refused():
        assert all(axes_of(SCENARIOS[0], {name: text}).values())
    with taken_or_refused():
        scan = Question.of(SCENARIOS[0], {name: text}, {"lambda": 1}).search.scan
        assert all(map(levers.is_number, scan))


SIZES = st.sampled_from([-1e308, -1, 0, 1e-320, 1e-200, 1e-12, 0.2, 0.5, 1, 1e3, 1e200, 1e308])


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(
    st.sampled_from(
        [
            "beta mean sd",
            "normal mean sd",
            "normal mean sd low high",
            "lognormal median sd",
            "lognormal median sd low high",
            "uniform low high",
            "triangular low mode high",
            "uniform-survival low high",
        ]
    ),
    st.lists(SIZES, min_size=4, max_size=4),
)
def test_any_distribution_gives_finite_draws_or_is_refused(form, sizes):
    distribution, *arguments = form.split()
    one = {"key": "harvest.intensity", "distribution": distribution}
    one |= dict(zip(arguments, sizes, strict=False))
    with taken_or_refused():
        scenario = SCENARIOS[0].replace({"uncertainty.parameter": [one]})
        assert abs(Trials(scenario)[0].drawn["harvest.intensity"]) < math.inf
