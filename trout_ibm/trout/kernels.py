"""A user's own rates, compiled. Each is a small kernel for a block of fish, apart from the loop.

A kernel is kept under its whole text, which has the formula's numbers in it, so none is ever stale.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple, Self

import numba
import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import ORIGINS, InputError, Parameters
from ipm_reference.parameters.own_rates import MOST_SPAWNINGS, NAMED_RATES, OwnRate, is_parameter
from ipm_reference.parameters.paths import in_measures
from ipm_reference.parameters.stages import States
from trout_ibm.engine.curves import CERTAIN
from trout_ibm.engine.elementary import exp, log
from trout_ibm.engine.pools import Stock
from trout_ibm.trout.life import own as places
from trout_ibm.trout.life.own import NOW, ORIGIN, RATES, REACH, STEP
from trout_ibm.trout.measures import reading_of

Array = NDArray[np.float64]
_FAULT, _YEAR_ZERO = 4, 8  # further places in `stock.facts`
_FLOATS, _DOUBLES = map(numba.types.CPointer, (numba.float32, numba.float64))
_SIGNATURE = numba.int64(_FLOATS, *[_DOUBLES] * 3, *[_FLOATS] * 5, numba.int64)
# NumPy's own would keep the loop at one fish at a time.
_ON_VECTORS = {
    "where": "{1} if {0} != 0 else {2}",
    "exp": "np.float64(exp(np.float32({0}))) if {0} == {0} else nan",
    "log": "np.float64(log(np.float32({0}))) if {0} > 0 else -inf if {0} == 0 else nan",
}
_TURNING = re.compile("where|divide|power|square|absolute|cosh|hypot|logical")  # at 0
_UNRULY = re.compile("sin|cos|tan|arctan2|floor_divide|remainder|equal|not_equal")
_KERNEL = """
def kernel(values, facts, given, census, lengths, born, homes, spawnings, effects, n):
    {facts}
    faults = np.int32(0)
    for i in range(n):
        {steps}
        value, most = np.float32({result}), np.float32({most})
        values[i] = most if value > most else value
        within = (value >= np.float32({low})) & (value <= np.float32({high}))
        faults = np.int32(faults + np.int32(not within))
    for i in range(n if faults else 0):
        if not {low} <= values[i] <= {high}:
            facts[{fault}], facts[{fault} + 1] = {rate}, values[i]
            facts[{fault} + 2], facts[{fault} + 3] = lengths[i], born[i]
            break
    return faults
"""


class Kernels(NamedTuple):
    """Those of one scenario, and what they read besides the fish."""

    rates: Mapping[str, OwnRate]
    texts: Mapping[int, str]  # by their places in `stock.kernels`
    inputs: list[str]  # parameters and covariates
    given: Array  # by [the start and then each step, input]
    states: States
    year_zero: int

    @classmethod
    def of(
        cls, p: Parameters, periods: Sequence[Parameters], by_step: NDArray[np.int64]
    ) -> Self | None:
        """In average years. The first of the `periods` is the history."""
        if not (rates := p.own_rates):
            return None
        inputs = sorted(p.own_reads("own.", "covariate."))
        given = np.array(
            [[is_parameter(x) and one.get(x) for x in inputs] for one in periods], float
        )
        texts = {RATES[name]: _text(own, inputs, p.states) for name, own in rates.items()}
        # Density dependence acts after the eggs are counted.
        if "eggs" in rates and not rates["eggs"].reads("census."):
            texts[places.COUNTED_EGGS] = texts[RATES["eggs"]]
        if "juvenile_hazard" in rates:
            texts[places.FLOOR] = _text(rates["juvenile_hazard"], inputs, p.states, _floor)
        return cls(rates, texts, inputs, given[np.r_[0, by_step]], p.states, p.year_zero)

    def under(self, covariates: Mapping[str, Array]) -> Self:
        given = self.given.copy()
        for name, values in covariates.items():
            if (word := f"covariate.{in_measures(name)}") in self.inputs:
                given[1:, self.inputs.index(word)] = values
        return self._replace(given=given)

    def arm(self, stock: Stock, step: int, census: Array) -> None:
        """The start is step -1."""
        for place, text in self.texts.items():
            stock.kernels[place] = _compiled(text).address
        stock.kernels[places.GIVEN] = self.given.ctypes.data
        stock.kernels[places.CENSUS] = census.ctypes.data
        stock.facts[STEP], stock.facts[_YEAR_ZERO], stock.facts[_FAULT] = step, self.year_zero, -1

    def failure(self, stocks: list[Stock]) -> InputError:
        facts = next(stock.facts for stock in stocks if stock.facts[_FAULT] >= 0).tolist()
        number, value, length, born = facts[_FAULT:_YEAR_ZERO]
        own = self.rates[name := [*RATES][int(number)]]
        fish = {
            "length_mm": f"{length:.1f}",
            "age": own.reads("fish.age") and f"{facts[NOW] - born:g}",
            "stream": not NAMED_RATES[name].in_lake and self.states.reaches[int(facts[REACH])],
            "origin": f"{ORIGINS[int(facts[ORIGIN])]}, in year {self.year_zero + facts[NOW]:g}",
        }
        return own.failure(value, fish)


def _text(
    own: OwnRate,
    inputs: list[str],
    states: States,
    work_out: Callable[..., str] = OwnRate.worked_out,
) -> str:
    """Only numbers and the names of known operations reach it from the formula."""
    (low, high, _), in_lake, _ = NAMED_RATES[own.rate]
    age, oldest = f"fact{NOW} - born[i]", float(states.oldest_age)
    ahead = int(own.rate == "ladder_chance")  # the run is counted with its next spawning
    spelt = {
        "rate": "np.float64(values[i])",
        "year.number": f"(fact{NOW} + fact{_YEAR_ZERO})",
        "fish.length_mm": "np.float64(lengths[i])",
        "fish.age": f"({age} if {age} < {oldest} else {oldest})",
        "fish.spawnings": f"min(np.float64(spawnings[i]) - {ahead}, {MOST_SPAWNINGS}.0)",
        "fish.growth_effect": "np.float64(effects[i])",
        **{f"origin.{x}": f"(1.0 * (fact{ORIGIN} == {n}))" for n, x in enumerate(ORIGINS)},
    }
    stream = "homes[i]" if in_lake else f"fact{REACH}"
    spelt |= {f"stream.{x}": f"(1.0 * ({stream} == {n}))" for n, x in enumerate(states.reaches)}
    facts = {f"fact{place}": f"facts[{place}]" for place in (NOW, ORIGIN, REACH, _YEAR_ZERO)}
    for n, name in enumerate(own.reads("own.", "covariate.", "census.")):
        if name in inputs:
            value = f"given[np.int64(facts[{STEP}] + 1) * {len(inputs)} + {inputs.index(name)}]"
        else:
            cells = (*map(int, reading_of(states).cells[name.removeprefix("census.")]),)
            value = f"0.0\n    for cell in {cells}: input{n} += census[cell]"
        spelt[name], facts[f"input{n}"] = f"input{n}", value

    steps: dict[str, str] = {}

    def apply(operation: str, *operands: Any) -> str:
        usual = f"1.0 * np.{operation}({', '.join(map(str, operands))})"
        step = _ON_VECTORS[operation].format(*operands) if operation in _ON_VECTORS else usual
        return steps.setdefault(step, f"x{len(steps)}")

    result = apply("positive", work_out(own, spelt.__getitem__, apply))
    return _KERNEL.format(
        facts="\n    ".join(f"{name} = {value}" for name, value in facts.items()),
        steps="; ".join(f"{name} = {step}" for step, name in steps.items()),
        result=result,
        most=CERTAIN if high == math.inf else math.inf,
        low=float(low),
        high=float(high),
        fault=_FAULT,
        rate=RATES[own.rate],
    )


def _floor(own: OwnRate, spelt: Callable[[str], str], apply: Callable[..., str]) -> str:
    """The least that her hazard is of the usual, for recruits from one length to the next, or 0.

    A value that differs between them is an interval. An operation is at its extremes where each
    operand is at an end or at 0, unless it gives something infinite there or is `_UNRULY`.
    """

    def interval(*values: str) -> tuple[str, ...]:
        return tuple(apply("positive", f"{end}({', '.join(values)})") for end in ("min", "max"))

    def bounds(operation: str, *operands: Any) -> Any:
        if not any(isinstance(one, tuple) for one in operands):
            return apply(operation, *operands)
        points = [[*one] if isinstance(one, tuple) else [one] for one in operands]
        for ends in points[: 1 if operation == "where" else None]:
            if len(ends) > 1 and _TURNING.match(operation):
                ends.append("min(max(0.0, {}), {})".format(*ends))
        results = [apply(operation, *corner) for corner in product(*points)]
        finite.extend(["nan"] if _UNRULY.fullmatch(operation) else results)
        return interval(*results)

    finite = ["0.0"]
    known: dict[str, Any] = {"fish.age": 1.0, "fish.growth_effect": ("-inf", "inf")}
    for name in ("rate", "fish.length_mm"):
        known[name] = interval(spelt(name), spelt(name).replace("[i]", "[i + 1]"))
    hers = own.worked_out(lambda name: known.get(name) or spelt(name), bounds)
    share = apply("divide", hers[0] if isinstance(hers, tuple) else hers, known["rate"][1])
    return apply("where", f"({share} > 0 and abs({' + '.join(finite)}) < inf)", share, 0.0)


@cache
def _compiled(text: str) -> Any:
    names = {"np": np, "inf": math.inf, "nan": math.nan, "exp": exp, "log": log}
    exec(text, names)
    return numba.cfunc(_SIGNATURE, error_model="numpy")(names["kernel"])
