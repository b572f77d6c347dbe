"""The figures from the authors' code and from a second implementation, in tests/reference."""

import numpy as np
import pytest

import ipm_reference as ipm
from ipm_reference.parameters import STAGES

RULES = {
    "current": {},
    "none": {"harvest.intensity": 0},
    "min 500": {"harvest.min_length_mm": 500},
    "max 700": {"harvest.max_length_mm": 700},
    "slot 500-700": {"harvest.min_length_mm": 500, "harvest.max_length_mm": 700},
}
PENALTY = "recruitment.below_dam_penalty"
NO_STOCKING = {"stocking.smolts_above_dam": 0, "stocking.smolts_below_dam": 0}


@pytest.mark.parametrize(("mesh", "tolerance"), [("published", 1e-7), ("fine", 2e-4)])
def test_growth_rates(hunder, reference, mesh, tolerance):
    table = reference("lambda")
    ours = [
        ipm.growth_rate(hunder.replace({**RULES[rule], PENALTY: penalty, "ipm.mesh": mesh}))
        for penalty, rule in zip(table.below_dam_penalty, table.harvest, strict=True)
    ]
    assert ours == pytest.approx(list(table[f"{mesh}_mesh"]), abs=tolerance)


def test_stable_distribution(published, reference):
    table, stable = reference("stable_distribution"), ipm.stable_distribution(published)
    w = stable.females[0]
    pooled = np.array([w[0], w[1], w[2], w[3] + w[6], w[4] + w[7], w[5]]).T
    printed = table.drop(columns="length_mm").to_numpy()
    np.testing.assert_allclose(stable.mesh.lengths, table.length_mm, rtol=5e-7)
    # The authors' river growth gives a step backwards the density at 0 mm, where ours gives none.
    # That shows in the juveniles of 0 and 4 mm.
    np.testing.assert_allclose(pooled[:2], printed[:2], atol=2e-11)
    pooled, printed = pooled[2:], printed[2:]
    # Seven digits. The dense solver behind the table has a noise floor, and below 1e-15 prints 0.
    np.testing.assert_allclose(pooled[printed > 0], printed[printed > 0], rtol=5.1e-7, atol=1e-18)
    assert pooled[printed == 0].max() < 1e-15


def test_elasticities(published, reference):
    for penalty, rows in reference("lambda_elasticities").groupby("below_dam_penalty"):
        ours = ipm.growth_rate_sensitivities(published.replace({PENALTY: penalty})).elasticity
        assert ours == pytest.approx(dict(zip(rows.hazard, rows.elasticity, strict=True)), abs=1e-6)


def test_stocked_equilibrium(hunder, reference):
    for penalty, rows in reference("stocked_equilibrium").groupby("below_dam_penalty"):
        ours = ipm.equilibrium(hunder.replace({PENALTY: penalty})).counts
        np.testing.assert_allclose(ours, rows[list(STAGES)], rtol=5e-6, atol=0.05)


def test_extinction_curve(hunder, reference):
    table, p = reference("extinction_no_stocking"), hunder.replace(NO_STOCKING)
    ours = ipm.extinction_curve(p, ipm.historical_equilibrium(p), years=int(table.year.max()))
    np.testing.assert_allclose(ours, table.probability, atol=1e-5)


@pytest.mark.parametrize(
    ("juvenile", "strength", "total"),
    [
        ("none", 1, 130_033),
        ("none", 0.75, 6_083),
        ("none", 0.5, 66),
        ("proportional", 1, 132_390),
        ("proportional", 0.75, 102_485),
        ("proportional", 0.5, 59_333),
    ],
)
def test_totals_70_years_after_stocking_with_crowding(hunder, juvenile, strength, total):
    crowding = {
        "density.early": {"form": "proportional", "strength": strength, "max_survival": 1},
        "density.juvenile": {"form": juvenile, "strength": strength, "max_survival": 1},
    }
    p = hunder.replace(NO_STOCKING | crowding)
    projection = ipm.project(p, ipm.historical_equilibrium(p), years=70)
    assert projection.measures["total"][0] == pytest.approx(143_831, abs=1)
    assert projection.final.total == pytest.approx(total, rel=0.005)


@pytest.mark.parametrize(
    ("changes", "rate"),
    [
        ({}, 1.04573),
        ({"harvest.intensity": 1}, 0.75698),
        ({"recruitment.first_time_penalty": np.inf}, 1.02533),
        ({"recruitment.first_time_penalty": np.inf, "recruitment.repeat_penalty": np.inf}, 0.3882),
    ],
)
def test_first_time_spawner_model(published, changes, rate):
    inferred = {"subadult.hazard": 0.722, "spawner_below.first_time_as_subadult": True}
    p = published.replace({f"mortality.{key}": value for key, value in inferred.items()})
    assert ipm.growth_rate(p.replace({"harvest.intensity": 0} | changes)) == pytest.approx(
        rate, abs=5e-6
    )
