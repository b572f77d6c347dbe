"""What is not known about the parameters, and what becomes of the draws of a key that is set."""

import math
from collections.abc import Collection
from contextlib import suppress
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
import scipy  # which loads scipy.stats, a slow import, only once it is used
from numpy.typing import NDArray

from ipm_reference.parameters import InputError, Table, nearest, stated
from ipm_reference.parameters import key as declare
from ipm_reference.parameters.keys import FACTOR, Get, Scale
from ipm_reference.parameters.layers import Layers
from ipm_reference.parameters.paths import EXACTLY, TIMES, covers, split
from trout_ibm.inputs import read_table
from trout_ibm.inputs.words import fold
from trout_ibm.scenario.file_table import FileTable, columns_by_key

Columns = dict[str, Any]  # each key's draws
MAX_VALUES = 2_000_000
# What makes a scenario that of one draw. Its labels go too, as checking them again is slow.
CERTAIN = {"source": (), "uncertainty": {"parameter": (), "draws": {"keys": (), "rows": ()}}}
# What samplers and spreadsheets add beside the parameters. Stan's own columns end in __.
_BOOKKEEPING = {
    *("chain", "draw", "iteration", "iter", "sample", "replicate", "index", "id", "row", "x"),
    *("lp", "deviance"),
}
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
            if math.isfinite(value := self.times * self._quantile(share, **self._arguments())):
                return float(value)
        raise InputError(
            f"[uncertainty] {self.key} cannot be drawn: the numbers of its {self.distribution} "
            "distribution are too large or too small to compute with.",
            "uncertainty",
        )

    def _arguments(self) -> dict[str, float]:
        return {name: x for name, x in self if isinstance(x, float) and name != "times"}

    def _quantile(
        self, q: float, low: float = -math.inf, high: float = math.inf, **x: float
    ) -> float:
        def normal(mean: float, sd: float, low: float, high: float) -> float:
            return scipy.stats.truncnorm.ppf(q, (low - mean) / sd, (high - mean) / sd, mean, sd)

        if self.distribution == "uniform-survival":
            return -math.log(high - q * (high - low)) - x.get("other_hazard", 0)
        if self.distribution == "uniform" or low == high:
            return low + q * (high - low)
        if self.distribution == "triangular":
            return scipy.stats.triang.ppf(q, (x["mode"] - low) / (high - low), low, high - low)
        if self.distribution == "beta":
            size = x["mean"] * (1 - x["mean"]) / x["sd"] ** 2 - 1
            return scipy.stats.beta.ppf(q, x["mean"] * size, (1 - x["mean"]) * size)
        if self.distribution == "normal":
            return normal(x["mean"], x["sd"], low, high)
        logs = [math.log(limit) if limit > 0 else -math.inf for limit in (low, high)]
        return math.exp(normal(math.log(x["median"]), x["sd"], *logs))

    def _check(self) -> None:
        (needed, optional), given = _ARGUMENTS[self.distribution], self._arguments()
        if not set(needed) <= given.keys() <= {*needed, *optional}:
            may = f", and may have {' and '.join(optional)}" if optional else ""
            raise InputError(
                f'"{self.distribution}" needs {" and ".join(needed)}{may}. '
                f"It was given {', '.join(sorted(given)) or 'none of them'}."
            )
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


class Draws(FileTable):
    """Joint draws from a file with a column per key and a row per draw."""

    order: Literal["random", "in-order"] = declare(
        "random", "Pick rows at random with replacement, or take them in turn"
    )
    joint: bool = declare(
        True, "A key that is set shifts its draws; with false it is no longer drawn"
    )
    keys: tuple[str, ...] = declare((), "Set on reading: the columns")
    rows: tuple[tuple[float, ...], ...] = declare((), "Set on reading: the draws")
    centres: tuple[float | None, ...] = declare(
        (), "Set on loading: the keys' values for those draws"
    )

    @property
    def by_key(self) -> Columns:
        return dict(zip(self.keys, np.transpose(self.rows), strict=False))

    def read(self, scenario: Any) -> dict[str, Any]:
        known = scenario.numeric_keys()
        table = read_table(str(self.file), expect=known, **self.options())
        columns = columns_by_key(table, scenario, known, _why_not)
        if not 0 < len(table) * len(columns) <= MAX_VALUES:
            raise InputError(
                f"{table.source} has {len(table):,} draws of {len(columns)} keys. It needs a "
                f"column per key and a row per draw, and may have at most {MAX_VALUES:,} values."
            )
        draws = np.column_stack([column.numbers() for column in columns.values()])
        certain = scenario.with_plain(CERTAIN)
        for row in _extreme_rows(draws):
            try:
                certain.with_plain(dict(zip(columns, draws[row].tolist(), strict=True)))
            except InputError as error:
                for name in filter(columns.__contains__, error.keys):
                    raise columns[name].error(row, f"cannot be used. {error}") from None
                raise InputError(f"{table.source}, row {table.rows[row]}: {error}") from None
        return {"keys": tuple(columns), "rows": draws.tolist(), "notes": table.notes}

    def without(self, names: Collection[str]) -> Self:
        """The same rows, in their places, without these columns."""
        kept = [place for place, name in enumerate(self.keys) if name not in names]
        if len(kept) == len(self.keys):
            return self
        lines = (self.keys, self.centres, *self.rows)
        keys, centres, *rows = (tuple(x for n, x in enumerate(line) if n in kept) for line in lines)
        return self._with(keys=keys, centres=centres, rows=tuple(rows))

    def _check(self) -> None:
        if (self.keys and not self.rows) or set(map(len, self.rows)) - {len(self.keys)}:
            raise InputError("rows must hold at least one draw, each with a value for every key.")


def _why_not(heading: str) -> str:
    is_bookkeeping = fold(heading) in _BOOKKEEPING or heading.endswith("__")
    return "" if is_bookkeeping else "is not a key that takes a decimal number."


def _extreme_rows(draws: NDArray[np.float64]) -> list[int]:
    """The rows that break a rule if any does: the rules bound a key, or one key by another."""
    rows: set[int] = set()
    for position, values in enumerate(draws.T):
        contrasts = np.column_stack([values, values[:, None] - draws[:, :position]])
        rows.update(contrasts.argmin(axis=0).tolist(), contrasts.argmax(axis=0).tolist())
    return sorted(rows)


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
            one._with(in_proportion=tuple(x for x in one.in_proportion if x not in names))
            for one in self.parameter
            if one.key not in names
        )
        return self._with(parameter=kept, draws=self.draws.without(names))

    def check_within(self, scenario: Any) -> None:
        known = scenario.numeric_keys() if (drawn := self.drawn_keys) else []
        for name in drawn:
            if name not in known:
                why = f"it is not a key that takes a decimal number.{nearest(name, known)}"
                raise InputError(f"[uncertainty] {name} cannot be drawn: {why}", "uncertainty")
            if drawn.count(name) > 1:
                raise InputError(f"[uncertainty] {name} is drawn twice.", "uncertainty")
        for one in self.parameter:
            if one.in_proportion and not all(map(scenario.get, (one.key, *one.in_proportion))):
                raise InputError(
                    f"[uncertainty] {one.key} and the keys in proportion to it each need a value "
                    "other than 0, which gives their ratio."
                )


class Overrides(Layers):
    """The layers of a scenario.

    The draws of a joint table make sense only together, so they all move with a value that is set.
    A distribution of one key gives way to it. `times` scales either, and `exactly` ends either.
    """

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
