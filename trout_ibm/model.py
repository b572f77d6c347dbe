"""A model is a class of scenarios, and a few functions of them.

Each function is generic, as in R: a model registers its own in its `model.py`. It needs
`simulator_of` and `view_of`, and may do without the others.
"""

from collections.abc import Mapping
from functools import singledispatch
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trout_ibm.report.account import account_of
from trout_ibm.report.trajectories import CONTROL
from trout_ibm.report.views import View
from trout_ibm.runs.protocol import simulator_of
from trout_ibm.runs.results import Result
from trout_ibm.scenario.base import Scenario

__all__ = ["CONTROL", "Bill", "account_of", "bill_of", "control_of", "simulator_of", "view_of"]


class Bill(NamedTuple):
    """A plan's net present cost: `fixed`, and for some measures their price in each step."""

    fixed: float
    each: Mapping[str, NDArray[np.float64]]
    currency: str

    def total(self, course: Mapping[str, NDArray[np.float64]]) -> float:
        """From each measure at each census."""
        return self.fixed + sum(float(price @ course[of][1:]) for of, price in self.each.items())


@singledispatch
def view_of(scenario: Scenario, run: Result) -> View:
    """A run's answer, tables and figures, without its warnings and command."""
    raise NotImplementedError


@singledispatch
def control_of(scenario: Scenario) -> tuple[Scenario, int] | None:
    """What a run must be set against, if its own course would mislead, and with how many draws."""
    return None


@singledispatch
def bill_of(scenario: Scenario, drawn: Mapping[str, float] | None = None) -> Bill | None:
    """What the plan costs, if it has prices. Some of those may have been drawn."""
    return None
