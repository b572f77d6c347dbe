"""Plans in words, what a run says of its rules, and the rest of the product under rules."""

import numpy as np
import pytest

import trout_ibm
from trout_ibm import InputError, load
from trout_ibm.model import account_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CLOSE = {"measure": "spawners", "below": 3, "until_above": 6, "harvest": {"intensity": 0}}
STOCK = {"measure": "total", "key": "stocking.smolts", "points": [[100, 400], [500, 0]]}


def text(result):
    return " ".join(result.details().split())


def said_of(scenario):
    return text(trout_ibm.run(scenario.replace({"years": 3, "replicates": 2}), progress=False))


def test_a_plan_is_told_in_full():
    keys = {
        "first_year": 2024,
        "stocking.smolts": 20_000,
        "change": [
            {"year": 2024, "over_years": 10, "stocking": {"smolts": 0}},
            {"year": 2034, "harvest": {"intensity": 0.1, "min_length_mm": 500}},
            {"year": 2040, "mitigation": {"smolt_dam_mortality": 0.5}},
        ],
        "rule": [CLOSE | {"name": "Close"}, STOCK],
        "monitoring": {"cv": 0.1, "lag_years": 1, "average_years": 3},
    }
    assert account_of(load("hunder", keys)).plan()[1:] == [
        "Over 2024-2033: stocking falls from 20,000 to 0.",
        "From 2034: fishing pressure at 10% of today's, fish under 500 mm released.",
        "From 2040: the dam's hazard to smolts at 50% of today's.",
        "Rule 1 (Close): no fishing when the count is under 3 spawners, until it is back at 6.",
        "Rule 2: stocking slides from 400 at 100 females or fewer, to 0 at 500 or more.",
        "Managers act on the mean of 3 years' counts 1 year late, with a counting error (CV) of "
        "10%.",
    ]


def test_every_key_of_management_has_words():
    scenario = load()
    for key in scenario.walk():
        if key.name.startswith(("stocking.", "harvest.", "mitigation.")):
            for where in ("", "history.", "rule[1].", "change[2]."):
                phrase = account_of(scenario).phrase(where + key.name, 1)
                assert phrase
                assert "_" not in phrase


def test_a_run_says_how_often_each_rule_acted_and_what_sizes_were_caught(small):
    result = trout_ibm.run(small({"rule": [CLOSE]}), progress=False)
    on, caught = result.rules["on"], result.trajectories.sum()
    assert 0 < on.mean() < 1
    assert f"Rule 1 {on.mean():.1%}" in text(result)
    (sizes,) = (grid for grid in result._view.more_tables if "by size" in grid.title)
    assert sizes.rows[0][2] == f"{caught['harvested_small'] / caught['harvested']:.1%}"
    assert "with rule 1 on 1.090" in text(result)
    with pytest.raises(InputError, match=r"no \[\[rule\]\]"):
        _ = trout_ibm.run(small({"years": 1}), progress=False).rules


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rule": [CLOSE | {"below": 0}]}, "Rule 1 never fired: the lowest count"),
        ({"rule": [STOCK | {"points": [[1, 9], [2, 0]]}]}, "Rule 1 never slid"),
        ({"rule": [CLOSE | {"below": 1e6, "until_above": 1e6}]}, "as a fixed plan would"),
        ({"rule": [CLOSE], "harvest.intensity": 0}, "sets only what holds anyway"),
        ({"rule": [STOCK, STOCK]}, "Rule 1 has no effect: a later sliding scale"),
        ({"harvest.release_mortality": 0.1}, "no fish ever has to be released"),
        ({"monitoring.cv": 0.1}, "monitoring.cv has no effect, because there is no [[rule]]"),
        ({"discharge.summer": 1}, "more water can look harmful"),
        (
            {"dam": False, "change": [{"year": 1, "mitigation": {"smolt_dam_mortality": 0}}]},
            "change[1].mitigation.smolt_dam_mortality has no effect, because dam = false",
        ),
    ],
)
def test_what_does_nothing_is_pointed_out(small, keys, words):
    assert words in said_of(small(keys))


def test_a_sound_plan_gets_no_warning(small):
    keys = {"rule": [CLOSE, STOCK], "hatchery.release_survival": 0.5, "monitoring.cv": 0.1}
    said = text(trout_ibm.run(small(keys), progress=False))
    assert "Warning" not in said
    assert "no effect" not in said


def test_a_rule_on_the_ladder_needs_a_dam():
    with pytest.raises(InputError, match="rule has ladder_count, which is always 0"):
        load("river", {"rule": [CLOSE | {"measure": "ladder_count"}]})


def test_varying_what_a_rule_sets(small):
    scenario = small({"rule": [CLOSE, STOCK], "years": 3, "ipm.bin_mm": 10})
    with pytest.raises(InputError, match="would do nothing"):
        trout_ibm.sweep(scenario, {"stocking.smolts_below_dam": [0, 9]})
    with pytest.warns(UserWarning, match="only in years when rule 1 does not set it"):
        trout_ibm.sweep(scenario, {"harvest.intensity": [0.5, 1]}, progress=False)
    with pytest.raises(InputError, match="does not depend on"):
        trout_ibm.solve(scenario, {"rule[1].below": (0, 5)}, {"lambda": 1})


def test_the_ipm_follows_rules_and_says_what_leaves_them_out(small):
    result = trout_ibm.ipm(small({"rule": [CLOSE], "ipm.bin_mm": 10}))
    assert "extinct" not in result.projection
    assert 0 < np.nanmean(result.projection["closed"]) < 1
    assert "λ and the equilibrium leave the rules out" in text(result)


RULE = 'measure = "spawners"\nbelow = {}\nharvest.intensity = 0\n'


@pytest.fixture
def extending(tmp_path):
    (tmp_path / "base.toml").write_text(
        f'extends = "unstocked-river"\n[[rule]]\n{RULE.format(1)}'
        "[[change]]\nyear = 1\nharvest.intensity = 0.5\n"
    )

    def child(body, parent="base", name="child"):
        (tmp_path / f"{name}.toml").write_text(f'extends = "{parent}.toml"\n{body}')
        return load(tmp_path / f"{name}.toml", {"start.females": 100})

    return child


def test_a_plan_can_add_to_what_it_inherits(extending):
    more = f"[[add.rule]]\n{RULE.format(2)}[[add.rule]]\n{RULE.format(3)}"
    extending(more + "[[add.change]]\nyear = 2\nharvest.intensity = 0\n")
    plan = extending(f"[[add.rule]]\n{RULE.format(4)}[[add.costs.measure]]\n", "child", "last")
    assert [rule.below for rule in plan.rule] == [1, 2, 3, 4]
    assert [change.year for change in plan.change] == [1, 2]
    assert len(plan.costs.measure) == 1
    assert "replaced" not in said_of(plan)


def test_replacing_is_the_default_and_gets_a_warning(extending):
    plan = extending(f"[[rule]]\n{RULE.format(2)}")
    assert [rule.below for rule in plan.rule] == [2]
    assert "[[rule]] replaced those that it inherits" in said_of(plan)
    meant = extending(f"rule = []\n[[add.rule]]\n{RULE.format(2)}")
    assert (meant.rule, meant.replaced) == (plan.rule, ())


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("add = 1", "child.toml: add: add takes"),
        ("[add.rule]\nbelow = 1", "double brackets"),
        ("[[add.rules]]\nbelow = 1", "add.rules: add takes"),
        ("[[add.harvest]]\nintensity = 1", "add.harvest: add takes"),
        (f"[[add.rule]]\n{RULE.format(-1)}", r"child.toml: rule\[2\].below"),
    ],
)
def test_a_bad_addition_is_refused(extending, body, words):
    with pytest.raises(InputError, match=words):
        extending(body)
