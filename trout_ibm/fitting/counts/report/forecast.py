"""The fit as a scenario that starts where the counts end."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.life.states import Fish, add
from ipm_reference.parameters.changes import Setting
from ipm_reference.parameters.management import History
from ipm_reference.parameters.paths import EXACTLY, TIMES, nest, split
from trout_ibm.fitting.counts.model.bins import Waters
from trout_ibm.fitting.counts.problem import STATE_FILE
from trout_ibm.fitting.counts.report.hindcast import Hindcast
from trout_ibm.fitting.result import as_toml, own_values, rounded, sources
from trout_ibm.trout.keys.fitted_start import States

_HEAD = """\
# The forecast of a fit, from the census of {year}. What is set here or in a scenario that extends
# this one acts on the future only. Each replicate takes its parameters from a row of draws.csv,
# and its fish and latest year effects from the same draw in state.parquet. The fitted values
# below, which the IPM uses, are those nearest the medians that have the median λ. To set a fitted
# key, use --set or an extending file, which shifts its draws.
"""


class Forecast:
    """What holds after the last fitted census, for the first draws of a hindcast."""

    def __init__(self, hindcast: Hindcast, central: Array, present: pd.DataFrame) -> None:
        """`present` has the keys that differ, for each draw and last for the `central` values."""
        self._hindcast, self._problem = hindcast, (problem := hindcast.process.problem)
        self._step, self._size = problem.last_step, problem.options.draws
        self._central = problem.at(central)
        self._held, values = self._central.in_year(self._step), np.c_[hindcast.values.T, central]
        self._drawn = present
        for number, one in enumerate(self._still_to_come(), start=1):
            if one.given_by in problem.priors.ratios:
                name = f"change[{number}].{self._heading(one)}"
                self._drawn[name] = problem.value_of(one.given_by, values)

    def draws(self) -> pd.DataFrame:
        # The fish are paired with the rows of this table, so it must have some.
        known = pd.DataFrame({"trend_year": np.full(self._size, self._held.trend_year)})
        return known if self._drawn.empty else self._drawn[: self._size].map(rounded)

    def states(self, exact: ipm.Distribution) -> States:
        """Lengths and ages that the fit does not tell apart are as in the IPM's `exact` fish."""
        hindcast, size, process = self._hindcast, self._size, self._hindcast.process
        waters = process.waters if process.by_length else Waters.suiting(self._central)
        edges = np.unique(np.concatenate([bins.edges for bins in waters]).round(6))
        mesh = ipm.Mesh((edges[:-1] + edges[1:]) / 2, edges, published=False)
        parts = {x: n + 1e-12 * n.mean() + 1e-200 for x, n in exact.on(mesh).by_home.items()}
        wholes: Fish = {}
        for state, n in parts.items():
            pooled = n if process.by_length else n.sum(axis=1, keepdims=True)
            add(wholes, process.space.detail.kept(state), pooled)
        fish = {}
        for state, n in parts.items():
            own, bins = process.space.detail.kept(state), process.waters.of(state)
            found = hindcast.fish[own][:size].reshape(size, len(n), -1)
            if process.by_length:
                found = found @ bins.share_between(edges[:-1, None], edges[1:, None]).T
            fish[state] = found * (n / wholes[own])
        effects = hindcast.of_all_rates(np.s_[:size, -1], np.nan)
        history = {name: rows[:size] for name, rows in hindcast.history.items()}
        return States.of_fish(fish, exact.detail, edges, effects, history)

    def toml(self, *, citation: str) -> str:
        held, year = self._held, self._hindcast.last
        fitted = {str(name): rounded(column.iloc[-1]) for name, column in self._drawn.items()}
        future = held.replace(self._from_now_on()).replace(fitted)
        named = {"name": f"{held.name}-forecast", "title": f"Fitted to {citation}, from {year} on"}
        values: dict[str, Any] = named | own_values(future, without=("start",))
        values |= {"start.state": "fitted", "start.file": STATE_FILE, "start.year": year}
        values["uncertainty.draws.order"] = "in-order"
        values["source"] = sources(held, fitted, basis="fitted", citation=f"to {citation}")
        remarks = {
            str(name): "95%: {:.3g} to {:.3g}".format(*np.quantile(column, (0.025, 0.975)))
            for name, column in self._drawn[:-1].items()
        }
        return as_toml(_HEAD.format(year=year), values, remarks)

    def _from_now_on(self) -> dict[str, Any]:
        held, year = self._held, self._hindcast.last
        shift = held.discharge.trend * self._step
        return {
            "first_year": year,
            # To the end of the scenario or, where the counts reach that, as long again.
            "years": held.years - self._step or held.years,
            "history": {name: getattr(held, name) for name in History.model_fields},
            "change": [
                {"year": self._central.year_zero + one.step, "over_years": one.over_years}
                | nest({self._heading(one): one.value})
                for one in self._still_to_come()
            ],
            "series": self._later_series(),
            "costs": held.costs.since(year, self._central.year_zero),
            "discharge.summer": held.discharge.summer + shift,
            "discharge.autumn": held.discharge.autumn + shift,
            "census.years": [when for when in held.census.years if when >= year],
            "observed": (),
            "ipm": self._problem.scenario.ipm,
        }

    def _heading(self, one: Setting) -> str:
        """A value that the fit took as known does not move with the draws of a fitted key."""
        fitted = self._problem.priors.ratios.keys()
        is_known = one.given_by not in fitted and fitted & {one.key, *self._held.rivals(one.key)}
        how = one.how or (EXACTLY if is_known else "")
        return f"{one.key}.{how}" if how else one.key

    def _later_series(self) -> dict[str, Any]:
        """Its factors are of the forecast's own values, in which the latest is already."""
        series, year = self._central.series, self._hindcast.last
        later = {y: row for y, row in zip(series.years, series.rows, strict=True) if y > year}
        columns, years = {}, [*later]
        for name, rest in zip(series.keys, zip(*later.values(), strict=True), strict=False):
            (key, how), cells = split(name), series.column(name)
            if how == TIMES:
                latest = [1.0, *(cell for when, cell in cells.items() if when <= year)][-1]
                how, factor = (how, 1 / latest) if latest else ("", self._central.get(key))
                rest = tuple(cell and cell * factor for cell in rest)
            columns[self._heading(Setting(0, key, None, 1, "series", how))] = rest
        return {"keys": [*columns], "years": years, "rows": [*zip(*columns.values(), strict=True)]}

    def _still_to_come(self) -> Iterator[Setting]:
        """The changes after this step, and what is left of a ramp that has begun."""
        settings, following = self._central.settings(), self._step + 1
        latest = {one.key: one for one in settings if one.step < following}
        replaced = {one.key for one in settings if one.step == following}
        for one in latest.values():
            if (left := one.step + one.over_years - following) > 0 and one.key not in replaced:
                done = 1 - left / one.over_years
                rest = one.value / (1 + (one.value - 1) * done) if one.how == TIMES else one.value
                yield one._replace(step=following, over_years=left, value=rest)
        yield from (one for one in settings if one.step >= following and one.given_by != "series")
