"""The built-in charr scenarios against Smalås et al. 2020, and the calibration behind them."""

import numpy as np
import pytest

import trout_ibm
from calibration import fit_charr
from calibration.expectation import expectation
from trout_ibm.studies.papers.smalas_printed import CLIMATES, FISHING, PRINTED


@pytest.fixture(scope="module")
def paper():
    return trout_ibm.reproduce("smalas", replicates=5, threads=1, progress=False)


@pytest.fixture(scope="module")
def means(paper):
    summary = paper.tables["smalas_summary"]
    return summary.set_index(["climate", "measure", "fishing_mortality", "year"])[
        "mean"
    ].sort_index()


@pytest.fixture(scope="module")
def shipped():
    """The built-ins' values of what the calibration fits."""
    rcp45, rcp85 = map(trout_ibm.load, CLIMATES)
    warming = [*rcp45.warming.celsius[:1], *rcp45.warming.celsius[2:], rcp85.warming.celsius[2]]
    keys = [rcp85.get(name) for name in fit_charr.FREE if " " not in name]
    return dict(zip(fit_charr.FREE, keys + warming, strict=True))


def test_length_at_age_4_is_within_half_a_centimetre(means):
    lengths = means.xs(("length_age4_cm", 0), level=("measure", "fishing_mortality"))
    ours = [*lengths["RCP8.5"][[2000, 2050, 2100]], *lengths["RCP4.5"][[2050, 2100]]]
    np.testing.assert_allclose(ours, [20.7, 23.3, 25.5, 22.8, 23.2], atol=0.5, rtol=0)


def test_warming_raises_biomass_and_fishing_masks_the_gain(means):
    """Against a lake that never warms, since the unfished stock is still filling up in 2000."""
    unwarmed = expectation(trout_ibm.load("charr-rcp85", {"warming.scale": 0}), FISHING)
    biomass = means["RCP8.5", "biomass_kg"].unstack()
    gained_kg = biomass[2100] - [lake["biomass_kg"][2100] for lake in unwarmed]
    assert (gained_kg > 0).all()
    assert gained_kg.is_monotonic_decreasing
    since_2000 = biomass[2100] / biomass[2000]
    assert since_2000[0] > since_2000[0.3] > 1


def test_the_catch_grows_younger_and_more_immature(means):
    years = [2000, 2050, 2100]
    assert means["RCP8.5", "catch_mean_age", 0.2][years].is_monotonic_decreasing
    assert means["RCP8.5", "catch_immature_share", 0.2][years].is_monotonic_increasing


def test_every_printed_result_is_judged_with_the_check_apart(paper):
    rows = paper.comparison.set_index("quantity")
    assert list(rows["where"][: len(PRINTED)]) == ["Fit"] * 20 + ["Check"] * 22
    gain = rows.loc["Biomass: gain from 2000 to 2100, RCP8.5, F = 0"]
    biomass = paper.tables["smalas_summary"].query(
        "climate == 'RCP8.5' and fishing_mortality == 0 and measure == 'biomass_kg'"
    )
    before, after = biomass.set_index("year")["mean"][[2000, 2100]]
    assert (gain["paper"], gain["ours"]) == ("80%", f"{after / before - 1:.1%}")
    assert (gain["verdict"] == "agrees") == (1.68 <= after / before <= 1.92)
    assert "a rough fit that had seen them" in " ".join(paper.details().split())


def test_the_ages_agree_with_the_trajectories(paper, means):
    ages = paper.tables["smalas_ages"].query("year == 2100 and climate == 'RCP8.5'")
    for fishing, rows in ages.groupby("fishing_mortality"):
        expected = means["RCP8.5", "mean_age", fishing, 2100]
        assert rows["age"] @ rows["share_of_fish"] == pytest.approx(expected, rel=1e-3)


def series(panel):
    return len({name for mark in panel.marks for name in mark.rows.series})


def test_figures_2_to_5_draw_every_case_and_say_what_is_synthetic(paper):
    charts = paper._view.charts
    lines = {one.name: [*map(series, one.panels())] for one in charts}
    assert lines == {
        "smalas_figure_2": [3, 3],
        "smalas_figure_3": [10],
        "smalas_figure_4": [4, 4],
        "smalas_figure_5": [3, 5, 3, 4],
    }
    assert all("synthetic" in chart.title for chart in charts)


def test_the_calibration_sees_at_most_half_of_the_results():
    assert 2 * len(fit_charr.TARGETS) <= len(PRINTED)
    assert {printed.use for printed in fit_charr.TARGETS} == {"fit"}


@pytest.mark.parametrize("climate", CLIMATES)
def test_exactly_the_calibrated_keys_are_labelled_fitted(climate, shipped):
    scenario = trout_ibm.load(climate)
    fitted = {key.name for key in scenario.walk() if scenario.source_of(key).basis == "fitted"}
    assert fitted == {name for name in shipped if " " not in name} | {"warming.celsius"}
    assert fit_charr.scenarios(shipped)[climate].warming == scenario.warming


@pytest.mark.slow
def test_the_shipped_values_are_a_rounded_fit_that_beats_its_neighbours_on_both_sides(shipped):
    """Rounding alone raises the cost from 48.1 to 51.6, so the neighbours are the exact fit's."""
    near = [free.score(shipped[name]) for name, free in fit_charr.FREE.items()]
    scores = fit_charr.best_scores(np.array(near))
    for (name, free), score in zip(fit_charr.FREE.items(), scores, strict=True):
        assert shipped[name] == pytest.approx(free.value(score), rel=5e-3, abs=5e-4)  # 3 digits
    cost = np.sum(fit_charr.errors(scores) ** 2)
    rises = {}
    for (name, free), axis in zip(fit_charr.FREE.items(), np.eye(len(scores)), strict=True):
        for step in (-0.1, 0.1):  # of its spread
            if free.low <= free.value(scores @ axis + step) <= free.high:
                rises[name, step] = np.sum(fit_charr.errors(scores + step * axis) ** 2) - cost
    assert len(rises) == 2 * len(scores) - 1  # warming.summer_share lies on its bound
    assert {move: rise for move, rise in rises.items() if rise <= 0} == {}
