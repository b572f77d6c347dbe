"""Exact derivatives against finite differences."""

import numpy as np
import pytest

import ipm_reference as ipm
from ipm_reference.parameters import ORIGINS, InputError
from ipm_reference.rates import Rates

STEP = 1e-5
# The table of `Rates` that holds each hazard, and the years that it covers by stage.
PLACES = {
    "early_above": ("early_hazard", {3: 1, 6: 1}),
    "early_below": ("early_hazard", {4: 1, 7: 1}),
    "juvenile_above": ("background", {0: 1}),
    "juvenile_below": ("background", {1: 1}),
    "dam": ("dam", {...: 1}),
    "subadult": ("background", {2: 1}),
    "spawner_above": ("background", {3: 2, 6: 2}),
    "spawner_below": ("background", {4: 2, 7: 2}),
    "harvest": ("harvest", {2: 1, 3: 2, 4: 2, 6: 2, 7: 2}),
}


@pytest.fixture
def slope(monkeypatch):
    """The central difference of `result` as a hazard is added to, or multiplied."""

    def nudged(result, hazard, step, multiply, origins):
        name, rows = PLACES[hazard]
        original = vars(Rates)[name]

        def table(rates, *arguments):
            values = getattr(original, "func", original)(rates, *arguments).copy()
            for row, years in rows.items() if ORIGINS[not rates._wild] in origins else ():
                values[row] += step * (values[row] if multiply else years)
            return values

        with monkeypatch.context() as patch:
            patch.setattr(Rates, name, table if name == "early_hazard" else property(table))
            return result()

    def slope(result, hazard, *, multiply, origins=ORIGINS):
        up, down = (nudged(result, hazard, step, multiply, origins) for step in (STEP, -STEP))
        return (up - down) / (2 * STEP) / (result() if multiply else 1)

    return slope


@pytest.mark.parametrize("hazard", ipm.HAZARDS)
def test_of_lambda(coarse, slope, hazard):
    p = coarse.replace({"recruitment.below_dam_penalty": 1.5, "recruitment.repeat_penalty": 0.9})
    for exact, multiply in zip(ipm.growth_rate_sensitivities(p), (False, True), strict=True):
        numeric = slope(lambda: ipm.growth_rate(p), hazard, multiply=multiply)
        assert exact[hazard] == pytest.approx(numeric, rel=1e-4)


@pytest.mark.parametrize("hazard", ipm.HAZARDS)
@pytest.mark.parametrize("measure", ["total", "large"])
def test_of_the_equilibrium(coarse, slope, hazard, measure):
    def size():
        return ipm.equilibrium(coarse).measures(coarse)[measure]

    found = ipm.equilibrium_sensitivities(coarse, measure=measure)
    # The solver takes every mother's eggs through the wild kernel, so eggs move together.
    for origins in [ORIGINS] if "early" in hazard else [["wild"], ["stocked"]]:
        for kind, multiply in enumerate((False, True)):
            exact = sum(found[origin][kind][hazard] for origin in origins)
            numeric = slope(size, hazard, multiply=multiply, origins=origins)
            assert exact == pytest.approx(numeric, rel=1e-5, abs=1e-9)


def test_eggs_count_with_their_mothers_origin(coarse):
    found, fish = ipm.equilibrium_sensitivities(coarse), ipm.equilibrium(coarse).females
    wild, stocked = ipm.Kernel.of(coarse).recruits(fish)[:, 0]
    ratio = found["stocked"].sensitivity["early_above"] / found["wild"].sensitivity["early_above"]
    assert ratio == pytest.approx(stocked / wild)


def test_harvest_elasticity_under_rules_is_that_to_intensity(coarse):
    rules = {"min_length_mm": 500, "release_mortality": 0.2}
    p = coarse.replace({"harvest": rules, "recruitment.first_time_penalty": np.inf})
    up, down = (ipm.growth_rate(p.replace({"harvest.intensity": 1 + h})) for h in (STEP, -STEP))
    elasticity = ipm.growth_rate_sensitivities(p).elasticity
    assert elasticity["harvest"] == pytest.approx(np.log(up / down) / (2 * STEP), rel=1e-4)
    assert np.isfinite(list(elasticity.values())).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"harvest.quota": 9}, "harvest.quota is on"), ({"harvest.intensity": 0}, "no stocked equil")],
)
def test_refusals(coarse, changes, message):
    with pytest.raises(InputError, match=message):
        ipm.equilibrium_sensitivities(coarse.replace(changes))
