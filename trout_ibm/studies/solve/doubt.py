"""How far a solution moves when the guess that it leans on most is a little off."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from scipy.optimize import brentq

from ipm_reference.parameters import InputError
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.studies import deterministic
from trout_ibm.studies.solve.calculation import Question


class Moved(NamedTuple):
    """The solution under another value of a guess. With none, the whole range meets or fails."""

    value: float | None
    met: bool = True


def solve_again(question: Question, found: float, guess: dict[str, float]) -> Moved | None:
    """On the IPM, beside the solution that was `found`. None if the scenario refuses the guess."""
    search = question.search
    with Folder.claim(None, "solve") as scratch:

        @cache
        def excess(value: float) -> float:
            point = {**guess, question.key: round(value) if search.whole else value}
            (spread,) = deterministic.evaluate(
                question.scenario, [point], [question.indicator], scratch, Compute(progress=False)
            )[0]
            return math.atan(question.excess(spread).value)  # which may be infinite

        try:
            return _nearby(excess, found, search.low, search.high)
        except InputError:
            return None


def _nearby(excess: Callable[[float], float], found: float, low: float, high: float) -> Moved:
    for end in (low, high):
        if (excess(found) > 0) != (excess(end) > 0):
            return Moved(brentq(excess, found, end, xtol=1e-6 * (high - low), rtol=1e-5))
    return Moved(None, excess(found) <= 0)
