"""What a release saved of prices and changes means what it meant."""

from pathlib import Path

from trout_ibm.scenario.upgrade import read_scenario

OLD = Path(__file__).parents[1] / "promises" / "format-2"


def test_a_saved_price_of_females_is_spread_over_both_sexes():
    text = (OLD / "run" / "scenario.toml").read_text("utf-8")
    assert (
        read_scenario(text.replace('catch_kg = "none"', "catch_kg = 80"))["costs"]["catch_kg"] == 40
    )


def test_a_saved_fit_keeps_the_later_values_that_it_took_as_known():
    saved = read_scenario(
        "# The forecast of a fit\n"
        'source = [{ key = "harvest.intensity", value = 1.1, basis = "fitted" }]\n'
        "change = [{ year = 2030, harvest = { intensity = 0.5, quota = 9 } }]\n"
        'series = { keys = ["harvest.intensity", "stocking.smolts"] }'
    )
    assert saved["change"] == [
        {"year": 2030, "harvest": {"intensity": {"exactly": 0.5}, "quota": 9}}
    ]
    assert saved["series"]["keys"] == ["harvest.intensity.exactly", "stocking.smolts"]
