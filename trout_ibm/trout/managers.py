"""Each year's management, decided in that year from what has been counted so far."""

import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ipm_reference.parameters import Parameters, References
from ipm_reference.parameters.changes import STREAM_KEYS
from ipm_reference.parameters.measures import as_ratio
from ipm_reference.parameters.paths import in_stream
from ipm_reference.parameters.rules import MOST_POINTS
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.records import position_of
from trout_ibm.engine.references import flat
from trout_ibm.engine.seeds import Seed, child, random_bytes
from trout_ibm.trout.life.river import LAKE, Models
from trout_ibm.trout.measures import LADDER_COUNT, LADDER_COUNTER, reading_of

Array = NDArray[np.float64]

# A sliding scale is always on, and so has an infinite `below`.
_RULE = np.dtype([("of_step", "i8"), ("column", "i8"), ("below", "f8"), ("until_above", "f8")])
_RESPONSE = np.dtype(
    [
        ("rule", "i8"),
        ("field", "i8"),  # of the `Models` of a step, taken as a row of numbers
        ("times", "i8"),  # whether the values multiply that field
        ("points", "i8"),
        ("counts", "f8", MOST_POINTS),
        ("values", "f8", MOST_POINTS),
    ]
)
# For each rule and census. The earliest rows are for counts from before the first census.
DIARY = np.dtype([(name, "f8") for name in ("error", "count", "seen", "on")])
_ERRORS = 100  # a stream of the years' seed that the environment does not use


class Rules(NamedTuple):
    """A scenario's rules, in the form that compiled code reads."""

    rules: NDArray[Any]
    watched: Array  # by rule: the weight of each cell of the flattened census
    responses: NDArray[Any]
    lag: int
    window: int

    @classmethod
    def of(cls, p: Parameters, model: np.dtype[np.void], references: References) -> Self:
        rules, responses, reading = np.zeros(len(p.rule), _RULE), [], reading_of(p.states)
        watched = np.zeros((len(rules), math.prod(reading.shape)))
        of_step = {measure.name for measure in reading.measures if measure.step}
        for number, rule in enumerate(p.rule):
            measure, point = as_ratio(rule.measure)
            # The counter is all that managers see of the ladder.
            shift = LADDER_COUNTER - LADDER_COUNT if measure.endswith("ladder_count") else 0
            watched[number, cells := reading.cells[measure] + shift] = 1 / references.get(point, 1)
            below = math.inf if rule.below is None else rule.below
            until = below if rule.until_above is None else rule.until_above
            rules[number] = measure in of_step, cells[0] % reading.shape[-1], below, until
            for name, (counts, values, times) in p.responses[number].items():
                numbers = [math.nan if one in (None, "none") else one for one in values]
                lines = [np.resize(np.array(x, float), MOST_POINTS) for x in (counts, numbers)]
                stream, key = in_stream(name)
                own = p.states.reaches.index(stream) + 1 if stream else LAKE
                # Each stream's `Model` has a copy of the keys that all share.
                for place in [own] if key in STREAM_KEYS else range(1 + len(p.stream)):
                    field = place * model.itemsize // 8 + position_of(model, key)
                    responses.append((number, field, times, len(counts), *lines))
        lag, window = p.monitoring.lag_years, p.monitoring.average_years
        return cls(rules, watched, np.array(responses, _RESPONSE), lag, window)

    def new_diary(self, steps: int) -> NDArray[Any]:
        """With no error, and no counts from before the start."""
        diary = np.zeros((len(self.rules), self.lag + self.window + steps), DIARY)
        diary["error"], diary["count"], diary["seen"] = 1.0, math.nan, math.nan
        return diary


def brief_managers(
    diaries: NDArray[Any],
    p: Parameters,
    years: int,
    seeds: Sequence[Seed],
    earlier: Mapping[str, Array],
    references: References,
) -> None:
    """For each replicate, draw the counting errors, and enter a fit's counts up to the start.

    A measure's error in a year depends on nothing but the seed, so options share them.
    """
    first = p.monitoring.lag_years + p.monitoring.average_years
    spread = math.log1p(p.monitoring.cv**2)
    for pages, rule in zip(diaries.swapaxes(0, 1), p.rule, strict=True):
        measure, point = as_ratio(rule.measure)
        name = "ladder_counter" if measure == "ladder_count" else measure
        if spread:
            own, earliest = (_ERRORS, zlib.crc32(name.encode())), pages.shape[1] - years
            luck = b"".join(
                random_bytes(child(seed, *own, 1), 4 * earliest)[::-1]
                + random_bytes(child(seed, *own, 0), 4 * years)
                for seed in seeds
            )
            words = np.frombuffer(luck, "<u4").reshape(pages.shape)
            pages["error"] = np.exp(math.sqrt(spread) * ndtri((words + 0.5) / 2**32) - spread / 2)
        if name in earlier:
            known = earlier[name][-first - 1 :] / references.get(point, 1)
            counts = known * pages["error"][:, first + 1 - len(known) : first + 1]
            unknown = (0, 0), (first + 1 - len(known), 0)
            pages["count"][:, : first + 1] = np.pad(counts, unknown, "edge")


@compiled
def observe(plan: Rules, diary: NDArray[Any], step: int, census: Array) -> None:
    """Count the fish at the census that begins this step."""
    now = plan.lag + plan.window + step
    for number in range(len(plan.rules)):
        rule, page = plan.rules[number], diary[number, now]
        if step == 0 and rule.of_step:
            continue
        count, cells = 0.0, flat(census)
        for cell in range(rule.column, len(cells), census.shape[-1]):
            count += plan.watched[number, cell] * cells[cell]
        page.count = count * page.error
        for before in range(now if step == 0 else 0):  # unknown years count as the first
            if math.isnan(diary[number, before].count):
                diary[number, before].count = page.count


@inlined
def this_years(
    plan: Rules, diary: NDArray[Any], step: int, year: float, planned: Models, room: Models
) -> Models:
    """The planned `Models`, or a copy of them in `room` on which the rules have acted."""
    if not len(plan.rules) or year < 0:
        return planned
    for place in range(len(planned)):
        room[place] = planned[place]
    decide(plan, diary, step, flat(room, np.float64))
    return room


@compiled
def decide(plan: Rules, diary: NDArray[Any], step: int, management: Array) -> None:
    """Put what the rules ask for into this step's `Models`, given as a row of numbers."""
    now = plan.lag + plan.window + step
    for number in range(len(plan.rules)):
        rule, page = plan.rules[number], diary[number, now]
        total = known = 0.0
        for year in range(now - plan.lag, now - plan.lag - plan.window, -1):
            if not math.isnan(diary[number, year].count):
                total, known = total + diary[number, year].count, known + 1
        page.seen = total / known  # NaN, and so off, until there is a count
        page.on = page.seen < (rule.until_above if diary[number, now - 1].on else rule.below)

    for index in range(len(plan.responses)):  # in the order of the rules, so later ones win
        response = plan.responses[index]
        page, value = diary[response.rule, now], response.values[0]
        for point in range(1, response.points):
            low, high = response.counts[point - 1], response.counts[point]
            if page.seen >= high:
                value = response.values[point]
            elif page.seen > low:
                value += (response.values[point] - value) * (page.seen - low) / (high - low)
        if page.on:
            field = response.field
            management[field] = value * management[field] if response.times else value
