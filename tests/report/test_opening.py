"""What every result opens with, and what the terminal leaves to the page."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trout_ibm
from trout_ibm.report.assumptions import remarks
from trout_ibm.report.hinge import hinge, strongest
from trout_ibm.report.views import Grid, View

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def prose(text):
    return " ".join(str(text).split())


@pytest.fixture
def draws():
    return pd.DataFrame(np.random.default_rng(1).random((300, 3)), columns=list("abc"))


def test_the_key_that_moves_an_outcome_most_comes_with_its_thirds(draws):
    outcome = draws.a - 3 * draws.b
    low, _, high = np.split(outcome[draws.b.argsort()].to_numpy(), 3)
    assert strongest(draws, outcome) == ("b", np.median(low), np.median(high))
    assert strongest(draws, draws.c > 0.5) == ("c", 0, 1)
    assert strongest(draws, outcome.where(draws.c > 0.5)).key == "b"


def test_luck_passes_for_a_key_in_one_run_of_twenty_even_where_draws_are_shared(draws):
    rng, shared = np.random.default_rng(2), draws[:30].loc[np.repeat(range(30), 10)]
    alarms = sum(bool(strongest(shared, np.repeat(rng.random(30), 10))) for _ in range(100))
    assert alarms <= 12  # 5, and over three standard errors


def test_without_draws_the_weightiest_guess_is_named():
    assert hinge(trout_ibm.load("no-stocking")).startswith("Yearly survival of juveniles, which")


def test_the_terminal_has_one_table_and_three_caveats_and_details_has_all():
    tables = [Grid(f"Table {n}", ["A"], [["1"]], "Its note.") for n in (1, 2)]
    words = {name: name for name in ("title", "decision", "spread", "hinge")}
    view = View(**words, tables=tables, warnings=list("abcd"), caveats=["Mind."], notes=["Key."])
    assert str(view).endswith("1\n\nWarning: a\nWarning: b\nWarning: c (The report has 1 more.)")
    for left in ("Table 2", "Its note.", "Warning: d", "Mind.", "Key."):
        assert left in view.details("")
        assert left not in str(view)


@pytest.mark.slow
@pytest.mark.parametrize("name", trout_ibm.scenarios())
def test_a_built_in_prints_under_25_lines_and_no_key(name):
    printed = str(trout_ibm.run(trout_ibm.load(name, {"replicates": 2}), progress=False))
    assert len(printed.splitlines()) + 1 < 25  # with the line that names the folder
    assert not re.findall(r"\w+_\w+|[a-z]{2}\.[a-z]{2}(?<!ts.cs)|\[", printed)


def test_a_fit_with_more_fishing_says_so_and_names_its_data_and_its_doubts(cli):
    settings = "--set harvest.intensity=1.3 --set replicates=40 --set years=15"
    said = prose(cli(f"run calibrated {settings} --out run").out)
    assert said.startswith("calibrated: No stocking, fishing pressure at 130% of today's Answer:")
    for words in ("third of the parameter draws", "to counts.csv", "harvest, a counter", "flow"):
        assert words in said.partition("Spawning females (")[0]
    page = Path("run/report.html").read_text("utf-8")
    assert not re.search("s rules|no effect|tagged", said + page.partition("appendix")[0])
    assert "s rules" not in trout_ibm.open_result("run")._view.charts[0].title


def test_any_scenario_can_say_what_is_unsettled(small):
    result = trout_ibm.ipm(small({"doubt": "Otters, or poachers?", "ipm.bin_mm": 20}))
    assert "\nUnsettled: Otters, or poachers?\n" in str(result)


def test_only_the_users_own_keys_are_remarked_on():
    assert remarks(trout_ibm.load("stream-trout", {"variation.year_effects": False})) == []
    own = {"variation.year_effects": False, "variation.early_mortality_sd": 0.3}
    for scenario in (
        trout_ibm.load("stream-trout", own),
        trout_ibm.load("stream-trout").replace(own),
    ):
        (remark,) = remarks(scenario)
        assert remark.startswith("variation.early_mortality_sd has no effect")
    short = trout_ibm.load("genetics", {"years": 50, "ipm.bin_mm": 20})
    assert not re.search("of 100|no effect", str(trout_ibm.ipm(short)))


def test_nothing_of_a_catch_or_a_target_is_shown_where_there_is_none(small):
    def shown(intensity):
        result = trout_ibm.run(small({"harvest.intensity": intensity, "years": 3}), progress=False)
        grids = (*result._view.tables, *result._view.more_tables)
        headings = (text for grid in grids for text in (grid.title, *grid.header))
        return " ".join([*headings, *(chart.name for chart in result._view.charts)])

    assert not re.search("(?i)catch|caught|target", shown(0))
    assert re.search("caught.*catch", shown(1))


def test_a_warning_is_on_top_in_words_and_its_keys_are_in_the_appendix(small, tmp_path):
    plan = small({"years": 3, "change": [{"year": 1, "harvest": {"intensity": 2}}]})
    trout_ibm.run(plan.replace({"harvest.intensity": 0}), out=tmp_path, progress=False)
    top, _, end = (tmp_path / "report.html").read_text("utf-8").partition('id="appendix"')
    assert "but a change takes over from year 1" in top
    assert "harvest.intensity" not in top
    assert "use harvest.intensity.always" in end
