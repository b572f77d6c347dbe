"""What a release saved keeps its biology, though the defaults have changed."""

import pytest

import trout_ibm

FIT = '# The forecast of a fit, from the census of 2023.\nextends = "hunder"\n'


def opened(tmp_path, text):
    (tmp_path / "scenario.toml").write_text(text)
    return trout_ibm.load(tmp_path / "scenario.toml")


@pytest.mark.parametrize(
    "keys",
    [
        "variation.early_mortality_sd = 0.2",
        "change = [{ year = 3, mortality.subadult.year_sd = 0.2 }]",
        'uncertainty.parameter = [{ key = "hatchery.year_sd", low = 0.1, high = 0.2 }]',
    ],
)
def test_an_old_fit_states_the_median_year(tmp_path, keys):
    text = f"{FIT}variation.year_effects = true\n{keys}\n"
    assert opened(tmp_path, text).variation.stated_as == "median"
    assert opened(tmp_path, text + "format_version = 3").variation.stated_as == "mean"


def test_an_old_fit_has_no_caps(tmp_path):
    old = opened(tmp_path, FIT + 'density.juvenile.form = "proportional"')
    assert old.density.juvenile.max_survival == old.density.early.max_survival == 1


def test_what_an_old_fit_did_not_use_gets_todays_default(tmp_path):
    old = opened(tmp_path, FIT)
    assert (old.variation.stated_as, old.density.early.max_survival) == ("mean", 0.14)
    assert old.recruitment.mate_finding
