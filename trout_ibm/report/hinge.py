"""Which doubt moves an answer most, from the parameter draws that it was worked out under."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from trout_ibm.report import text
from trout_ibm.report.words import Words
from trout_ibm.scenario.base import Scenario

_FEWEST_DRAWS = 15
_FALSE_ALARMS = 0.05  # the chance that luck makes some key look as if it mattered


class Hinge(NamedTuple):
    """A drawn key, and the outcome in the thirds of the draws where it is lowest and highest."""

    key: str
    at_low: float
    at_high: float


def strongest(drawn: pd.DataFrame, outcome: ArrayLike) -> Hinge | None:
    """The key with the strongest rank correlation, unless luck could have given that.

    An outcome that is true or false is given as a share, and any other as a median.
    """
    drawn, values = drawn.reset_index(drop=True), pd.Series(np.asarray(outcome)).dropna()
    average = "mean" if values.dtype == bool else "median"
    # Replicates that share a draw are one observation.
    each = values.groupby([drawn[key] for key in drawn]).mean()
    keys = each.index.to_frame(index=False)
    keys = keys.loc[:, keys.nunique() > 1]
    if len(each) < _FEWEST_DRAWS or each.nunique() < 2 or keys.empty:
        return None
    strength = keys.rank().corrwith(each.reset_index(drop=True).rank()).abs().round(9)
    if 2 * len(strength) * ndtr(-strength.max() * (len(each) - 1) ** 0.5) > _FALSE_ALARMS:
        return None
    key = drawn[strength.idxmax()].loc[values.index]
    thirds = (key <= key.quantile(1 / 3), key >= key.quantile(2 / 3))
    return Hinge(str(key.name), *(values[third].agg(average) for third in thirds))


def hinge(
    scenario: Scenario,
    what: str = "",
    outcome: ArrayLike = (),
    draws: pd.DataFrame | None = None,
    spell: Callable[[float], str] = text.number,
) -> str:
    """What the answer depends on most, and what data were fitted.

    `outcome` has a value for each row of `draws`, which has the drawn keys among its columns, as a
    run's `replicates` has. `what` names it, as in "the risk". Where no draw moves it, the
    scenario's weightiest guess is named.
    """
    keys = [key for key in scenario.uncertainty.drawn_keys if draws is not None and key in draws]
    found = strongest(draws[keys], outcome) if draws is not None and keys else None
    return Words("report/page.jinja", scenario=scenario)("hinge", found, what, spell, bool(keys))
