"""Residents, ages, stocked young, crowded growth, quotas and several streams."""

import numpy as np
import pytest

import ipm_reference as ipm
import trout_ibm
from ipm_reference.life.states import Detail
from ipm_reference.parameters import ORIGINS, RATES, Environment
from ipm_reference.parameters.measures import measures_of
from ipm_reference.projection import Schedule
from tests.studies.textbook import BIRCH, TEXTBOOK

RESIDENTS = {"residents": {"half_length_mm": 220, "yearly_survival": 0.5, "asymptote_mm": 380}}
LINEAR = {"density.early.form": "none"}
# Every rule that keeps fish independent, in streams that differ in all that they can.
MIXED = RESIDENTS | {
    "smolting": {"by_age": [0, 0.6], "share": 0.8},
    "maturation.by_sea_age": [0.4, 0.9],
    "mortality.subadult.first_year_survival": 0.3,
    "mortality.harvest.exploitation": 0.2,
    "adults.spawn_next_year": 0.6,
    "ages.oldest": 5,
    "harvest": {"river_share": 0.2, "resident_share": 0.2, "protect_until_spawnings": 2},
    "harvest.release_mortality": 0.3,
    "stocking": {"fry": 9000, "parr": 500},
    "straying.share": 0.3,
    "stream": [
        {"name": "Above", "stocking": {"eggs": 20_000, "smolts": 400}, "fecundity.eggs": 1500},
        {
            "name": "Birch",
            "attraction": 3,
            "mortality.spawner.yearly_survival": 0.4,
            "growth.river.increment_mm": 75,
            "harvest": {"river_share": 0.5, "min_length_mm": 300, "protect_until_spawnings": 0},
        },
    ],
}
CROWDED = {
    "density.growth": {"half_juveniles": 40_000, "lake_mm_per_tonne": 30},
    "density.allee.half_spawners": 5,
    "harvest.quota": 150,
    "stream.birch.harvest.quota": 20,
}


@pytest.fixture(scope="module")
def river():
    return trout_ibm.load("river", {"ipm.bin_mm": 20})


@pytest.fixture(scope="module")
def textbook(river):
    return river.replace(TEXTBOOK)


@pytest.fixture(scope="module")
def mixed(river):
    return river.replace(MIXED)


def streams(*names, **keys):
    return {"stream": [{"name": name, **keys} for name in names]}


def next_year(p, start):
    return {name: values[1] for name, values in ipm.project(p, start, years=1).measures.items()}


def fish(p, stage, count, length_mm=500):
    mesh = ipm.Mesh.of(p)
    return ipm.Distribution.of_fish(mesh, length_mm=length_mm, stage=stage, count=count, p=p)


def mean_length(distribution, stage):
    females = distribution.females.sum(axis=0)[distribution.detail.states.names.index(stage)]
    return females @ distribution.mesh.lengths / females.sum()


@pytest.mark.parametrize(("share", "rate"), [(1, 0.84250), (0.5, 0.89443), (0, 0.95100)])
def test_residents_are_those_of_a_second_implementation(hunder, share, rate):
    p = hunder.replace(RESIDENTS | {"smolting.share": share})
    assert ipm.growth_rate(p) == pytest.approx(rate, abs=1e-5)


def test_the_textbook_river_follows_euler_and_lotka(textbook):
    assert ipm.net_reproductive_rate(textbook) == pytest.approx(3.536)
    assert ipm.growth_rate(textbook) == pytest.approx(1.42086, abs=1e-5)
    settled = ipm.equilibrium(textbook).measures(textbook)
    assert settled["spawners"] == pytest.approx(634.0)
    shares = [settled[f"spawners_age_{age}"] / 634 for age in (3, 4, 5)]
    assert shares == pytest.approx([0.407, 0.529, 0.063], abs=5e-4)


def test_its_two_streams_are_a_source_and_a_sink(textbook):
    p = textbook.replace({"stream": [{"name": "Alder"}, BIRCH], "straying.share": 0.1})
    assert ipm.growth_rate(p) == pytest.approx(1.37989, abs=1e-5)
    alone = {name: ipm.net_reproductive_rate(own) for name, own in ipm.streams_alone(p).items()}
    assert alone == pytest.approx({"Alder": 3.536, "Birch": 3.536 / 8})


def test_only_what_is_needed_and_can_be_reached_is_told_apart(textbook):
    needed, full = (
        ipm.Kernel.of(textbook, detail=detail).states for detail in (None, Detail.full(textbook))
    )
    assert [state.label for state in needed] == [
        *("juveniles_below age=1", "juveniles_below age=2"),
        *("subadults sea_age=1", "subadults sea_age=2", "first_spawners_below"),
    ]
    assert len(full) == 2 + 4 + 3


def test_the_first_year_at_sea_and_a_year_effect_on_chances_by_age(textbook):
    p = textbook.replace({"mortality.subadult.first_year_survival": 0.1})
    year = Environment.average(p, 1)
    year.effects[0, RATES.index("maturation")] = np.log(2)
    first, second = (
        ipm.one_step(p, length_mm=400, stage="subadults", sea_age=n, environment=year).survivors
        for n in (1, 2)
    )
    assert (first.total, first.spawners.sum()) == pytest.approx((0.1, 0.1 * 0.75))
    assert (second.total, second.spawners.sum()) == pytest.approx((0.2, 0.2))


def test_every_survivor_goes_somewhere(mixed):
    links = ipm.Kernel.of(mixed, origins=ORIGINS, detail=Detail.full(mixed)).year.links
    for state in {source for link in links for source in link.chances}:
        np.testing.assert_allclose(sum(link.chances.get(state, 0) for link in links), 1)


def test_all_together_lambda_and_its_vectors_are_those_of_the_dense_matrix(mixed):
    p = mixed.replace({"lengths.max_mm": 700, "maturation.half_length_mm": 500})
    kernel = ipm.Kernel.of(p)
    matrix, x = kernel.matrix(), np.random.default_rng(1).random(kernel.size)
    first, second = np.sort(np.abs(np.linalg.eigvals(matrix)))[:-3:-1]
    assert (ipm.growth_rate(p), ipm.damping_ratio(p)) == pytest.approx((first, first / second))
    back = kernel.join(kernel.year.values(kernel.split(x))) + kernel.daughters_value(x)
    np.testing.assert_allclose(back.ravel(), x.ravel() @ matrix)
    unstocked = p.replace(LINEAR | {f"stocking.{x}": 0 for x in ("smolts", "eggs", "fry", "parr")})
    total = ipm.project(unstocked, ipm.stable_distribution(p), years=3).measures["total"]
    np.testing.assert_allclose(total, first ** np.arange(4))


@pytest.mark.parametrize(
    ("hazard", "name", "scaled"),
    [
        ("resident_above", "stream.above.residents.yearly_survival", lambda s, by: s**by),
        ("early_birch", "stream.birch.recruitment.early_survival", lambda s, by: s**by),
        ("spawner_birch", "stream.birch.mortality.spawner.yearly_survival", lambda s, by: s**by),
        ("resident_harvest", "harvest.resident_share", lambda share, by: 1 - (1 - share) ** by),
    ],
)
def test_elasticities_are_the_slopes_of_lambda_and_the_equilibrium(mixed, hazard, name, scaled):
    p = mixed.replace(LINEAR | {"recruitment.early_survival": 0.005})
    low, high = (p.replace({name: scaled(p.get(name), by)}) for by in (0.999, 1.001))
    slope = np.log(ipm.growth_rate(high) / ipm.growth_rate(low)) / 0.002
    assert ipm.growth_rate_sensitivities(p).elasticity[hazard] == pytest.approx(slope, rel=1e-3)
    slope = np.log(ipm.equilibrium(high).total / ipm.equilibrium(low).total) / 0.002
    found = sum(part.elasticity[hazard] for part in ipm.equilibrium_sensitivities(p).values())
    assert found == pytest.approx(slope, rel=1e-3)


def test_all_together_the_equilibrium_stays_and_each_measure_is_counted_alike_twice(mixed):
    p = mixed.replace(CROWDED)
    settled = ipm.equilibrium(p)
    found = next_year(p, settled)
    census = settled.measures(p)
    assert {name: found[name] for name in census} == pytest.approx(census, rel=1e-7, abs=1e-9)
    assert found["total_above"] + found["total_birch"] == pytest.approx(found["total"])
    assert found["returns_above"] + found["returns_birch"] == pytest.approx(found["returns"])
    assert (found["river_catch_birch"], found["ladder_count"]) == pytest.approx((20, 0))
    kernel = Schedule(p, settled, years=1, burn_in=0, environment=None).step(0)
    kernel = kernel.crowded(settled.fish, {})
    seen = kernel.year.step(settled.fish)[1]
    for name in measures_of(p.states):
        if not name.endswith(("released", "closed")):
            each = kernel.weights(name).items()
            counted = sum(seen[state] @ weight for state, weight in each if state in seen)
            assert counted == pytest.approx(found[name], rel=1e-7, abs=1e-9), name


def test_identical_streams_with_full_straying_are_one_river(river):
    one = river.replace({"density.early.capacity": 9000, "harvest.river_share": 0.1})
    three = river.replace({"density.early.capacity": 3000, "harvest.river_share": 0.1})
    three = three.replace(streams("A", "B", "C") | {"straying.share": 1})
    for figure in (ipm.growth_rate, ipm.net_reproductive_rate, ipm.demographic_variance):
        assert figure(three) == pytest.approx(figure(one))
    assert ipm.equilibrium(three).total == pytest.approx(ipm.equilibrium(one).total)
    linear = [p.replace(LINEAR) for p in (one, three)]
    for exact in (ipm.extinction_curve, ipm.replicate_variance):
        found = [exact(p, fish(p, "resting", 3), years=6, counts="exact") for p in linear]
        np.testing.assert_allclose(*found, atol=1e-9)


def test_the_name_of_a_stream_changes_no_measure(river):
    fished = (river.replace(streams(x, "B") | {"harvest.river_share": 0.3}) for x in ("A", "Small"))
    plain, small = (next_year(p, fish(p, "resting", 100)) for p in fished)
    assert small["harvested_small"] == plain["harvested_small"]


def test_without_straying_they_are_separate_rivers(textbook):
    keys = [(0.04, 0), (0.005, 0), (0.04, 400), (0.04, 405), (0.2, 100)]
    each = [
        {"name": str(n), "recruitment.early_survival": s, "density.allee.half_spawners": half}
        for n, (s, half) in enumerate(keys)
    ]
    # Beverton and Holt's curve with an Allee effect crosses the line at the roots of a parabola.
    roots = [np.roots([s / 10, 1 - 3.536 * s / 0.04, half]) for s, half in keys]
    alone = [max(*own.real, 0) if np.isreal(own).all() else 0 for own in roots]
    assert np.count_nonzero(alone) == 3
    assert ipm.equilibrium(textbook.replace({"stream": each})).spawners == pytest.approx(alone)


@pytest.mark.parametrize(
    ("attractions", "shares"), [((5, 1, 3), (0.8, 0.05, 0.15)), ((5, 0, 0), (1, 0, 0))]
)
def test_strays_go_by_attraction_and_keep_their_home(river, attractions, shares):
    each = [{"name": name, "attraction": x} for name, x in zip("abc", attractions, strict=True)]
    p = river.replace({"stream": each, "straying.share": 0.2})
    after = ipm.one_step(p, length_mm=600, stage="first_spawners_c", home="a").survivors
    assert after.spawners == pytest.approx(0.7 * np.array(shares))
    assert sum(n[0].sum() for n in after.by_home.values()) == pytest.approx(0.7)


def test_stocked_eggs_and_fry_displace_wild_young_and_parr_do_not(textbook):
    young = {"eggs": 100_000, "fry": 40_000, "parr": 3000}
    relative = {"egg_survival": 0.5, "fry_survival": 0.75, "parr_survival": 2}
    p = textbook.replace({"stocking": young, "hatchery": relative})
    found = next_year(p, fish(p, "first_spawners_below", 100))
    wild, stocked = 100 * 2000 * 0.04, 50_000 * 0.04 * 0.5 + 20_000 * 0.08 * 0.75
    room = 1 / (1 + (wild + stocked) / 20_000)
    assert found["recruits"] == pytest.approx(wild * room)
    assert found["stocked_total"] == pytest.approx(stocked * room + 1500)


def test_stocked_fry_survive_one_by_one(textbook):
    p = textbook.replace(LINEAR | {"stocking.fry": 20})
    nobody = fish(p, "subadults", 0)
    assert ipm.replicate_variance(p, nobody, years=1)[1] == pytest.approx(10 * 0.08 * 0.92)
    assert ipm.extinction_curve(p, nobody, years=1)[1] == pytest.approx(0.92**10)


def test_crowding_slows_growth_in_the_river_and_the_lake(river):
    p = river.replace({"ipm.bin_mm": 4, "smolting.share": 0, "maturation.by_sea_age": [0]})
    stages = ["juveniles_below", "subadults", "first_spawners_below"]
    start = fish(p, stages, [3000, 999, 1], [102, 402, 402])
    tonnes, way = 1000 * 1.1e-11 * 402**3, -np.expm1(-0.155)
    for per_tonne, asymptote in ((100, 1296 - 100 * tonnes), (1e6, 1296 / 4)):
        crowding = {"half_juveniles": 12_000, "lake_mm_per_tonne": per_tonne}
        after = ipm.project(p.replace({"density.growth": crowding}), start, years=1).final
        assert mean_length(after, "subadults") == pytest.approx(402 + way * (asymptote - 402))
    ages = {state.age: n for state, n in after.fish.items() if state.stage == "juveniles"}
    means = [n @ after.mesh.lengths / n.sum() for n in (ages[1], ages[max(ages)])]
    assert means == pytest.approx([2 + 48, 102 + 48], abs=0.1)


@pytest.mark.parametrize(
    ("quota", "own", "in_lake", "runs"),
    [
        (50, None, 50, (0, 0)),
        (300, None, 200, (50, 50)),
        (300, 10, 200, (90, 10)),
        (None, 10, 200, (200, 10)),
    ],
)
def test_the_runs_share_what_the_lake_leaves_of_a_quota(river, quota, own, in_lake, runs):
    rules = {"mortality.harvest.exploitation": 0.2, "mortality.resting.yearly_survival": 1}
    p = river.replace(rules | streams("A", "B") | {"harvest": {"river_share": 0.5, "quota": quota}})
    p = p.replace({"stream.b.harvest.quota": own})
    found = next_year(p, fish(p, "resting", 1000))
    assert found["harvested"] - found["river_catch"] == pytest.approx(in_lake)
    assert (found["river_catch_a"], found["river_catch_b"]) == pytest.approx(runs, abs=1e-6)


@pytest.mark.parametrize(
    ("stage", "fishery"),
    [
        ("resting", "mortality.harvest.exploitation"),
        ("resting", "harvest.river_share"),
        ("resident_spawners_below", "harvest.resident_share"),
    ],
)
def test_a_fish_that_has_spawned_once_is_protected_until_her_second(river, stage, fishery):
    p = river.replace(RESIDENTS | {"harvest.protect_until_spawnings": 2, fishery: 0.3})
    once, twice = (ipm.one_step(p, length_mm=350, stage=stage, spawnings=n) for n in (1, 2))
    assert once.harvested == 0 < twice.harvested
    assert {state.spawned for state in once.survivors.fish} == {2}


def test_unknown_ages_and_homes_are_those_of_the_model(textbook):
    p = textbook.replace(streams("A", "B"))
    settled = ipm.equilibrium(p)
    pooled = ipm.Distribution.of_stages(settled.mesh, settled.females, p.states)
    assert pooled.measures(p) == pytest.approx(settled.measures(p), rel=5e-3)
    listed = fish(p, ["subadults", "juveniles_a", "juveniles_b"], [1001, 30, 10], [350, 60, 60])
    assert not any((n % 1).any() for n in listed.fish.values())
    assert listed.measures(p)["total_a"] == pytest.approx(30 + 750, abs=2)
