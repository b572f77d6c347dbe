"""What is not known about the parameters: distributions, joint draws and the nested design."""

import math
from collections.abc import Collection
from contextlib import suppress
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from ipm_reference.parameters import InputError, Table
from ipm_reference.parameters import key as declare
from ipm_reference.parameters.links import Scale
from trout_ibm.scenario.draws_file import Draws

# For each distribution, the arguments that it needs and those that it may have.
_ARGUMENTS = {
    "uniform": (("low", "high"), ()),
    "triangular": (("low", "mode", "high"), ()),
    "normal": (("mean", "sd"), ("low", "high")),
    "lognormal": (("median", "sd"), ("low", "high")),
    "beta": (("mean", "sd"), ()),
    "uniform-survival": (("low", "high"), ("other_hazard",)),
}
_NARROWEST = 1e-9  # of a beta's mean


class Uncertain(Table):
    """The distribution of one key."""

    key: str = declare(..., "The key that is drawn, such as recruitment.early_survival")
    distribution: Literal[
        "uniform", "triangular", "normal", "lognormal", "beta", "uniform-survival"
    ] = declare("uniform", "uniform-survival draws a survival S and gives -log(S) - other_hazard")
    low: float | None = declare(None, "The lowest value; truncates a normal or lognormal")
    high: float | None = declare(None, "The highest value; truncates a normal or lognormal")
    mode: float | None = declare(None, "Triangular: the likeliest value")
    mean: float | None = declare(None, "Normal and beta: the mean before truncation")
    median: float | None = declare(None, "Lognormal: the median before truncation", gt=0)
    sd: float | None = declare(None, "Normal and beta: the SD. Lognormal: the SD of the log", gt=0)
    other_hazard: float | None = declare(None, "Hazard within S that the key leaves out", ge=0)
    in_proportion: tuple[str, ...] = declare((), "Other keys, which keep their ratio to this one")
    times: float = declare(1.0, "Multiplies each draw", ge=0)

    def drawn(self, share: float, scenario: Table) -> dict[str, float]:
        """The keys that one draw sets. `times` takes none past its limit."""
        values = self.setting(self.quantile(share), scenario)
        if self.times != 1 and (field := scenario.number_field(self.key)):
            values[self.key] = float(Scale.of(field).clipped(values[self.key]))
        return values

    def setting(self, value: float, scenario: Table) -> dict[str, float]:
        """The keys that a drawn value sets."""
        others = {name: scenario.get(name) / scenario.get(self.key) for name in self.in_proportion}
        return {self.key: value} | {name: value * ratio for name, ratio in others.items()}

    def quantile(self, share: float) -> float:
        """The value below which this share of the draws fall."""
        with suppress(ArithmeticError), np.errstate(all="ignore"):
            if math.isfinite(value := self.times * self._quantile(share)):
                return value
        raise InputError(
            f"[uncertainty] {self.key} cannot be drawn: the numbers of its {self.distribution} "
            "distribution are too large or too small to compute with.",
            "uncertainty",
        )

    def _quantile(self, share: float) -> float:
        from scipy import stats  # slow to import, and only uncertain scenarios need it

        given = {name: value for name, value in self if value is not None}
        low, high = given.get("low", -math.inf), given.get("high", math.inf)
        if low == high and self.distribution != "uniform-survival":
            return float(low)
        match self.distribution:
            case "uniform":
                return float(low + share * (high - low))
            case "uniform-survival":
                return float(-math.log(high - share * (high - low)) - given.get("other_hazard", 0))
            case "triangular":
                peak = (given["mode"] - low) / (high - low)
                return float(stats.triang.ppf(share, peak, low, high - low))
            case "beta":
                mean = given["mean"]
                size = mean * (1 - mean) / given["sd"] ** 2 - 1
                return float(stats.beta.ppf(share, mean * size, (1 - mean) * size))
            case "normal":
                return _truncated_normal(share, given["mean"], given["sd"], low, high)
            case "lognormal":
                logs = [math.log(limit) if limit > 0 else -math.inf for limit in (low, high)]
                centre = math.log(given["median"])
                return math.exp(_truncated_normal(share, centre, given["sd"], *logs))

    @model_validator(mode="after")
    def _check_arguments(self) -> Self:
        needed, optional = _ARGUMENTS[self.distribution]
        given = {name for name, value in self if value is not None}
        given -= {"key", "distribution", "in_proportion", "times"}
        if not set(needed) <= given <= {*needed, *optional}:
            may = f", and may have {' and '.join(optional)}" if optional else ""
            raise InputError(
                f'"{self.distribution}" needs {" and ".join(needed)}{may}. '
                f"It was given {', '.join(sorted(given)) or 'none of them'}."
            )
        self._check_values({name: self.get(name) for name in given})
        return self

    def _check_values(self, given: dict[str, float]) -> None:
        rising = {name: given[name] for name in ("low", "mode", "high") if name in given}
        if list(rising.values()) != sorted(rising.values()):
            listed = ", ".join(f"{name} = {value:g}" for name, value in rising.items())
            raise InputError(f"{listed} must be in rising order.")
        if self.distribution == "uniform-survival" and not 0 < given["low"] <= given["high"] <= 1:
            raise InputError("low and high are survivals: above 0 and at most 1.")
        if self.distribution == "lognormal" and given.get("high", 1) <= 0:
            raise InputError("high must be above 0, as a lognormal is positive.")
        if self.distribution == "beta":
            mean, sd = given["mean"], given["sd"]
            if sd * sd >= mean * (1 - mean):
                raise InputError(
                    "a beta needs a mean from 0 to 1, and sd² below mean · (1 - mean)."
                )
            if sd < _NARROWEST * min(mean, 1 - mean):
                raise InputError(f"sd = {sd:g} is too small to draw from. Set the key to {mean:g}.")


def _truncated_normal(share: float, mean: float, sd: float, low: float, high: float) -> float:
    from scipy import stats

    return float(stats.truncnorm.ppf(share, (low - mean) / sd, (high - mean) / sd, mean, sd))


class Nested(Table):
    """Replicates that share a parameter draw and a sequence of years, to split the variance."""

    sequences: int = declare(1, "Sequences of years for each parameter draw", ge=1)
    repeats: int = declare(1, "Replicates for each sequence of years", ge=1)

    @property
    def per_draw(self) -> int:
        return self.sequences * self.repeats


class Uncertainty(Table):
    """Keys that are drawn anew for each replicate."""

    parameter: tuple[Uncertain, ...] = declare((), "A distribution for each of some keys")
    overridden: tuple[str, ...] = declare(
        (), "Set on loading: keys that are no longer drawn, because they were set"
    )
    draws: Draws = Draws()
    nested: Nested = Nested()

    @property
    def drawn_keys(self) -> tuple[str, ...]:
        own = (name for one in self.parameter for name in (one.key, *one.in_proportion))
        return (*own, *self.draws.keys)

    def without(self, names: Collection[str]) -> Self:
        """The same draws of all other keys."""
        kept = tuple(
            one.model_copy(
                update={"in_proportion": tuple(x for x in one.in_proportion if x not in names)}
            )
            for one in self.parameter
            if one.key not in names
        )
        return self.model_copy(update={"parameter": kept, "draws": self.draws.without(names)})
