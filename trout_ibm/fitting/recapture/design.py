"""The model's coefficients, and how they give the rates and the scenario's keys."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ipm_reference.life.rates import Conditions, Rates
from ipm_reference.life.states import Detail, Space
from ipm_reference.mesh import Mesh
from ipm_reference.parameters import ORIGINS, Origin, Parameters
from ipm_reference.parameters.keys import Link, Scale
from trout_ibm.fitting.recapture.likelihood import Array, Predictors
from trout_ibm.fitting.recapture.study import Floats, Study

# The ranges of the uniform priors, which are also the limits of maximum likelihood's search.
HAZARDS, CHANCES, HAZARD_SLOPES, LADDER_SLOPES = (0.01, 3.0), (0.01, 0.99), (-5.0, 5.0), (-2.0, 2.0)

# Each rate's table in a scenario, in the order of `Predictors`.
RATES = ("mortality.harvest", "mortality.spawner_above", "mortality.spawner_below", "ladder")
HARVEST, ABOVE, BELOW, LADDER = RATES
AGAIN = "again"  # the chance to be on the run, for a fish that was on the last one
DETECTION, STOCKED = "detection", "stocked_effect"  # estimates that are no keys of a scenario
SURVIVAL, CAUGHT = "yearly_survival", "yearly_harvest"  # chances, among the saved rates
# The key of each year effect's SD, and the rates that the effect moves.
YEAR_SDS = {
    "mortality.harvest.year_sd": (HARVEST,),
    "mortality.spawner_year_sd": (ABOVE, BELOW),
    "ladder.year_sd": (LADDER, AGAIN),
}


class Coefficient(NamedTuple):
    """It adds its value on the link scale, times its covariates, to some rates."""

    name: str
    rates: tuple[str, ...]
    limits: tuple[float, float]  # on the natural scale
    by_fish: Array = 1.0  # by origin or class
    by_year: Array = 1.0
    link: Link = "identity"


class Quantity(NamedTuple):
    """Something to report: a weighted sum of coefficients, taken back from the link scale."""

    name: str
    weights: Floats
    link: Link


class Form(NamedTuple):
    """Which model is fitted: the scenario's life cycle, as far as the study can show it."""

    yearly: bool = False
    dam: bool = True
    reports: bool = True  # without them, harvest is taken from the scenario
    sized: bool = True  # whether rates depend on length
    skipping: bool = False  # whether a fish that is not in the trap is resting

    @property
    def two_reaches(self) -> bool:
        """Whether the deaths of unseen fish can be told from those of released ones."""
        return self.dam and self.reports


class Design:
    """The coefficients of harvest, background mortality and ladder use that a study can show."""

    def __init__(self, study: Study, p: Parameters, flows: Floats | None, skipping: bool) -> None:
        """`flows` is standardised discharge, by [summer or autumn, year]."""
        self.form = Form(study.step == 1, p.dam, study.reports, len(study.classes) > 1, skipping)
        self.origins = [ORIGINS[i] for i in np.unique(study.spells.origin)]
        z = (study.classes.centres - p.lengths.adult_mean_mm) / p.lengths.adult_sd_mm
        self.coefficients = list(_coefficients(self.form, self.origins, z, flows))
        rates = (*RATES, AGAIN) if skipping else RATES
        self.fitted_rates = rates if study.reports else rates[1:]
        self.by_fish = np.zeros((len(rates), len(ORIGINS), len(self), len(z)))
        self.by_year = np.zeros((len(self), len(study.years)))
        for i, one in enumerate(self.coefficients):
            self.by_fish[np.isin(rates, one.rates), :, i] = one.by_fish
            self.by_year[i] = one.by_year
        self.known_harvest = _harvest_in(p, study)
        self._known = np.zeros((len(rates), *study.shape))
        if not study.reports:
            self._known[0] = np.log(self.known_harvest[:, None] + 1e-20)
        moved = [np.isin(rates, these) for these in YEAR_SDS.values()]
        self._by_effect = np.transpose(moved & np.isin(rates, self.fitted_rates)).astype(float)

    def __len__(self) -> int:
        return len(self.coefficients)

    def predictors(self, values: Array, reporting: Array, effects: Array = None) -> Predictors:
        """From the coefficients, and each year's reporting and year effects, on link scales."""
        rates = self._known + (self.by_year.T * values) @ self.by_fish
        if effects is not None:
            rates += (self._by_effect @ effects)[:, None, :, None]
        return Predictors(rates, reporting)

    def gradient(self, by_cell: Floats) -> Floats:
        """From derivatives by the cells of the rates to those by the coefficients."""
        return (self.by_year @ by_cell * self.by_fish).sum(axis=(0, 1, 3))

    def in_average_year(self, rate: str, origin: Origin) -> Floats:
        """A rate's covariates at average discharge, as [coefficient, class]."""
        steady = [[np.isscalar(one.by_year)] for one in self.coefficients]
        return np.where(steady, self.by_fish[RATES.index(rate), ORIGINS.index(origin)], 0)

    def quantities(self) -> list[Quantity]:
        """The scenario's keys, rate by rate, with any `DETECTION`, and then `STOCKED` effects."""
        each, keys = [*zip(self.coefficients, np.eye(len(self)), strict=True)], []
        for rate in (rate for rate in self.fitted_rates if self.form.dam or rate != ABOVE):
            (_, median), *effects = ((one.name, w) for one, w in each if rate in one.rates)
            stocked = median + sum(w for name, w in effects if name.startswith(STOCKED))
            for name, weights in self._median_keys(rate, median, stocked).items():
                field = Parameters.number_field(name)
                keys.append(Quantity(name, weights, Scale.of(field).link if field else "logit"))
            for name, weights in effects:
                if not name.startswith(STOCKED):
                    keys.append(Quantity(f"{rate}.{name.rpartition('.')[2]}", weights, "identity"))
        return keys + [Quantity(c.name, w, c.link) for c, w in each if c.name.startswith(STOCKED)]

    def _median_keys(self, rate: str, median: Floats, stocked: Floats) -> dict[str, Floats]:
        form = self.form
        if rate in (LADDER, AGAIN) and not form.dam:
            return {self.coefficients[median.argmax()].name: median}
        if rate == LADDER or not form.yearly:
            word = "use" if rate == LADDER else "hazard"
            names = (f"{rate}.{word}_{origin}" for origin in self.origins)
            return dict(zip(names, (median, stocked), strict=False))
        if rate == HARVEST:
            return {f"{HARVEST}.exploitation": median}
        survival = {f"{rate if form.dam else 'mortality.spawner'}.yearly_survival": -median}
        return survival | ({"mortality.resting.yearly_survival": -median} if form.skipping else {})


def _coefficients(
    form: Form, origins: list[Origin], z: Floats, flows: Floats | None
) -> Iterator[Coefficient]:
    harvest, ladder = (HARVEST,), (LADDER,)
    others: dict[str, tuple[str, ...]] = {"mortality.spawner": (ABOVE, BELOW)}
    if form.two_reaches:
        others = {ABOVE: (ABOVE,), BELOW: (BELOW,)}
    hazards = {HARVEST: harvest, **others} if form.reports else others
    chances = {f"{LADDER}.use_{origins[0]}" if form.dam else DETECTION: ladder}
    if form.skipping:
        chances = {"adults.spawn_after_rest": ladder, "adults.spawn_next_year": (AGAIN,)}

    median = "yearly_hazard" if form.yearly else f"hazard_{origins[0]}"
    for name, rates in hazards.items():
        yield Coefficient(f"{name}.{median}", rates, HAZARDS, link="log")
    for name, rates in chances.items():
        yield Coefficient(name, rates, CHANCES, link="logit")

    if form.sized:
        for name, rates in hazards.items():
            yield Coefficient(f"{name}.slope", rates, HAZARD_SLOPES, z)
        if form.reports:
            yield Coefficient(f"{HARVEST}.curvature", harvest, HAZARD_SLOPES, z**2)
        if form.dam:
            yield Coefficient(f"{LADDER}.slope", ladder, LADDER_SLOPES, z)
            yield Coefficient(f"{LADDER}.curvature", ladder, LADDER_SLOPES, z**2)

    if len(origins) > 1:
        stocked = [[origin == "stocked"] for origin in ORIGINS]
        if form.reports and not form.yearly:  # a scenario's yearly rates have no origin
            yield Coefficient(f"{STOCKED}.harvest", harvest, HAZARD_SLOPES, stocked)
        if not form.yearly:
            yield Coefficient(f"{STOCKED}.background", (ABOVE, BELOW), HAZARD_SLOPES, stocked)
        if form.dam:
            yield Coefficient(f"{STOCKED}.ladder", ladder, LADDER_SLOPES, stocked)

    if flows is not None:
        summer, autumn = flows
        for name, rates in others.items():
            yield Coefficient(f"{name}.discharge", rates, HAZARD_SLOPES, by_year=autumn)
        if form.dam:
            yield Coefficient(f"{LADDER}.discharge", ladder, LADDER_SLOPES, by_year=summer)
        if form.dam and form.sized:
            yield Coefficient(f"{LADDER}.discharge_slope", ladder, LADDER_SLOPES, z, summer)


def _harvest_in(p: Parameters, study: Study) -> Floats:
    """The hazard from run to run of the fishing in the scenario's history, by [origin, class]."""
    bins, hazards = Mesh(study.classes.centres.copy(), np.empty(0), False), []
    for origin in ORIGINS:
        r = Rates(p.in_year(-1), origin, Conditions(), Space(Detail(), bins, bins))
        borne = r.legal(2) + (1 - r.legal(2)) * r.p.harvest.release_mortality
        in_river = r.hazard_of_catch(r.p.harvest.river_share)
        hazard = borne * (r.harvest_hazard(r.spawner_years) + in_river)
        hazards.append(np.broadcast_to(hazard, len(bins.lengths)))
    return np.array(hazards)
