"""What becomes of the draws of a key when that key is set.

The draws of a joint table make sense only together, so they all move with the value that is set.
A distribution of one key gives way to it. `times` scales either, and `exactly` ends either.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from ipm_reference.parameters import InputError, Table, stated
from ipm_reference.parameters.keys import FACTOR, Get
from ipm_reference.parameters.layers import Layers
from ipm_reference.parameters.links import Scale
from ipm_reference.parameters.paths import EXACTLY, TIMES, covers, split
from trout_ibm.scenario.uncertainty import Draws, Uncertain, Uncertainty

Columns = dict[str, Any]  # each key's draws


class Overrides(Layers):
    """The layers of a scenario."""

    def followed_by(self, given: Uncertainty) -> Uncertainty:
        """The draws that are left, as they are after the last layer."""
        entries = (self._distribution(one, n) for n, one in enumerate(given.parameter, 1))
        left = given._with(parameter=tuple(filter(None, entries)), draws=self._table(given.draws))
        ever = dict.fromkeys((*given.overridden, *given.drawn_keys))
        return left._with(overridden=tuple(key for key in ever if key not in left.drawn_keys))

    def _distribution(self, one: Uncertain, number: int) -> Uncertain | None:
        since = self.last_to_touch(f"uncertainty.parameter[{number}].key")
        times, keys = one.times, [one.key, *one.in_proportion]
        for place in range(max(since, 0), len(self.given)):
            for key in tuple(keys):
                for how, (name, factor) in self._settings_of(key, place).items():
                    if how == TIMES:
                        self._check_proportional(key, name, factor, place)
                        times *= factor if key == one.key else 1
                    elif place > since or how == EXACTLY:
                        keys = [other for other in keys if other != key]
            if one.key not in keys:
                return None
        return one._with(times=times, in_proportion=tuple(keys[1:]))

    def _check_proportional(self, key: str, name: str, factor: float, place: int) -> None:
        old, new = self.before(place)(key), self.before(place + 1)(key)
        if name != key and (None in (old, new) or not math.isclose(new, old * factor)):
            raise InputError(f"{name} is drawn as {key}. Give times to that key instead.", name)

    def _table(self, draws: Draws) -> Draws:
        if not (columns := draws.by_key):
            return draws._with(centres=())
        since = self.last_to_touch("uncertainty.draws.file", "uncertainty.draws.keys")
        gets = [self.before(place + 1) for place in range(since, len(self.given))]
        saved = self._saved_centres(draws, since)
        steps = pairwise([lambda name: saved.get(name) or gets[0](name), *gets])
        for place, (old, new) in enumerate(steps, since):
            columns = self._after(columns, place, old, new, first=place == since, joint=draws.joint)
        rows = np.reshape([*columns.values()], (len(columns), len(draws.rows))).T.tolist()
        centres = tuple(None if new(key) is None else float(new(key)) for key in columns)
        return draws._with(keys=tuple(columns), rows=tuple(map(tuple, rows)), centres=centres)

    def _saved_centres(self, draws: Draws, place: int) -> dict[str, Any]:
        """What a fit or a run wrote beside its table, which tells a value that was edited since."""
        if "uncertainty.draws.centres" in (given := self.given[place]):
            return dict(zip(draws.keys, draws.centres, strict=False))
        labels = given.get("source", ()) if "uncertainty.draws.file" in given else ()
        ours = (x for x in labels if isinstance(x, dict) and x["basis"] in ("fitted", "estimated"))
        return {label["key"]: label["value"] for label in ours}

    def _after(
        self, columns: Columns, place: int, old: Get, new: Get, *, first: bool, joint: bool
    ) -> Columns:
        """The columns once one more layer has had its say."""
        spread, derived = with_implied(columns, old), stated.coefficients(new, np)
        drawn, moved = _over(spread, old), {}
        for key, draws in spread.items():
            settings, scale = self._settings_of(key, place), scale_of(self.schema, key)
            is_set = new(key) != old(key) or (bool(settings) and not first)
            # A rate that is no longer stated hands its draws on to its coefficients.
            is_implied = key not in columns and key in derived
            if is_implied or EXACTLY in settings or (is_set and new(key) is None):
                continue
            scaled = stated.scaled(*settings[TIMES], drawn) if TIMES in settings else {}
            is_in_new_list = any(name != key and covers(name, key) for name in self.given[place])
            if key in scaled:
                moved[key] = scale.clipped(scaled[key])
            elif not is_set:
                moved[key] = draws
            elif joint and not (is_in_new_list or scale.is_edge(new(key))):
                moved[key] = scale.recentred(draws, centre_of(draws, old(key), scale), new(key))
        return moved

    def _settings_of(self, key: str, place: int) -> dict[str, tuple[str, Any]]:
        """By manner, the name and the value with which a layer sets this key, in whatever words."""
        given = ((*split(name), value) for name, value in self.given[place].items())
        rivals = stated.rivals(key)
        return {how: (name, x) for name, how, x in given if covers(name, key) or name in rivals}


def _over(columns: Columns, get: Get) -> Get:
    return lambda name: columns[name] if name in columns else get(name)


def with_implied(columns: Columns, get: Get) -> Columns:
    """These draws, and those of the coefficients that follow from them."""
    implied = stated.coefficients(_over(columns, get), np)
    return columns | {name: x for name, x in implied.items() if np.ndim(x) and name not in columns}


def centre_of(draws: Any, own: float | None, scale: Scale) -> float:
    """The scenario's own value, unless that is plainly not one that the draws lie around."""
    if own is not None and draws.min() <= own <= draws.max() and not scale.is_edge(own):
        return own
    return float(np.median(draws))


def scale_of(schema: type[Table], name: str) -> Scale:
    """A key inside a change or a rule has the scale of the key that it sets, or of a factor."""
    return Scale.of(schema.field_of(name) or FACTOR)
