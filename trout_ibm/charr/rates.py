"""The rates of one charr, from her length in centimetres.

They are in float32 throughout, so that a loop over fish runs on whole vectors.
"""

from typing import Any

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from trout_ibm.charr.parameters import Growth
from trout_ibm.engine.compiling import inlined
from trout_ibm.engine.elementary import ONE, exp, log

Record = Any  # a table of `Parameters`, as `as_records` gives it

DAYS_IN_A_YEAR = 365.25


def growing_time(growth: Growth, celsius: NDArray[np.float64]) -> float:
    """The time at the optimum, in years, that gives the same growth as these days.

    Each day shrinks the distance to the asymptotic length by a factor, and factors multiply. So one
    step with the sum of the days' rates is exactly the daily steps.
    """
    growing = celsius[(celsius > growth.min_celsius) & (celsius < growth.max_celsius)]
    room = (growing - growth.min_celsius) * (growth.max_celsius - growing)
    return float(np.sum(room / (room + (growing - growth.optimum_celsius) ** 2))) / DAYS_IN_A_YEAR


@inlined
def grown(growth: Record, length: float32, max_rate: float32, time: float32) -> float32:
    return length + (float32(growth.max_length_cm) - length) * (ONE - exp(-max_rate * time))


@inlined
def natural_mortality(mortality: Record, length: float32) -> float32:
    relative = length / float32(mortality.reference_length_cm)
    return float32(mortality.rate) * _power(relative, -mortality.exponent)


@inlined
def fishing_mortality(fishing: Record, length: float32) -> float32:
    selected = _logistic(float32(fishing.steepness) * (length - float32(fishing.half_length_cm)))
    return float32(fishing.unselective) + float32(fishing.mortality) * selected


@inlined
def chance_of_maturing(norm: Record, length: float32, age: float32) -> float32:
    midpoint = float32(norm.intercept_cm) + float32(norm.slope) * age
    return _logistic((length - midpoint) / float32(norm.width_cm))


@inlined
def eggs(fecundity: Record, length: float32) -> float32:
    return float32(fecundity.coefficient) * _power(length, fecundity.exponent)


@inlined
def kilograms(weight: Record, length: float32) -> float32:
    return float32(weight.coefficient / 1000) * _power(length, weight.exponent)


@inlined
def expected_recruits(recruitment: Record, all_eggs: float) -> float:
    most = recruitment.max_recruits
    return most * all_eggs / (all_eggs + recruitment.half_saturation * most)


@inlined
def _power(base: float32, exponent: float) -> float32:
    return exp(float32(exponent) * log(base))


@inlined
def _logistic(x: float32) -> float32:
    return ONE / (ONE + exp(-x))
