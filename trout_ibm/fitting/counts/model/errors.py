"""How far an observation may be from what is there.

A count is negative binomial, an estimate lognormal and a sample beta-binomial. Each is predicted
on a link scale: the log of its mean, or the logit of a share.
"""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid
from scipy.special import expit

from ipm_reference.arrays import Array, Numbers, exp, log, minimum, where
from trout_ibm.fitting.counts.observations import Series


def log_likelihood(series: Series, seen: Numbers, link: Numbers, cv: Numbers) -> Numbers:
    """Of each year, up to a constant."""
    if series.is_share:
        size, others = _concentration(cv), series.among - seen
        a, b = size * sigmoid(link), size * sigmoid(-link)
        return _rising(a, seen) + _rising(b, others) - _rising(size, series.among)
    if series.is_lognormal:
        variance = jnp.log1p(cv**2)
        return -((jnp.log(seen) - link + variance / 2) ** 2 / variance + jnp.log(variance)) / 2
    size = cv**-2
    excess = link - jnp.log(size)
    return _rising(size, seen) + seen * excess - (seen + size) * jnp.logaddexp(0, excess)


def on_link_scale(series: Series, cv: Numbers, near: Numbers = 0.0) -> tuple[Numbers, Numbers]:
    """Roughly where each observation puts a prediction `near` some link, and with which SD."""
    if series.is_share:
        stocked, wild = series.seen + 0.5, series.among - series.seen + 0.5
        spread = 1 + series.among / _concentration(cv)
        return np.log(stocked / wild), ((1 / stocked + 1 / wild) * spread) ** 0.5
    if series.is_lognormal:
        return np.log(series.seen), log(1 + cv**2) ** 0.5 * np.ones_like(series.seen)
    # A count of 0 says next to nothing where next to none are expected.
    fish = series.seen + where(series.seen > 0, 0.5, minimum(exp(near), 0.5))
    return log(fish), (1 / fish + cv**2) ** 0.5


def residuals(series: Series, seen: Array, link: Array, cv: Array) -> Array:
    """In SDs, roughly. They serve to compare real counts with simulated ones."""
    centres, sds = on_link_scale(replace(series, seen=seen), cv)
    return (centres - link) / sds


def simulate(series: Series, link: Array, cv: Array, rng: np.random.Generator) -> Array:
    """What might have been seen, by [draw, year]. `cv` is a column."""
    if series.is_share:
        a, b = (_concentration(cv) * expit(side * link) + 1e-100 for side in (1, -1))
        return rng.binomial(series.among.astype(int), rng.beta(a, b)).astype(float)
    if series.is_lognormal:
        variance = np.log1p(cv**2)
        return rng.lognormal(link - variance / 2, np.sqrt(variance))
    mean = rng.gamma(cv**-2, np.exp(link) * cv**2)
    return rng.poisson(np.minimum(mean, 1e17)).astype(float)


def _concentration(cv: Numbers) -> Numbers:
    """That of a half whose two counts each have this cv."""
    return 2 / cv**2


def _rising(start: Numbers, steps: Numbers) -> Numbers:
    return _log_gamma(start + steps) - _log_gamma(start)


def _log_gamma(x: Numbers) -> Numbers:
    """Up to a constant, by Stirling's series at x + 5. JAX's own is many times the work."""
    z = x + 5
    w = 1 / z**2
    series = (1 / 12 - (1 / 360 - (1 / 1260 - w / 1680) * w) * w) / z
    return (z - 0.5) * jnp.log(z) - z + series - jnp.log(x * (x + 1) * (x + 2) * (x + 3) * (x + 4))
