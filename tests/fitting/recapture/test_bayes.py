"""The Bayesian fit: its priors, its diagnostics, and a run too short to converge."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import trout_ibm
from ipm_reference.parameters.keys import to_link
from trout_ibm.fitting.recapture.design import YEAR_SDS
from trout_ibm.fitting.recapture.likelihood import likelihood
from trout_ibm.fitting.recapture.problem import Options, Problem

jax = pytest.importorskip("jax")
numpyro = pytest.importorskip("numpyro")
bayes = pytest.importorskip("trout_ibm.fitting.recapture.bayes")
pytestmark = pytest.mark.usefixtures("quick_compiling", "brief_check", "no_report")


@pytest.fixture(scope="module")
def problem(short_study):
    return Problem.read(short_study, trout_ibm.load("hunder"), Options(last_year=1970))


def test_the_sampled_density_is_the_papers_priors_times_the_numpy_likelihood(problem):
    """The model samples in coordinates of its own. Here it is written out in plain terms."""
    study, design = problem.study, problem.design
    model, rng = bayes.model_of(study, design), np.random.default_rng(1)

    sites = ("coefficients", "values", "year_effects", "reporting")

    @jax.jit
    def sampled(point):
        density, trace = numpyro.infer.util.log_density(model, (), {}, point)
        return {"density": density} | {name: trace[name]["value"] for name in sites}

    def slopes(point, by, of):
        steps = 1e-6 * np.eye(len(point[by]))
        ends = [[sampled(point | {by: point[by] + h})[of] for h in (e, -e)] for e in steps]
        return -np.diff(ends, axis=1)[:, 0] / 2e-6

    def excess():
        point = {
            "ridge": rng.normal(-0.5, 0.7, len(design)),
            "sds": rng.uniform(0.1, 1, 4),
            "years": rng.normal(size=(3, len(study.years))),
            "waves": rng.normal(size=study.intervals - 1),
            "reporting_level": rng.normal(-1, 0.5),
        }
        at = jax.tree.map(np.asarray, sampled(point))
        walk, effects, sds = at["reporting"][: study.intervals], at["year_effects"], point["sds"]
        pairs = list(zip(at["coefficients"], design.coefficients, strict=True))
        assert all(one.limits[0] < value < one.limits[1] for value, one in pairs)
        values = np.array([to_link(value, one.link) for value, one in pairs])
        np.testing.assert_allclose(at["values"], values)
        rates = design.predictors(values, at["reporting"], effects)
        plain = (
            likelihood(study, rates).value
            + stats.norm.logpdf(effects, 0, sds[:3, None]).sum()
            + stats.norm.logpdf(np.diff(walk), 0, sds[3]).sum()
            + np.log(expit(walk[0]) * expit(-walk[0]))
        )
        jacobian = (
            np.log(effects / point["years"]).sum()
            + np.linalg.slogdet(slopes(point, "ridge", "coefficients"))[1]
            + np.linalg.slogdet(np.diff(slopes(point, "waves", "reporting")[:, : len(walk)]))[1]
        )
        return at["density"] - plain - jacobian

    with jax.enable_x64(True):
        assert np.ptp([excess() for _ in range(5)]) < 1e-5


def test_the_overlap_with_a_uniform_prior():
    rng = np.random.default_rng(1)
    assert bayes.prior_overlap(rng.uniform(0, 1, 20_000), (0, 4)) == pytest.approx(0.25, 0.01)
    assert bayes.prior_overlap(rng.uniform(0, 4, 20_000), (0, 4)) > 0.95


@pytest.mark.parametrize(("apart", "converged"), [(0, True), (0.02, False)])
def test_chains_that_disagree_have_not_converged(problem, apart, converged):
    rng, years = np.random.default_rng(1), len(problem.study.years)
    sizes = {"coefficients": [len(problem.design)], "sds": [4], "reporting": [years]}
    sizes |= {"values": sizes["coefficients"], "year_effects": [3, years], "steps": []}
    chains = {name: rng.normal(0.5, 0.01, (4, 500, *size)) for name, size in sizes.items()}
    chains["sds"][0, :, 2] += apart
    fitted = bayes.summarise(chains | {"diverging": np.zeros((4, 500))}, problem.design)
    assert fitted.converged == converged
    assert list(fitted.chains.apart.index) == ([] if converged else ["ladder.year_sd"])


def test_a_short_run_says_that_it_has_not_converged_and_writes_everything(short_study, tmp_path):
    short = {"chains": 2, "warmup": 20, "samples": 10, "last_year": 1970, "progress": False}
    with pytest.warns(UserWarning) as told:  # noqa: PT030
        fit = trout_ibm.fit_recapture(short_study, bayes=True, threads=2, out=tmp_path, **short)
    assert str(told[0].message).startswith("The chains have NOT converged")
    assert not fit.converged
    assert "This fit has NOT converged" in fit._view.decision
    assert "NOT converged" in fit.scenario.title
    assert set(fit.scenario.uncertainty.draws.keys) == set(fit.estimates["key"]) > set(YEAR_SDS)
    assert len(fit.draws.drop_duplicates()) > 10
    diagnostics = pd.read_csv(tmp_path / "diagnostics.csv")
    assert list(diagnostics) == ["parameter", "r_hat", "ess_bulk", "ess_tail", "prior_overlap"]
    assert diagnostics.notna().all(axis=None)
    assert not jax.config.jax_enable_x64  # the user's own setting is left alone
