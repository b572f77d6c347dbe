"""Draws of the posterior followed through the years, and on through those that were not fitted."""

from dataclasses import dataclass, replace
from typing import Self

import jax
import numpy as np
import pandas as pd

from ipm_reference.parameters.measures import MEASURES, STEP_MEASURES
from ipm_reference.states import Array
from ipm_reference.year import Fish
from trout_ibm.fitting.chains import stacked
from trout_ibm.fitting.counts.model import errors
from trout_ibm.fitting.counts.model.compiled import compiled
from trout_ibm.fitting.counts.model.process import Process
from trout_ibm.fitting.counts.model.state_space import StateSpace
from trout_ibm.fitting.counts.model.timeline import Traced
from trout_ibm.fitting.counts.observations import Counts, Series

QUANTILES = {"median": 0.5, "lower": 0.025, "upper": 0.975}
_BEYOND_THE_COUNTS = 100  # years at most


@dataclass(frozen=True)
class Hindcast:
    """Arrays lead with the draw. The years after the fitted ones have year effects of their own."""

    model: StateSpace  # of all the counts, to the end of the scenario
    last: int  # the last fitted year
    values: Array
    growth_rates: Array
    shocks: Array  # [step, rate], of the fitted years
    effects: Array  # in SDs, by [step, rate]
    links: Array  # by observation
    simulated: Array  # what might have been seen, by observation
    expected: dict[str, Array]  # by series and year, without observation error
    measures: dict[str, Array]  # by census, from the scenario's first
    fish: Fish  # in the last fitted year

    @classmethod
    def of(
        cls, fitted: Process, counts: Counts, points: Array, rates: Array, rng: np.random.Generator
    ) -> Self:
        """`points` are rows of scores and shocks, of the process `fitted`, and `rates` their λ."""
        scenario, keys = fitted.central, len(fitted.priors)
        end = min(scenario.years, counts.years.max() - scenario.year_zero + _BEYOND_THE_COUNTS)
        process = fitted.until(int(end))
        model, now = StateSpace(process, counts), len(fitted.steps)
        years = scenario.year_zero + np.arange(end + 1)
        every_year = {one.label: _in_every_year(one, years) for one in counts.series}

        @compiled
        def follow(point: Traced) -> Traced:
            course = model.course(point)
            return (
                course.effects,
                model.links(course),
                {label: model.link(one, course) for label, one in every_year.items()},
                {name: course.measure(name)[process.burn_in :] for name in MEASURES},
                jax.tree.map(lambda stage: stage[now], course.fish),
            )

        shocks = rng.normal(size=(len(points), *process.shape))
        # A later change may switch on year effects that the fitted years did not have.
        on = np.isin(process.effects.rates, fitted.effects.rates)
        shocks[:, :now, on] = points[:, keys:].reshape(len(points), *fitted.shape)
        whole = np.hstack([points[:, :keys], shocks.reshape(len(points), -1)])
        effects, links, curves, measures, fish = stacked([jax.device_get(follow(x)) for x in whole])
        for name in () if process.burn_in else STEP_MEASURES:
            measures[name][:, 0] = np.nan
        expected = {}
        for label, one in every_year.items():
            expected[label] = errors.from_link(one, curves[label])
            if one.rule.measure in STEP_MEASURES and not process.burn_in:
                expected[label][:, 0] = np.nan
        values = process.priors.values(points[:, :keys])
        simulated = [
            errors.simulate(one, links[:, part], np.reshape(model.cv(one, values.T), (-1, 1)), rng)
            for one, part in model.parts()
        ]
        last = scenario.year_zero + fitted.steps.stop
        parts = effects, links, np.hstack(simulated), expected, measures, fish
        return cls(model, last, values, rates, shocks[:, :now], *parts)

    def table(self) -> pd.DataFrame:
        """Each observation beside what the model would have seen, with observation error."""
        tables = []
        for one, part in self.model.parts():
            simulated = self.simulated[:, part]
            below = ((simulated < one.seen).mean(axis=0) + (simulated <= one.seen).mean(axis=0)) / 2
            columns = {"year": one.years, "measure": one.label, "observed": one.observed}
            columns |= _quantiles(simulated / one.among if one.is_share else simulated)
            tables.append(
                pd.DataFrame(columns | {"rank": below, "held_out": one.years > self.last})
            )
        return pd.concat(tables).sort_values(["measure", "year"], ignore_index=True)

    def expected_table(self) -> pd.DataFrame:
        """Each observed measure in every year of the scenario, without observation error."""
        first = self.model.process.central.year_zero
        tables = [
            pd.DataFrame(
                {"year": first + np.arange(rows.shape[1]), "measure": label} | _quantiles(rows)
            )
            for label, rows in self.expected.items()
        ]
        return pd.concat(tables).dropna(ignore_index=True)

    def effects_table(self) -> pd.DataFrame:
        """The fitted year effects in SDs, by the year that begins their step."""
        process, steps = self.model.process, self.shocks.shape[1]
        years = process.central.year_zero + np.array(process.steps[:steps], dtype=int)
        tables = [
            pd.DataFrame({"year": years, "rate": rate} | _quantiles(self.effects[:, :steps, i]))
            for i, rate in enumerate(process.effects.rates)
        ]
        empty = pd.DataFrame(columns=["year", "rate", *QUANTILES])
        return pd.concat(tables, ignore_index=True) if tables else empty


def _in_every_year(series: Series, years: Traced) -> Series:
    among = np.full(len(years), series.among.mean())
    return replace(series, years=years, seen=np.zeros(len(years)), among=among)


def _quantiles(draws: Array) -> dict[str, Array]:
    return {name: np.quantile(draws, share, axis=0) for name, share in QUANTILES.items()}
