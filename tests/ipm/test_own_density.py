"""An own rate that reads the census is density dependence."""

import numpy as np
import pytest

import ipm_reference as ipm
import trout_ibm
from ipm_reference.reference_points import WildStock
from tests.studies.textbook import BIRCH, TEXTBOOK

R0, UNFISHED = 3.536, 634.0


@pytest.fixture(scope="module")
def textbook():
    return trout_ibm.load("river", TEXTBOOK | {"ipm.bin_mm": 20})


@pytest.fixture(scope="module")
def free(textbook):
    return textbook.replace({"density.early.form": "none"})


def beverton_holt(eggs, fish, year):
    return eggs / (1 + year.census.eggs * 0.5 * 0.04 / 20_000)


def allee(eggs, fish, year):
    return eggs * year.census.spawners / (year.census.spawners + 20)


def test_the_built_in_forms_written_as_functions_give_the_same_answers(textbook, free):
    built_in = textbook.replace({"density.allee.half_spawners": 20})
    pairs = (
        (textbook, free.with_rates(eggs=beverton_holt)),
        (built_in, textbook.with_rates(eggs=allee)),
    )
    for p, own in pairs:
        assert ipm.growth_rate(own) == pytest.approx(ipm.growth_rate(p))
        assert ipm.equilibrium(own).measures(own) == pytest.approx(ipm.equilibrium(p).measures(p))
        assert WildStock(own).points == pytest.approx(WildStock(p).points, rel=5e-3, nan_ok=True)
        few = ipm.stable_distribution(p).scaled_to(100)
        found, wanted = (ipm.project(one, few, years=9).table.to_numpy() for one in (own, p))
        np.testing.assert_allclose(found, wanted)
        assert ipm.below_allee_threshold(own, few) == (p is built_in)


def test_an_equilibrium_is_found_on_a_steep_curve_and_stays(free):
    def steep(hazard, fish, year):
        return hazard + np.interp(year.census.returns, [100, 105], [0, 3])

    p = free.with_rates(subadult_hazard=steep)
    settled = ipm.equilibrium(p)
    spawners = settled.spawners.sum()
    assert 100 < spawners < 105
    course = ipm.project(p, settled, years=2, earlier={"returns": [spawners]}).measures
    assert course["total"] == pytest.approx(settled.total)


def test_a_threshold_that_numbers_keep_crossing_is_left_out_of_the_start(textbook):
    def threshold(hazard, fish, year):
        return hazard + 2 * (year.census.spawners > 100)

    p = textbook.with_rates(subadult_hazard=threshold).ready()
    assert ipm.historical_equilibrium(p).spawners.sum() == pytest.approx(UNFISHED)
    assert p.start.burn_in_years == 50
    with pytest.raises(trout_ibm.InputError, match="make that a slope"):
        _ = WildStock(p).points


def test_exact_results_and_impossible_rates_are_refused(free):
    p = free.with_rates(eggs=beverton_holt)
    with pytest.raises(trout_ibm.InputError, match="own_rate makes them"):
        ipm.extinction_curve(p, ipm.equilibrium(p), years=2)
    safer = free.with_rates(subadult_hazard=lambda h, fish, year: h - year.census.spawners / 99)
    with pytest.raises(trout_ibm.InputError, match=r"gave -.* year.census.spawners = \d"):
        ipm.growth_rate(safer)


def test_a_stream_alone_has_none_of_the_fish_of_another(textbook):
    def competing(hazard, fish, year):
        return hazard + (fish.stream == "Birch") * year.census.spawners_alder / 500

    p = textbook.replace({"stream": [{"name": "Alder"}, BIRCH]})
    alone = ipm.streams_alone(p.with_rates(subadult_hazard=competing)).values()
    assert [*map(ipm.net_reproductive_rate, alone)] == pytest.approx([R0, R0 / 8])


def test_reference_points_follow_an_own_harvest_at_each_intensity(textbook):
    fished = textbook.replace({"mortality.harvest.exploitation": 0.2, "harvest.intensity": 1})
    p = fished.with_rates(harvest_hazard=lambda hazard, fish, year: hazard + 0.1)
    unfished = ipm.equilibrium(p.replace({"harvest.intensity": 0})).spawners.sum()
    assert WildStock(p).yields["unfished_spawners"] == pytest.approx(unfished, rel=1e-3)
    assert unfished < 0.9 * UNFISHED


@pytest.mark.filterwarnings("error")
def test_an_own_harvest_that_takes_no_fish_has_no_yield(textbook):
    fished = textbook.replace({"mortality.harvest.exploitation": 0.2, "harvest.intensity": 1})
    p = fished.with_rates(harvest_hazard=lambda hazard, fish, year: hazard * (fish.length_mm < 0))
    assert WildStock(p).yields["msy"] == 0
