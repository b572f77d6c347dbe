"""The latent year effects: from independent standard normal shocks to each rate's effect."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np

from ipm_reference.environment import lower_root
from ipm_reference.parameters import RATES, Parameters
from ipm_reference.states import Array
from ipm_reference.year_effects import SPREADS, mean_effect, stated_hazard, year_sd
from trout_ibm.fitting.counts.model.timeline import Traced, Values


class YearEffects(NamedTuple):
    """The rates whose year effects are on. Arrays are by [step, rate]."""

    rates: tuple[str, ...]
    mixing: Array  # gives independent series their correlations

    @classmethod
    def of(cls, p: Parameters, v: Values) -> Self:
        on = [
            i for i, rate in enumerate(RATES) if p.variation.year_effects and v.ever(SPREADS[rate])
        ]
        correlations = p.variation.correlation_matrix()[np.ix_(on, on)]
        return cls(tuple(RATES[i] for i in on), lower_root(correlations))

    def in_sds(self, v: Values, shocks: Traced) -> Traced:
        if not self.rates:
            return shocks
        columns = [self._persisting(v, rate, shocks[:, i]) for i, rate in enumerate(self.rates)]
        series = jnp.stack(columns, axis=1)
        return (
            series if np.array_equal(self.mixing, np.eye(len(columns))) else series @ self.mixing.T
        )

    def on_link_scale(self, v: Values, in_sds: Traced) -> dict[str, Traced]:
        effects = {rate: in_sds[:, i, None] * year_sd(v, rate) for i, rate in enumerate(self.rates)}
        if v.stated("variation.stated_as")[0] == "median":
            return effects
        return {rate: effect + mean_effect(v, rate) for rate, effect in effects.items()}

    def strengths(self, v: Values, steps: int) -> Traced:
        """About how much a slow or a fast wave of shocks moves each rate, by [wave, rate]."""
        cosines = np.cos(np.pi * (np.arange(steps) + 0.5) / steps)
        columns = [np.ones((steps, 0))]
        for rate in self.rates:
            memory, hazard = v(_memory(v, rate))[0, 0], stated_hazard(v, rate)
            size = (year_sd(v, rate) * (1 if hazard is None else hazard)).mean()
            spectrum = (1 - memory**2) / (1 + memory**2 - 2 * memory * cosines)
            columns.append((size * jnp.sqrt(spectrum) + 1e-9)[:, None])
        return jnp.hstack(columns)

    def _persisting(self, v: Values, rate: str, shocks: Traced) -> Traced:
        """A stationary AR(1), summed by doubling, which needs no loop over the years."""
        if not v.ever(_memory(v, rate)):
            return shocks
        memory, lag = v(_memory(v, rate))[0, 0], 1
        series = shocks * jnp.where(np.arange(len(shocks)) == 0, 1, jnp.sqrt(1 - memory**2))
        while lag < len(shocks):
            series += memory * jnp.pad(series[:-lag], (lag, 0))
            memory, lag = memory**2, 2 * lag
        return series


def _memory(v: Values, rate: str) -> str:
    """The key that holds a rate's autocorrelation."""
    own = f"variation.persistence.{rate}"
    return own if v.ever(own, None) else "variation.autocorrelation"
