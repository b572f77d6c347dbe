"""What the fit's projection cannot do, refused by name before any work."""

from collections.abc import Iterator, Mapping

from ipm_reference.parameters import InputError
from ipm_reference.parameters.shifts import BY_AGE
from trout_ibm.trout.keys.scenario import TroutScenario

RIVER_SHARE = "harvest.river_share"
_LATER = "Leave it out of the fit, and add it to a scenario that extends the forecast."


def check_can_fit(scenario: TroutScenario) -> None:
    for name, why in _beyond_the_fit(scenario):
        raise InputError(f"calibrate cannot fit a scenario with {name}: {why}", name.split()[0])
    if not (scenario.uncertainty.parameter or any(one.index for one in scenario.observed)):
        raise InputError(
            f"{scenario.name} has nothing to fit. Give each key to be fitted a prior in "
            "[[uncertainty.parameter]], such as:\n\n"
            '[[uncertainty.parameter]]\nkey = "recruitment.early_survival"\n'
            "low = 0.009\nhigh = 0.14",
            "uncertainty",
        )


def check_can_take_catch(scenario: TroutScenario, removed: Mapping[int, float]) -> None:
    last = max(removed, default=0) - scenario.year_zero
    earlier = (one.key for one in scenario.settings() if one.step < last)
    own = (one.prefix + name for one in scenario.stream for name in (*one.values, *one.factors))
    for name in (name for name in (*earlier, *own) if removed and name.endswith(RIVER_SHARE)):
        raise InputError(
            f"The catch gives the share of the run that was taken, so {name} cannot differ between "
            "streams, or change before the catch ends. Leave out one of the two.",
            name,
        )


def _beyond_the_fit(scenario: TroutScenario) -> Iterator[tuple[str, str]]:
    periods = [scenario.in_year(-1), *(held for _, held in scenario.periods())]
    drawn = scenario.uncertainty.drawn_keys

    def is_drawn(name: str) -> bool:
        return any(key.endswith(name) for key in drawn)

    if scenario.start.state == "fitted":
        yield (
            'start.state = "fitted"',
            "it is a fit's forecast. Fit the scenario that it was made from, which is base.toml "
            "in the fit's folder, or scenarios/calibrated/priors.toml for the built-in one.",
        )
    if scenario.uncertainty.draws.rows:
        yield "uncertainty.draws", "a table of draws is no prior. Use [[uncertainty.parameter]]."
    for name in BY_AGE:
        if len({len(p.get(name)) for p in periods}) > 1:
            yield f"{name} of two lengths", "give it for as many ages in every year."
    for own in (own for own in scenario.own_rate if own.beyond_the_ipm):
        yield "own_rate", f"{own.beyond_the_ipm} {_LATER}"
    if scenario.genetics.enabled:
        yield "genetics.enabled", f"the IPM has no males and no genes. {_LATER}"
    if scenario.variation.individual_growth:
        yield (
            "variation.individual_growth",
            "the IPM has no fast and slow growers. Set it to false, and leave it so in the "
            "forecast, since it raises λ.",
        )
    if any(one.chance and one.hazard for one in scenario.catastrophe) or any(
        key.startswith("catastrophe") for key in drawn
    ):
        yield "catastrophe", f"a known event can be a [[change]] of a rate in its year. {_LATER}"
    if scenario.rule:
        yield "rule", f"past management is known, so give it in [[change]] or [series]. {_LATER}"
    if any(held.harvest.effort_response for held in periods) or is_drawn("effort_response"):
        yield "harvest.effort_response", f"give past effort in [[change]] or [series]. {_LATER}"
    if scenario.discharge.series_years and scenario.discharge.order == "resample":
        yield 'discharge.order = "resample"', 'each year had its own discharge. Use "replay".'
    if is_drawn("discharge.trend"):
        yield "discharge.trend as a prior", "give it a value."
    if any(key.startswith("variation.correlations") for key in drawn):
        yield "variation.correlations as a prior", "give each a value."
    for name in ("lengths.max_mm", "ipm.bin_mm"):
        if name in drawn:
            yield f"{name} as a prior", "it sets the fit's bins. Give it a value."
    for table, counted in (("early", "spawners"), ("juvenile", "juveniles")):
        forms = {held.get(f"density.{table}.form") for held in periods}
        if len(forms) > 1:
            yield f"density.{table}.form in a change", "change its strength or capacity instead."
        reaches = ("above", "below") if scenario.dam else ("below",)
        names = [f"density.reference.{counted}_{reach}" for reach in reaches]
        names = [x.prefix + names[0] for x in scenario.stream] or names
        unset = [name for name in names if scenario.get(name) is None and name not in drawn]
        if "proportional" in forms and unset:
            yield (
                f'density.{table}.form = "proportional" and no {" or ".join(unset)}',
                "the historical equilibrium would move with every draw. Give the number of "
                "females at which the stated rate holds a value or a prior.",
            )
