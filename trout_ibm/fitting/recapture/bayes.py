"""The full model of Nater et al. 2020, with year effects and a random walk in reporting."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.nn import log_sigmoid, sigmoid
from numpyro import distributions
from numpyro.infer import NUTS
from numpyro.infer.util import constrain_fn, potential_energy
from scipy.fft import dct
from scipy.special import expit

from ipm_reference.parameters.keys import from_link, to_link
from trout_ibm.fitting.chains import Convergence, advance
from trout_ibm.fitting.recapture import design as terms
from trout_ibm.fitting.recapture.design import CHANCES, YEAR_SDS, Design
from trout_ibm.fitting.recapture.likelihood import Array, likelihood
from trout_ibm.fitting.recapture.problem import INTERVAL, Estimate, Fitted, Problem, Sample
from trout_ibm.fitting.recapture.study import RECAPTURED, REPORTED, Floats, Study
from trout_ibm.fitting.work import Work

_SDS = (0.0, 5.0)  # the range of their uniform prior
_MOST_OVERLAP = 0.35  # of a posterior with its prior, as in Nater et al. 2020
_CHAINS, _WARMUP, _SAMPLES = 4, 500, 2000
_TARGET_ACCEPTANCE = 0.9
_DEEPEST_TREE = (7, 9)  # in the warm-up, and after it
_REPORTING_ODDS = 1.5  # the change of logit reporting for each of its log, at a rate of a third
_CORRELATED = ("ridge", "reporting_level", "sds")
# Within the middle of its range, a slope is this many times its unbounded coordinate.
_PER_UNIT = (terms.HAZARD_SLOPES[1] - terms.HAZARD_SLOPES[0]) / 4
# Below about this share, the background's slope is held by its prior more than by the data.
_SMALL_SHARE = 0.05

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
        sites = advance(jax.jit(step), states, steps=steps, threads=work.threads, tick=tick)
    return summarise({name: draws[:, warmup:] for name, draws in sites.items()}, design)


def model_of(study: Study, design: Design) -> Callable[[], None]:
    """The model, as NumPyro takes it."""
    links = np.array([one.link for one in design.coefficients])
    logs, logits = np.flatnonzero(links == "log"), np.flatnonzero(links == "logit")
    # Roughly the precision with which one year's fish give its effect, in the order of YEAR_SDS.
    back, reported = ((study.spells.outcome == one).sum() for one in (RECAPTURED, REPORTED))
    precision = np.array([back * study.reports, 0.0, back / 2])[:, None] / study.intervals

    def model() -> None:
        ridge, stocked = _anything("ridge", len(design)), study.spells.origin.mean()
        natural, log_jacobian, harvest_share = _off_the_ridge(ridge, design, stocked)
        numpyro.factor("uniform_priors", log_jacobian)
        numpyro.deterministic("coefficients", natural)
        values = natural.at[logs].set(jnp.log(natural[logs]))
        values = values.at[logits].set(jax.scipy.special.logit(natural[logits]))
        sds = numpyro.sample("sds", distributions.Uniform(*_SDS).expand([len(YEAR_SDS) + 1]))
        by_year = jnp.tile(sds[:-1, None], len(study.years))
        effects = numpyro.deterministic("year_effects", _normal("years", by_year, precision))
        reporting = jnp.zeros(len(study.years))
        if study.reports:
            # The less of the dying is by harvest, the more of the harvest must have been reported.
            level = _anything("reporting_level") - _REPORTING_ODDS * jnp.log(harvest_share)
            reporting = _random_walk(study, level, sds[-1], reported / study.intervals)
        rates = design.predictors(values, numpyro.deterministic("reporting", reporting), effects)
        numpyro.factor("histories", likelihood(study, rates, jnp).value)
        numpyro.deterministic("values", values)

    return model


def _off_the_ridge(coordinates: Array, design: Design, stocked: float) -> tuple[Array, ...]:
    """Map any real numbers, one to one, onto the coefficients within their limits.

    The data fix the total hazard above the dam, and how it changes with length and origin, but say
    little of the background's share in it. In the coefficients that is a bent funnel, where chains
    stick. In these coordinates it is straight. They come with the log Jacobian, and harvest's share
    of the deaths above the dam among fish of which this share is `stocked`.
    """
    limits = np.transpose([one.limits for one in design.coefficients])
    if not design.form.reports:  # with harvest known there is no ridge
        natural, log_slopes = _within(coordinates, *limits)
        return natural, log_slopes.sum(), 1.0

    def of_both(word: str) -> Array:
        """The positions of a coefficient of harvest and of the background, if they are fitted."""
        named = np.array([word in one.name for one in design.coefficients])
        return np.flatnonzero(named & design.by_fish[:2].any(axis=(0, 1, 3)))

    medians, (low, high) = of_both("hazard"), terms.HAZARDS
    total, by_total = _within(coordinates[medians[0]], 2 * low, 2 * high)
    room = jnp.maximum(low, total - high), jnp.minimum(high, total - low)
    background, by_share = _within(coordinates[medians[1]], *room)
    hazards, log_jacobian = jnp.array([total - background, background]), by_total + by_share
    share, unbounded = hazards[1] / hazards.sum(), coordinates

    if len(pair := of_both(terms.STOCKED)) == 2:
        on_total, difference = coordinates[pair]
        ratio = 1 - share + share * jnp.exp(_PER_UNIT * difference)
        on_harvest = on_total - jnp.log(ratio) / _PER_UNIT
        unbounded = unbounded.at[pair].set(jnp.array([on_harvest, on_harvest + difference]))
        share = (1 - stocked) * share + stocked * (1 - (1 - share) / ratio)

    if len(pair := of_both("slope")) == 2:
        of_total, stretch = coordinates[pair[0]], _SMALL_SHARE / (_SMALL_SHARE + share)
        difference = coordinates[pair[1]] * stretch
        of_harvest = of_total - share * difference
        unbounded = unbounded.at[pair].set(jnp.array([of_harvest, of_harvest + difference]))
        log_jacobian += jnp.log(stretch)

    natural, log_slopes = _within(unbounded, *limits)
    log_jacobian += log_slopes.at[medians].set(0).sum()
    return natural.at[medians].set(hazards), log_jacobian, 1 - share


def _within(x: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """A number between the limits, and the log of its derivative by `x`."""
    return low + (high - low) * sigmoid(x), jnp.log(high - low) + log_sigmoid(x) + log_sigmoid(-x)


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


def summarise(sites: dict[str, Floats], design: Design) -> Fitted:
    """Summarise the model's sites, each [chain, draw, ...]."""
    names = np.array([one.name for one in design.coefficients])
    priors = {
        one.name: (sites["coefficients"][..., i], one.limits)
        for i, one in enumerate(design.coefficients)
    }
    harvest, background, ladder = YEAR_SDS
    ladder = ladder if design.form.dam else f"{terms.DETECTION}.year_sd"
    for i, name in enumerate((harvest, background, ladder, "reporting.step_sd")):
        if design.form.reports or name in (background, ladder):
            priors[name] = sites["sds"][..., i], _SDS
    if design.form.reports:
        priors["reporting.first_year"] = expit(sites["reporting"][..., 0]), CHANCES
    overlap = {name: prior_overlap(*each) for name, each in priors.items()}
    divergent = int(sites["diverging"].sum())
    chains = Convergence.of({name: x for name, (x, _) in priors.items()}, divergent)

    def estimate(name: str, draws: Floats, *rests_on: str) -> Estimate:
        informed = all(overlap[one] <= _MOST_OVERLAP for one in rests_on)
        median, lower, upper = np.quantile(draws, (0.5, *INTERVAL))
        return Estimate(name, median, lower, upper, draws.std(ddof=1), informed)

    sample = Sample(*(np.concatenate(sites[x]) for x in ("values", "reporting", "year_effects")))
    sds = {name: priors[name][0].ravel() for name in YEAR_SDS if name in priors}
    estimates = [
        estimate(name, from_link(sample.coefficients @ weights, link), *names[weights != 0])
        for name, weights, link in design.quantities()
    ]
    estimates += [estimate(name, draws, name) for name, draws in sds.items()]
    table = chains.table.assign(prior_overlap=list(overlap.values()))
    facts = {
        "divergent": chains.divergent,
        "largest_r_hat": float(table["r_hat"].max()),
        "least_effective": float(table[["ess_bulk", "ess_tail"]].min(axis=None)),
        "steps_per_draw": float(sites["steps"].mean()),
    }
    chains = replace(chains, table=table)
    return Fitted(estimates, sample, chains.reached, facts, year_sds=sds, chains=chains)


def prior_overlap(draws: Floats, limits: tuple[float, float]) -> float:
    """The area that the posterior's density shares with its uniform prior's."""
    # Rice's rule, over the posterior's own range, so that a narrow one is still resolved.
    counts, edges = np.histogram(draws, "rice")
    return float(np.minimum(counts / draws.size, np.diff(edges) / (limits[1] - limits[0])).sum())
