"""The reference points of each parameter draw, and the curves behind them, as tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from ipm_reference.reference_points import WildStock
from trout_ibm.runs.compute import Compute
from trout_ibm.studies import draws
from trout_ibm.studies.estimates import Array, Estimate, Spread
from trout_ibm.trout.keys.fitted_start import states_in
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.start import on_wide_bins

NEARLY = 0.9  # of MSY
_ALONG = np.linspace(0, 1, 101)
_FITTED = ("spawners", "recruits", "harvested")


def tables(scenario: TroutScenario, lever: str, compute: Compute) -> dict[str, pd.DataFrame]:
    most = draws.MOST if WildStock(on_wide_bins(scenario), lever).is_quick else draws.FEW
    drawn, stocks = draws.trials(scenario, chosen := draws.all_of(scenario, most)), {}
    with threadpool_limits(1), compute.tracking("Equilibria", len(chosen) or 1) as tracked:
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
    nearly = [_nearly_msy(stock, spawners) for stock in stocks]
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


def _nearly_msy(stock: WildStock, spawners: Array) -> NDArray[np.bool_]:
    """It is false throughout for a draw that has no yield."""
    curve = stock.curve["spawners"][::-1], stock.curve["catch"][::-1]
    return np.interp(spawners, *curve, left=0, right=0) > NEARLY * stock.points["msy"]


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
