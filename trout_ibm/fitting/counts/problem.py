"""A scenario and its counts, checked and ready to fit. Nothing here needs JAX."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, Self

from ipm_reference.arrays import Array
from ipm_reference.parameters import InputError, key
from ipm_reference.parameters.biology import YEAR
from ipm_reference.parameters.shifts import BY_AGE
from trout_ibm.fitting.counts.observations import Counts, Series, read_counts
from trout_ibm.fitting.counts.priors import Priors, with_lasting_change
from trout_ibm.fitting.result import Tables
from trout_ibm.inputs import Reading
from trout_ibm.trout.keys.scenario import TroutScenario

LAMBDA, STATE_FILE = "lambda", "state.parquet"
MOST_SPREAD_LEFT = 0.8  # of the prior's: with more, a key is not identified
RIVER_SHARE = "harvest.river_share"
_LATER = "Leave it out of the fit, and add it to a scenario that extends the forecast."


class Options(Reading):
    """The options of `calibrate`."""

    hold_out: int | None = key(None, "The last year to fit", **YEAR)
    draws: int = key(500, "Joint draws that the forecast carries", ge=1, le=20_000)
    seed: int = key(1, "Fixes every random number", ge=0, lt=2**63)
    chains: int = key(4, "Chains", ge=2, le=64)
    warmup: int = key(150, "Steps that tune each chain", ge=10, le=100_000)
    samples: int | None = key(None, "Steps of each chain to keep", ge=10, le=100_000)


@dataclass(frozen=True)
class Problem:
    """What is to be fitted, and how. The model and the sampler know of nothing else."""

    scenario: TroutScenario
    priors: Priors
    counts: Counts  # all of them, held out or not
    options: Options

    @classmethod
    def read(cls, scenario: TroutScenario, data: Tables, options: Options) -> Self:
        _check_can_fit(scenario)
        scenario = with_lasting_change(scenario)
        reading = options.model_dump(include=set(Reading.model_fields))
        counts = read_counts(data, scenario, **reading)
        first, last = counts.years.min(), counts.years.max()
        if scenario.first_year is None:
            raise InputError(
                f"{scenario.name} has no first_year, so its years cannot be matched with those of "
                f"the counts, which begin in {first}. Set first_year = {first - 1}, or earlier.",
                "first_year",
            )
        if options.hold_out and not first <= options.hold_out < last:
            raise InputError(
                f"--hold-out {options.hold_out} is the last year to fit, and must leave counts on "
                f"both sides. They go from {first} to {last}."
            )
        _check_can_take_catch(scenario, counts.removed)
        problem = cls(scenario, Priors.of(scenario), counts, options)
        if problem.last_step == 0:
            raise InputError(
                f"The only counts to fit are those of first_year = {first}, so they cannot tell "
                "how the population changes. Add later years."
            )
        return problem

    @cached_property
    def fitted(self) -> Counts:
        early = (x.where(x.years <= (self.options.hold_out or inf)) for x in self.counts.series)
        return Counts(tuple(one for one in early if len(one.years)), self.counts.notes)

    @property
    def measures(self) -> set[str]:
        """Those that are observed."""
        return {name for one in self.counts.series for name in (*one.of, *one.against, *one.less)}

    @property
    def removals(self) -> dict[int, float]:
        """The females that are known to have been caught from the run, by fitted step."""
        first, last = self.scenario.year_zero + 1, self.fitted.years.max()
        return {year - first: n for year, n in self.counts.removed.items() if year <= last}

    @property
    def next_river_share(self) -> float:
        """The step from which the scenario sets the share that is caught from the run, if any."""
        return min((x.step for x in self.central.settings() if x.key == RIVER_SHARE), default=inf)

    @property
    def last_step(self) -> int:
        """The last fitted census, counted from the scenario's first."""
        return int(self.fitted.years.max()) - self.scenario.year_zero

    def at(self, values: Array) -> TroutScenario:
        """The scenario with these values of the fitted keys."""
        return self.scenario.unjudged().replace({"ipm.mesh": "fine", **self.priors.setting(values)})

    @cached_property
    def central(self) -> TroutScenario:
        return self.at(self.priors.medians)

    def value_of(self, name: str, values: Any) -> Any:
        """A key that is the same in every year. `values` leads with an axis of fitted keys."""
        if name not in self.priors.ratios:
            return self.central.get(name)
        position, ratio = self.priors.ratios[name]
        return values[position] * ratio

    def of_entry(self, series: Series, word: str, values: Any) -> Any:
        """The cv or the factor of a series."""
        name = f"{series.key}.{word}"
        return self.value_of(name, values) if series.key else series.rule.get(word)


def _check_can_fit(scenario: TroutScenario) -> None:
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


def _check_can_take_catch(scenario: TroutScenario, removed: Mapping[int, float]) -> None:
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
