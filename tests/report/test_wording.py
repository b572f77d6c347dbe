"""What pages say of their own accord: numbers, keys, guesses, methods and figures' axes."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ipm_reference as ipm
import trout_ibm
from trout_ibm.report import assumptions, page, text
from trout_ibm.report.account import account_of
from trout_ibm.report.page import Glossary

JUVENILES = "mortality.juvenile.survival"


def guessed(name, overrides):
    return {key.name for key, _ in assumptions.unmeasured(trout_ibm.load(name, overrides))}


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("hunder", JUVENILES),
        ("hunder", "mortality.subadult.yearly_survival"),  # which stands in for a guessed hazard
        ("river", "mortality.spawner.yearly_survival"),
        ("river", "growth.lake.mature_factor"),
        ("charr-rcp85", "mortality.exponent"),
    ],
)
def test_a_replaced_guess_stays_one_until_it_has_a_source(name, key):
    assert key in guessed(name, {key: 0.3})
    source = [{"key": key, "value": 0.3, "basis": "estimated", "citation": "our traps"}]
    assert key not in guessed(name, {key: 0.3, "source": source})


def test_management_is_no_guess():
    managed = {"stocking.smolts": 10, "harvest.intensity": 2}
    assert not [
        key for key in guessed("river", managed) if key.startswith(("stocking", "harvest."))
    ]


def test_the_weightiest_guess_comes_first_with_its_true_effect():
    scenario = trout_ibm.load("no-stocking")
    top, *others = account_of(scenario).leverage()
    assert (top.key, len(others)) == (JUVENILES, 3)
    loss = ipm.growth_rate(scenario.replace({JUVENILES: top.worse})) - ipm.growth_rate(scenario)
    assert top.if_worse == pytest.approx(loss, abs=5e-4)  # half of the last digit shown
    hazard = next(one for one in others if one.key == "mortality.subadult.hazard")
    assert hazard.worse > hazard.value
    assert account_of(trout_ibm.load("uncertainty")).leverage() == []


def test_a_solution_comes_with_those_under_other_guesses():
    def solved(overrides):
        scenario = trout_ibm.load("no-stocking", {"ipm.bin_mm": 20} | overrides)
        return trout_ibm.solve(scenario, {"harvest.intensity": (0, 1)}, {"lambda": 1})

    said = " ".join(str(solved({})).split())
    moved = re.search(r"At 0.3 in place of 0.353, the limit is ([\d.]+)% of today's;", said)
    assert float(moved[1]) / 100 == pytest.approx(solved({JUVENILES: 0.85 * 0.353}).value, abs=1e-4)
    assert "no value in the range will do" in " ".join(str(solved({JUVENILES: 0.29})).split())


def test_the_methods_are_those_of_that_very_run(small):
    changed = {"seed": 77, "replicates": 3, "years": 4, "harvest.intensity": 0.5, JUVENILES: 0.3}
    view = trout_ibm.run(scenario := small(changed), progress=False)._view
    said = page.methods(view, "9.9")
    for fact in (
        "3 replicates of 4 years (seed 77)",
        account_of(scenario).plan()[0].partition(": ")[2],
        "trout-ibm 9.9",
    ):
        assert fact in said
    assert "yearly survival of juveniles were assumed" in said
    assert len([*page.references(said)]) == len(set(re.findall(r"\w+ et al\. \(\d+\)", said))) == 3


def test_the_citation_names_this_version_and_no_person():
    home = Path(__file__).parents[2]
    citation = (home / "CITATION.cff").read_text("utf-8")
    version = re.search(r'^version = "(.+)"', (home / "pyproject.toml").read_text("utf-8"), re.M)
    assert f"\nversion: {version[1]}\n" in citation
    assert "-names:" not in citation


def test_a_term_is_linked_once_and_never_within_a_key():
    glossary = Glossary()
    html = glossary.linked("Set ladder.slope. Smolts pass the ladder, and then the ladder.")
    assert re.findall(r">(\w+)</a>(.)", html) == [("Smolts", " "), ("ladder", ",")]
    assert set(glossary.used) == {"smolt", "ladder"}


@given(st.lists(st.sampled_from(["<b>", "&", '"', "λ", " ", "IPM", "{0}"])).map("".join))
def test_explaining_terms_changes_no_text(given_text):
    html = Glossary().linked(given_text)
    assert type(html)(re.sub(r"</?a\b[^>]*>", "", html)).unescape() == given_text
    assert "<b>" not in html


@given(st.lists(st.floats(1e-6, 1 - 1e-6), min_size=3, max_size=3).map(sorted))
def test_a_chance_and_its_interval_have_the_same_decimals(shares):
    lower, estimate, upper = shares
    row = {"probability": estimate, "lower": lower, "upper": upper}
    numbers = re.findall(r"[\d.]+", text.chance(row))
    assert len({len(number.partition(".")[2]) for number in numbers}) == 1
    assert 0 < float(numbers[0]) < 100
    assert float(numbers[1]) - 1e-6 <= 100 * lower <= 100 * upper <= float(numbers[2]) + 1e-6


def test_a_figure_ends_soon_after_the_population(small):
    result = trout_ibm.run(small({"years": 200}), progress=False)
    gone = result.risk.query("measure == 'total' and probability == 1")["year"].min()
    assert 0.7 * gone < result.plot().axes[0].get_xlim()[1] < 1.2 * gone < 100


def test_the_answer_is_printed_before_the_figures_are_drawn(cli, capsys, monkeypatch):
    printed = []
    monkeypatch.setattr(
        "trout_ibm.report.page.write_report", lambda *_: printed.append(capsys.readouterr().out)
    )
    cli("run unstocked-river --set years=2 --set replicates=2")
    (before_drawing,) = printed
    assert "is unclear (none of only 2 replicates)" in before_drawing


def test_a_page_lists_the_references_that_its_methods_cite_and_no_others():
    said = "After Nater et al. (2020), (Lorenzen and Enberg 2002). Ford saw 3 in 2002."
    assert [one[:18] for one in page.references(said)] == [
        "Lorenzen K, Enberg",
        "Nater CR, Vindenes",
    ]
