"""The refusals of a whole trout scenario.

`check` refuses what cannot be run. `slips` are settings that the model could run with, but that
cannot mean what was intended. They spare a saved scenario, so that old folders open.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ipm_reference.parameters import REACHES, InputError, nearest, stated
from ipm_reference.parameters.biology import YEAR
from ipm_reference.parameters.changes import field_of
from ipm_reference.parameters.keys import Scale
from ipm_reference.parameters.management import GOAL
from ipm_reference.parameters.measures import OF_A_STREAM, measures_of
from ipm_reference.parameters.model import SMOLTS, YOUNG
from ipm_reference.parameters.paths import FACTORS, TIMES, split
from ipm_reference.parameters.shifts import Timetable, moved
from trout_ibm.scenario.base import implausible, judge
from trout_ibm.scenario.uncertainty import Overrides
from trout_ibm.trout.keys.fitted_start import states_in

if TYPE_CHECKING:
    from trout_ibm.trout.keys.scenario import TroutScenario

OCCUPIED, NO_MIGRANTS = "streams_occupied", "no fish migrate"
_MANAGEMENT = ("harvest", "stocking", "change", "series", "rule", "stream", "mortality.harvest")
_FISHING = ("mortality.harvest.hazard_wild", "mortality.harvest.hazard_stocked")
_ON_THE_RUN = ("harvest.river_share", GOAL)
_SURVIVING = tuple(f"mortality.spawner_{reach}.yearly_survival" for reach in REACHES)


def check(p: TroutScenario) -> None:
    _ = p.streams  # which checks each one's keys
    for one in (_check_measures, _check_years, _check_starting_fish):
        one(p)


def _check_measures(p: TroutScenario) -> None:
    if any(rule.measure == OCCUPIED for rule in p.rule):
        why = f"No rule can watch {OCCUPIED}, which the IPM lacks. Watch one stream's spawners."
        raise InputError(why, "rule")
    for one in p.risk.in_each_stream if p.stream else ():
        if f"{one.measure}_{p.states.reaches[0]}" not in measures_of(p.states):
            why = f"which is not counted by stream. Use {', '.join(OF_A_STREAM)}"
            raise InputError(f"risk.in_each_stream has {one.measure}, {why}.")
    empty = [stage.name for stage in p.states.stages if not stage.occurs]
    for name in ("risk.thresholds", "rule"):
        for one in p.get(name):
            if not p.dam and ("ladder_count" in one.measure or one.measure in empty):
                why = "which is always 0 as dam = false. Use spawners or returns"
                raise InputError(f"{name} has {one.measure}, {why}.")
            if switch := p.switch_for(one.measure):
                raise InputError(f"{name} has {one.measure}, which needs {switch}.")


def _check_years(p: TroutScenario) -> None:
    years = p.series.years
    if years and not p.first_year and years[0] >= max(p.years, YEAR["ge"]):
        raise InputError(
            f"[series] begins in year {years[0]}, but this run's years go from 0 to {p.years}. "
            "For calendar years, set first_year, and use four digits."
        )
    for number, one in enumerate(p.costs.measure, 1):
        if one.year is not None and one.year < p.year_zero:
            raise InputError(
                f"costs.measure[{number}].year = {one.year} is before first_year = "
                f"{p.first_year}. Write a calendar year, or leave it out."
            )
    for listed in ("census.years", "census.replicates", "lives.replicates"):
        name = listed.partition(".")[2]
        known = p.census_years if name == "years" else range(p.replicates)
        for index in (index for index in p.get(listed) if index not in known):
            why = f"but this run's {name} go from {known[0]} to {known[-1]}"
            raise InputError(f"{listed} holds {index}, {why}.", listed, name)


def _check_starting_fish(p: TroutScenario) -> None:
    known = p.states.names
    of_males = (f"{row[1]:g}" for row in p.start.males if row[1] >= len(known))
    for name in sorted({*p.start.stages, *of_males} - set(known)):
        why = f"The start has fish in the stage {name}, which this scenario lacks."
        raise InputError(why + nearest(name, known), "start")
    longest = max(p.start.lengths_mm, default=0)
    if p.start.state == "file" and longest > p.lengths.max_mm:
        why = f"A starting fish is {longest:g} mm long, and lengths.max_mm is {p.lengths.max_mm:g}."
        raise InputError(f"{why} No fish may be longer than that.", "start", "lengths.max_mm")


def slips(p: TroutScenario, overrides: Overrides) -> Iterator[InputError]:
    for some in (implausible, _in_later_values, _in_factors, _moving_nothing, _goal_without_a_run):
        yield from some(p)
    for others in (_outside_the_calendar, _on_empty_measures, _beyond_the_fit):
        yield from others(p, overrides)


def _in_later_values(p: TroutScenario) -> Iterator[InputError]:
    for one in p.settings():
        where = f"In {one.given_by.partition('.')[0]}, for year {p.year_zero + one.step}: "
        reached = p.in_year(one.step + one.over_years - 1)
        value = (reached.get(one.key) or 0) if one.how == TIMES else one.value
        yield from _judged(p, one.key, value, one.given_by, where, reached)
    for number, rule in enumerate(p.rule, 1):
        for values in (rule.values, *rule.extremes()):
            for given, value in values.items():
                key, how = split(given)
                value = value * (p.get(key) or 0) if how == TIMES else value
                yield from _judged(p, key, value, f"rule[{number}]", f"In rule[{number}]: ", p)
    for key, value in p.genetics.males.values.items():
        yield from judge(p, key, value, f"genetics.males.{key}", "For males: ")


def _in_factors(p: TroutScenario) -> Iterator[InputError]:
    for one in p.stream:
        for key, factor in one.factors.items():
            name, by = one.prefix + key, one.prefix + FACTORS + key
            value, high = (p.get(key) or 0) * factor, Scale.of(field_of(name)).high
            if value > high:
                yield InputError(f"times = {factor:g} would take {name} to {value:.4g}.", by)
            yield from judge(p, name, value, by)


def _judged(
    p: TroutScenario, key: str, value: object, by: str, where: str, held: TroutScenario
) -> Iterator[InputError]:
    if stated.rate_of(key) and value in (None, "none"):
        yield InputError(f'{where}{key} = "none" would change nothing. Give a number, or 0.', by)
    elif value != p.get(key):  # which is judged as the scenario's own
        yield from judge(p, key, value, by, where, held)


def _moving_nothing(p: TroutScenario) -> Iterator[InputError]:
    for table in ("covariate", "lasting_change"):
        for number, one in enumerate(p.get(table), 1):
            planned = Timetable([held for _, held in p.periods()]).during(slice(None))
            if not moved(dict.fromkeys(one.moves, 1.0), planned):
                own = f"{table}[{number}]"
                yield InputError(f"{own} moves {one.key}, which has no value. Give it one.", own)


def _goal_without_a_run(p: TroutScenario) -> Iterator[InputError]:
    """Beside another fishery, a goal alone would open a new one and restrain nobody."""
    if not p.ever(GOAL) or (p.migrates and p.ever("harvest.river_share")):
        return
    if not p.migrates or p.ever(*_FISHING):
        where = "in the lake, and has no harvest.river_share" if p.migrates else "for residents"
        yield InputError(
            p.worded(f"{GOAL} limits the fishery on a run, and this scenario fishes only {where}.")
            + " To stop that fishing when spawners are few, write a [[rule]] with measure = "
            '"spawners", below = GOAL and harvest.intensity = 0.',
            *(GOAL, "change", "rule", "stream"),
        )


def _outside_the_calendar(p: TroutScenario, overrides: Overrides) -> Iterator[InputError]:
    """A run that is made shorter may leave either behind, with a warning."""
    first, *_, last = p.census_years
    for name in ("change", "costs.measure"):
        for number, one in enumerate(p.get(name), 1):
            if one.year is None or one.year < last:
                continue
            key = f"{name}[{number}].year"
            of_other_calendar = one.year > YEAR["le"] if p.first_year else one.year >= YEAR["ge"]
            if of_other_calendar or (name != "change" and _never_within(one.year, key, overrides)):
                advice = "Raise years, or correct it."
                if of_other_calendar and not p.first_year:
                    advice = "For calendar years, set first_year."
                yield InputError(
                    f"{key} = {one.year} is outside the run, whose steps begin in the years "
                    f"{first} to {last - 1}. {advice}",
                    key,
                    "first_year",
                )


def _never_within(year: int, key: str, overrides: Overrides) -> bool:
    """Whether it was beyond the run when it was set. What was saved may have been shortened."""
    place = overrides.last_to_touch(key)
    beside = {name for there, name, _ in overrides.keys_set() if there == place}
    is_a_fit = {"start.file", "uncertainty.draws.file"} <= beside
    is_saved = is_a_fit or "uncertainty.overridden" in beside
    then = overrides.before(place + 1)
    return not is_saved and year >= (then("first_year") or 0) + (then("years") or 0)


def _on_empty_measures(p: TroutScenario, overrides: Overrides) -> Iterator[InputError]:
    """A plan that closes the fishery may inherit a threshold on the catch, and then fails it."""
    for name in ("risk.thresholds", "rule"):
        is_latest = overrides.last_to_touch(name) >= overrides.last_to_touch(*_MANAGEMENT)
        for one in p.get(name) if is_latest else ():
            if why := _why_always_zero(p, one.measure):
                yield InputError(f"{name} has {one.measure}, which is always 0, as {why}.", name)


def _why_always_zero(p: TroutScenario, measure: str) -> str:
    if p.absent_measures.get(measure) == "":
        return "none are stocked" if measure.endswith("_released") else NO_MIGRANTS
    in_river = p.ever("harvest.resident_share") or (p.migrates and p.ever(*_ON_THE_RUN))
    is_fished = p.ever("harvest.intensity") and (in_river or (p.migrates and p.ever(*_FISHING)))
    if not is_fished and any(x in measure for x in ("harvested", "river_catch", "released_dead")):
        return "nobody fishes"
    if "river_catch" in measure and not in_river:
        return "harvest.river_share = 0" if p.migrates else "harvest.resident_share = 0"
    if "released_dead" in measure and not p.ever("harvest.release_mortality"):
        return "harvest.release_mortality = 0"
    is_stocked = measure.startswith("stocked_") and not _starts_with_stocked_fish(p)
    if is_stocked and not p.ever(*SMOLTS, *YOUNG):
        return "nothing is stocked"
    if measure == "smolts_released" and not p.ever(*SMOLTS):
        return "no smolts are stocked" if p.ever(*YOUNG) else "nothing is stocked"
    if measure.startswith(("repeat_", "resting")) and p.adults.yearly and not p.start.stages:
        if not p.ever(*_SURVIVING):
            return "all die after spawning"
        if measure == "resting" and "mortality.resting.yearly_survival" in p.idle_keys():
            return "adults.spawn_next_year = 1"
    return ""


def _starts_with_stocked_fish(p: TroutScenario) -> bool:
    start = p.start
    if start.state == "fitted":
        return any(group.startswith("stocked") for group in states_in(start.fitted).females)
    stocked_before = any(map(p.in_year(-1).ever, (*SMOLTS, *YOUNG)))
    return "stocked" in start.origins or (start.has_history and stocked_before)


def _beyond_the_fit(p: TroutScenario, overrides: Overrides) -> Iterator[InputError]:
    if p.start.state != "fitted":
        return
    fitted_in = overrides.before(overrides.last_to_touch("start.file", "start.fitted") + 1)
    if (year := p.start.year or fitted_in("first_year")) not in (None, p.first_year):
        yield InputError(
            f"first_year must stay {year}, the census whose fish the fit left. To begin a plan "
            "later, give it a [[change]]. To start from later counts, fit again.",
            "first_year",
        )
    if p.variation.individual_growth:
        yield InputError(
            "variation.individual_growth cannot be added to a fit, which had none. It would raise "
            "λ above what the counts support.",
            "variation.individual_growth",
            "start.state",
        )
