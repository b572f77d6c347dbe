"""What a trout run says of its years, its plan and its limits."""

import pytest

import trout_ibm
from trout_ibm import load
from trout_ibm.model import account_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PLAN = [
    {"year": 2024, "over_years": 10, "stocking": {"smolts_below_dam": 0}},
    {"year": 2034, "harvest": {"intensity": 0.1, "quota": "none"}},
]


def test_a_calendar_only_renames_the_years(small):
    def run(zero, **keys):
        closed = [{"year": zero + 5, "harvest": {"intensity": 0}}]
        return trout_ibm.run(small({"change": closed, "census.years": [zero + 3], **keys}))

    plain, dated = run(0), run(2020, first_year=2020)
    for name in ("trajectories", "summary", "risk", "census"):
        table = getattr(plain, name)
        assert getattr(dated, name).equals(table.assign(year=table["year"] + 2020))
    assert (dated.iucn()["year"] - plain.iucn()["year"] == 2020).all()
    for words in (
        "2030 ",
        "by 2050",
        "From 2025: no fishing",
        "spring 2022 is row 2021",
    ):
        assert words in " ".join(dated.details().split())
    assert "year 0" not in dated.details().lower()


def test_a_measure_of_a_step_has_no_value_in_the_first_year(small):
    result = trout_ibm.run(small({"risk.thresholds": [{"measure": "harvested", "below": 1}]}))
    later = result.trajectories.query("year > 0").groupby("replicate")["harvested"]
    expected = (later.cummin() < 1).groupby(result.trajectories["year"]).mean().tolist()
    assert expected[1] < expected[-1]
    assert result.risk["probability"].tolist() == pytest.approx([0, *expected])
    assert result.risk_of("wild_harvested", 1)["probability"].equals(result.risk["probability"])
    assert "No females caught" in str(result)


def test_a_plan_is_told_in_words():
    assert account_of(load("hunder", {"first_year": 2023, "change": PLAN})).plan()[1:] == [
        "Over 2024-2033: stocking below the dam falls from 15,111 to 0.",
        "From 2034: fishing pressure at 10% of today's, no quota.",
    ]


def test_values_that_the_run_never_uses_are_pointed_out():
    (late,) = account_of(load("hunder", {"change": PLAN, "first_year": 1900})).warnings()
    assert "2024, 2034 has no effect" in late
    keys = {"first_year": 2034, "change": PLAN[1:], "harvest.intensity": 0}
    (replaced,) = account_of(load("hunder", keys)).warnings()
    assert "change[1].harvest.intensity replaces it" in replaced


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        (
            "no-stocking",
            ["counts contradict", "good and bad years and"],
            ["understates", "borrow"],
        ),
        ("uncertainty", ["years for recruitment"], ["any doubt"]),
        ("river", ["borrows", "good and bad years"], ["Hunder"]),
        ("scorff-salmon", ["borrows 2 values"], ["Hunder", "good and bad"]),
    ],
)
def test_each_result_has_the_caveats_that_hold_for_it(name, said, unsaid):
    limits = " ".join(account_of(load(name)).limits())
    assert [words for words in said + unsaid if words in limits] == said


def test_the_methods_keep_the_capitals_of_a_streams_name():
    few = {
        "years": 2,
        "replicates": 2,
        "risk.thresholds": [{"measure": "spawners_hazel", "below": 9}],
    }
    said = " ".join(trout_ibm.run(load("lake-streams", few)).details().split())
    assert "a threshold (under 9 spawners in Hazel" in said


@pytest.mark.parametrize(
    ("replicates", "warned"), [(1, "gives no range"), (39, "too narrow"), (40, "taken as known.")]
)
def test_a_range_says_when_it_rests_on_too_few_futures(small, replicates, warned):
    spread = trout_ibm.run(small({"years": 2, "replicates": replicates}))._view.spread
    assert warned in spread
    assert ("95%" in spread, "From only" in spread) == (replicates > 1, replicates == 39)


@pytest.mark.parametrize(
    ("name", "intensity", "plan"),
    [
        ("lake-streams", 0, "no fishing, fish under 350 mm released"),
        ("sea-trout", 0, "no fishing"),
        ("sea-trout", 1, "15% of the run caught"),
        ("sea-trout", 0.5, "fishing pressure at 50% of today's, 15% of the run caught under"),
    ],
)
def test_a_share_that_is_caught_holds_only_under_todays_pressure(name, intensity, plan):
    (said,) = account_of(load(name, {"harvest.intensity": intensity})).plan()
    assert said.removesuffix(".").removesuffix(" today's pressure").endswith(f"stocking, {plan}")


def test_ten_futures_that_all_die_out_are_a_clear_answer(small):
    result = trout_ibm.run(small({"start.females": 3, "replicates": 10}))
    assert "extinction by year 30 is over 69.1%" in result._view.decision  # 0.025 ** (1 / 10)
    assert "taken from the literature" in " ".join(result.details().split())  # as on the page
