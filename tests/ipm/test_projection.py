"""Projections and equilibria, which are computed in different ways and so check each other."""

import numpy as np
import pytest

import ipm_reference as ipm
from ipm_reference.parameters import InputError

CAPACITY = {"capacity_above": 30_000, "capacity_below": 60_000}
BEVERTON_HOLT = {"density.early": {"form": "beverton-holt", **CAPACITY}}
RICKER = {"density.early": {"form": "ricker", **CAPACITY}}
PROPORTIONAL = {
    "density.early": {"form": "proportional", "strength": 0.75, "max_survival": 1},
    "density.juvenile": {"form": "proportional", "strength": 0.75, "max_survival": 1},
}
NO_STOCKING = {"stocking": {"smolts_above_dam": 0, "smolts_below_dam": 0}}
UNFISHED = NO_STOCKING | {"harvest.intensity": 0}
NO_YOUNG = {"recruitment": {"first_time_penalty": np.inf, "repeat_penalty": np.inf}}
BALANCED = {
    "stocked": {},
    "stocked without young": NO_YOUNG,
    "quota without young": NO_YOUNG | {"harvest.quota": 100},
    "Beverton-Holt": BEVERTON_HOLT | UNFISHED,
    "Ricker": RICKER | UNFISHED,
    "Allee": BEVERTON_HOLT | UNFISHED | {"density.allee.half_spawners": 20},
    "Allee and stocking": {"density.allee.half_spawners": 500},
    "quota": BEVERTON_HOLT
    | {"harvest.quota": 800, "harvest.release_mortality": 0.3, "harvest.min_length_mm": 450},
    "quota of 0": BEVERTON_HOLT | {"harvest.quota": 0},
    "effort alone": NO_STOCKING | {"harvest.effort_response": 1},
    "effort above 1": {"stocking.smolts_below_dam": 50_000, "harvest.effort_response": 0.5},
    "compensation": NO_STOCKING | PROPORTIONAL,
    "capped": NO_STOCKING | PROPORTIONAL | {"density.early.max_survival": 0.14},
}


def from_history(p, years=12, **options):
    return ipm.project(p, ipm.historical_equilibrium(p), years=years, **options)


@pytest.mark.parametrize("name", BALANCED)
def test_an_equilibrium_stays_where_it_is(coarse, name):
    p = coarse.replace(BALANCED[name])
    found = ipm.equilibrium(p)
    after = ipm.project(p, found, years=3).final
    np.testing.assert_allclose(after.females, found.females, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("name", ["quota", "compensation"])
def test_so_does_one_scouted_on_wider_bins(hunder, name):
    p = hunder.replace(BALANCED[name])
    found = ipm.equilibrium(p)
    np.testing.assert_allclose(ipm.project(p, found, years=3).final.counts, found.counts, rtol=1e-7)


def test_with_an_allee_effect_it_is_the_upper_one(coarse):
    p = coarse.replace(BALANCED["Allee"])
    found = ipm.equilibrium(p)
    for share, end in [(3, 1), (0.7, 1), (0.001, 0)]:
        final = ipm.project(p, found.scaled_to(share * found.total), years=250).final
        assert final.total / found.total == pytest.approx(end, abs=1e-3)


def test_the_upper_one_is_found_until_it_meets_the_lower(coarse):
    def at(half):
        return ipm.equilibrium(
            coarse.replace(BALANCED["Allee"] | {"density.allee.half_spawners": half})
        )

    low, high = 20, 400
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (middle, high) if at(middle) else (low, middle)
    # At a fold, the distance from the end point grows as the square root.
    last, near, far = (at(low - gap).total for gap in (0, 0.16, 0.64))
    assert (far - last) / (near - last) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    "changes",
    [
        NO_STOCKING,
        UNFISHED,
        {"harvest.intensity": 0},
        {"harvest.quota": 50},
        NO_STOCKING | BEVERTON_HOLT,
        BEVERTON_HOLT | UNFISHED | {"density.allee.half_spawners": 1e4},
        BEVERTON_HOLT
        | {
            "harvest.intensity": 0,
            "mitigation.below_dam_spawner_mortality": 0,
            "mitigation.ladder_odds": 0,
        },
    ],
)
def test_no_equilibrium_where_fish_vanish_or_grow_without_bound(coarse, changes):
    assert ipm.equilibrium(coarse.replace(changes)) is None


def test_the_history_ignores_todays_management_and_unset_references(coarse):
    plain = ipm.equilibrium(coarse)
    p = coarse.replace(UNFISHED | PROPORTIONAL | {"history.harvest.effort_response": 2})
    np.testing.assert_allclose(ipm.historical_equilibrium(p).females, plain.females)
    references = ipm.reference_densities(p, plain)
    expected = [*plain.spawners, *plain.juveniles, plain.at_least(500)]
    assert [*references.values()] == pytest.approx(expected)
    burnt_in = from_history(p, years=0, burn_in=10)
    assert burnt_in.final.total == pytest.approx(plain.total)


def test_a_given_reference_moves_the_historical_equilibrium(coarse):
    p = coarse.replace(PROPORTIONAL | {"density.reference": {"spawners_below": 200}})
    found = ipm.historical_equilibrium(p)
    assert found.juveniles[1] < 0.8 * ipm.equilibrium(coarse).juveniles[1]
    np.testing.assert_allclose(from_history(p).final.counts, found.counts, rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        (PROPORTIONAL | {"history": NO_STOCKING}, "spawners_above"),
        (PROPORTIONAL | {"history.mitigation.ladder_odds": 0}, "spawners_above"),
        (
            {"history": NO_STOCKING, "change": [{"year": 5, "harvest": {"effort_response": 1}}]},
            "large",
        ),
    ],
)
def test_density_dependence_without_its_reference_is_refused(coarse, changes, key):
    p = coarse.replace(changes)
    with pytest.raises(InputError, match=f"Set density.reference.{key}"):
        ipm.reference_densities(p, ipm.historical_equilibrium(p))


@pytest.mark.parametrize(
    "neutral",
    [
        {"density.early": {"form": "proportional", "strength": 0}},
        {"density.juvenile": {"form": "proportional", "strength": 0}},
        {
            "density.early": {
                "form": "beverton-holt",
                "capacity_above": 1e12,
                "capacity_below": 1e12,
            }
        },
        {"density.early": {"form": "ricker", "capacity_above": 1e12, "capacity_below": 1e12}},
        {"density.allee.half_spawners": 1e-9},
        {"harvest.quota": 1e9},
        {"harvest.effort_response": 1e-9},
        {"harvest.release_mortality": 1, "recruitment.overdispersion": 3},
        {"harvest.min_length_mm": 0, "harvest.max_length_mm": 1300},
        {"change": [{"year": 3, "harvest": {"intensity": 1}}]},
        {"catastrophe": [{"chance": 0, "hazard": 5, "stages": ["eggs"]}]},
        {"catastrophe": [{"chance": 1, "hazard": 0, "stages": ["spawners"]}]},
        {"discharge": {"series_years": [1], "series_summer": [0], "series_autumn": [0]}},
        {"variation.autocorrelation": 0.5},
    ],
)
def test_a_neutral_value_changes_nothing(unstocked, neutral):
    p = unstocked.replace(neutral)
    years = ipm.draw_environment(p, years=12, seed=np.random.SeedSequence(1))
    np.testing.assert_allclose(
        from_history(p, environment=years).table, from_history(unstocked).table, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("changes", "formula"),
    [
        (BEVERTON_HOLT, lambda r, k: r / (1 + r / k)),
        (RICKER, lambda r, k: r * np.exp(-r / (np.e * k))),
    ],
)
def test_allee_comes_before_crowding_in_each_reach(coarse, changes, formula):
    start = ipm.equilibrium(coarse)
    kernel = ipm.Kernel.of(coarse)
    free = np.array(
        [*kernel.year.recruits(kernel.split(start.females.sum(axis=0).ravel())).values()]
    )
    mated = free * start.spawners / (start.spawners + 100)
    p = coarse.replace(changes | {"density.allee.half_spawners": 100})
    recruits = ipm.project(p, start, years=1).measures["recruits"][1]
    assert recruits == pytest.approx(formula(mated, np.array([30_000, 60_000])).sum())


def test_max_survival_caps_the_last_spawners_eggs(unstocked):
    p = unstocked.replace({"density.early": {"form": "proportional", "max_survival": 0.14}})
    few = ipm.historical_equilibrium(p).scaled_to(10)
    capped, free = (ipm.project(q, few, years=1).measures["recruits"][1] for q in (p, unstocked))
    assert capped / free == pytest.approx(0.14 / 0.082)


def test_a_quota_holds_the_catch_and_spares_released_fish_too(coarse):
    rules = coarse.replace({"harvest.min_length_mm": 500, "harvest.release_mortality": 0.2})
    free, held = (from_history(p).measures for p in (rules, rules.replace({"harvest.quota": 300})))
    np.testing.assert_allclose(held["harvested"][1:], 300)
    assert free["harvested"][1] > 600
    assert 0 < held["released_dead"][1] < free["released_dead"][1] / 2


def test_effort_follows_the_large_fish(coarse):
    half = ipm.equilibrium(coarse).scaled_to(ipm.equilibrium(coarse).total / 2)
    responding, fixed = (
        ipm.project(coarse.replace({"harvest": rule}), half, years=1).table
        for rule in ({"effort_response": 2}, {"intensity": 0.25})
    )
    np.testing.assert_allclose(responding, fixed)


def test_a_change_holds_from_its_years_step(coarse, unstocked):
    later = from_history(coarse.replace({"change": [{"year": 5, **NO_STOCKING}]}), keep=[5])
    np.testing.assert_allclose(later.counts[5:], from_history(unstocked, years=7).counts)
    assert later.distributions[5].total == pytest.approx(later.measures["total"][0])


def test_the_measures(coarse):
    projection = from_history(coarse, years=1)
    now, fish = projection.table.iloc[1], projection.final
    x, spawners = fish.mesh.lengths, fish.females[:, [3, 4, 6, 7]]
    assert list(projection.table.columns) == ["year", *ipm.MEASURES]
    assert now.spawners == pytest.approx(spawners.sum())
    assert now.spawners + now.resting == pytest.approx(0.83 * now.adults, rel=0.01)
    assert now.wild_adults == pytest.approx(fish.counts[0, 3:].sum() + fish.lingering[0])
    assert now.large == pytest.approx(fish.females[..., x > 500].sum())
    assert now.spawner_kg == pytest.approx((spawners * 1.1e-8 * x**3).sum())
    assert 1 < now.harvested_kg / now.harvested < 3
    assert np.isnan(projection.measures["harvested"][0])
    assert fish.measures(coarse)["large"] == pytest.approx(now.large)


def test_the_stable_distribution_grows_at_lambda(unstocked):
    total = ipm.project(unstocked, ipm.stable_distribution(unstocked), years=5).measures["total"]
    np.testing.assert_allclose(total, ipm.growth_rate(unstocked) ** np.arange(6), rtol=1e-7)


def test_an_empty_river_stays_empty_under_all_density_dependence(unstocked):
    fishery = {"harvest.quota": 0, "harvest.effort_response": 1, "density.allee.half_spawners": 5}
    p = unstocked.replace(PROPORTIONAL | fishery)
    nobody = ipm.historical_equilibrium(p).scaled_to(0)
    last = ipm.project(p, nobody, years=2).table.iloc[2, 1:]
    assert last[last != 0].to_dict() == {"closed": 1}  # by the quota of 0


def test_an_environment_of_another_length_is_refused(coarse):
    years = ipm.draw_environment(coarse, years=12, burn_in=3, seed=np.random.SeedSequence(1))
    with pytest.raises(InputError, match="has 15 steps"):
        from_history(coarse, environment=years)


def test_a_fish_on_a_size_limit_is_legal():
    p = ipm.Parameters().replace({"harvest.min_length_mm": 520, "harvest.max_length_mm": 700})

    def caught(length):
        fish = ipm.Distribution.of_fish(ipm.Mesh.of(p), length_mm=length, stage="subadults")
        return ipm.project(p, fish, years=1).measures["harvested"][1] > 0

    assert [caught(x) for x in (519.9, 520, 700, 700.1)] == [False, True, True, False]


def test_adults_include_those_that_die_in_their_second_year(coarse):
    flat = {"slope": 0, "hazard_wild": 0.2, "hazard_stocked": 0.2}
    harvest = flat | {"curvature": 0}
    p = coarse.replace(
        {"mortality": {"spawner_above": flat, "spawner_below": flat, "harvest": harvest}}
    )
    p = p.replace({"recruitment.early_survival": 0.01})
    start = ipm.equilibrium(p)
    found = ipm.project(p, start, years=2).measures
    assert found["resting"] == pytest.approx(found["spawners"] * np.exp(-0.4))
    assert found["adults"] == pytest.approx(found["spawners"] * (1 + np.exp(-0.2)))
    assert start.measures(p)["wild_adults"] == pytest.approx(found["wild_adults"][2])
    closed = ipm.project(p.replace({"harvest.quota": 0}), start, years=1).measures
    assert closed["adults"][1] - closed["spawners"][1] == pytest.approx(
        closed["spawners"][0] * np.exp(-0.1)
    )
