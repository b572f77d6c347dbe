"""Each study opens with the decision, in words that a manager can act on."""

import re

import pytest

import trout_ibm
from tests.studies.reading import above_the_appendix, cells, drawn, text
from trout_ibm import compare, load, solve, sweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HARVEST = "harvest.intensity"
RAW_KEY = re.compile(r"\b[a-z]+[._][a-z]+\w*|\[\[")
PLANS = {"today": 1, "closed": 0, "light": 0.1, "lighter": 0.05}


@pytest.fixture(scope="module")
def plans(small):
    """Extinction is as good as impossible, so only the second threshold tells them apart."""
    thresholds = [{"measure": "total", "below": 1}, {"measure": "total", "below": 1000}]
    keys = {"start.females": 3000, "years": 10, "replicates": 80, "ipm.bin_mm": 20}
    scenario = small(keys | {"risk.thresholds": thresholds})
    return compare(
        {name: scenario.replace({HARVEST: x}) for name, x in PLANS.items()}, progress=False
    )


def test_compare_says_which_are_safe_which_catches_most_and_what_that_costs(plans):
    levels = plans.table.set_index(["option", "indicator"])["value"]
    late, early = "mean_harvested_kg_last_2", "mean_harvested_kg_first_2"
    lead = plans.differences_from("lighter").set_index(["option", "indicator"]).loc["light", late]
    safe, best, cost, unsafe = re.split(r"(?<=\.) (?=[A-Z])", plans._view.decision)
    assert safe == "“closed”, “light” and “lighter” meet the usual limit of 5% on every risk."
    assert best.startswith(
        f"Of those, “light” catches most: a mean of {levels['light', late]:#.3g} kg of females"
    )
    assert best.endswith(f"years 9-10, {lead['difference']:#.3g} kg more than under “lighter”.")
    loss = levels["today", early] - levels["light", early]
    assert cost == f"In years 1-2 its yearly catch is {loss:#.3g} kg less than under “today”."
    assert unsafe.startswith("Under “today”, the chance of under 1,000 females by year 10 is")
    assert (
        f"is {lead['lower']:#.3g} to {lead['upper']:#.3g} kg (95% interval)" in plans._view.spread
    )


def test_the_text_the_table_and_the_figure_have_one_named_statistic(plans):
    row = cells(plans._view.tables[0])["light"]
    assert list(row)[1:4] == ["Safe", "Under 1,000 females", "Median spawners, year 10"]
    assert f"a mean of {row['Mean catch, years 9-10']} kg" in plans._view.decision
    line = drawn(plans, "plans").query("series == 'light' and part == 'median'")
    assert float(row["Median spawners, year 10"]) == line["y"].iloc[-1]
    assert not re.search(r"λ\D{1,4}[01]\.\d+\b(?! lower)", text(plans))  # it is no forecast
    assert len(str(plans).splitlines()) < 25


def test_with_no_safe_option_the_least_risky_is_named(toy):
    said = text(compare({"worse": toy(a=1.0), "bad": toy(a=0.5)}, progress=False))
    assert "No option meets the usual limit of 5% on every risk. The least risky is “bad”" in said


def test_a_long_title_stays_out_of_the_answer(toy):
    long = "A title that goes on for too long to stand in a sentence"
    view = compare([toy(a=0.0, title=long), toy(a=0.0, b=0.01, title="More")], progress=False)._view
    assert {"“toy”", "“More”"} == set(re.findall("“.*?”", view.decision))
    assert cells(view.tables[-1])["toy"]["Plan"].startswith(long)


def test_where_only_the_catch_falls_short_the_choice_is_among_the_least_risky(toy):
    aims = [{"indicator": "risk", "at_most": 0.5}, {"indicator": "final_catch", "at_least": 99}]
    plans = {"rash": toy(a=1.0, b=1.0), "a": toy(a=0.0), "b": toy(a=0.2)}
    plans["a"] = plans["a"].replace({"objective": aims})
    said = compare(plans, progress=False)._view.decision
    assert said.startswith("No option meets every objective. Of the least risky, “a” leaves")


def test_a_tie_is_not_passed_off_as_a_choice(toy):
    view = compare([toy(a=0.0)] * 2, progress=False)._view
    assert "most" not in view.decision
    assert view.spread.startswith("Those two are alike")


def test_there_is_no_catch_where_nothing_is_fished_and_no_target_that_nobody_set(small):
    keys = {HARVEST: 0, "years": 3, "replicates": 4, "ipm.bin_mm": 20}
    closed, key = small(keys), "stocking.smolts"
    for result in (
        compare([closed, closed.replace({key: 50})], progress=False),
        sweep(closed, {key: [0, 50]}, engine="ibm", progress=False),
        sweep(closed, {key: [0, 50]}, progress=False),
    ):
        assert not re.findall("catch|target", above_the_appendix(result), re.I)


def test_each_options_own_rates_are_named(small):
    def parasite(hazard, fish, year):
        return hazard + 0.3

    well = small({"years": 2, "replicates": 2, "ipm.bin_mm": 20})
    options = {"well": well, "sick": well.with_rates(subadult_hazard=parasite)}
    view = compare(options, progress=False)._view
    plans = cells(view.tables[-1])
    assert ["parasite" in plans[name]["Plan"] for name in options] == [False, True]
    assert "parasite" in view.method


def test_a_sweep_gives_the_limit_that_solve_gives_however_coarse_its_grid(coarse, tmp_path):
    solved = solve(coarse, {HARVEST: (0, 1)}, {"lambda": 1}, progress=False)
    swept = sweep(coarse, {HARVEST: [1, 0]}, out=tmp_path, progress=False)
    assert "at or below 24.6% of today's" in swept._view.decision
    assert (
        swept._view.opening == solved._view.opening == trout_ibm.open_result(tmp_path)._view.opening
    )
    assert len(swept.table) == len(swept.draws) == 2


def test_a_limit_that_no_value_clearly_meets_says_so(toy):
    view = sweep(toy(b=0.1, replicates=60), {"a": [0, 0.5]}, progress=False)._view
    assert "at or below about 0.0" in view.decision
    assert view.spread.startswith("0.5 or less, as no value tried is clearly enough.")


def test_a_sweep_leads_with_the_risk_that_differs(small):
    thresholds = [{"measure": "total", "below": level} for level in (1, 300, 10_000)]
    scenario = small({"risk.thresholds": thresholds, "years": 4, "ipm.bin_mm": 20})
    result = sweep(scenario, {HARVEST: [0, 1]}, engine="ibm", progress=False)
    assert "chance of under 300 females" in result._view.decision
    assert "every point, the chance of under 10,000 females by year 4 is above 5%" in text(result)


def test_no_study_has_a_raw_key_above_its_appendix(plans, toy):
    river, ranges = load("river", {"ipm.bin_mm": 20}), {HARVEST: (0, 1), "ladder.year_sd": (0, 1)}
    for result in (
        plans,
        sweep(river, {HARVEST: [0, 1], "recruitment.early_survival": [0.02, 0.05]}, progress=False),
        solve(river, {HARVEST: (0, 3)}, {"lambda": 1}, progress=False),
        trout_ibm.sobol(load("no-stocking", {"ipm.bin_mm": 20}), ranges, samples=8, progress=False),
        trout_ibm.reference_points(river, check=False, progress=False),
    ):
        assert set(RAW_KEY.findall(above_the_appendix(result))) <= {"x_axis", "y_axis"}


def test_no_progress_bar_has_an_unknown_total(cli):
    for command in (
        "reference river --no-check",
        f"solve river --vary {HARVEST}=0:3 --target r0=1",
    ):
        status, _, err = cli(f"{command} --set ipm.bin_mm=20")
        assert status == 0
        assert "/?" not in err
