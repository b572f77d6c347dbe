"""Sentences from templates, and tables from numbers."""

import math
from pathlib import Path

import jinja2
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trout_ibm
from trout_ibm.report import words
from trout_ibm.report.text import table
from trout_ibm.report.views import Grid
from trout_ibm.report.words import Words
from trout_ibm.runs.disk import encode

PACKAGE = Path(trout_ibm.__file__).parent
SAMPLE = """
{% macro title() %} The {{ "harvest.intensity"|label }} of {{ name }} {% endmacro %}
{% macro findings() %}
  There are {{ 1200|counted("female") }}
  {% if stocked %}, some stocked {% endif %}.
  They live in {% filter listed %}{% for place in ("lake", "river") %} the {{ place }}

  {% endfor %}{% endfilter %} ( {{ 0.5|percent }} ).

  {% if stocked %} Stocking goes on. {% endif %}

  See {{ "./notes" }}.
{% endmacro %}
{% macro quoted(text) %} <{{ text }}> {% endmacro %}
"""


@pytest.fixture(autouse=True, scope="module")
def _sample():
    loaders = [jinja2.DictLoader({"sample": SAMPLE}), words._TEMPLATES.loader]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(words._TEMPLATES, "loader", jinja2.ChoiceLoader(loaders))
        yield


def test_a_view_is_filled_from_its_macros():
    say = Words("sample", scenario=trout_ibm.load("hunder"), name="Mjøsa", stocked=False)
    with pytest.raises(TypeError, match="spread"):
        say.view(decision="Close it.", spread="", hinge="Luck.")
    view = say.view(decision="Close it.", spread="Surely.", hinge="Luck.")
    assert view.title == "The harvest intensity of Mjøsa"
    assert view.findings == [
        "There are 1,200 females. They live in the lake and the river (50.0%).",
        "See ./notes.",
    ]
    assert Words("sample", stocked=True)("findings").startswith("There are 1,200 females, some")


def test_a_fact_that_is_missing_is_an_error():
    with pytest.raises(jinja2.UndefinedError, match="stocked"):
        Words("sample")("findings")


@given(st.lists(st.sampled_from(["{{ 1 + 1 }}", "{%", " ", "\n", ".", "(", "&"])).map("".join))
def test_users_text_stays_as_it_is(text):
    assert Words("sample").each("quoted", text) == [f"<{text}>"]


def test_every_file_of_words_compiles():
    files = [path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.jinja")]
    assert len([words._TEMPLATES.get_template(file) for file in files]) > 1


def test_a_table_shows_its_numbers_rounded_and_keeps_them_whole():
    rows = [{"of": "{x}", "n": 1234.56, "p": 0.25}, {"of": "b", "n": math.nan, "p": 1}]
    grid = Grid.of("", rows, {"Of": "{of}", "Fish": "{n:fish} ({p:.0%})", "Own": lambda row: "a"})
    assert grid.rows == [["{x}", "1,235 (25%)", "a"], ["b", "-", "a"]]
    assert grid.numbers["n"][0] == 1234.56


def test_a_download_has_the_shown_cells_with_numbers_as_numbers_and_no_formula():
    grid = Grid("", ["=A", "B"], [["-1,234.5", "+3%"], ["=1+1", "-"], ["-2+3", "007"]])
    text = b"".join(encode(grid.as_shown())).decode()
    assert text.splitlines() == ["'=A,B", "-1234.5,+3%", "'=1+1,", "'-2+3,007"]


def test_only_a_wide_table_wraps_its_headings():
    narrow, wide = (table(["Chance of very few spawners"] * n, [["1"] * n]) for n in (2, 5))
    assert [len(text.splitlines()) for text in (narrow, wide)] == [3, 4]
    assert max(map(len, wide.splitlines())) <= 100
