"""Sobol indices: how much of an indicator's variance each uncertain key accounts for."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ipm_reference.parameters import InputError
from trout_ibm.catalogue import SCHEMAS, ScenarioLike, as_scenario
from trout_ibm.report.account import account_of
from trout_ibm.report.answer import Answer, delivered
from trout_ibm.report.marks import BLACK, Axis, Panel, bars, interval
from trout_ibm.report.views import Cell, Chart, Grid, View
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import saved_scenario
from trout_ibm.runs.simulate import prepare
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.uncertainty import Uncertain
from trout_ibm.studies import levers, variants
from trout_ibm.studies.estimates import Array
from trout_ibm.studies.indicators import Indicator, chosen, names_of
from trout_ibm.studies.run import Result
from trout_ibm.studies.study import Engine, Work, check_points
from trout_ibm.studies.view import words_of
from trout_ibm.trout.outlook import Outlook

_ORDERS = {"first_order": "Alone (first order)", "total": "With interactions (total)"}
_ENDS = ("", "_lower", "_upper")
_BOOTSTRAPS, _AT_ONCE = 1000, 20


class SobolResult(Answer):
    """Sobol indices. Each indicator that has them has a figure of its own name."""

    _kind = "sobol"
    #: A row for each indicator and key: first-order and total indices, with 95% intervals.
    table: pd.DataFrame

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self._scenario = saved_scenario(folder, SCHEMAS)
        self.table = folder.table(variants.ESTIMATES)

    def _describe(self) -> View:
        scenario, table, plan = self._scenario, self.table, self._folder.record["plan"]
        run = Result(self._folder.inner("runs/1")) if plan["engine"] == "ibm" else None
        wanted, keys = chosen(table.indicator.unique(), scenario), scenario.uncertainty.drawn_keys
        ranked = {one: table[table.indicator == one.name] for one in wanted}
        usable = {one: rows for one, rows in ranked.items() if not rows.problem.iloc[0]}
        projected = not all(one.is_growth for one in wanted)
        say = words_of(
            "sobol",
            scenario,
            keys,
            on_ibm=run is not None,
            plan=plan,
            lead=next(iter(usable or ranked)),
            sets=plan["samples"] * (len(keys) + 2),
            ranked={one: rows.to_dict("records") for one, rows in ranked.items()},
            own_warnings=account_of(scenario).warnings(run) if run or projected else [],
        )

        def figure(one: Indicator) -> list[Panel]:
            labels, marks = [say("bar_label", key) for key in ranked[one].key], []
            for order, name in _ORDERS.items():
                index, lower, upper = (100 * ranked[one][order + end] for end in _ENDS)
                marks.append(bars(index, labels, name))
                marks.append(interval(lower, upper, name, y=labels, colour=BLACK))
            across = Axis("Share of the variance (%)", 0, 100)
            return [Panel(marks, across, title=say("label", one))]

        columns: dict[str, Cell] = {"Rate": lambda row: say("bar_label", row["key"])}
        columns |= {name: partial(say, "index", order) for order, name in _ORDERS.items()}
        tables = [Grid.of(say("shares_title", one), rows, columns) for one, rows in usable.items()]
        uncertain = scenario.uncertainty.parameter
        given = [(say("bar_label", one.key), say("assumed", one)) for one in uncertain]
        tables.append(Grid("What was assumed of each", ("Rate", "Distribution"), given))
        chart = partial(Chart, height=0.3 + 0.55 * len(keys))
        charts = [chart(x.name, say("caption", x), partial(figure, x)) for x in usable or ranked]
        return say.view(tables=tables, charts=charts, scenarios=[scenario])


def sobol(
    scenario: ScenarioLike,
    vary: Mapping[str, Any] | None = None,
    *,
    engine: str | None = None,
    indicators: Iterable[str] = (),
    samples: int = 256,
    repeats: int = 4,
    out: str | Path | None = None,
    threads: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = True,
) -> SobolResult:
    """Share out the variance of λ, or of risk, among the `scenario`'s uncertain keys.

    `vary` adds uniform ranges: `{"harvest.intensity": (0.5, 1)}`. There are `samples` × (keys + 2)
    sets of parameters, and on the IBM `repeats` replicates of each. `engine` and `indicators` are
    as for `sweep`. `out`, `threads`, `client`, `overwrite`, `resume` and `progress` are as for
    `run`.
    """
    scenario, asked = as_scenario(scenario), names_of(indicators)
    work = Work(out, overwrite, resume, Compute(threads, client, progress))
    if not isinstance(samples, Integral) or samples not in (2**power for power in range(3, 15)):
        advice = "must be a power of two from 8 to 16,384, such as 256 or 1024."
        raise InputError(f"samples = {samples!r} {advice}")
    if not isinstance(repeats, Integral) or repeats < 2:
        raise InputError(
            f"repeats = {repeats!r} must be a whole number, at least 2, so that chance can be "
            "told from the effects of the keys."
        )
    scenario, samples, repeats = _with_ranges(scenario, vary or {}), int(samples), int(repeats)
    keys, seed = scenario.uncertainty.drawn_keys, scenario.seed
    used = Engine.of(engine, scenario, chosen(asked, scenario), keys)
    wanted = _indicators(scenario, asked, on_ibm := used.name == "ibm")
    rows = design(scenario.uncertainty.parameter, samples, seed).tolist()
    points = [dict(zip(keys, row, strict=True)) for row in rows]
    levers.check_effect(scenario, vary or {}, points[:1])
    check_points(scenario, points, [], None)
    plan, steps = {"engine": used.name, "samples": samples}, len(points)
    if on_ibm:  # Each parameter set is a draw, whose replicates have years of their own.
        plan["repeats"], steps = repeats, steps * repeats
        draws = {"keys": keys, "rows": rows, "order": "in-order", "joint": False}
        drawn = {"parameter": (), "draws": draws, "nested": {"sequences": repeats, "repeats": 1}}
        prepare(run := scenario.replace({"uncertainty": drawn, "replicates": steps}), work.compute)
    said = used.announcement(len(rows), repeats)
    with work.begin("sobol", [scenario], plan, steps, said) as study:
        if on_ibm:
            each = variants.samples(study.simulate(1, run), wanted)
            found = {one.name: each[one].values.reshape(-1, repeats) for one in wanted}
        else:
            tried = study.project(scenario, points, wanted, chosen=None)
            found = {one.name: np.array([x.spreads[one].values for x in tried]) for one in wanted}
        table = pd.concat(_rows(name, values, keys, seed) for name, values in found.items())
        study.folder.keep({variants.ESTIMATES: table}, csv=False)
        means = {name: values.mean(axis=1) for name, values in found.items()}
        study.write(sobol=table, samples=pd.DataFrame(points).assign(**means))
    return delivered(SobolResult(study.folder))


def _with_ranges(scenario: Scenario, vary: Mapping[str, Any]) -> Scenario:
    """The scenario, with each range of `vary` as a uniform distribution."""
    if scenario.uncertainty.draws.keys:
        raise InputError(
            "Sobol indices need independent keys, and [uncertainty.draws] holds joint draws. "
            "Give each key a distribution in [[uncertainty.parameter]], or a range with --vary."
        )
    if any(one.in_proportion for one in scenario.uncertainty.parameter):
        raise InputError("Sobol indices need independent keys, so none may be in_proportion.")
    uncertain = {one.key: one for one in scenario.uncertainty.parameter}
    for name, given in vary.items():
        if levers.kind_of(key := levers.lever(scenario, name)) is not float:
            raise InputError(f"{name} cannot be drawn: it does not take a decimal number.")
        low, high = levers.span(name, given)
        uncertain[key.name] = Uncertain(key=key.name, low=low, high=high)
    if len(uncertain) < 2:
        raise InputError(
            f"Sobol indices need at least two uncertain keys, and there are {len(uncertain)}. Add "
            "--vary KEY=LOW:HIGH, or use a scenario with [[uncertainty.parameter]], as the "
            "built-in uncertainty has."
        )
    return scenario.replace({"uncertainty.parameter": tuple(uncertain.values())})


def _indicators(scenario: Scenario, asked: list[str], on_ibm: bool) -> list[Indicator]:
    if not on_ibm:
        enough = all(map(Outlook(scenario).growth_rate_suffices, scenario.uncertainty.drawn_keys))
        return chosen([*asked, *([] if enough else ["final_total"]), "lambda"], scenario)
    for one in chosen(asked, scenario):
        if one.median:
            raise InputError(f"{one.name} is a median, and Sobol indices are those of a mean.")
        if one.is_growth:
            raise InputError(f"{one.name} comes from the IPM. Ask for it alone, with --engine ipm.")
    return chosen([*asked, "risk", "min_total"], scenario)


def design(uncertain: Sequence[Uncertain], size: int, seed: int) -> Array:
    """Saltelli's parameter sets, a row each: A, B, and for each key A with that key from B."""
    keys = len(uncertain)
    shares = stats.qmc.Sobol(2 * keys, bits=64, rng=seed).random(size).reshape(size, 2, keys)
    a, b = np.transpose([np.vectorize(x.quantile)(shares[..., k]) for k, x in enumerate(uncertain)])
    return np.concatenate([a, b, *(np.where(np.arange(keys) == k, b, a) for k in range(keys))])


def indices(values: Array, seed: int) -> Array:
    """Both orders and their intervals for each key, from values[block, set, replicate].

    They are those of the mean over replicates. Its noise is measured within each set and taken
    out, as it would otherwise pass for interaction between the keys.
    """
    (size, repeats), means = values.shape[1:], values.mean(axis=2)
    noises = values.var(axis=2, ddof=1) / repeats if repeats > 1 else np.zeros_like(means)

    def of(sets: Any) -> Array:
        """By [first order or total, resample, key], within 0 to 1."""
        y, noise = means[:, sets], noises[:, sets].mean(axis=2)
        raw = stats.sobol_indices(func={"f_A": y[0], "f_B": y[1], "f_AB": y[2:]}, n=size)
        first, total = (np.reshape(x, (len(sets), -1)) for x in (raw.first_order, raw.total_order))
        variance = y[:2].var(axis=(0, 2))[:, None]
        signal = variance - noise[:2].mean(axis=0)[:, None]
        parts = np.array([first * variance, total * variance - (noise[0] + noise[2:]).T / 2])
        return np.clip(parts / np.where(signal > 0, signal, np.nan), 0, 1)

    resample = partial(np.random.default_rng(seed).integers, size, size=(_AT_ONCE, size))
    again = np.concatenate([of(resample()) for _ in range(_BOOTSTRAPS // _AT_ONCE)], axis=1)
    # A resample in which noise drowns the signal says nothing, so it widens both ends.
    lower = np.quantile(np.nan_to_num(again, nan=0), 0.025, axis=1)
    upper = np.quantile(np.nan_to_num(again, nan=1), 0.975, axis=1)
    centre = of(np.arange(size)[None])[:, 0]
    table = np.stack([centre, lower, upper], axis=1).reshape(-1, centre.shape[1]).T
    return np.where(np.isnan(centre).any(), np.nan, table)


def _rows(name: str, by_set: Array, keys: Sequence[str], seed: int) -> pd.DataFrame:
    """From an indicator by [parameter set, replicate]."""
    values = by_set.reshape(len(keys) + 2, -1, by_set.shape[1])
    columns = [order + end for order in _ORDERS for end in _ENDS]
    table = pd.DataFrame({"indicator": name, "key": keys, **dict.fromkeys(columns, np.nan)})
    if np.isnan(values).any():
        problem = "some replicates have no value for it"
    elif np.ptp(values) <= 1e-9 * np.abs(values).max():
        problem = "it is the same for every parameter set"
    else:
        table[columns] = indices(values, seed)
        problem = "chance hides any effect of the keys" if table["total"].isna().any() else ""
    return table.assign(problem=problem).sort_values("first_order", ascending=False, kind="stable")
