"""The reference points of each parameter draw, and their advice tried on the IBM."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ipm_reference.parameters.management import GOAL
from ipm_reference.reference_points import INTENSITY, RIVER_SHARE, WildStock
from trout_ibm.runs.compute import Compute, one_blas_thread
from trout_ibm.studies import draws
from trout_ibm.studies.estimates import Array, Estimate, Spread
from trout_ibm.studies.indicators import Indicator, chosen, late_catch
from trout_ibm.studies.solve.calculation import Question, on_ibm
from trout_ibm.studies.study import Study
from trout_ibm.studies.variants import samples
from trout_ibm.trout.keys.fitted_start import states_in
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.start import on_wide_bins

NEARLY = 0.9  # of MSY
_ALONG = np.linspace(0, 1, 101)
_FITTED = ("spawners", "recruits", "harvested")
COLUMNS = ["result", *Estimate._fields, "status"]
_ENDED = {f"stocking.{kind}": 0 for kind in ("smolts", "eggs", "fry", "parr")}


def equilibria(scenario: TroutScenario, lever: str, compute: Compute) -> dict[str, pd.DataFrame]:
    most = draws.MOST if WildStock(on_wide_bins(scenario), lever).is_quick else draws.FEW
    drawn, stocks = draws.trials(scenario, chosen := draws.all_of(scenario, most)), {}
    with one_blas_thread(), compute.tracking("Equilibria", len(chosen) or 1) as tracked:
        for one in draws.each(scenario, chosen):
            stock = WildStock(one.scenario, lever)
            stocks[stock] = stock.points
            tracked.advance(1)
        each = pd.DataFrame(stocks.values())
        years = _fitted_years(scenario, [trial.row or 0 for trial in drawn], each)
        curves = _curves([*stocks], each, years["spawners"].max())
    points = [(name, *Spread(values.to_numpy()).estimate) for name, values in each.items()]
    return {
        "points": pd.DataFrame(points, columns=["point", *Estimate._fields]),
        "draws": pd.concat([each, pd.DataFrame([trial.drawn for trial in drawn])], axis=1),
        "curves": curves,
        "years": years,
    }


def _curves(stocks: Sequence[WildStock], each: pd.DataFrame, fitted: float) -> pd.DataFrame:
    """For each `curve` and `x`, the draws' median and middle 95%."""
    most = np.fmax(1.5 * Spread(each["unfished_spawners"].to_numpy()).estimate.value, 1.1 * fitted)
    spawners = _ALONG * (most if most > 0 else 1000)
    rates = _ALONG * np.quantile([stock.curve["rate"][-1] for stock in stocks], 0.975)
    born, needed = np.swapaxes([stock.recruitment(spawners) for stock in stocks], 0, 1)
    catch = [stock.along("catch", rates) for stock in stocks]
    nearly = [stock.catch_leaving(spawners) > NEARLY * stock.points["msy"] for stock in stocks]
    curves = {
        "recruits": (spawners, born),
        "replacement": (spawners, needed),
        "yield": (rates, np.array(catch)),
        "chance": (spawners, np.mean(nearly, axis=0, keepdims=True)),
    }
    rows = [
        (name, x, *Spread(values).estimate)
        for name, (along, by_draw) in curves.items()
        for x, values in zip(along, by_draw.T, strict=True)
    ]
    return pd.DataFrame(rows, columns=["curve", "x", *Estimate._fields])


def _fitted_years(scenario: TroutScenario, rows: list[int], each: pd.DataFrame) -> pd.DataFrame:
    """The draws' medians. Each draw's years are judged on its own points."""
    fitted: Mapping[str, Array] = {}
    if scenario.start.state == "fitted":
        fitted = states_in(scenario.start.fitted).history
    if not fitted.keys() >= set(_FITTED):
        return pd.DataFrame(columns=["year", "spawners", "recruits", "status", "pressure"])
    spawners, recruits, catch = (
        fitted[name][rows] if rows else fitted[name].mean(axis=0, keepdims=True) for name in _FITTED
    )
    msy, target = each[["msy"]].to_numpy(), each[["msy_spawners"]].to_numpy()
    with np.errstate(all="ignore"):
        pressure = catch / (catch + spawners) * (msy + target) / msy
        by_draw = {
            "spawners": spawners,
            "recruits": np.c_[recruits[:, 1:], np.full(len(recruits), np.nan)],
            "status": np.where(target == 0, 0, spawners / target),
            "pressure": np.where(msy == 0, np.inf, pressure),
        }
    by_draw["pressure"][:, 0] = np.nan  # no fitted step led to the first census
    medians = {name: [Spread(x).estimate.value for x in own.T] for name, own in by_draw.items()}
    years = scenario.year_zero + np.arange(1 - spawners.shape[1], 1)
    return pd.DataFrame({"year": years, **medians})


def at_msy(scenario: TroutScenario) -> dict[str, Indicator]:
    """What the run at the MSY rate is asked. The risk is that of the last threshold."""
    last, kilograms = scenario.risk.thresholds[-1], late_catch(scenario)
    names = {
        "risk": f"risk_{last.measure}_below_{last.below:.15g}",
        "yield": kilograms.replace("_kg", ""),
        "yield_kg": kilograms,
    }
    return dict(zip(names, chosen(names.values(), scenario), strict=True))


class Check:
    """The scenario's own start and future, under the management that the points assume."""

    def __init__(
        self, scenario: TroutScenario, lever: str, points: Mapping[str, float], risk: float
    ) -> None:
        self._wanted, plain = at_msy(scenario), _unmanaged(scenario, lever)
        self._at_msy = plain.replace({f"{lever}.always": points["msy_harvest"]})
        if lever == RIVER_SHARE:
            # Each stream's goal is its share of the spawners at MSY.
            shares = {
                f"stream.{reach}.factor.{GOAL}": points[f"msy_spawners_{reach}"]
                / points["msy_spawners"]
                for reach in (scenario.states.reaches if scenario.stream else ())
            }
            goal, guarded = GOAL, plain.replace({f"{lever}.always": 0, GOAL: 1} | shares)
        else:  # no run is forecast, so the fishery closes when the spawners are too few
            rule = {"measure": "spawners", "below": 1, "harvest": {"intensity": 0}}
            goal, guarded = "rule[1].below", self._at_msy.replace({"rule": [rule]})
        most = 1000 if lever == INTENSITY else 0.999
        hardest = min(points["crash_harvest"], 2 * points["msy_harvest"], most)
        ranges = {
            "highest_harvest": (self._at_msy, lever, hardest),
            "lowest_goal": (guarded, goal, points["unfished_spawners"]),
        }
        target = {self._wanted["risk"].name: risk}
        self.questions = {
            name: Question.of(of, {key: (0, float(f"{end:.3g}"))}, target)
            for name, (of, key, end) in ranges.items()
        }

    def run(self, study: Study) -> pd.DataFrame:
        found = samples(study.simulate(1, self._at_msy), self._wanted.values())
        rows: list[Any] = [(name, *found[one].estimate, "") for name, one in self._wanted.items()]
        for name, question in self.questions.items():
            with study.search(name) as inner:
                solution = on_ibm(question, inner)
            limit = solution.crossings[0][:3] if solution.crossings else [float("nan")] * 3
            rows.append((name, *limit, solution.status))
        return pd.DataFrame(rows, columns=COLUMNS)


def _unmanaged(scenario: TroutScenario, lever: str) -> TroutScenario:
    values: dict[str, Any] = _ENDED | {"harvest.effort_response": 0}
    values |= {} if lever == INTENSITY else {INTENSITY: 1}
    for place in ("", *(stream.prefix for stream in scenario.stream)):
        values |= {f"{place}harvest.quota": "none"}
    values[GOAL] = "none"
    drawn = [key for key in scenario.uncertainty.drawn_keys if key.endswith((lever, *values))]
    fixed = {"uncertainty": scenario.uncertainty.without(drawn), "rule": [], "objective": []}
    lasting = {f"{key}.always": value for key, value in values.items()}
    return scenario.unjudged().replace(fixed).replace(lasting)
