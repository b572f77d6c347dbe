"""The fit as a scenario that starts where the counts end."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import pandas as pd

from ipm_reference.parameters.changes import Setting
from ipm_reference.parameters.management import History
from ipm_reference.parameters.paths import EXACTLY, TIMES, nest, split
from ipm_reference.states import Array
from trout_ibm.fitting.counts.model.start import to_ipm
from trout_ibm.fitting.counts.problem import STATE_FILE, Problem
from trout_ibm.fitting.counts.report.agreement import of_all_rates
from trout_ibm.fitting.counts.report.hindcast import Hindcast
from trout_ibm.fitting.scenario_file import as_toml, own_values, rounded, sources

_REMEMBERED = 10  # censuses, for rules that look back
_HEAD = """\
# The forecast of a fit, from the census of {year}. What is set here or in a scenario that extends
# this one acts on the future only. Each replicate takes its parameters from a row of draws.csv,
# and its fish and latest year effects from the same draw in state.parquet. The fitted values
# below, which the IPM uses, are those nearest the medians that have the median λ. To set a fitted
# key, use --set or an extending file, which shifts its draws.
"""


class Forecast:
    """What holds after the last fitted census, for the first draws of a hindcast."""

    def __init__(self, problem: Problem, hindcast: Hindcast, central: Array) -> None:
        self._problem, self._hindcast, self._process = problem, hindcast, hindcast.model.process
        self._step, self._size = problem.last_step, problem.options.draws
        self._central_values, self._central = central, problem.at(central)
        self._held = self._central.in_year(self._step)

    def draws(self) -> pd.DataFrame:
        columns = dict(self._drawn(self._hindcast.values[: self._size]))
        # The fish are paired with the rows of this table, so it must have some.
        columns = columns or {"trend_year": np.full(self._size, self._held.trend_year)}
        return pd.DataFrame(columns).map(rounded)

    def states(self) -> dict[str, Any]:
        """The arguments of `write_states`."""
        hindcast, size, process = self._hindcast, self._size, self._process
        females, edges = to_ipm(jax.tree.map(lambda x: x[:size], hindcast.fish), process.waters)
        steps = hindcast.shocks.shape[1]
        latest = hindcast.effects[:size, steps - 1] * (1 if steps else np.nan)
        censuses = slice(max(self._step + 1 - _REMEMBERED, 0), self._step + 1)
        return {
            "females": females,
            "edges": edges,
            "effects": of_all_rates(process, latest, np.nan),
            "history": {name: rows[:size, censuses] for name, rows in hindcast.measures.items()},
        }

    def toml(self, *, citation: str) -> str:
        held, year = self._held, self._hindcast.last
        draws = dict(self._drawn(self._hindcast.values))
        fitted = {name: rounded(float(value)) for name, value in self._drawn(self._central_values)}
        future = held.replace(self._from_now_on()).replace(fitted)
        values: dict[str, Any] = {
            "name": f"{held.name}-forecast",
            "title": f"Fitted to {citation}, from {year} on",
        }
        values |= own_values(future, without=("start",))
        values |= {"start.state": "fitted", "start.file": STATE_FILE, "start.year": year}
        values["uncertainty.draws.order"] = "in-order"
        values["source"] = sources(held, fitted, basis="fitted", citation=f"to {citation}")
        remarks = {
            name: "95%: {:.3g} to {:.3g}".format(*np.quantile(column, (0.025, 0.975)))
            for name, column in draws.items()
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
        fitted = self._process.priors.ratios.keys()
        is_known = one.given_by not in fitted and fitted & {one.key, *self._held.rivals(one.key)}
        how = one.how or (EXACTLY if is_known else "")
        return f"{one.key}.{how}" if how else one.key

    def _later_series(self) -> dict[str, Any]:
        """Its factors are of the forecast's own values, in which the latest is already."""
        series, year = self._central.series, self._hindcast.last
        years = [when for when in series.years if when > year]
        columns = {}
        for name in series.keys if years else ():
            (key, how), cells = split(name), series.column(name)
            rest: list[Any] = [
                series.rows[series.years.index(y)][series.keys.index(name)] for y in years
            ]
            if how == TIMES:
                latest = [1.0, *(cell for when, cell in cells.items() if when <= year)][-1]
                how, factor = (how, 1 / latest) if latest else ("", self._central.get(key))
                rest = [cell and cell * factor for cell in rest]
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

    def _drawn(self, values: Array) -> Iterator[tuple[str, Array]]:
        """The keys that differ between draws. `values` ends in an axis of fitted keys."""
        timeline, derived = self._process.timeline, self._held.derived_keys()
        row = timeline.steps.index(self._step)
        for name in timeline.weights:
            constant, weights = (part[row] for part in timeline.terms(name))
            if weights.any() and not np.isnan(constant) and name not in derived:
                yield name, constant + values @ weights
        for number, one in enumerate(self._still_to_come(), start=1):
            if one.given_by in self._process.priors.ratios:
                yield (
                    f"change[{number}].{self._heading(one)}",
                    self._process.value_of(one.given_by, values.T),
                )
