"""Several streams that share one lake or sea. A stream's key is written `stream.birch.KEY`.

Its value there is the stream's own, or else the whole's times the stream's factor.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

from ipm_reference.parameters import changes, paths, stated
from ipm_reference.parameters.changes import STREAM_KEYS, Setting, Settings, field_of
from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.keys import FACTOR, SHARE, Get, Key, Scale, key
from ipm_reference.parameters.paths import ALWAYS, FACTORS, TIMES, as_factor, flatten, nest, split
from ipm_reference.parameters.rules import Response
from ipm_reference.parameters.sources import NO_DATA
from ipm_reference.parameters.table import Table, kept, respell

MOST_STREAMS = 200
QUOTAS = ("harvest.quota", "history.harvest.quota")  # the whole's are shared, and not inherited
INHERITED = STREAM_KEYS.keys() - QUOTAS
LABELS = ("name", "attraction")
_AMOUNTS = ("stocking.", "harvest.river_share", "harvest.resident_share")


class Straying(Table):
    """A fish remembers where she hatched or was released, and chooses anew at each spawning."""

    share: float = key(0.0, "Share of spawners that stray", SHARE, NO_DATA, ge=0, le=1)


class Stream(Settings):
    """What a stream does not set is as outside it. Its harvest rules hold for its own fishery."""

    name: str = key(..., "Name")
    attraction: float = key(1.0, "Attraction; its weight among strays", "", NO_DATA, ge=0, le=1e9)
    stocking: dict[str, Any] = key({}, "Keys of [stocking]")
    hatchery: dict[str, Any] = key({}, "Keys of [hatchery]")
    harvest: dict[str, Any] = key({}, "Keys of [harvest], for the run and the residents")
    history: dict[str, Any] = key({}, "Its stocking and harvest before year 0")
    recruitment: dict[str, Any] = key({}, "Keys of [recruitment]")
    density: dict[str, Any] = key({}, "Keys of [density], except the lake's")
    variation: dict[str, Any] = key({}, "The SDs in [variation]")
    growth: dict[str, Any] = key({}, "Keys of [growth.river]")
    mortality: dict[str, Any] = key({}, "Keys of [mortality.juvenile] and [mortality.spawner]")
    smolting: dict[str, Any] = key({}, "Keys of [smolting]")
    residents: dict[str, Any] = key({}, "Keys of [residents]")
    fecundity: dict[str, Any] = key({}, "Keys of [fecundity]")
    factor: dict[str, Any] = key({}, "Factors on the whole's values; KEY = { times = 2 } sets one")

    @property
    def prefix(self) -> str:
        return prefix_of(self.name)

    @property
    @kept
    def values(self) -> dict[str, Any]:
        """Its own, by dotted key."""
        return {name: x for name, x in super().values.items() if not name.startswith(FACTORS)}

    @property
    def factors(self) -> dict[str, float]:
        return {name: x for name, x in flatten(self.factor).items() if name not in self.values}

    def walk(self, prefix: str = "") -> Iterator[Key]:
        yield from super().walk(prefix)
        yield from (Key(prefix + FACTORS + name, x, FACTOR) for name, x in self.factors.items())

    def inherited(self, whole: Get) -> dict[str, Any]:
        """What it makes of the whole's values. A factor takes none past its key's limit."""
        values = dict.fromkeys(QUOTAS)
        for name, factor in self.factors.items():
            for one, value in stated.scaled(name, factor, whole).items():
                values[one] = Scale.of(field_of(one)).clipped(value)
        return values

    def in_history(self) -> Self:
        def then(tables: dict[str, Any]) -> dict[str, Any]:
            return tables | {"stocking": {}, "harvest": {}} | tables.get("history", {})

        return self._with(**then(vars(self)) | {"factor": then(self.factor)})

    @classmethod
    def _as_fields(cls, given: Mapping[str, Any]) -> Mapping[str, Any]:
        for name in (values := flatten(with_factors(given))):
            if name not in LABELS:
                changes.check_in_stream(name, also=LABELS)
                values[name] = respell(values[name], field_of(name).annotation)
        return nest(values)

    def _check(self) -> None:
        if not paths.in_measures(self.name):
            raise InputError(f"name = {self.name!r} needs a letter or a digit.")


def prefix_of(name: object) -> str:
    return f"stream.{paths.in_measures(str(name))}."


def with_factors(stream: Mapping[str, Any]) -> dict[str, Any]:
    """A [[stream]] with `factor.KEY` for each `KEY.times`."""
    given = ((*split(name), value) for name, value in flatten(stream).items())
    return nest({FACTORS + name if how == TIMES else name: value for name, how, value in given})


def reaches_all(name: str, how: str, value: Any) -> bool:
    """Whether a setting for the whole also acts in the streams that have their own value.

    A factor does, and so does the end of stocking or of a fishery.
    """
    return how == TIMES or (name.startswith(_AMOUNTS) and paths.is_number(value) and value == 0)


def _in_any_words(name: str) -> set[str]:
    return {name, name.partition("[")[0], *stated.rivals(name)}


class Owned:
    """The keys for which some streams have values of their own."""

    def __init__(self, streams: Iterable[Mapping[str, Any] | Stream], more: Iterable[str] = ()):
        self.keys, self.prefixes = set(more), []
        for one in streams:
            own = vars(one) if isinstance(one, Stream) else one
            self.prefixes.append(prefix := prefix_of(own.get("name")))
            self.keys.update(flatten({name: x for name, x in own.items() if x != {}}, prefix))

    def __contains__(self, name: str) -> bool:
        return not self.keys.isdisjoint(_in_any_words(name))

    def of(self, name: str) -> list[str]:
        """The streams' own keys that stand in for one of the whole."""
        names = _in_any_words(name)
        return [at + name for at in self.prefixes if any(at + x in self.keys for x in names)]

    def in_layer(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Dotted keys, with what each means for the streams spelt out."""
        apart, values = Owned((), (split(name)[0] for name in given)), {}
        for whole, value in given.items():
            name, how = split(whole)
            stream, own = paths.in_stream(name)
            follows = stream and own in STREAM_KEYS and name not in self
            values[f"{as_factor(name)}.{TIMES}" if follows and how == TIMES else whole] = value
            if how == ALWAYS and name in INHERITED:
                inside = (prefix + name for prefix in self.prefixes)
                unlike = (x for x in inside if x in self or as_factor(x) in self)
                values |= {f"{x}.{ALWAYS}": value for x in unlike if x not in apart}
            elif reaches_all(name, how, value):
                values |= {f"{x}.{TIMES}": value for x in self.of(name) if x not in apart}
        return values

    def in_time(self, settings: Iterable[Setting]) -> Iterator[Setting]:
        """The same for those of changes and series, in order. A stream may come to own a key."""
        for one in settings:
            stream, own = paths.in_stream(one.key)
            if not stream or own.startswith(FACTORS) or one.key in self:
                yield one
            elif one.how == TIMES:
                yield one._replace(key=as_factor(one.key))
            else:
                self.keys.add(one.key)
                yield one._replace(followed=True)
            # A series has a 0 among other values, and `exactly` says all that it means.
            is_plain = not one.how and one.given_by != "series"
            if reaches_all(one.key, one.how, one.value if is_plain else None):
                yield from (one._replace(key=name, how=TIMES) for name in self.of(one.key))

    def in_rule(self, given: Mapping[str, Response], get: Get) -> dict[str, Response]:
        """The same for a rule, whose responses then name every stream that they act in."""
        found = {}
        for name, response in given.items():
            counts, values, times = response
            for prefix in self.prefixes if name in INHERITED else ():
                if times or all(reaches_all(name, "", value) for value in values):
                    found[prefix + name] = response
                elif prefix + name not in self:
                    factors = (prefix + FACTORS + x for x in (name, *stated.rivals(name)))
                    by = next((get(factor) for factor in factors if factor in self.keys), 1)
                    scaled = tuple(by * x if paths.is_number(x) else x for x in values)
                    found[prefix + name] = Response(counts, scaled)
        return found | dict(given)
