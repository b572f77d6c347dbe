"""A species' scenario, scaled to a river's counts and told of its other records."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import ipm_reference as ipm
from ipm_reference.parameters import InputError, nearest
from ipm_reference.parameters.paths import in_measures
from trout_ibm.catalogue import as_kind
from trout_ibm.fitting.forecast.records import COUNTED, FEWEST_VALUES, STAGES, Records, one_of
from trout_ibm.scenario.loading import BUILT_IN
from trout_ibm.scenario.uncertainty import Uncertain
from trout_ibm.trout.keys.observed import CATCH, OLDER, WILD_SHARE
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.start import expected_start

CAPACITY, START, ERROR = "density.early.capacity", "start.females", "observed[1].cv"
_FIRST_COUNTS = 5  # that set the scale, as lasting change starts from their years
_BY_AGE = ("smolting.by_age", "maturation.by_sea_age", "residents.by_age")
_SLOPE_SD = 0.1  # on the log hazard: a covariate may well explain a third of the years' SD


def scenario_for(river: Records, years: int, **settings: int) -> TroutScenario:
    """What `calibrate` takes, with `river.observed`. It ends `years` after the last count."""
    draft = _Draft(river)
    first, last = river.counts.index[[0, -1]].tolist()
    if CATCH in draft.more and pd.notna(draft.more[CATCH].iloc[0]):
        first -= 1  # the run is fished on its way to a census
    draft.values |= settings | {"first_year": first, "years": last - first + years}
    draft.scale()
    draft.observe_counts()
    draft.observe_samples()
    draft.release()
    draft.follow_covariates()
    title = f"A typical river, scaled to counts of {river.counted}"
    named = {"name": in_measures(river.species.noun), "title": title}
    fit = {"observed": draft.entries, "uncertainty.parameter": [*draft.priors.values()]}
    return draft.usual.replace(draft.values | named | fit)


def measures_of(river: Records) -> dict[str, str]:
    """The measure that each column of its counts sees."""
    measure = COUNTED[river.counted]
    return {name: name.replace(river.counted, measure, 1) for name in map(str, river.counts)}


class _Draft:
    """The keys, priors and [[observed]] entries so far. Priors that are made here are assumed."""

    def __init__(self, river: Records) -> None:
        self.river, self.usual = river, as_kind(BUILT_IN / river.species.file, TroutScenario)
        self.more = river.observed.drop(columns=["year", *river.counts])
        self.priors = {one.key: one for one in self.usual.uncertainty.parameter}
        self.error = self.priors.pop(ERROR)
        self.values: dict[str, Any] = {}
        self.entries: list[dict[str, Any]] = []

    def scale(self) -> None:
        """Centre the priors of the capacity and the start on the first counts."""
        river, usual = self.river, self.usual
        settled = expected_start(usual.replace({"start.state": "equilibrium"}))
        steady = ipm.project(usual, settled, years=1).measures
        share = 1.0 if river.of_females else usual.fecundity.female_share
        firsts = (counts[counts > 0].iloc[:_FIRST_COUNTS] for _, counts in river.counts.items())
        levels = np.array([np.exp(np.log(counts).mean()) for counts in firsts])
        sizes = levels * share / steady[COUNTED[river.counted]][-1]
        room, sd = sizes * usual.get(CAPACITY), self.priors.pop(CAPACITY).sd
        self.values[START] = float(sizes.sum() * steady["total"][-1])
        self.fit(START, self.values[START], self.priors[START].sd)
        if not river.streams:
            self.values[CAPACITY] = float(room[0])
            self.fit(CAPACITY, room[0], sd)
            return
        self.values |= {"stream": [], "straying.share": 0.05, "variation.stream_correlation": 0.5}
        for name, own in zip(river.streams, room.tolist(), strict=True):
            self.values["stream"] += [{"name": name, "attraction": own / room.max(), CAPACITY: own}]
            self.fit(f"stream.{in_measures(name)}.{CAPACITY}", own, sd)

    def observe_counts(self) -> None:
        river = self.river
        others = {word: COUNTED.get(word, word) for word in (*COUNTED, OLDER) if word in self.more}
        for column, measure in (measures_of(river) | others).items():
            of_females = river.of_females if column in river.counts else column == "redds"
            share = 1.0 if of_females else self.usual.fecundity.female_share
            self.observe(self.error.median, measure=measure, column=column, female_share=share)
        early = "variation.early_mortality_sd"
        if {river.counted, *others} & {"parr", "smolts"} and early not in self.priors:
            self.fit(early, 0.25, 0.5)
        if CATCH in self.more:
            self.entries.append({"measure": CATCH})

    def observe_samples(self) -> None:
        """Ages and lengths are of the fish that were counted, and free the keys that shape them."""
        usual, measure = self.usual, COUNTED[self.river.counted]
        if ages := [name for name in self.more if name.startswith("age")]:
            of = {"recruits": "juveniles", "returns": "spawners"}.get(measure, measure)
            self.observe(0.3, measure=of, holds="ages", columns=ages)
            self.values["ages.oldest"] = max(int(name.removeprefix("age")) for name in ages)
            chances = [f"{key}[{n + 1}]" for key in _BY_AGE for n in range(len(usual.get(key)))]
            for key in (*chances, "mortality.spawner.yearly_survival"):
                if 0 < (usual.get(key) or 0) < 1:
                    self.fit(key, usual.get(key), 0.7, high=0.98)
        if "length_mm" in self.more:
            self.observe(0.04, measure=measure, holds="lengths", column="length_mm")
            young = {"recruits": "first_length_mm", "smolts": "increment_mm"}.get(measure)
            key = f"growth.river.{young}" if young else self.river.species.adult_length
            self.fit(key, mm := usual.get(key), 0.15, low=0.6 * mm, high=1.4 * mm)
        if WILD_SHARE in self.more and self.more[WILD_SHARE].min() < 1:
            self.observe(0.5, measure=WILD_SHARE)

    def release(self) -> None:
        """The counts say how well released fish survive. Strays are releases of unknown size."""
        species, releases = self.river.species, self.river.releases
        key = f"stocking.{species.released}"
        if not releases.empty and releases.any(axis=None):
            years, numbers = releases.index + species.release_lag, releases.to_numpy()
            self.values["series"] = {"keys": [key], "years": [*years], "rows": numbers.tolist()}
            before = max(years.searchsorted(self.values["first_year"]) - 1, 0)  # or else the first
            self.values[f"history.{key}"] = self.values[key] = float(numbers[before, 0])
            self.fit(species.release_survival, 0.1, 1.2, high=2)
        elif any(one["measure"] == WILD_SHARE for one in self.entries):
            strays = self.values[START] * (1 - self.more[WILD_SHARE].mean()) / 5
            self.values[f"history.{key}"] = self.values[key] = float(strays)
            self.fit(key, strays, 1.5, in_proportion=(f"history.{key}",))
            self.fit("hatchery.year_sd", 0.5, 0.5)

    def follow_covariates(self) -> None:
        self.values["covariate"] = [*_covariates(self.river)]
        for number in range(1, len(self.values["covariate"]) + 1):
            key = f"covariate[{number}].slope"
            self.priors[key] = Uncertain(key=key, distribution="normal", mean=0, sd=_SLOPE_SD)

    def observe(self, cv: Any, **entry: Any) -> None:
        self.entries.append(entry | {"cv": cv})
        self.fit(f"observed[{len(self.entries)}].cv", cv, self.error.sd, high=self.error.high)

    def fit(self, key: str, median: float, sd: float | None, **more: Any) -> None:
        prior = Uncertain(key=key, distribution="lognormal", median=median, sd=sd, **more)
        self.priors[key] = prior


def _covariates(river: Records) -> Iterator[dict[str, Any]]:
    """One that nothing is said of gets a slope in the river, and one at sea or on the eggs."""
    stages, names = river.species.stages, [*map(str, river.covariates)]
    for name in river.acts.keys() - names:
        raise InputError(f"No covariate is headed {name!r}.{nearest(name, names)}")
    for name in names:
        series = river.covariates[name].dropna()
        if series.nunique() < FEWEST_VALUES:
            raise InputError(f"The covariate {name} needs three different values.")
        series = series.reindex(range(series.index[0], series.index[-1] + 1))
        for where in [river.acts[name]] if name in river.acts else stages[-2:]:
            stage, _, lag = where.partition(":")
            if lag and not lag.removeprefix("-").isdecimal():
                raise InputError(f"{name}={where}: a lag is in whole years, as in {name}=river:1.")
            yield {
                "name": name,
                "key": STAGES[one_of(stages, stage, f"a stage of {river.species.noun}")],
                "lag_years": int(lag or 0),
                "first_year": int(series.index[0]),
                "values": ["none" if pd.isna(value) else value for value in series],
            }
