"""What follows from a plan before it is simulated: λ in each period, and what can do nothing."""

from collections.abc import Iterator
from itertools import groupby

import ipm_reference as ipm
from ipm_reference.parameters import Parameters
from ipm_reference.parameters.paths import split
from trout_ibm.trout import wording
from trout_ibm.trout.scenario import TroutScenario

LAMBDAS = (
    "Each λ is the yearly growth that wild fish would settle at if that management lasted, in "
    "average years, without stocking, and at the density that is best for growth."
)
_DISCHARGE = ("discharge.summer", "discharge.autumn", "discharge.trend")

_PROTECTIONS = ("min_length_mm", "max_length_mm", "protect_until_spawnings", "protect_wild")


def growth_by_period(scenario: TroutScenario) -> list[tuple[str, str]]:
    """Years that each have their own values, as in a ramp, are one period with a first and last λ.

    Each rule is added to the last period. The list is empty if one λ holds throughout.
    """
    starts = [step for step, _ in scenario.periods() if step < scenario.years]
    spans = [range(a, b) for a, b in zip(starts, [*starts[1:], scenario.years], strict=True)]
    periods = []
    for moving, group in groupby(spans, lambda span: len(span) == 1):
        some = list(group)
        for span in [range(some[0].start, some[-1].stop)] if moving else some:
            ends = (span[0], span[-1])[: 1 + moving]
            periods.append(
                (span, " to ".join(dict.fromkeys(_rate(scenario.in_year(s)) for s in ends)))
            )
    rows = []
    for rate, alike in groupby(periods, lambda period: period[1]):
        steps = [step for span, _ in alike for step in span]
        rows.append((wording.years(scenario, steps[0], steps[-1]).capitalize(), rate))
    (when, unruled), held = rows[-1], scenario.in_year(starts[-1])
    for place, rule in enumerate(scenario.rule, 1):
        first, *others = rule.extremes()
        rates = dict.fromkeys(_rate(held.setting(values)) for values in (first, *others[-1:]))
        if list(rates) != [unruled]:
            how = "from the lowest count to the highest" if rule.points else "on"
            rows.append((f"{when}, with rule {place} {how}", " to ".join(rates)))
    return rows if len(rows) > 1 or " to " in unruled else []


def _rate(held: Parameters) -> str:
    return f"{ipm.growth_rate(held):.3f}"


def caveat(scenario: TroutScenario, key: str) -> str:
    """What to know before reading anything into a key's effect."""
    if key in _DISCHARGE:
        return (
            "In the model, discharge changes only the use of the ladder and the mortality of "
            "spawners. It does nothing for eggs, juveniles or habitat, so more water can look "
            "harmful. Give those effects by hand, in [recruitment] or [density]."
        )
    for place, rule in enumerate(scenario.rule, 1):
        if not rule.responses.keys().isdisjoint((key, *scenario.rivals(key))):
            return f"{key} holds only in years when rule {place} does not set it."
    return ""


def partial_effects(scenario: TroutScenario) -> list[str]:
    """The caveats of the keys that this scenario sets."""
    return [caveat(scenario, key) for key in _DISCHARGE if scenario.get(key)][:1]


def in_vain(scenario: TroutScenario) -> Iterator[str]:
    """Warn of management that the model can give no effect."""
    periods = [held for step, held in scenario.periods() if step < scenario.years]
    idle, drawn = scenario.idle_keys(), " ".join(scenario.uncertainty.drawn_keys)
    setters = {one.given_by: one.key for one in scenario.settings() if one.given_by != "series"}
    for place, rule in enumerate(scenario.rule, 1):
        name, own = wording.rule_name(scenario, place), set(rule.responses)
        setters |= {f"rule[{place}].{key}": key for key in rule.values}
        setters |= {f"rule[{place}].key": rule.key} if rule.key else {}
        earlier = {key for other in scenario.rule[: place - 1] for key in other.responses}
        scales = (other for other in scenario.rule[place:] if other.points)
        if own <= {key for other in scales for key in other.responses}:
            yield f"{name} has no effect: a later sliding scale sets the same, and later rules win."
        elif own.isdisjoint(earlier) and not any(key in drawn for key in own):
            news = [
                (key, None if to == "none" else to)
                for x in rule.extremes()
                for key, to in x.items()
            ]
            if all(
                to == (1 if split(key)[1] else held.get(key))
                for held in periods
                for key, to in news
            ):
                yield f"{name} has no effect: it sets only what holds anyway."
    for given_by, key in setters.items():
        if why := idle.get(split(key)[0]):
            yield f"{given_by} has no effect, because {why}."
    states = [held.harvest for held in (*periods, *scenario.under_rules())]
    protects = any(harvest.get(name) for harvest in states for name in _PROTECTIONS)
    if any(harvest.release_mortality for harvest in states) and not (
        protects or "harvest" in drawn
    ):
        yield "Mortality after release has no effect, because no fish ever has to be released."
