"""How a key is declared. All that is known of it stands in that one place."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from types import ModuleType
from typing import Any, Literal, NamedTuple, Self, TypeGuard, get_args

import numpy as np
from pydantic import BaseModel, Field
from pydantic.fields import FieldInfo

Get = Callable[[str], Any]  # from a dotted key to its value
Basis = Literal[
    "setting", "given", "estimated", "literature", "fitted", "inferred", "assumed", "borrowed"
]
# "survival" is minus the log of the hazard, and "share" the log of the hazard that kills so many.
Link = Literal["identity", "log", "logit", "correlation", "survival", "share"]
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

TEXT, DECIMAL, WHOLE = (str, str | None), (float, float | None), (int, int | None)
NUMBER = (*DECIMAL, *WHOLE)
OF_TODAY, SHARE = "times today's", "share"  # units that sentences give in percent


class Source(NamedTuple):
    """Where a default value comes from, and so how far to trust it."""

    basis: Basis
    citation: str = ""


SETTING = Source("setting")


class Plausible(NamedTuple):
    """The range of all salmonids, from dwarf brook trout to salmon. 0 is never doubted."""

    low: float | Callable[[Get], float] = 0.0  # either may follow from other keys
    high: float | Callable[[Get], float] = math.inf
    also: float | None = None  # a value beyond it that says "all die"


class When(NamedTuple):
    """A key, or a table of keys, matters only while one of these switches is on."""

    switches: tuple[str, ...]
    values: tuple[Any, ...] = ()  # those that count as on; by default all but 0, false and none
    otherwise: str = ""  # why it does nothing, where the switch's value would not say

    def is_on(self, value: Any) -> bool:
        return value in self.values if self.values else bool(value)


def on(*switches: str, otherwise: str = "") -> When:
    return When(switches, (), otherwise)


def one_of(switch: str, *values: Any) -> When:
    return When((switch,), values)


class About(NamedTuple):
    """What a declaration holds, besides the default and the bounds."""

    meaning: str = ""  # its label, and after a semicolon whatever more there is to say
    unit: str = ""
    source: Source = SETTING
    link: Link | None = None  # where that does not follow from the bounds
    plausible: Plausible | None = None
    when: When | None = None
    says: Mapping[Any, str] | None = None  # the phrases for some values, and under ... for the rest
    item: Callable[[int], str] | None = None  # the meaning of each in a list of chances

    @property
    def label(self) -> str:
        """What a sentence calls it."""
        words = self.meaning.partition(";")[0]
        return words if words[:2].isupper() and words[1:2] != " " else words[:1].lower() + words[1:]


def key(default: Any, meaning: str, unit: str = "", source: Source = SETTING, **more: Any) -> Any:
    """Declare a key. A default of `...` makes it required.

    `more` are the other parts of `About`, and pydantic's bounds: ge, gt, le and lt.
    """
    ours = {name: more.pop(name) for name in About._fields if name in more}
    extra: Any = {"about": About(meaning, unit, source, **ours)}
    return Field(default, description=meaning, json_schema_extra=extra, **more)


class Kind(dict[str, Any]):
    """The arguments of `key` that several keys share. Call it to declare one of them."""

    def __call__(self, default: Any, meaning: str, source: Source | None = None, **own: Any) -> Any:
        own |= {"source": source} if source else {}
        return key(default, meaning, **self | own)


def about(field: FieldInfo | None) -> About:
    extra: Any = field and field.json_schema_extra
    return extra["about"] if extra else About()


def decimal(declaration: Any) -> FieldInfo:
    """That of a decimal number which is in no table."""
    return FieldInfo.from_annotated_attribute(float, declaration)


FACTOR = decimal(key(1.0, "Multiplies the key's value, and each of its draws", "times", ge=0))


@cache
def item_field(whole: About, number: int) -> FieldInfo:
    """The declaration of one in a list of chances, counted from 1."""
    meaning = whole.item(number) if whole.item else ""
    return decimal(key(None, meaning, source=whole.source, when=whole.when, ge=0, le=1))


def is_table(kind: Any) -> TypeGuard[type[BaseModel]]:
    return isinstance(kind, type) and issubclass(kind, BaseModel)


@cache
def declared(table: type[BaseModel]) -> dict[str, FieldInfo]:
    """Every key and table by its dotted name. Those inside an array have no number."""
    found = {}
    for name, field in table.model_fields.items():
        found[name] = field
        for inner in filter(is_table, (field.annotation, *get_args(field.annotation))):
            found |= {f"{name}.{word}": own for word, own in declared(inner).items()}
    return found


class Key(NamedTuple):
    """One key of a table, with its value and its declaration."""

    name: str
    value: Any
    field: FieldInfo

    @property
    def unit(self) -> str:
        return about(self.field).unit

    @property
    def source(self) -> Source:
        return about(self.field).source

    def items(self, count: int) -> list["Key"]:
        """The first of a list of chances, each as a key. Any other key has none."""
        whole = about(self.field)
        values = enumerate((*self.value, *[None] * count)[:count], 1) if whole.item else ()
        return [Key(f"{self.name}[{n}]", value, item_field(whole, n)) for n, value in values]


def to_link(values: Any, link: Link) -> Any:
    return _THERE_AND_BACK[link][0](np.asarray(values))


def from_link(values: Any, link: Link) -> Any:
    return _THERE_AND_BACK[link][1](values)


def bounds_of(field: FieldInfo) -> dict[str, float]:
    ends = ("ge", "gt", "le", "lt")
    return {end: getattr(x, end) for end in ends for x in field.metadata if hasattr(x, end)}


class Scale(NamedTuple):
    """A key's limits, and the link on which it has no edges. It is fitted and shifted on that."""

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
