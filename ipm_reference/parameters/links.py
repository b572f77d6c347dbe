"""The scale on which a key has no edges. Draws are shifted on it, and rates are fitted on it."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic.fields import FieldInfo

from ipm_reference.parameters.keys import Link, about

_THERE_AND_BACK: dict[Link, Any] = {
    "identity": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "logit": (
        lambda p: np.log(p) - np.log1p(np.negative(p)),
        lambda x: np.exp(-np.logaddexp(0, -x)),
    ),
    "correlation": (np.arctanh, np.tanh),
    "survival": (lambda p: -np.log(-np.log(p)), lambda x: np.exp(-np.exp(-x))),
    "share": (lambda p: np.log(-np.log1p(np.negative(p))), lambda x: -np.expm1(-np.exp(x))),
}
_ENDS = ("ge", "gt", "le", "lt")
_INSIDE = 1e-12  # an open bound's nearest allowed value


def to_link(values: Any, link: Link) -> Any:
    return _THERE_AND_BACK[link][0](values)


def from_link(values: Any, link: Link) -> Any:
    return _THERE_AND_BACK[link][1](values)


class Scale(NamedTuple):
    """A key's link and limits."""

    link: Link
    low: float
    high: float

    @classmethod
    def of(cls, field: FieldInfo) -> Self:
        """Unless the key declares its link, that follows from its bounds."""
        rules = {end: getattr(x, end) for x in field.metadata for end in _ENDS if hasattr(x, end)}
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

    def shifted(self, value: Any, old: Any, new: Any) -> Any:
        """Move by as much as `new` differs from `old`, on the link scale."""
        with np.errstate(all="ignore"):
            shift = to_link(new, self.link) - to_link(old, self.link)
            moved = self.clipped(from_link(to_link(value, self.link) + shift, self.link))
        stays = (old == new) | self.is_edge(value)
        return np.where(self.is_edge(new) | (value == old), new, np.where(stays, value, moved))

    def clipped(self, value: Any) -> Any:
        return np.clip(value, self.low, self.high)
