"""How layers of keys, each over those before it, come to one table.

A layer is nested dictionaries, as a file gives them. Streams and stated rates are settled here, so
nothing has been checked yet. A model that lacks them is left alone.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial, reduce
from typing import Any, Self

import numpy as np
from pydantic.fields import FieldInfo

from ipm_reference.parameters import own_rates, paths, stated
from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.keys import WHOLE, Get, Scale
from ipm_reference.parameters.paths import ARRAY, flatten, in_stream, look_up, merge, nest, split
from ipm_reference.parameters.streams import Owned, Stream, prefix_of, with_factors
from ipm_reference.parameters.table import Table

Layer = Mapping[str, Any]
_STREAM = re.compile(r"(?<![^.])stream(?:\[([^]]+)\]|\.([^.]+))(?=\.|$)")
_of_streams = partial(paths.covers, "stream")
_NAMING = ("key", "keys", "in_proportion")  # their values are keys


class Layered(Table):
    """A whole model's keys, which may be set in any spelling and manner."""

    @staticmethod
    def rivals(name: str) -> tuple[str, ...]:
        return stated.rivals(name)

    def replace(self, values: Mapping[str, Any]) -> Self:
        return self.parse(Layers(type(self), [vars(self), nest(values)]).values)

    def with_plain(self, *values: Mapping[str, Any]) -> Self:
        """A validated copy, from dotted keys that are spelt out and have no manner."""
        return self.parse(merged(type(self), [vars(self), *map(nest, values)]))

    def spelt(self, name: str) -> str:
        """A key in the one spelling that a scenario keeps."""
        return _spelt(name, getattr(self, "stream", ()))

    def derived_keys(self) -> dict[str, str]:
        """The keys whose values are worked out from another, each with that other."""
        return {}

    def declarations(self) -> dict[str, FieldInfo]:
        """Of every key that has a value and can be set, by dotted name."""
        return {name: field for name, _, field in self.walk_inside()}


class Layers:
    """Those of one table: `given` has their dotted keys, and `plain` every manner worked out."""

    def __init__(self, schema: type[Table], layers: Sequence[Layer]) -> None:
        layers = list(_spelt_out(layers)) if "stream" in schema.model_fields else layers
        self.schema, self.given = schema, [flatten(layer) for layer in layers]
        self.plain: list[Layer] = []
        for layer, flat in zip(layers, self.given, strict=True):
            self.plain.append(_overlaid(layer, nest(self._numbers_for(flat))))

    def _numbers_for(self, flat: Mapping[str, Any]) -> dict[str, Any]:
        given = [(*split(name), value) for name, value in flat.items()]
        numbers: dict[str, Any] = {}
        for name, how, value in given:
            if how and (field := self.schema.number_field(name)):
                if sum(other == name for other, _, _ in given) > 1:
                    raise InputError(f"{name} is given in two ways. Keep one.", name)
                if how == paths.TIMES:
                    new = stated.scaled(name, value, self.before(), Scale.of(field).high)
                    value = round(new[name]) if field.annotation in WHOLE else new.get(name)
                    numbers |= new
                numbers[name] = value
        return numbers

    @property
    def values(self) -> dict[str, Any]:
        return merged(self.schema, self.plain)

    def before(self, place: int | None = None) -> Get:
        """What gives the number that a key has before this layer, or after all; or else None."""
        return _reader(merged(self.schema, self.plain[:place]))

    def last_to_touch(self, *keys: str) -> int:
        """The last layer that sets any of these keys or tables, or part of one; or else -1."""
        return last_to_touch(self.plain, *keys)

    def keys_set(self) -> Iterator[tuple[int, str, str]]:
        """Each key that a layer sets, with that layer's place and the manner."""
        return ((place, *split(name)) for place, flat in enumerate(self.given) for name in flat)


def last_to_touch(layers: Sequence[Layer], *keys: str) -> int:
    for place in reversed(range(len(layers))):
        if any(paths.overlap(name, key) for name in flatten(layers[place]) for key in keys):
            return place
    return -1


def merged(schema: type[Table], layers: Sequence[Layer]) -> dict[str, Any]:
    """What plain layers come to, over the defaults."""
    fields = schema.__pydantic_fields__.items()
    values = reduce(_laid_over, layers, {n: f.default for n, f in fields if not f.is_required()})
    given = {name: (n, x) for n, layer in enumerate(layers) for name, x in flatten(layer).items()}
    dam = values.get("dam") is not False
    if dam and layers and layers[0].get("dam") is False:  # one that is put back has its ladder
        values = merge(values, nest(dict.fromkeys(stated.NO_DAM.keys() - given.keys(), 1.0)))
    if given.keys().isdisjoint((*stated.RATE_OF, *stated.NO_DAM)):
        return values
    return merge(values, nest(stated.taken_over(given, partial(_number_in, values), dam=dam)))


def _laid_over(values: dict[str, Any], layer: Layer) -> dict[str, Any]:
    """A stream gives up its rate for a coefficient that is set later, and the other way round."""
    for name, new in flatten({"stream": layer.get("stream")}).items():
        for rival in stated.rivals(name) if paths.is_number(new) else ():
            if (old := _number_in(values, rival)) is not None:
                streams, (stream, gone) = [*values["stream"]], in_stream(rival)
                own = flatten(dict(streams[place := paths.place_of(streams, stream)]))
                for key, value in stated.converted(rival, old, _reader(values)).items():
                    own[in_stream(key)[1]] = value
                streams[place] = nest({key: x for key, x in own.items() if key != gone})
                values = values | {"stream": streams}
    return merge(values, layer)


def _reader(values: Layer) -> Get:
    implied = stated.coefficients(given := partial(_number_in, values), np)

    def get(name: str) -> Any:
        (stream, own), value = in_stream(name), implied.get(name, given(name))
        if value is None and own_rates.is_parameter(name):
            return own_rates.default_of(name, values.get("own_rate"))
        if value is not None or not stream:
            return value
        for rival in stated.rivals(name):
            if (in_other_words := given(rival)) is not None:
                return stated.converted(rival, in_other_words, get).get(name)
        return 1.0 if own.startswith(paths.FACTORS) else stated.followed(name, get)

    return get


def _number_in(values: Layer, name: str) -> Any:
    with suppress(KeyError, AttributeError, InputError):
        if paths.is_number(value := look_up(values, name)):
            return value if abs(value) < 2**63 else math.inf  # which NumPy can take
    return None


def _overlaid(layer: Layer, numbers: Layer) -> Layer:
    """Unlike `merge`, this leaves a name such as `change[2]` for the layers before to settle."""
    inner = {
        name: _overlaid(layer.get(name, {}), new) if isinstance(new, Mapping) else new
        for name, new in numbers.items()
    }
    return {**layer, **inner}


def _spelt(name: str, streams: Sequence[Any]) -> str:
    """`stream.birch.KEY` for `stream[2].KEY` or `stream.Birch.KEY`."""

    def named(found: re.Match[str]) -> str:
        item = found[1] or found[2]
        path = found[0] if found[1] and item.isdecimal() else f"stream.{item}"
        return prefix_of(dict(look_up({"stream": streams}, path)).get("name"))[:-1]

    return _STREAM.sub(named, name)


def _spelt_out(layers: Sequence[Layer]) -> Iterator[Layer]:
    """The same layers, with each key in that spelling and given to every stream that it reaches."""
    streams: Sequence[Any] = ()
    drawn: set[str] = set()  # a stream's key that is drawn is its own
    for layer in layers:
        own = {name: value for name, value in layer.items() if _of_streams(name)}
        if is_anew := isinstance(items := own.get("stream"), ARRAY):
            own["stream"] = [with_factors(x) if isinstance(x, Mapping) else x for x in items]
        added = {name: with_factors(x) for name, x in own.items() if _adds(name, x, len(streams))}
        later = merge({"stream": streams}, own | added)["stream"]
        if not ((streams or later) and isinstance(later, ARRAY) and all(map(_is_table, later))):
            yield layer  # there are no streams, or parsing will say what is wrong with them
            continue
        rest = _renamed({name: value for name, value in layer.items() if name not in own}, later)
        if not is_anew:
            old = {name: value for name, value in own.items() if name not in added}
            meant = Owned(streams, drawn).in_layer(flatten(rest | _renamed(old, streams)))
            # Only what is new is nested again, as a table may have dots in its own names.
            own = nest({name: x for name, x in meant.items() if _of_streams(name)})
        yield rest | own | added
        streams, named = later, paths.leaves({"": rest.get("uncertainty")})
        drawn.update(str(value) for name, value in named if name.endswith(_NAMING))


def _adds(name: str, value: Any, streams: int) -> bool:
    number = name.removeprefix("stream[").removesuffix("]")
    return number.isdecimal() and int(number) > streams and isinstance(value, Mapping)


def _is_table(item: Any) -> bool:
    return isinstance(item, Stream | Mapping)


def _renamed(value: Any, streams: Sequence[Any], name: str = "") -> Any:
    if isinstance(value, Mapping):
        found: dict[str, Any] = {}
        for word, inner in value.items():
            new = {word: _renamed(inner, streams, word)}
            if isinstance(word, str) and _of_streams(word):
                new = nest({_spelt(key, streams): x for key, x in flatten(new).items()})
            elif isinstance(word, str) and name == "columns":
                new = {_spelt(word, streams): inner}
            found = merge(found, new) if "stream" in new else found | new
        return found
    if isinstance(value, ARRAY) and (name in _NAMING or any(map(_is_table, value[:1]))):
        return [_renamed(one, streams, name) for one in value]
    return _spelt(value, streams) if name in _NAMING and isinstance(value, str) else value
