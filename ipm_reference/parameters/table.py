"""The base of every table of keys: frozen and strict."""

import os
import re
import threading
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from functools import cache, wraps
from typing import Any, Self, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic.fields import FieldInfo

from ipm_reference.parameters.errors import InputError, explain
from ipm_reference.parameters.keys import NUMBER, TEXT, Key, declared
from ipm_reference.parameters.paths import look_up, merge, nest

Item = TypeVar("Item")
Own = TypeVar("Own", bound="Table")
_BUILDING = threading.Lock()
HUGE = 10**30  # no count is this large, and arithmetic on far larger ones overflows
# A key in a message: its first word, a table in brackets, or a word that is not plain English.
_KEY = re.compile(r"^\w+(?![\w.[])|(?<=\[)[a-z]\w+(?=\])|\w+(?:[._]\w+|\[\d+\])+|\w+(?= =)")


class Table(BaseModel):
    """A table of a scenario file.

    A subclass refuses what its bounds cannot in a `_check` method. That of every parent runs too.
    Unless a refusal lists the keys at fault, they are those that it names.
    """

    __slots__ = ("_known",)  # unlike an attribute, a slot is not handed on to copies

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _accept_toml_spellings(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        fields = cls.__pydantic_fields__
        return {
            name: respell(value, fields[name].annotation) if name in fields else value
            for name, value in cls._as_fields(given).items()
        }

    @classmethod
    def _as_fields(cls, given: Mapping[str, Any]) -> Mapping[str, Any]:
        """For a table whose keys have other spellings."""
        return given

    def model_post_init(self, _: Any, /) -> None:
        try:
            for check in _checks_of(type(self)):
                check(self)
        except InputError as error:
            named = (x for x in _KEY.findall(str(error)) if re.split(r"[.[]", x)[0] in vars(self))
            error.keys = error.keys or tuple(dict.fromkeys(named))
            raise

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """Build the table from nested dictionaries, or raise an `InputError` that says why not."""
        with _BUILDING:  # a command builds only the validators that it uses, and one at a time
            cls.model_rebuild()
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise explain(error, cls) from None

    def replace(self, values: Mapping[str, Any]) -> Self:
        """Return a validated copy with other values, such as `{"harvest.intensity": 0.5}`."""
        return self.parse(merge(vars(self), nest(values)))

    def _with(self, **fields: Any) -> Self:
        """A copy that needs no check."""
        return self.model_copy(update=fields)

    @classmethod
    def declaration(cls, name: str) -> FieldInfo | None:
        """That of a dotted key or table, if there is one of this name."""
        return declared(cls).get(re.sub(r"\[\d+\]", "", name))

    @classmethod
    def field_of(cls, name: str) -> FieldInfo | None:
        """Also of a key that is set inside another table, as in change[1].harvest.quota."""
        parts = name.split(".")
        return next(filter(None, (cls.declaration(".".join(parts[n:])) for n in range(3))), None)

    @classmethod
    def number_field(cls, name: str) -> FieldInfo | None:
        """The declaration of a dotted key, if it is one that takes a number."""
        field = cls.declaration(name)
        return field if field and field.annotation in NUMBER else None

    def get(self, name: str) -> Any:
        """Look up a dotted key, such as `harvest.intensity` or `change[1].year`."""
        return look_up(self, name)

    def _kept(self, name: str, work: Callable[[], Item]) -> Item:
        """What is worked out only once."""
        try:
            known = object.__getattribute__(self, "_known")
        except AttributeError:
            object.__setattr__(self, "_known", known := {})
        if name not in known:
            known[name] = work()
        return known[name]

    def walk(self, prefix: str = "") -> Iterator[Key]:
        """Yield every key by its dotted name. An array of tables is one key."""
        for name, field in self.__pydantic_fields__.items():
            if isinstance(value := getattr(self, name), Table):
                yield from value.walk(f"{prefix}{name}.")
            else:
                yield Key(prefix + name, value, field)

    def walk_inside(self, prefix: str = "") -> Iterator[Key]:
        """Yield the keys of `walk`, and after each array of tables or chances those inside it."""
        for found in self.walk(prefix):
            yield found
            if isinstance(items := found.value, tuple) and items:
                yield from found.items(len(items))
                for number, item in enumerate(items if isinstance(items[0], Table) else (), 1):
                    yield from item.walk_inside(getattr(item, "prefix", f"{found.name}[{number}]."))


@cache
def _checks_of(table: type) -> list[Callable[[Table], None]]:
    return [vars(one)["_check"] for one in reversed(table.__mro__) if "_check" in vars(one)]


def kept(method: Callable[[Own], Item]) -> Callable[[Own], Item]:
    """Work a method out once for each table. `functools.cache` would hash all its values."""
    return wraps(method)(lambda self: self._kept(method.__name__, lambda: method(self)))


def respell(value: Any, annotation: Any) -> Any:
    """Accept the spellings that are unambiguous; strict validation refuses the rest."""
    if type(value) in (bool, dict) or isinstance(value, Table):
        return value
    if type(value) is int:
        if abs(value) >= HUGE:
            return float(Decimal(value))  # which gives inf where float() would overflow
        return str(value) if annotation in TEXT else value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    kinds = get_args(annotation) or (annotation,)
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, list | range):
        return tuple(respell(item, kinds[0]) for item in value)
    if isinstance(value, str) and value.lower() == "none" and type(None) in kinds:
        return None
    if isinstance(value, float) and value.is_integer() and int in kinds and abs(value) < HUGE:
        return int(value)
    return value
