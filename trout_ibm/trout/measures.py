"""What a trout census counts. The compiled code fills in a row for each reach and origin."""

from functools import cache, partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters.measures import Counted, measures_of
from ipm_reference.parameters.stages import LIFE_STAGES, ORIGINS, States
from trout_ibm.engine.numbering import numbering
from trout_ibm.scenario.measure import Measure, Measures

COLUMNS = Measures()
_declare = COLUMNS.declare
_amount, _yearly = partial(_declare, whole=False), partial(_declare, step=True)
_killed, _managed = partial(_yearly, kind="other"), partial(_yearly, kind="other", whole=False)

IN_STAGE = tuple(
    _declare(life.name, f"{life.noun.capitalize()} (females)", noun=life.noun)
    for life in LIFE_STAGES
)

TOTAL = _declare("total", "All females, age 1 and up", noun="females")
SPAWNERS = _declare("spawners", "Spawners (females)")
ADULTS = _declare("adults", "Adults (females)")
LARGE = _declare("large", "Large fish (females)", noun="large females")

SPAWNER_KG = _amount("spawner_kg", "Spawners (kg of females)", noun="kg of spawners")
EGGS = _amount("eggs", "Eggs of the spawners (both sexes)")
LADDER_COUNT = _amount("ladder_count", "Run in the ladder (both sexes)", noun="fish in the ladder")
LADDER_COUNTER = _amount(
    "ladder_counter", "Run as the counter shows it (both sexes)", noun="fish on the counter"
)

RECRUITS = _yearly("recruits", "Recruits (females a year)")
SMOLTS = _yearly("smolts", "Wild smolts that reach the lake (females a year)")
RETURNS = _yearly("returns", "Run before its fishery (females)", noun="returning females")

HARVESTED = _killed("harvested", "Catch (females a year)", noun="females caught")
HARVESTED_KG = _managed("harvested_kg", "Catch (kg of females a year)", noun="kg of females caught")
RELEASED_DEAD = _killed(
    "released_dead", "Deaths after release (females a year)", noun="deaths after release"
)
RIVER_CATCH = _killed(
    "river_catch", "Catch in the river (females a year)", noun="females caught in the river"
)
SMALL_CATCH, LARGE_CATCH, SMALL_KG, LARGE_KG = (
    declare(
        f"harvested_{size}{unit}",
        f"Catch of {size} fish ({of}females a year)",
        noun=f"{of}{size} females caught",
    )
    for declare, unit, of in ((_killed, "", ""), (_managed, "_kg", "kg of "))
    for size in ("small", "large")
)
RELEASED, EGGS_RELEASED, FRY_RELEASED, PARR_RELEASED = (
    _managed(f"{young}_released", f"{young.title()} released (both sexes, a year)")
    for young in ("smolts", "eggs", "fry", "parr")
)
CLOSED = _managed("closed", "Fishery closed (share of years)")
OCCUPIED = _declare("streams_occupied", "Streams with a juvenile or a spawner", noun="streams")
N_COLUMNS = len(COLUMNS)

# After those, each of these has a column for every age that is told apart.
BY_AGE = ("juveniles", "smolts", "spawners", "returns")
JUVENILE_AGES, SMOLT_AGES, SPAWNER_AGES, SEA_AGES = islice(numbering(), len(BY_AGE))
_NAMES = [measure.name for measure in COLUMNS]
_ONLY_WILD = ("recruits", "smolts")
_IN_LAKE = [life.name for life in LIFE_STAGES if not life.in_river]


class Reading(NamedTuple):
    """A scenario's measures, and the cells of a census that each one adds up."""

    measures: tuple[Measure, ...]
    shape: tuple[int, int, int]  # of a census
    cells: dict[str, NDArray[np.intp]]  # as places in the flattened census
    terms: NDArray[np.intp]  # the same as rows of a measure's number and one of its cells


@cache
def reading_of(states: States) -> Reading:
    shape = len(states.reaches), len(ORIGINS), N_COLUMNS + len(BY_AGE) * states.oldest_age
    census = np.arange(np.prod(shape)).reshape(shape)
    counted = [*measures_of(states).values(), *[Counted("streams_occupied")][: len(states.streams)]]
    counted.sort(key=lambda one: (("", *ORIGINS).index(one.origin), _column(one, states)))
    cells = {one.name: census[_where(one, states)].ravel() for one in counted}
    terms = [(number, cell) for number, places in enumerate(cells.values()) for cell in places]
    return Reading(tuple(_described(one, states) for one in counted), shape, cells, np.array(terms))


def _column(one: Counted, states: States) -> int:
    if one.age:
        return N_COLUMNS + BY_AGE.index(one.what) * states.oldest_age + one.age - 1
    return _NAMES.index(one.what)


def _where(one: Counted, states: States) -> tuple[int | slice, int | slice, int]:
    reach = states.reaches[0] if one.what in _IN_LAKE else one.reach
    origin = "wild" if one.what in _ONLY_WILD else one.origin
    return (
        states.reaches.index(reach) if reach else slice(None),
        ORIGINS.index(origin) if origin else slice(None),
        _column(one, states),
    )


def _described(one: Counted, states: States) -> Measure:
    whole = COLUMNS[_NAMES.index(one.what)]
    label, noun = whole.label, whole.noun
    if one.origin:
        unit, of, things = noun.rpartition("kg of ")
        label, noun = f"{one.origin.title()}: {label.lower()}", f"{unit}{of}{one.origin} {things}"
    elif one.reach or one.age:
        which = _age(one, states.oldest_age) if one.age else _place(one.reach, states)
        label, noun = label.replace(" (", f"{which} (", 1), noun + which
    return whole._replace(name=one.name, label=label, noun=noun)


def _place(reach: str, states: States) -> str:
    juveniles = states.stages[states.reaches.index(reach)]
    return juveniles.noun.removeprefix(juveniles.life.noun)


def _age(one: Counted, oldest: int) -> str:
    """As biologists say it. A fish is 0+ in her first autumn, and 1 if she smolts next spring."""
    if one.what == "returns":
        winters = "1 winter" if one.age == 1 else f"{one.age} winters"
        return f" after {winters}{' or more' if one.age == oldest else ''} at sea"
    age = str(one.age) if one.what == "smolts" else f"{one.age - 1}+"
    return f" aged {age}{' and older' if one.age == oldest else ''}"
