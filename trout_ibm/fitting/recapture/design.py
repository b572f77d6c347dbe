"""The model's coefficients, and how they give the rates and the scenario's keys."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ipm_reference.banded import Bins
from ipm_reference.life.rates import Conditions, Rates
from ipm_reference.mesh import Mesh
from ipm_reference.parameters import ORIGINS, Origin, Parameters
from ipm_reference.parameters.keys import Link
from ipm_reference.parameters.links import Scale
from trout_ibm.fitting.recapture.lengths import Floats, Integers
from trout_ibm.fitting.recapture.likelihood import Array, Predictors
from trout_ibm.fitting.recapture.study import Study

# The ranges of the uniform priors, which are also the limits of maximum likelihood's search.
HAZARDS, CHANCES, HAZARD_SLOPES, LADDER_SLOPES = (0.01, 3.0), (0.01, 0.99), (-5.0, 5.0), (-2.0, 2.0)

# Each rate's table in a scenario, in the order of `Predictors`.
RATES = ("mortality.harvest", "mortality.spawner_above", "mortality.spawner_below", "ladder")
HARVEST, ABOVE, BELOW, LADDER = RATES
AGAIN = "again"  # the chance to be on the run, for a fish that was on the last one
DETECTION = "detection"  # an estimate that is no key of a scenario


class Coefficient(NamedTuple):
    """It adds its value on the link scale, times a covariate, to some rates."""

    name: str
    rates: tuple[str, ...]
    covariate: Array
    limits: tuple[float, float]  # on the natural scale
    link: Link = "identity"

    @property
    def is_median(self) -> bool:
        return self.link != "identity"


class Quantity(NamedTuple):
    """Something to report: a weighted sum of coefficients, taken back from the link scale."""

    name: str
    weights: Floats
    link: Link


class Flows(NamedTuple):
    """Standardised discharge in each year of the study."""

    summer: Floats
    autumn: Floats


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


@dataclass(frozen=True)
class Design:
    """The coefficients of harvest, background mortality and ladder use that a study can show."""

    form: Form
    coefficients: tuple[Coefficient, ...]
    origins: tuple[Origin, ...]
    shape: tuple[int, int, int]
    # For each rate that is fitted, its coefficients' positions and covariates, [coefficient, cell].
    matrices: dict[str, tuple[Integers, Floats]]
    known_harvest: Floats  # the scenario's log hazard

    @classmethod
    def of(
        cls, study: Study, p: Parameters, flows: Flows | None = None, *, skipping: bool = False
    ) -> Self:
        form = Form(study.step == 1, p.dam, study.reports, len(study.classes) > 1, skipping)
        z = (study.classes.centres - p.lengths.adult_mean_mm) / p.lengths.adult_sd_mm
        origins = tuple(ORIGINS[i] for i in np.unique(study.spells.origin))
        coefficients = _medians(form, origins[0])
        coefficients += _of_length(z) if form.sized else []
        coefficients += _of_origin(form) if len(origins) > 1 else []
        coefficients += _of_discharge(z, flows, form) if flows else []
        coefficients = [one for one in map(partial(_within, form), coefficients) if one]
        matrices = {}
        for rate in (*RATES, AGAIN):
            if positions := [i for i, one in enumerate(coefficients) if rate in one.rates]:
                cells = [np.broadcast_to(coefficients[i].covariate, study.shape) for i in positions]
                matrices[rate] = np.array(positions), np.reshape(cells, (len(positions), -1))
        known = np.broadcast_to(np.log(_harvest_in(p, study) + 1e-20), study.shape)
        return cls(form, tuple(coefficients), origins, study.shape, matrices, known)

    def __len__(self) -> int:
        return len(self.coefficients)

    def predictors(self, values: Array, reporting: Array) -> Predictors:
        """The rates' tables from the coefficients and each year's reporting, on link scales."""
        tables = {
            rate: (values[at] @ matrix).reshape(self.shape)
            for rate, (at, matrix) in self.matrices.items()
        }
        harvest, others = tables.get(HARVEST, self.known_harvest), map(tables.get, RATES[1:])
        return Predictors(harvest, *others, reporting[:, None, None], tables.get(AGAIN))  # type: ignore[call-arg]

    def gradient(self, by_cell: Predictors) -> Floats:
        """From derivatives by the cells of `predictors` to those by the coefficients."""
        gradient = np.zeros(len(self))
        by_rate = dict(zip(RATES, by_cell, strict=False)) | {AGAIN: by_cell.again}
        for rate, (at, matrix) in self.matrices.items():
            gradient[at] += matrix @ by_rate[rate].ravel()
        return gradient

    def in_average_year(self, rate: str) -> Floats:
        """A rate's covariates at average discharge, as [coefficient, origin, class]."""
        covariates = np.zeros((len(self), *self.shape[1:]))
        for row, one in zip(covariates, self.coefficients, strict=True):
            if rate in one.rates and "discharge" not in one.name:
                row[:] = one.covariate
        return covariates

    def scenario_keys(self) -> list[Quantity]:
        """The scenario keys that the coefficients give, rate by rate, and any `DETECTION`."""
        each = np.eye(len(self))
        keys = []
        for rate in self.matrices:
            own = [(one, each[i]) for i, one in enumerate(self.coefficients) if rate in one.rates]
            (_, weights), *effects = own
            shifts = [w for one, w in effects if _shifts(one)]
            keys += self._median_keys(rate, [weights, *(weights + w for w in shifts)])
            if rate != ABOVE or self.form.dam:
                words = ((one.name.rpartition(".")[2], w) for one, w in effects if not _shifts(one))
                keys += [Quantity(f"{rate}.{word}", w, "identity") for word, w in words]
        return keys

    def _median_keys(self, rate: str, by_origin: list[Floats]) -> list[Quantity]:
        form, weights = self.form, by_origin[0]
        if rate in (LADDER, AGAIN) and not form.dam:
            skipping = "adults.spawn_next_year" if rate == AGAIN else "adults.spawn_after_rest"
            keys = {skipping if form.skipping else DETECTION: weights}
        elif rate == ABOVE and not form.dam:
            keys = {}
        elif rate == LADDER or not form.yearly:
            word = "use" if rate == LADDER else "hazard"
            pairs = zip(self.origins, by_origin, strict=False)
            keys = {f"{rate}.{word}_{origin}": w for origin, w in pairs}
        elif rate == HARVEST:
            keys = {f"{HARVEST}.exploitation": weights}
        else:
            tables = [
                rate if form.dam else "mortality.spawner",
                *["mortality.resting"] * form.skipping,
            ]
            keys = {f"{table}.yearly_survival": -weights for table in tables}
        return [Quantity(name, w, _link(name)) for name, w in keys.items()]

    def origin_effects(self) -> list[Quantity]:
        """The effects of being stocked. A scenario has a key for each origin instead."""
        pairs = zip(self.coefficients, np.eye(len(self)), strict=True)
        return [Quantity(one.name, weights, one.link) for one, weights in pairs if _shifts(one)]


def _link(name: str) -> Link:
    """That of a key of the scenario. The chance of detection is none."""
    field = Parameters.number_field(name)
    return Scale.of(field).link if field else "logit"


def _harvest_in(p: Parameters, study: Study) -> Floats:
    """The hazard from run to run of the fishing in the scenario's history, by [origin, class]."""
    bins, hazards = Bins(Mesh(study.classes.centres.copy(), np.empty(0), False)), []
    for origin in ORIGINS:
        r = Rates(p.in_year(-1), origin, Conditions.average(p), bins, bins)
        borne = r.legal(2) + (1 - r.legal(2)) * r.p.harvest.release_mortality
        hazard = borne * (r.spawner_years * r.harvest_hazard + r.river_harvest_hazard)
        hazards.append(np.broadcast_to(hazard, len(bins.lengths)))
    return np.array(hazards)


def _medians(form: Form, origin: Origin) -> list[Coefficient]:
    word = "yearly_hazard" if form.yearly else f"hazard_{origin}"
    seen = f"{LADDER}.use_{origin}" if form.dam else DETECTION
    chances = {LADDER: seen}
    if form.skipping:
        chances = {LADDER: "adults.spawn_after_rest", AGAIN: "adults.spawn_next_year"}
    return [
        *(Coefficient(f"{rate}.{word}", (rate,), 1.0, HAZARDS, "log") for rate in RATES[:3]),
        *(Coefficient(name, (rate,), 1.0, CHANCES, "logit") for rate, name in chances.items()),
    ]


def _of_length(z: Floats) -> list[Coefficient]:
    return [
        *(Coefficient(f"{rate}.slope", (rate,), z, HAZARD_SLOPES) for rate in RATES[:3]),
        Coefficient(f"{HARVEST}.curvature", (HARVEST,), z**2, HAZARD_SLOPES),
        Coefficient(f"{LADDER}.slope", (LADDER,), z, LADDER_SLOPES),
        Coefficient(f"{LADDER}.curvature", (LADDER,), z**2, LADDER_SLOPES),
    ]


def _of_origin(form: Form) -> list[Coefficient]:
    stocked = np.array([[origin == "stocked"] for origin in ORIGINS], dtype=float)
    on_deaths = [
        Coefficient("stocked_effect.harvest", (HARVEST,), stocked, HAZARD_SLOPES),
        Coefficient("stocked_effect.background", (ABOVE, BELOW), stocked, HAZARD_SLOPES),
    ]
    on_ladder = Coefficient("stocked_effect.ladder", (LADDER,), stocked, LADDER_SLOPES)
    return [on_ladder] if form.yearly else [*on_deaths, on_ladder]  # yearly rates have no origin


def _of_discharge(z: Floats, flows: Flows, form: Form) -> list[Coefficient]:
    summer, autumn = (season[:, None, None] for season in flows)
    by_length = Coefficient(f"{LADDER}.discharge_slope", (LADDER,), summer * z, LADDER_SLOPES)
    return [
        Coefficient(f"{ABOVE}.discharge", (ABOVE,), autumn, HAZARD_SLOPES),
        Coefficient(f"{BELOW}.discharge", (BELOW,), autumn, HAZARD_SLOPES),
        Coefficient(f"{LADDER}.discharge", (LADDER,), summer, LADDER_SLOPES),
        *[by_length] * form.sized,
    ]


def _within(form: Form, one: Coefficient) -> Coefficient | None:
    """A coefficient of the full model as this form has it, if at all."""
    if one.rates == (HARVEST,) and not form.reports:
        return None
    if one.rates == (LADDER,) and not (form.dam or one.is_median):
        return None
    if one.rates in ((ABOVE,), (BELOW,)) and not form.two_reaches:
        shared = one._replace(
            name=one.name.replace(ABOVE, "mortality.spawner"), rates=(ABOVE, BELOW)
        )
        return shared if one.rates == (ABOVE,) else None
    return one


def _shifts(coefficient: Coefficient) -> bool:
    return coefficient.name.startswith("stocked_effect.")
