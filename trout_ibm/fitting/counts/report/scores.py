"""How well the held-out years were forecast, beside the plainest of forecasts."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logit

from ipm_reference.arrays import Array
from trout_ibm.trout.keys.observed import is_share

FIT, RECENT = "the fit", "as the last five years"
_RECENT_YEARS = 5


def held_out_scores(hindcast: pd.DataFrame) -> pd.DataFrame:
    """For each measure and forecast: the share of years within its 95% interval, and its error."""
    rows = []
    for measure, all_years in hindcast.groupby("measure", sort=False):
        later, earlier = all_years[all_years["held_out"]], all_years[~all_years["held_out"]]
        if len(later):
            rows.append(score(later, FIT))
        if len(later) and len(earlier) > 1:
            recent = earlier["observed"].to_numpy()[-_RECENT_YEARS:]
            rows.append(score(later.assign(**_as_before(recent, measure)), RECENT))
    return pd.DataFrame(rows, columns=["measure", "forecast", "years", "coverage", "error"])


def score(rows: pd.DataFrame, forecast: str) -> tuple[str, str, int, float, float]:
    """The error of a share is its mean distance from the median forecast.

    That of a count is the typical factor between the two, less 1: twice or half is 100%.
    """
    measure, observed = rows["measure"].iloc[0], rows["observed"]
    if is_share(measure):
        error = (observed - rows["median"]).abs().mean()
    else:
        both = np.log(rows[["observed", "median"]] + _room_for_zero(rows[["observed", "median"]]))
        error = np.expm1((both["observed"] - both["median"]).abs().mean())
    coverage = observed.between(rows["lower"], rows["upper"]).mean()
    return measure, forecast, len(rows), coverage, error


def _as_before(recent: Array, measure: str) -> dict[str, float]:
    """Their mean, and Student's interval for one more of them on the log or logit scale."""
    of_share, room = is_share(measure), _room_for_zero(recent)
    links = logit(np.clip(recent, 0.005, 0.995)) if of_share else np.log(recent + room)
    reach = stats.t.ppf(0.975, len(links) - 1) * links.std(ddof=1) * np.sqrt(1 + 1 / len(links))
    ends = links.mean() + np.array([-reach, reach])
    lower, upper = expit(ends) if of_share else np.exp(ends) - room
    return {"median": recent.mean(), "lower": lower, "upper": upper}


def _room_for_zero(numbers: Array) -> float:
    return 0.5 * float((np.asarray(numbers) == 0).any())
