"""Management that reacts: what managers see of the counts, and the rules that they follow."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from ipm_reference.parameters.changes import CHANGEABLE, Settings, check_changeable, field_of
from ipm_reference.parameters.errors import InputError, suggest
from ipm_reference.parameters.keys import DECIMAL, SHARE, Kind, Plausible, key, on
from ipm_reference.parameters.paths import TIMES, flatten, in_stream, nest, split
from ipm_reference.parameters.sources import NO_DATA
from ipm_reference.parameters.stated import rivals
from ipm_reference.parameters.table import Table

MOST_POINTS = 16
MANAGEMENT = [x for x in CHANGEABLE if x.startswith(("stocking", "harvest", "mitigation"))]
MANAGEMENT.remove("harvest.effort_response")  # the fishers' own doing, which acts after the rules
_RULED = on("rule", otherwise="there is no [[rule]]")
_CV = Kind(unit=SHARE, source=NO_DATA, ge=0, le=10, plausible=Plausible(high=3), when=_RULED)
_YEARS = Kind(unit="years", ge=0, le=100, when=_RULED)


class Monitoring(Table):
    """How well, and how late, managers know the measures that their rules watch, and the run."""

    cv: float = _CV(
        0.0, "Counting error (CV); lognormal, with mean 1", says={...: "a counting error of {}"}
    )
    lag_years: int = _YEARS(0, "Years before a count is known", says={...: "a lag of {} years"})
    average_years: int = _YEARS(
        1, "Years of counts averaged", ge=1, says={...: "a mean of {} counts"}
    )
    forecast_cv: float = _CV(
        0.3,
        "Error of the run's forecast (CV); lognormal, and new each year",
        says={...: "a forecast error of {}"},
        when=on("harvest.escapement_goal", otherwise="there is no escapement goal"),
    )


class Response(NamedTuple):
    """A key's values at some counts, with straight lines between. A switch has one value."""

    counts: tuple[float, ...]
    values: tuple[Any, ...]
    times: bool = False  # the values multiply what would hold without the rule


class Rule(Settings):
    """A switch, with `below` and keys of management, or a scale, with `key` and `points`."""

    name: str = key("", "Name")
    measure: str = key(..., "The measure watched; the ladder's run as the counter shows it")
    below: float | None = key(
        None, "The trigger; a switch comes on under this count", ge=0, says={...: "a trigger of {}"}
    )
    until_above: float | None = key(
        None,
        "The count that ends it; a switch goes off at this. By default below",
        ge=0,
        says={...: "an end at a count of {}"},
    )
    stocking: dict[str, Any] = key({}, "Switch: keys of [stocking], while it is on")
    harvest: dict[str, Any] = key({}, "Switch: keys of [harvest], while it is on")
    mitigation: dict[str, Any] = key({}, "Switch: keys of [mitigation], while it is on")
    stream: dict[str, Any] = key({}, "Switch: those of one stream, as in stream.birch.stocking.fry")
    points: tuple[tuple[float, ...], ...] = key(
        (), "The sliding scale; pairs of a count and the key's value, level beyond the ends"
    )
    key: str | None = key(None, "The key that slides; one of management")

    @property
    def responses(self) -> dict[str, Response]:
        """How each coefficient follows the count, while the rule acts."""
        given = {name: [(0.0, value)] for name, value in self.values.items()}
        found = {}
        for name, points in ({self.key: self.points} if self.key else given).items():
            (own, how), (counts, values) = split(name), zip(*points, strict=True)
            found[own] = Response(counts, values, how == TIMES)
        for name in [name for name in found if name.endswith("stocking.smolts")]:
            above, below = rivals(name)
            found[below] = smolts = found.pop(name)
            found[above] = smolts if smolts.times else Response((0.0,), (0.0,))
        return found

    def extremes(self) -> Iterator[dict[str, Any]]:
        """What the rule sets at each of its points."""
        for point in range(len(self.points) or 1):
            yield {
                f"{name}.{TIMES}" if times else name: to[min(point, len(to) - 1)]
                for name, (_, to, times) in self.responses.items()
            }

    @classmethod
    def _as_fields(cls, given: Mapping[str, Any]) -> Mapping[str, Any]:
        for name in (values := flatten(given)):
            if name not in cls.model_fields:
                _check_management(name, *cls.model_fields)
        return nest(values)

    def _check(self) -> None:
        below, until, keys = self.below, self.until_above, {split(x)[0] for x in self.values}
        if self.key is not None and self.points and not keys and below is until is None:
            self._check_scale(self.key)
        elif below is None or not keys or self.key is not None or self.points:
            raise InputError(
                "is either a switch, with below and at least one key of management such as "
                "harvest.intensity = 0, or a sliding scale, with key and points. It needs all of "
                "one, and none of the other.",
                *vars(self),
            )
        elif until is not None and until < below:
            raise InputError(
                f"until_above = {until:g} is under below = {below:g}, so the switch would be on "
                "and off at once. It must be at least that."
            )
        elif any(keys.intersection(rivals(name)) for name in keys):
            raise InputError("stocking.smolts sets both reaches. Give it, or them.", "stocking")

    def _check_scale(self, name: str) -> None:
        _check_management(name)
        if field_of(split(name)[0]).annotation not in DECIMAL:
            raise InputError(f"{name} takes no decimal number, so it cannot slide.", "key")
        if not 2 <= len(self.points) <= MOST_POINTS or set(map(len, self.points)) != {2}:
            raise InputError(
                f"points must be 2 to {MOST_POINTS} pairs of a count and a value, such as "
                "[[100, 20000], [300, 0]]."
            )
        for (count, _), (later, _) in pairwise(self.points):
            if later <= count:
                raise InputError(
                    "points must be in rising order of the count, which comes first in each "
                    f"pair. Here {later:g} follows {count:g}."
                )


def _check_management(given: str, *also: str) -> None:
    name, how = split(in_stream(given)[1])
    if name in CHANGEABLE and name not in MANAGEMENT:
        raise InputError(
            f"{name} is not management, so no rule can set it. Rules set keys of [stocking], "
            "[harvest] and [mitigation], apart from the fishers' own effort_response."
        )
    if name not in MANAGEMENT:
        raise InputError(f"{name} is not a key of management.{suggest(name, [*MANAGEMENT, *also])}")
    check_changeable(given)
    if how == TIMES and CHANGEABLE[name].annotation not in DECIMAL:
        raise InputError(f"{name} takes no decimal number, so a rule cannot multiply it.")
