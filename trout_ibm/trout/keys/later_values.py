"""What becomes of changes, series, rules and streams' own values when a key is set or drawn."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from ipm_reference.parameters import Parameters, stated
from ipm_reference.parameters.changes import STREAM_KEYS, Setting, can_change, values_by_step
from ipm_reference.parameters.keys import Get
from ipm_reference.parameters.paths import ALWAYS, EXACTLY, TIMES, in_stream, is_number, split
from ipm_reference.parameters.streams import Owned, reaches_all
from trout_ibm.scenario.uncertainty import Overrides, centre_of, scale_of, with_implied

if TYPE_CHECKING:
    from trout_ibm.trout.keys.scenario import TroutScenario

Trout = TypeVar("Trout", bound="TroutScenario")


def settled(p: Trout, overrides: Overrides) -> Trout:
    """Drop the later values of a key that is set for always, and note those of any other."""
    if not (p.change or p.series.keys or p.taken_over or p.stream):
        return p
    owned, drawn = Owned(p.stream), p.uncertainty.drawn_keys
    of_streams = (x for x in drawn if in_stream(x)[0] and in_stream(x)[1] in STREAM_KEYS)
    if values := {name: p.get(name) for name in of_streams if name not in owned}:
        p = p.with_plain(values)  # a stream's key that is drawn is its own
    given = [one for one in overrides.keys_set() if can_change(one[1])]
    if lasting := {key for _, key, how in given if how == ALWAYS}:
        lasting |= {one.prefix + key for one in p.stream for key in lasting}
        p = _without(p, lasting.union(*map(stated.rivals, lasting)))
    noted = [key for key in p.taken_over if p.successors(key) or p.keep(key)]
    for place, key, _ in given:
        later = [one.given_by for one in p.successors(key)]
        own = ([one.prefix + key] for one in p.keep(key))
        if any(overrides.last_to_touch(*keys) < place for keys in filter(None, (later, *own))):
            noted.append(key)
    return p._with(taken_over=tuple(dict.fromkeys(noted)))


def _without(p: Trout, keys: set[str]) -> Trout:
    """An emptied change stays, so that the others keep their numbers."""
    kept = [place for place, name in enumerate(p.series.keys) if split(name)[0] not in keys]
    series = {
        "keys": [p.series.keys[place] for place in kept],
        "years": p.series.years if kept else (),
        "rows": [[row[place] for place in kept] for row in p.series.rows if kept],
    }
    changes = [
        {name: x for name, x, _ in one.walk() if split(name)[0] not in keys} for one in p.change
    ]
    inside = [x.given_by for x in p.settings() if x.key in keys and x.given_by != "series"]
    return p.forgetting(*inside).with_plain({"series": series, "change": changes})


class Draw:
    """A later value of a jointly drawn key lies as far from this draw as from the centre."""

    def __init__(self, p: "TroutScenario", drawn: Mapping[str, float]) -> None:
        self._p, self._drawn = p, drawn
        self._own = {**stated.coefficients(lambda name: drawn.get(name, p.get(name))), **drawn}

    def schedule(self) -> dict[str, Any]:
        """The keys to set beside the drawn ones."""
        p, values = self._p, dict[str, Any]()
        moving = {name for name, value in self._own.items() if value != p.get(name)}
        moving = moving.union(*map(stated.rivals, moving))
        if any(one.key in moving for one in p.settings()):
            steps = values_by_step(p.settings(), self._start, self._targets)
            self._as_coefficients(steps.values())
            changes = [{"year": p.year_zero + step, **_as_meant(x)} for step, x in steps.items()]
            values |= {"change": changes, "series": type(p.series)()}
        for number, rule in enumerate(p.rule, 1):
            if moving.isdisjoint(rule.responses):
                continue
            if rule.key:
                points = [(count, self._level(rule.key, value)) for count, value in rule.points]
                values[f"rule[{number}].points"] = points
            for name, value in rule.values.items():
                whole = f"rule[{number}].{name}"
                values[whole] = self._level(name, self._drawn.get(whole, value))
        return values

    def _as_coefficients(self, steps: Collection[dict[str, Any]]) -> None:
        """Convert a rate whose ramp came out as coefficients, as a run cannot change both."""
        names, held = set[str]().union(*steps), dict[str, Any]()
        mixed = sorted(x for x in names if stated.rate_of(x) and names & {*stated.rivals(x)})
        for values in steps:
            held.update(values)
            for name in mixed:
                values.pop(name, None)
                if is_number(rate := held.get(name)):
                    values |= stated.converted(name, rate, lambda x: held.get(x, self._start(x)))

    def _gives_way(self, name: str) -> bool:
        """Whether this is a stated rate whose coefficients are drawn."""
        return bool(stated.rate_of(name) and self._drawn.keys() & stated.rivals(name))

    def _start(self, name: str) -> Any:
        return None if self._gives_way(name) else self._own.get(name, self._p.get(name))

    def _targets(self, one: Setting, before: Get) -> dict[str, Any]:
        one = one._replace(value=self._drawn.get(one.given_by, one.value))
        values = one.targets(before)
        if one.how == TIMES:
            return {key: float(scale_of(Parameters, key).clipped(x)) for key, x in values.items()}
        if self._gives_way(one.key):
            values = stated.converted(one.key, one.value, before)
        if one.how or one.given_by in self._drawn:
            return values
        return {name: self._level(name, value) for name, value in values.items()}

    def _level(self, name: str, value: Any) -> Any:
        if name.endswith("stocking.smolts") and self._gives_way(name):
            name += "_below_dam"
        if not is_number(value) or (centre := self._centres.get(name)) is None:
            return value
        return float(scale_of(Parameters, name).recentred(value, centre, self._own[name]))

    @cached_property
    def _centres(self) -> dict[str, float]:
        table, get = self._p.uncertainty.draws, self._p.get
        return {
            name: centre_of(draws, get(name), scale_of(Parameters, name))
            for name, draws in with_implied(table.by_key if table.joint else {}, get).items()
            if can_change(name) and name in self._own
        }


def _as_meant(values: dict[str, Any]) -> dict[str, Any]:
    """They already name each stream that they reach."""
    return {f"{k}.{EXACTLY}" if reaches_all(k, "", v) else k: v for k, v in values.items()}
