"""The mesh, the kernel and its eigenvalues, against dense linear algebra."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ipm_reference as ipm
from ipm_reference.lifetime import Lifetime
from ipm_reference.parameters import ORIGINS, InputError

NO_YOUNG = {"recruitment.first_time_penalty": np.inf, "recruitment.repeat_penalty": np.inf}
LIFE_CYCLES = {
    "published": {},
    "growing": {"harvest.intensity": 0, "recruitment.early_survival": 0.9},
    "no young": {"harvest.intensity": 0} | NO_YOUNG,
    "hardly any young": {"recruitment.early_survival": 1e-12},
    "no young below": {"recruitment.below_dam_penalty": np.inf},
    "ladder closed": {"mitigation.ladder_odds": 0},
    "only repeat spawners breed": {"recruitment.first_time_penalty": np.inf},
    "smolts die at the dam": {"mitigation.smolt_dam_mortality": 1000},
    "giants never die": {"mitigation.below_dam_spawner_mortality": 0},
    # Smolts at 1, spawns at 3, 5, 7...: every cycle but the adults' own has an odd length.
    "fixed ages": {"smolting.intercept": 50, "maturation.intercept_wild": 50},
}


def dense_spectrum(p):
    return np.sort(np.abs(np.linalg.eigvals(ipm.Kernel.of(p).matrix())))[::-1]


@pytest.mark.parametrize("name", LIFE_CYCLES)
def test_eigenvalue_and_vectors_are_those_of_the_dense_matrix(coarse, name):
    p = coarse.replace(LIFE_CYCLES[name])
    matrix, rate = ipm.Kernel.of(p).matrix(), ipm.growth_rate(p)
    w, v = ipm.stable_distribution(p).females[0].ravel(), ipm.reproductive_values(p).ravel()
    assert rate == pytest.approx(dense_spectrum(p)[0], abs=1e-7)
    np.testing.assert_allclose(matrix @ w, rate * w, atol=1e-8)
    np.testing.assert_allclose(v @ matrix, rate * v, rtol=1e-6, atol=1e-9 * v.max())
    assert (w.sum(), v @ w) == pytest.approx((1, 1))
    assert (ipm.net_reproductive_rate(p) > 1) == (rate > 1)


def test_a_poor_hint_from_the_last_cell_does_no_harm(coarse):
    series = [coarse.replace(changes) for changes in LIFE_CYCLES.values()]
    expected = [ipm.growth_rate(p) for p in series]
    np.testing.assert_allclose(ipm.growth_rates(series + series[::-1]), expected + expected[::-1])


def test_a_strictly_periodic_life_cycle(coarse):
    one_spawning = {"mortality.spawner_above.hazard_wild": 100, "mortality.spawner_above.slope": 0}
    all_above = {"mitigation.ladder_odds": 1e9, "ladder.curvature": 0}
    p = coarse.replace(LIFE_CYCLES["fixed ages"] | one_spawning | all_above)
    assert ipm.growth_rate(p) == pytest.approx(dense_spectrum(p)[0], abs=1e-7)
    assert ipm.growth_rate(p) ** 3 == pytest.approx(ipm.net_reproductive_rate(p), rel=1e-6)
    assert ipm.generation_time(p) == pytest.approx(3, abs=1e-4)
    assert ipm.damping_ratio(p) == pytest.approx(1, abs=1e-4)


def test_without_young_there_is_no_generation(coarse):
    p = coarse.replace(LIFE_CYCLES["no young"])
    assert (ipm.net_reproductive_rate(p), ipm.generation_time(p)) == (0, None)
    assert ipm.damping_ratio(p) == pytest.approx(1)  # adults alternate for ever


def test_damping_ratio(coarse):
    first, second = dense_spectrum(coarse)[:2]
    assert ipm.damping_ratio(coarse) == pytest.approx(first / second, rel=1e-6)


def test_r0_and_generation_time_from_a_followed_cohort(coarse):
    kernel, rate = ipm.Kernel.of(coarse), ipm.growth_rate(coarse)
    young, daughters = kernel.year.young, []
    cohorts = kernel.year.newborn(dict(zip(young, np.eye(2), strict=True)))
    for _ in range(150):
        born = kernel.year.recruits(cohorts)
        daughters.append([born.get(state, np.zeros(2)) for state in young])
        cohorts = kernel.year.survivors(cohorts)[0]
    by_age, ages = np.array(daughters), np.arange(1, 151)
    r0 = np.linalg.eigvals(by_age.sum(axis=0)).max()
    assert ipm.net_reproductive_rate(coarse) == pytest.approx(r0)
    roots, right = np.linalg.eig(np.tensordot(rate**-ages, by_age, 1))
    weighted = np.tensordot(ages * rate**-ages, by_age, 1)
    mean_age = (np.linalg.inv(right) @ weighted @ right).diagonal()[roots.argmax()]
    assert ipm.generation_time(coarse) == pytest.approx(mean_age, rel=1e-6)


def test_steps_and_lifetime_sums_match_the_sub_kernels(coarse):
    kernel = ipm.Kernel.of(coarse.replace({"recruitment.repeat_penalty": 1.2}))
    matrix, x = kernel.matrix(), np.random.default_rng(1).random(kernel.size)
    inverse, lifetime = (
        np.linalg.inv(0.9 * np.eye(len(matrix)) - matrix),
        Lifetime(kernel.year, 0.9),
    )
    for ours, dense in [
        (kernel.step(x), matrix),
        (kernel.join(kernel.year.values(kernel.split(x))) + kernel.daughters_value(x), matrix.T),
        (kernel.join(lifetime.with_descendants(kernel.split(x))), inverse),
        (kernel.join(lifetime.value_with_descendants(kernel.split(x))), inverse.T),
    ]:
        np.testing.assert_allclose(ours.ravel(), dense @ x.ravel(), rtol=1e-7)
    assert len(kernel.sub_kernels()) == 17


def test_the_kernel_of_both_origins_leaves_out_the_releases(coarse, unstocked):
    stocked, plain = (ipm.Kernel.of(p, origins=ORIGINS).matrix() for p in (coarse, unstocked))
    np.testing.assert_allclose(stocked, plain)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    mesh=st.sampled_from(["fine", "published"]),
    increment=st.floats(1, 1000),
    asymptote=st.floats(1, 5000),
    variance=st.floats(1, 1e5),
    limit=st.floats(131, 1300),
)
def test_no_fish_leaks_off_the_mesh(coarse, mesh, increment, asymptote, variance, limit):
    growth = {
        "river": {"increment_mm": increment, "variance": variance},
        "lake": {"asymptote_wild_mm": asymptote, "variance": variance},
    }
    p = coarse.replace({"ipm.mesh": mesh, "growth": growth, "harvest.min_length_mm": limit})
    year = ipm.Kernel.of(p).year
    for link in year.links:
        if link.growth:
            block = link.growth.forward(np.eye(len(ipm.Mesh.of(p)))).T
            np.testing.assert_allclose(block.sum(axis=0), 1, rtol=1e-12)
            assert not (link.target.in_stream and np.triu(block, 1).any())
    assert [lengths.sum() for lengths in year.lengths.values()] == pytest.approx([1, 1])


@pytest.mark.parametrize("limits", [{}, {"min_length_mm": 512.5, "max_length_mm": 687.3}])
def test_halving_the_bins_leaves_the_growth_rate(hunder, limits):
    p = hunder.replace({"harvest": limits})
    assert ipm.growth_rate(p.replace({"ipm.bin_mm": 1})) == pytest.approx(
        ipm.growth_rate(p), abs=1e-4
    )


def test_edges_lie_on_the_limits_of_every_period(hunder):
    p = hunder.replace(
        {
            "history.harvest.min_length_mm": 401.1,
            "harvest.max_length_mm": 812.5,
            "lengths.large_mm": 555.5,
            "change": [{"year": 9, "harvest": {"min_length_mm": 433.3}}],
        }
    )
    edges = ipm.Mesh.of(p).edges
    assert {0, 401.1, 433.3, 555.5, 812.5, 1300} <= set(edges)
    assert np.diff(edges).max() <= 2


def test_a_change_in_year_0_counts_and_a_later_one_does_not(coarse):
    def with_change(year):
        return coarse.replace({"change": [{"year": year, "harvest": {"intensity": 0}}]})

    assert ipm.growth_rate(with_change(1)) == ipm.growth_rate(coarse)
    assert ipm.growth_rate(with_change(0)) == ipm.growth_rate(
        coarse.replace({"harvest.intensity": 0})
    )


def test_threads_agree_with_one_after_another(coarse):
    draws = [coarse.replace({"growth.lake.rate_wild": 0.12 + i % 10 / 200}) for i in range(30)]
    with ThreadPoolExecutor(4) as pool:
        together = [found.total for found in pool.map(ipm.equilibrium, draws)]
    assert together == [ipm.equilibrium(p).total for p in draws]


def test_fish_are_binned_and_rebinned_without_loss(coarse, published):
    mesh = ipm.Mesh.of(coarse)
    fish = ipm.Distribution.of_fish(
        mesh, length_mm=[0, 499.9, 500, 1300], stage="subadults", count=[1, 2, 4, 8]
    )
    assert (fish.at_least(500), fish.by_stage["subadults"], fish.by_origin["wild"]) == (12, 15, 15)
    np.testing.assert_allclose(fish.on(ipm.Mesh.of(published)).counts, fish.counts)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"stage": "subadult"}, "Did you mean subadults"),
        ({"length_mm": 1400}, "length_mm = 1400"),
        ({"length_mm": np.nan}, "length_mm = nan"),
        ({"count": -1}, "count = -1"),
    ],
)
def test_impossible_fish_are_refused(coarse, fault, message):
    with pytest.raises(InputError, match=message):
        ipm.Distribution.of_fish(
            ipm.Mesh.of(coarse), **{"length_mm": 400, "stage": "resting"} | fault
        )


def test_every_public_name_exists():
    assert all(getattr(ipm, name) is not None for name in ipm.__all__)


def test_adults_that_never_die_have_an_infinite_r0(coarse):
    hazards = {f"mortality.spawner_{reach}.hazard_wild": 0 for reach in ("above", "below")}
    assert ipm.net_reproductive_rate(coarse.replace(hazards | {"harvest.intensity": 0})) == np.inf
