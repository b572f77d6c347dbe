"""The scale on which a key has no edges. Rates are fitted on it, and all shifts are made on it."""

import math
from types import ModuleType
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic.fields import FieldInfo

from ipm_reference.parameters.keys import Link, about

_THERE_AND_BACK: dict[Link, Any] = {
    "identity": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "logit": (lambda p: np.log(p) - np.log1p(-p), lambda x: np.exp(-np.logaddexp(0, -x))),
    "correlation": (np.arctanh, np.tanh),
    "survival": (lambda p: -np.log(-np.log(p)), lambda x: np.exp(-np.exp(-x))),
    "share": (lambda p: np.log(-np.log1p(-p)), lambda x: -np.expm1(-np.exp(x))),
}
_INSIDE = 1e-12  # an open bound's nearest allowed value
_FURTHEST = 50.0  # a factor beyond its exponential would only overflow


def to_link(values: Any, link: Link) -> Any:
    return _THERE_AND_BACK[link][0](np.asarray(values))


def from_link(values: Any, link: Link) -> Any:
    return _THERE_AND_BACK[link][1](values)


def bounds_of(field: FieldInfo) -> dict[str, float]:
    ends = ("ge", "gt", "le", "lt")
    return {end: getattr(x, end) for end in ends for x in field.metadata if hasattr(x, end)}


class Scale(NamedTuple):
    """A key's link and limits."""

    link: Link
    low: float
    high: float

    @classmethod
    def of(cls, field: FieldInfo) -> Self:
        """Unless the key declares its link, that follows from its bounds."""
        rules = bounds_of(field)
        low = rules.get("ge", rules.get("gt", -math.inf))
        high = rules.get("le", rules.get("lt", math.inf))
        shares: dict[Any, Link] = {(0, 1): "logit", (-1, 1): "correlation"}
        usual = shares.get((low, high), "log" if low >= 0 else "identity")
        low += _INSIDE if "gt" in rules else 0
        high -= _INSIDE if "lt" in rules else 0
        return cls(about(field).link or usual, low, high)

    def is_edge(self, value: Any) -> Any:
        """Such as a survival of 1, which no shift can move."""
        with np.errstate(all="ignore"):
            return ~np.isfinite(to_link(value, self.link))

    def clipped(self, value: Any) -> Any:
        return np.clip(value, self.low, self.high)

    def shifted(self, value: Any, by: Any, xp: ModuleType = np) -> Any:
        """No log is taken, so that a value at an edge stays there, and has a gradient in JAX."""
        factor = xp.exp(xp.clip(by, -_FURTHEST, _FURTHEST))
        match self.link:
            case "identity":
                new = value + by
            case "log":
                new = value * factor
            case "logit":
                new = value * factor / (1 - value + value * factor)
            case "correlation":
                new = (value + xp.tanh(by)) / (1 + value * xp.tanh(by))
            case "survival":
                new = value ** (1 / factor)
            case "share":
                new = 1 - (1 - value) ** factor
        return xp.clip(new, self.low, self.high)

    def recentred(self, value: Any, old: Any, new: Any) -> Any:
        """Shifted by as much as `new` differs from `old`."""
        with np.errstate(all="ignore"):
            moved = self.shifted(value, to_link(new, self.link) - to_link(old, self.link))
        stays = (old == new) | self.is_edge(value)
        return np.where(self.is_edge(new) | (value == old), new, np.where(stays, value, moved))
