"""That the draws are those of the posterior. All of these share one compiled model."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import trout_ibm
from trout_ibm.fitting.chains import Convergence
from trout_ibm.fitting.counts.model.state_space import StateSpace
from trout_ibm.fitting.counts.problem import Options, Problem
from trout_ibm.fitting.counts.report.hindcast import Hindcast
from trout_ibm.fitting.counts.sampler import hmc
from trout_ibm.fitting.counts.sampler.laplace import Laplace
from trout_ibm.fitting.counts.sampler.leapfrog import Leapfrog
from trout_ibm.fitting.work import Work
from trout_ibm.trout.start import fitted_fish

CAPACITY, SLOPE = "density.early.capacity", "covariate[1].slope"


@pytest.fixture(autouse=True)
def _double_precision():
    with jax.enable_x64(True):
        yield


def river(years, size=20_000, **values):
    def around(key, median, sd):
        return {"key": key, "distribution": "lognormal", "median": median, "sd": sd}

    index = np.random.default_rng(years).normal(size=years).tolist()
    own = {
        "first_year": 1980,
        "years": years + 5,
        "start": {"state": "stable", "females": size, "burn_in_years": 4},
        "smolting.by_age": [0.3, 1],
        "maturation.by_sea_age": [0.6, 1],
        "fecundity.exponent": 0,
        "mortality.subadult": {"yearly_survival": 0.2, "year_sd": 0.1},
        "mortality.spawner.yearly_survival": 0,
        "variation": {"stated_as": "median", "autocorrelation": 0.3},
        "covariate": [{"key": "mortality.subadult.yearly_survival", "values": index}],
        "observed": [{"measure": "spawners", "female_share": 1, "cv": 0.2}],
        "uncertainty.parameter": [
            around(CAPACITY, size, 0.5),
            around("mortality.subadult.year_sd", 0.1, 0.4),
            {"key": "variation.autocorrelation", "low": -0.3, "high": 0.8},
            {"key": SLOPE, "distribution": "normal", "mean": 0, "sd": 0.2},
            around("start.females", size, 0.3),
        ],
    }
    return trout_ibm.load("river", own | {CAPACITY: size} | values)


def model_of(counts, size=20_000):
    table = pd.DataFrame({"year": 1981 + np.arange(len(counts)), "spawners": counts})
    return StateSpace(Problem.read(river(len(counts), size), table, Options()))


@pytest.mark.parametrize("repeats", [1, 5], ids=["fewer counts than modes", "more"])
def test_the_coordinates_have_the_jacobian_that_they_report(repeats):
    """A wrong one would bias every estimate, and no diagnostic would show it."""
    model, rng = model_of([700, 400, None, 900, 300, 0, 500] * repeats), np.random.default_rng(1)
    laplace, is_real = Laplace(model), np.r_[[True] * model.keys, model.process.latent.is_real.flat]
    tangent = laplace.tangent(laplace.best_fit(), 1)
    ridge = tangent.ridge._replace(weights=np.ones((model.keys,) * 2))
    at = laplace.plain.using(shared=tangent._replace(ridge=ridge)).at
    constant = np.log(1 + model.keys)  # the determinant of 1 + those weights
    for position in rng.normal(size=(3, len(is_real))) * is_real:
        found, steps = at(position[None]), 1e-5 * np.eye(len(is_real))[is_real]
        ahead, behind = at(position + steps), at(position - steps)
        jacobian = (ahead.point - behind.point)[:, is_real] / 2e-5
        claimed = (found.density - laplace.plain.at(found.point).density).item()
        assert -1 > claimed == pytest.approx(np.linalg.slogdet(jacobian)[1] - constant, abs=1e-5)
        slopes = (ahead.density - behind.density) / 2e-5
        np.testing.assert_allclose(found.gradient[0, is_real], slopes, atol=1e-5)


def test_rough_paths_keep_the_balance_in_a_funnel():
    """Neal's. Steps of this size are too long for its neck, which holds the lowest scales."""

    def density(x, nudge, _):
        return (-(x[0] ** 2 + 2 * x[0] + x[1] ** 2 * jnp.exp(-2 * x[0])) / 2, x), (x, nudge)

    rng, paths = (
        np.random.default_rng(1),
        Leapfrog(density, (2, 2, (1,)), (), lanes=50, in_turn=True),
    )
    scales = rng.normal(size=4000)
    start = np.c_[scales, np.exp(scales) * rng.normal(size=4000)]
    chains = hmc.Chains(paths, start, np.ones(2), rng)
    chains.steps = np.full(4000, 0.6)
    scales = chains.run(20, lambda: None).point[..., 0].T
    assert stats.kstest(scales[:, -1], "norm").pvalue > 0.001
    deep_in_the_neck = scales[:, :-1] < -3
    assert (np.diff(scales) != 0)[deep_in_the_neck].mean() > 0.5


def test_the_draws_are_those_that_weighing_the_prior_gives():
    model, rng = model_of([900, None, 250, None, None, 1100]), np.random.default_rng(1)
    found = hmc.sample(model, Options(warmup=60, samples=300), Work(1))
    assert not found.chains.divergent
    points = rng.normal(size=(12_000, len(model.origin)))
    logs = Laplace(model).plain.at(points).density + (points**2).sum(axis=1) / 2
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    for i in range(model.keys):
        for power in (1, 2):
            own, drawn = points[:, i] ** power, found.points[:, i] ** power
            worth = Convergence.of({"x": drawn.reshape(4, -1)}).table["ess_bulk"].item()
            variance = drawn.var() / worth + weights**2 @ (own - weights @ own) ** 2
            assert abs(drawn.mean() - weights @ own) < 3.7 * np.sqrt(variance)


@pytest.mark.parametrize("lost", [[0], [0, 1]])
def test_a_chain_that_is_lost_in_the_warm_up_begins_anew(lost, monkeypatch):
    """As when Newton's method cannot find its scores on a new ridge."""
    run = hmc.Chains.run

    def straying(chains, *given, **named):
        path = run(chains, *given, **named)
        chains.positions[lost, model.keys :] = np.nan
        monkeypatch.undo()
        return path

    model = model_of([700, 400, 900])
    monkeypatch.setattr(hmc.Chains, "run", straying)
    found = hmc.sample(model, Options(chains=2, warmup=20, samples=20), Work(1))
    assert (found.points[:, : model.keys].reshape(2, 20, -1).std(axis=1) > 0.1).all()


def test_another_river_compiles_nothing_and_is_its_own(caplog):
    def links_of(model):
        origin = model.origin[None]
        model.present(origin)
        Hindcast.of(model.process, origin, np.random.default_rng(1))
        return Laplace(model).plain.at(origin).links[0, model.is_seen]

    usual = links_of(model_of([700, 400, 900]))
    with jax.log_compiles():
        links = links_of(model_of([None, *[7e5] * 60, None, 0], size=2e7))
    assert "Compiling" not in caplog.text
    assert len(links) == 61
    assert links[0] == pytest.approx(usual[1] + np.log(1000))


@pytest.fixture(scope="module")
def fallen(tmp_path_factory):
    """Counts from the IBM, in which the capacity fell to a quarter, and a covariate acts."""
    fall = {"year": 1990, "over_years": 10, CAPACITY: 5000}
    truth = river(36).replace({"uncertainty.parameter": [], SLOPE: 0.2, "change": [fall]})
    run = trout_ibm.run(truth.replace({"replicates": 1}), progress=False).trajectories[1:37]
    seen = np.round(run["spawners"] * np.random.default_rng(1).gamma(25, 1 / 25, len(run)))
    counts = pd.DataFrame({"year": run["year"], "spawners": seen})
    out = tmp_path_factory.mktemp("fit")
    with pytest.warns(UserWarning, match="Not identified"):
        return trout_ibm.calibrate(river(36), counts, out=out, draws=100, progress=False)


def test_a_planted_slope_is_recovered(fallen):
    slope = fallen.estimates.set_index("key").loc[SLOPE]
    assert fallen.converged
    assert 0 < slope["lower"] < 0.2 < slope["upper"]


def test_the_forecast_goes_on_from_where_each_walk_ended(fallen):
    forecast, draws = fallen.scenario, pd.read_csv(fallen.folder / "draws.csv")
    low, high = draws[CAPACITY].quantile([0.025, 0.975])
    assert low < 5000 < high
    assert draws[CAPACITY].median() < fallen.posterior[CAPACITY].quantile(0.25)  # where they began
    assert forecast.lasting_change[0].key == CAPACITY
    assert draws["lasting_change[1].sd"].min() > 0
    sea_ages = {state.sea_age for state in fitted_fish(forecast, 0).fish if state.sea_age}
    assert sea_ages == {1, 2}


def test_a_river_that_has_emptied_has_no_mean_length():
    observed = [{"measure": "spawners", "holds": "lengths", "column": "length_mm"}]
    barren = {"year": 1983, "recruitment.early_survival": 1e-12}
    p = river(3, observed=observed, change=[barren]).replace({"years": 20})
    table = pd.DataFrame({"year": [1981, 1982, 1983], "length_mm": [500, 520, 510]})
    model = StateSpace(Problem.read(p, table, Options()))
    hindcast = Hindcast.of(model.process, model.origin[None], np.random.default_rng(1))
    lengths = hindcast.expected_table().set_index("year")["median"]
    assert 1983 < lengths.index.max() < 1995
    assert lengths.min() > 200
