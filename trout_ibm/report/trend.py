"""Whether a population grows or declines, from the simulated numbers and not from λ."""

import math
from typing import NamedTuple, Self

import numpy as np

from trout_ibm.report.words import Words
from trout_ibm.runs.intervals import share_interval
from trout_ibm.runs.results import Result


class Trend(NamedTuple):
    """Of an abundance."""

    start: float  # the median
    end: float
    grown: float  # the share of replicates that end above their start
    clear: bool  # whether that is clearly more or less than half
    still_falling: bool  # clearly most of those with any left fell over the last fifth of the run

    @classmethod
    def of(cls, results: Result, measure: str) -> Self:
        years = results.scenario.years
        at = [0, years - math.ceil(years / 5), years]
        start, late, end = np.vstack([x[0][:, at] for x in results.blocks([measure])]).T
        left, grown = late > 0, end > start
        falling = left.any() and share_interval((end < late)[left], results.draws[left])[0] > 0.5
        lower, upper = share_interval(grown, results.draws)
        clear = not lower <= 0.5 <= upper
        return cls(np.median(start), np.median(end), grown.mean(), clear, bool(falling))

    def __str__(self) -> str:
        return Words("report/common.jinja")("course", self)
