"""The full model of Nater et al. 2020, with year effects and a random walk in reporting."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.infer import NUTS
from numpyro.infer.util import constrain_fn, potential_energy
from scipy.fft import dct

from ipm_reference.parameters.links import to_link
from trout_ibm.fitting.chains import advance
from trout_ibm.fitting.recapture.design import CHANCES, YEAR_SDS, Design
from trout_ibm.fitting.recapture.fitted import Fitted
from trout_ibm.fitting.recapture.likelihood import Array, likelihood
from trout_ibm.fitting.recapture.posterior import SDS, summarise
from trout_ibm.fitting.recapture.problem import Problem
from trout_ibm.fitting.recapture.ridge import point_at
from trout_ibm.fitting.recapture.study import RECAPTURED, REPORTED, Study
from trout_ibm.fitting.work import Work

_CHAINS, _WARMUP, _SAMPLES = 4, 500, 2000
_TARGET_ACCEPTANCE = 0.9
_DEEPEST_TREE = (7, 9)  # in the warm-up, and after it
_REPORTING_ODDS = 1.5  # the change of logit reporting for each of its log, at a rate of a third
_CORRELATED = ("ridge", "reporting_level", "sds")

Position = dict[str, Array]  # each sampled site's value, unconstrained


def fit(problem: Problem, work: Work) -> Fitted:
    study, design, options = problem.study, problem.design, problem.options
    seeds = np.random.SeedSequence(options.seed).spawn(options.chains or _CHAINS)
    model, starts = model_of(study, design), [_start(study, design, seed) for seed in seeds]
    warmup = options.warmup or _WARMUP
    steps = warmup + (options.samples or _SAMPLES)
    kernel = NUTS(
        potential_fn=jax.jit(partial(potential_energy, model, (), {})),
        dense_mass=[tuple(name for name in _CORRELATED if name in starts[0][1])],
        target_accept_prob=_TARGET_ACCEPTANCE,
        max_tree_depth=_DEEPEST_TREE,
    )
    begin = jax.jit(lambda seed, start: kernel.init(jax.random.PRNGKey(seed), warmup, start))
    sites_at = partial(constrain_fn, model, (), {}, return_deterministic=True)

    def step(state: Any) -> tuple[Any, dict[str, Array]]:
        state = kernel.sample(state, (), {})
        return state, sites_at(state.z) | {"diverging": state.diverging, "steps": state.num_steps}

    with jax.enable_x64(True):
        states = [begin(*start) for start in starts]
        tick = partial(work.tick, "Sampling", len(states) * steps)
        _, sites = advance(jax.jit(step), states, steps=steps, threads=work.threads, tick=tick)
    return summarise({name: draws[:, warmup:] for name, draws in sites.items()}, design)


def model_of(study: Study, design: Design) -> Callable[[], None]:
    """The model, as NumPyro takes it."""
    tally = study.tally()
    links = np.array([one.link for one in design.coefficients])
    logs, logits = np.flatnonzero(links == "log"), np.flatnonzero(links == "logit")
    # Roughly the precision with which one year's fish give its effect, in the order of YEAR_SDS.
    back, reported = ((study.spells.outcome == one).sum() for one in (RECAPTURED, REPORTED))
    precision = np.array([back * study.reports, 0.0, back / 2])[:, None] / study.intervals

    def model() -> None:
        point = point_at(_anything("ridge", len(design)), design, study.spells.origin.mean())
        numpyro.factor("uniform_priors", point.log_jacobian)
        natural = numpyro.deterministic("coefficients", point.natural)
        values = natural.at[logs].set(jnp.log(natural[logs]))
        values = values.at[logits].set(jax.scipy.special.logit(natural[logits]))
        sds = numpyro.sample("sds", distributions.Uniform(*SDS).expand([len(YEAR_SDS) + 1]))
        by_year = jnp.tile(sds[:-1, None], len(study.years))
        effects = numpyro.deterministic("year_effects", _normal("years", by_year, precision))
        reporting = jnp.zeros(len(study.years))
        if study.reports:
            # The less of the dying is by harvest, the more of the harvest must have been reported.
            level = _anything("reporting_level") - _REPORTING_ODDS * jnp.log(point.harvest_share)
            reporting = _random_walk(study, level, sds[-1], reported / study.intervals)
        rates = design.predictors(values, numpyro.deterministic("reporting", reporting), effects)
        numpyro.factor("histories", likelihood(study, tally, rates, jnp).value)
        numpyro.deterministic("values", values)

    return model


def _anything(name: str, *shape: int) -> Array:
    """Real numbers whose prior is added as a factor."""
    flat = distributions.ImproperUniform(distributions.constraints.real, (), shape)
    return jnp.asarray(numpyro.sample(name, flat))


def _normal(name: str, sd: Array, precision: Array) -> Array:
    """Normal effects, sampled in units of about their posterior SD.

    NUTS then meets no funnel, whether the data or the prior rule. `precision` is a guess at what
    the data add. It changes how fast the chains mix, and not what they converge to.
    """
    shrinkage = jnp.sqrt(1 + sd**2 * precision)
    return numpyro.sample(name, distributions.Normal(0, shrinkage)) * sd / shrinkage


def _random_walk(study: Study, level: Array, sd: Array, precision: float) -> Array:
    """Logit reporting. A walk is its mean plus cosine waves whose sizes are independent normals."""
    years = study.intervals
    waves = dct(np.eye(years), norm="ortho", axis=0)[1:]
    steepness = 2 * np.sin(np.pi * np.arange(1, years) / (2 * years))
    walk = level + _normal("waves", sd / steepness, precision) @ waves
    # The prior is on the first year's chance: uniform, which on the logit scale is logistic.
    low, high = to_link(CHANCES, "logit")
    density = distributions.Logistic().log_prob(walk[0])
    numpyro.factor("first_year", jnp.where((low < walk[0]) & (walk[0] < high), density, -jnp.inf))
    return jnp.pad(walk, (0, study.step), mode="edge")


def _start(study: Study, design: Design, seed: np.random.SeedSequence) -> tuple[int, Position]:
    """A chain's seed and first position. R-hat means little unless the chains start apart."""
    rng = np.random.default_rng(seed)
    middle: Position = {
        # As the logit of the way through each prior's range: hazards near 1, and SDs near 0.3.
        "ridge": [-1.3 if one.link == "log" else 0.0 for one in design.coefficients],
        "sds": np.full(len(YEAR_SDS) + 1, -2.7),
        "years": np.zeros((len(YEAR_SDS), len(study.years))),
    }
    if study.reports:
        middle |= {"waves": np.zeros(study.intervals - 1), "reporting_level": -1.0}
    start = {name: x + rng.uniform(-0.3, 0.3, np.shape(x)) for name, x in middle.items()}
    return int(rng.integers(2**31)), start
