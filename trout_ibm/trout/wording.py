"""The trout model's thresholds, management and limits, in a manager's words."""

import math
from collections.abc import Iterator
from typing import Any

import ipm_reference as ipm
from ipm_reference.parameters import ORIGINS, Parameters
from ipm_reference.parameters.density import HIGHEST_EGG_SURVIVAL, HIGHEST_JUVENILE_SURVIVAL
from ipm_reference.parameters.genetics import Broodstock
from ipm_reference.parameters.paths import TIMES, split
from ipm_reference.parameters.rules import Monitoring, Rule
from trout_ibm.inputs.cells import counted
from trout_ibm.report import assumptions
from trout_ibm.report.text import number
from trout_ibm.scenario.writing import spell
from trout_ibm.trout.genetic_measures import TRAITS
from trout_ibm.trout.risk import MedianYear
from trout_ibm.trout.scenario import TroutScenario

_THINGS = {
    "total": "females",
    "large": "large females",
    "spawner_kg": "kg of spawners",
    "resting": "resting adults",
    "ladder_count": "fish in the ladder",
    "ladder_counter": "fish on the counter",
    "returns": "returning females",
    "harvested": "females caught",
    "harvested_kg": "kg of females caught",
    "harvested_small": "small females caught",
    "harvested_large": "large females caught",
    "harvested_small_kg": "kg of small females caught",
    "harvested_large_kg": "kg of large females caught",
    "river_catch": "females caught in the river",
    "released_dead": "deaths after release",
    "effective_size": "in effective size",
    "heterozygosity": "in heterozygosity",
    "inbreeding": "in inbreeding",
    "fitness": "in relative fitness",
    "phos": "in pHOS",
    "pni": "in PNI",
    **{f"{trait}_mean": f"in mean {trait.replace('_', ' ')}" for trait in TRAITS},
    **{
        f"{trait}_variance": f"in genetic variance of {trait.replace('_', ' ')}" for trait in TRAITS
    },
}
# What a key is called, and the phrase for one of its values.
_WORDS = {
    "stocking.smolts": ("stocking", "{} smolts a year stocked"),
    "stocking.smolts_above_dam": (
        "stocking above the dam",
        "{} smolts a year stocked above the dam",
    ),
    "stocking.smolts_below_dam": (
        "stocking below the dam",
        "{} smolts a year stocked below the dam",
    ),
    "harvest.intensity": ("fishing pressure", "fishing pressure at {}"),
    "harvest.river_share": ("the share of the run caught", "{} of the run caught"),
    "harvest.min_length_mm": ("the minimum length", "fish under {} released"),
    "harvest.max_length_mm": ("the maximum length", "fish over {} released"),
    "harvest.quota": ("the quota", "a quota of {} females"),
    "harvest.release_mortality": ("mortality after release", "{} of released fish die"),
    "harvest.effort_response": (
        "the fishers' response",
        "fishing effort follows the number of large fish, to the power {}",
    ),
    "broodstock.females": ("the hatchery's mothers", "{} females as broodstock"),
    "broodstock.males": ("the hatchery's fathers", "{} males as broodstock"),
    "broodstock.wild_share": ("the wild share of the broodstock", "{} of the broodstock wild"),
    "broodstock.egg_to_smolt": ("survival in the hatchery", ""),
    "below": ("the trigger", "a trigger of {}"),
    "until_above": ("the count that ends it", "an end at a count of {}"),
    "monitoring.cv": ("the counting error (CV)", "a counting error of {}"),
    "monitoring.lag_years": ("the age of the counts", "a lag of {} years"),
    "monitoring.average_years": ("the number of counts averaged", "a mean of {} counts"),
    "mitigation.smolt_dam_mortality": ("the dam's hazard to smolts", ""),
    "mitigation.spawner_dam_mortality": ("the dam's extra hazard to small spawners", ""),
    "mitigation.below_dam_spawner_mortality": ("the hazard to spawners below the dam", ""),
    "mitigation.ladder_odds": ("the odds of taking the ladder", ""),
}
_SPECIAL: dict[str, dict[Any, str]] = {
    "stocking.smolts": {0: "no stocking"},
    "stocking.smolts_above_dam": {0: "no stocking above the dam"},
    "stocking.smolts_below_dam": {0: "no stocking below the dam"},
    "harvest.intensity": {0: "no fishing", 1: "today's fishing pressure"},
    "broodstock.females": {0: "smolts from an outside stock"},
    "broodstock.males": {0: "no males as broodstock"},
    "broodstock.wild_share": {None: "broodstock of either origin"},
    "harvest.min_length_mm": {None: "no minimum length"},
    "harvest.max_length_mm": {None: "no maximum length"},
    "harvest.quota": {None: "no quota"},
    "harvest.protect_wild": {True: "wild fish released", False: "wild fish may be kept"},
    "harvest.protect_until_spawnings": {
        0: "fish may be kept before they have spawned",
        1: "fish released until they have spawned once",
        2: "fish released until they have spawned twice",
    },
}
MANAGEMENT = ("stocking.", "harvest.", "mitigation.")
TIMING = (
    "A change or series row for year t acts on the step from the autumn census of t, whose catch "
    "and recruits are labelled t + 1. So a release in spring 2022 is row 2021."
)
NO_GENES = (
    "The IPM has no males, genes or broodstock. So λ and all its numbers leave out mate shortage, "
    "inbreeding, evolution, the lifelong effects and the parents that the hatchery takes, and it "
    "gives no genetic measure."
)
SWITCHING_GENES = (
    "Genetics brings males, and lifelong effects on growth and maturation that shift the numbers "
    "by themselves. To judge inheritance alone, compare with genetics.inherited = false."
)
_OF_TODAY = " of today's"
_HORIZONS = (10, 20, 30, 40, 50, 100)


def event(measure: str, below: float) -> str:
    """What crossing a threshold is called."""
    if measure == "total" and below <= 1:
        return "Extinction"
    return f"Under {amount(measure, below)}"


def amount(measure: str, count: float) -> str:
    """As in "200 wild spawners"."""
    return f"{count:,.10g} {_things(measure)}"


def _things(measure: str) -> str:
    origin, _, rest = measure.partition("_")
    origin, counts = (f"{origin} ", rest) if origin in ORIGINS else ("", measure)
    unit, of, things = _THINGS.get(counts, counts.replace("_", " ")).rpartition("kg of ")
    return f"{unit}{of}{origin}{things}"


def year(p: Parameters, step: float) -> str:
    """A census, or the step from it, as in "year 20" or "2043"."""
    return f"{p.year_zero + step:.0f}" if p.first_year else f"year {step:.0f}"


def years(p: Parameters, first: int, last: int) -> str:
    """Some steps, as in "years 0-9" or "2024-2033"."""
    if first == last:
        return year(p, first)
    return f"{'years ' * (not p.first_year)}{p.year_zero + first}-{p.year_zero + last}"


def horizons(years: int) -> list[int]:
    """The censuses that a risk table shows, counted from 0."""
    return [*(step for step in _HORIZONS if step < years), years]


def median(found: MedianYear, scenario: TroutScenario) -> str:
    """A median year with its interval, or that it is not reached."""
    last = scenario.census_years[-1]
    if math.isinf(found.year):
        return f"not reached in {counted(scenario.years, 'year')}"
    beyond = "after" if scenario.first_year else "over"
    upper = f" to {beyond} {last}" if math.isinf(found.upper) else f"-{found.upper:.0f}"
    return f"{found.year:.0f} ({found.lower:.0f}{upper})"


def management(p: Parameters) -> str:
    """One period's stocking, harvest and mitigation."""
    above, below = p.stocking.smolts_above_dam, p.stocking.smolts_below_dam
    both = f"{number(above)} smolts a year stocked above the dam and {number(below)} below"
    reach = "_above_dam" if above else "_below_dam" if below and p.dam else ""
    parts = [both if above and below else setting(f"stocking.smolts{reach}", above + below)]
    if p.genetics.enabled and above + below:
        parts[0] += f", {_parents(p.broodstock)}"
    if (share := p.mortality.harvest.exploitation) is not None:
        parts.append(f"{_percent(share)} a year caught in the lake or at sea")
    if share is None or p.harvest.intensity != 1:
        parts.append(setting("harvest.intensity", p.harvest.intensity))
    derived = p.derived_keys()
    for key in (*p.harvest.walk("harvest."), *p.mitigation.walk("mitigation.")):
        if key.value != key.field.default and key.name not in ("harvest.intensity", *derived):
            parts.append(setting(key.name, key.value))
    return ", ".join(parts)


def _parents(taken: Broodstock) -> str:
    if not taken.females:
        return "from a large outside stock"
    wild = "of either origin" if taken.wild_share is None else f"{_percent(taken.wild_share)} wild"
    return (
        f"bred from {counted(taken.females, 'female')} and {counted(taken.males, 'male')} ({wild})"
    )


def schedule(scenario: TroutScenario) -> Iterator[str]:
    """The series, the changes within the run and the rules, a sentence for each."""
    series, last = scenario.series, scenario.census_years[-2]
    for name in series.keys:
        if cells := series.column(name):
            numbers = [cell for cell in cells.values() if cell is not None]
            low, high = (_level(name, end(numbers, default=None)) for end in (min, max))
            final = cells[max(cells)]
            yield (
                f"Over {min(cells)}-{max(cells)}, {subject(name)} follows "
                f"{series.read_from or 'a yearly series'}, "
                f"{f'between {low} and {high}' if low != high else f'at {low}'}, and then "
                f"{'is lifted' if final is None else f'stays at {_level(name, final)}'}."
            )
    for change in sorted(scenario.change, key=lambda one: one.year):
        step = change.year - scenario.year_zero
        if change.year > last or not change.values:
            continue
        if change.over_years == 1:
            news = (setting(name, value) for name, value in change.values.items())
            yield f"From {year(scenario, step)}: {', '.join(news)}."
            continue
        before = scenario.in_year(step - 1) if step else scenario
        moves = (
            _move(name, before.get(split(name)[0]), new) for name, new in change.values.items()
        )
        yield f"Over {years(scenario, step, step + change.over_years - 1)}: {', '.join(moves)}."
    for place, rule in enumerate(scenario.rule, 1):
        yield f"{rule_name(scenario, place)}: {_rule(rule)}."
    if scenario.rule:
        yield _monitoring(scenario.monitoring)


def rule_name(p: Parameters, place: int) -> str:
    name = p.rule[place - 1].name
    return f"Rule {place}" + f" ({name})" * bool(name)


def _rule(rule: Rule) -> str:
    if rule.key:
        points = [f"{_level(rule.key, value)} at {count:,.10g}" for count, value in rule.points]
        points[0] += f" {_things(rule.measure)} or fewer"
        lower = ", through ".join(points[:-1])
        return f"{subject(rule.key)} slides from {lower}, to {points[-1]} or more"
    when = f"when the count is under {amount(rule.measure, rule.below or 0)}"
    if rule.until_above not in (None, rule.below):
        when += f", until it is back at {rule.until_above:,.10g}"
    return f"{', '.join(setting(*one) for one in rule.values.items())} {when}"


def _monitoring(how: Monitoring) -> str:
    what = (
        f"the mean of {how.average_years} years' counts" if how.average_years > 1 else "each count"
    )
    late = f"{counted(how.lag_years, 'year')} late" if how.lag_years else "at once"
    error = f"with a counting error (CV) of {_percent(how.cv)}" if how.cv else "without error"
    return f"Managers act on {what} {late}, {error}."


def lifted_caps(p: Parameters) -> Iterator[str]:
    """Warn where the proportional form may raise a survival beyond any that is known."""
    for what, table, name, highest in (
        ("egg", "density.early", "recruitment.early_survival", HIGHEST_EGG_SURVIVAL),
        ("juvenile", "density.juvenile", "mortality.juvenile.survival", HIGHEST_JUVENILE_SURVIVAL),
    ):
        rule, own = p.get(table), p.get(name)
        sparse = min(own ** max(0, 1 - rule.strength), rule.max_survival)
        if rule.form == "proportional" and sparse > max(highest, own):
            yield (
                f"{table}.max_survival = {rule.max_survival:g} lifts the cap, so {what} survival "
                f"rises towards {sparse:.2f} as the fish get few, where the literature's highest "
                f"is {highest}. That flatters a small population."
            )


def unreached(scenario: TroutScenario) -> Iterator[str]:
    """Warn of values that were given for the run, and that it never uses."""
    first, *_, last = scenario.census_years
    for name in ("change", "costs.measure"):
        if late := sorted({one.year for one in scenario.get(name) if (one.year or 0) >= last}):
            yield (
                f"The [[{name}]] for {', '.join(map(str, late))} has no effect: the run's last "
                f"step is that from {year(scenario, scenario.years - 1)}."
            )
    if (rows := scenario.series.years) and not (first <= rows[-1] and rows[0] < last):
        yield f"[series] covers {rows[0]}-{rows[-1]}, and the run {first}-{last}."
    values = {key.name: key for key in scenario.walk()}
    for one in scenario.settings():
        key = values[one.key]
        at_once = one.step == 0 and one.over_years == 1 and one.key.startswith(MANAGEMENT)
        is_unsaid = at_once and one.how != TIMES and one.key not in scenario.taken_over
        if is_unsaid and key.value not in (key.field.default, one.value):
            yield f"{key.name} = {_value(key.value)} never holds: {one.given_by} replaces it."


def limits(scenario: TroutScenario) -> str:
    """The line that goes under every risk table: the caveats that hold for this scenario."""
    return " ".join(_caveats(scenario))


def _caveats(scenario: TroutScenario) -> Iterator[str]:
    if scenario.start.state == "fitted":
        yield "This is a fit's forecast, and holds only if the future is like the fitted years."
    elif not scenario.population:
        yield (
            "This rests on the published Hunder model, which the river's counts contradict: they "
            "show more wild fish. The scenario calibrated is fitted to them."
        )
    if borrowed := assumptions.borrowed(scenario):
        yield f"It borrows {counted(len(borrowed), 'value')} from another population."
    if scenario.genetics.enabled:
        yield "Every genetic default is assumed, and λ has no males or genes."
    has_mates = scenario.genetics.enabled or scenario.recruitment.mate_finding
    lacks = ["no mature male parr" if has_mates else "no shortage of males"]
    drawn = scenario.uncertainty.drawn_keys
    if not (ipm.years_differ(scenario) or (drawn and scenario.variation.year_effects)):
        lacks.append("no good and bad years")
    elif not _recruitment_varies(scenario):
        lacks.append("no good and bad years for recruitment")
    if not drawn:
        lacks.append("no uncertainty in its rates")
    listed = " and ".join(filter(None, (", ".join(lacks[:-1]), lacks[-1])))
    if drawn:
        yield f"The model has {listed}. The risk is the mean over the parameter draws."
    else:
        yield f"The model has {listed}."
    yield "Intervals are Monte Carlo error only."


def _recruitment_varies(scenario: TroutScenario) -> bool:
    names = ("variation.early_mortality_sd", "variation.juvenile_mortality_sd")
    drawn = scenario.uncertainty.drawn_keys
    return scenario.variation.year_effects and any(
        name in drawn or held.get(name) for name in names for _, held in scenario.periods()
    )


def setting(name: str, value: Any) -> str:
    """A key of management in words. Any other is given as in a scenario file."""
    value, (name, how) = None if value == "none" else value, split(name)
    if how == TIMES:
        return f"{subject(name)} times {_value(value)}"
    if name in _SPECIAL and value in _SPECIAL[name]:
        return _SPECIAL[name][value]
    if inside := _inside(name):
        where, own = inside
        return f"{setting(own, value)} {where}"
    if name not in _WORDS:
        return f"{name} = {_value(value)}"
    return (_WORDS[name][1] or f"{subject(name)} at {{}}").format(_level(name, value))


def _move(name: str, old: float, new: float) -> str:
    if split(name)[1] == TIMES:
        return f"{subject(name)} moves to {_level(name, new)}"
    verb = "falls" if new < old else "rises" if new > old else "goes"
    start = _level(name, old).removesuffix(_OF_TODAY)
    return f"{subject(name)} {verb} from {start} to {_level(name, new)}"


def subject(name: str) -> str:
    """What a key of management is called. Any other keeps its name."""
    name, _ = split(name)
    if inside := _inside(name):
        return f"{subject(inside[1])} {inside[0]}"
    return _WORDS[name][0] if name in _WORDS else name


def _inside(name: str) -> tuple[str, str] | None:
    """Where a key such as rule[1].harvest.quota holds, and the key that it sets."""
    table, _, own = name.partition(".")
    kind, _, place = table.rstrip("]").partition("[")
    where = {
        "history": "before the start",
        "rule": f"in rule {place}",
        "change": f"in change {place}",
    }
    return (where[kind], own) if kind in where and own in (*_WORDS, *_SPECIAL) else None


def _level(name: str, value: Any) -> str:
    """A number with its unit."""
    name, how = split(name)
    if how == TIMES:
        return f"{_value(value)} times its value"
    if value is None:
        return "none"
    if name == "harvest.intensity" or name.startswith("mitigation."):
        return f"{100 * value:,.4g}%{_OF_TODAY}" if value < 10 else f"{value:,.10g} times today's"
    if name in (
        "harvest.river_share",
        "harvest.release_mortality",
        "monitoring.cv",
        "broodstock.wild_share",
    ):
        return _percent(value)
    return _value(value) + " mm" * (name in _WORDS and name.endswith("_mm"))


def _value(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return spell(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
