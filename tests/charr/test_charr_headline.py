"""The effect of warming is told apart from the stock's settling."""

import pytest

import trout_ibm
from trout_ibm.report.trajectories import effects

FEW = {"years": 60, "replicates": 4, "first_year": 2040, "recruitment.max_recruits": 300}


def test_the_headline_is_the_contrast_with_the_same_stock_unwarmed(tmp_path, no_report):
    warmed = trout_ibm.run_charr("charr-rcp85", FEW, out=tmp_path, progress=False)
    unwarmed = trout_ibm.run_charr("charr-rcp85", FEW | {"warming.scale": 0}, progress=False)
    ours, theirs = (
        one.trajectories.query("year == 2100")["biomass_kg"].mean() for one in (warmed, unwarmed)
    )
    gain, lower, upper = effects(warmed, ["biomass_kg"])["biomass_kg"]
    assert 0 < gain == pytest.approx(ours / theirs - 1)
    assert lower < gain < upper
    assert f"warming changes the mean biomass by {gain:+.0%}" in str(warmed)
    assert str(trout_ibm.open_result(tmp_path)) == str(warmed)

    said = " ".join(str(unwarmed).split())
    assert said.startswith("charr-rcp85: Arctic charr with no added warming")
    assert "warming changes" not in said
    assert "by 2100 is unclear (none of only 4 replicates)" in said
