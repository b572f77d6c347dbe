"""How years and individuals differ: year effects, catastrophes and river discharge."""

from dataclasses import dataclass
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import create_model

from ipm_reference.parameters.biology import CHANCE, HAZARD, SPREAD, STREAMS, YEAR_EFFECTS
from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.keys import Kind, key
from ipm_reference.parameters.sources import NO_DATA
from ipm_reference.parameters.stages import REACHES, LifeStage, Reach
from ipm_reference.parameters.table import Table

Rate = Literal[
    "river_growth",
    "lake_growth",
    "harvest",
    "spawner_mortality",
    "smolting",
    "maturation",
    "ladder",
    "early_mortality",
    "juvenile_mortality",
    "releases",
    "subadult_mortality",
    "resident_mortality",
]
RATES: tuple[Rate, ...] = get_args(Rate)
_Adults = Literal["spawners", "first_spawners", "repeat_spawners", "resting", "resident_spawners"]
Victims = Literal["eggs", "juveniles", "subadults", _Adults]

_OF_YEARS = Kind(source=NO_DATA, when=YEAR_EFFECTS)
_SD = Kind(_OF_YEARS, **SPREAD, unit="log hazard")
_DISCHARGE = Kind(unit="SD", ge=-10, le=10)


class Correlation(Table):
    """The correlation between two rates' year effects, on their link scales."""

    rates: tuple[Rate, ...] = key(..., "The two rates")
    value: float = key(..., "Correlation", ge=-1, le=1)

    def _check(self) -> None:
        if len(self.rates) != 2 or self.rates[0] == self.rates[1]:
            raise InputError(f"rates = {list(self.rates)} must name two different rates.")


def _persistence_of(rate: str) -> Any:
    meaning = f"Persistence of year effects on {rate.replace('_', ' ')}"
    return float | None, key(None, meaning, "", NO_DATA, gt=-1, lt=1)


Persistence: Any = create_model(
    "Persistence",
    __base__=Table,
    __doc__='Each year effect\'s own autocorrelation. "none" means variation.autocorrelation.',
    **{rate: _persistence_of(rate) for rate in map(str, RATES)},
)


class Variation(Table):
    """Random differences between years and between fish."""

    year_effects: bool = key(False, "Good and bad years; a normal effect on each rate's link scale")
    stated_as: Literal["mean", "median"] = key(
        "mean",
        "What a stated rate is; under a year effect that the papers lack, the mean over the years "
        "or the median year's",
        when=YEAR_EFFECTS,
    )
    individual_growth: bool = key(False, "Fast and slow growers; lifelong effects on growth")
    early_mortality_sd: float = _SD(0.0, "SD between years of mortality from egg to age 1")
    juvenile_mortality_sd: float = _SD(0.0, "SD between years of juvenile mortality")
    autocorrelation: float = _OF_YEARS(0.0, "Likeness of one year to the last", gt=-1, lt=1)
    stream_correlation: float = CHANCE(
        1.0, "Likeness of the streams' years; of their rates in the river", NO_DATA, when=STREAMS
    )
    correlations: tuple[Correlation, ...] = _OF_YEARS((), "Correlations between rates")
    persistence: Persistence = key(Persistence(), "Persistence of year effects", when=YEAR_EFFECTS)

    def autocorrelation_of(self, rate: Rate) -> float:
        own = getattr(self.persistence, rate)
        return self.autocorrelation if own is None else own

    def correlation_matrix(self) -> NDArray[np.float64]:
        """The correlations, in the order of `RATES`."""
        matrix = np.eye(len(RATES))
        for pair in self.correlations:
            i, j = map(RATES.index, pair.rates)
            matrix[i, j] = matrix[j, i] = pair.value
        return matrix

    def _check(self) -> None:
        if len({frozenset(pair.rates) for pair in self.correlations}) < len(self.correlations):
            raise InputError("correlations names one pair of rates twice.")
        if self.correlations and np.linalg.eigvalsh(self.correlation_matrix())[0] < -1e-10:
            raise InputError(
                "correlations contradict each other: no years can have them all (their matrix "
                "is not positive semi-definite). Pairs that are left out count as 0."
            )
        for one, other in (pair.rates for pair in self.correlations if pair.value):
            if self.autocorrelation_of(one) != self.autocorrelation_of(other):
                why = f"{one} and {other} are correlated, so they need the same autocorrelation."
                raise InputError(why, "correlations", "persistence")


class Catastrophe(Table):
    """An outbreak or accident. A new one during the last prolongs it, and does not add to it."""

    name: str = key("", "Name")
    chance: float = CHANCE(..., "Yearly chance; that one begins", NO_DATA, unit="1/year")
    duration_years: int = key(1, "Duration", "years", NO_DATA, ge=1, le=1000)
    hazard: float = HAZARD(..., "Hazard; added in each step that it lasts", NO_DATA)
    stages: tuple[Victims, ...] = key(..., "Victims; by stage at the census")
    reaches: tuple[Reach, ...] = key(
        REACHES, "Reaches; where river stages are hit. The lake has none"
    )
    streams: tuple[str, ...] = key((), "Streams; those that it can strike, by default any")
    strikes: Literal["all", "each", "one"] = key(
        "all", "How it strikes the streams or reaches; all at once, each on its own, or one by lot"
    )

    def hits(self, life: LifeStage) -> bool:
        return life.name in self.stages or (life.spawns and "spawners" in self.stages)

    def _check(self) -> None:
        if not (self.stages and self.reaches):
            empty = "reaches" if self.stages else "stages"
            raise InputError(f"{empty} is empty, so nobody would be hit.")
        for stage in ("subadults", "resting"):
            if stage in self.stages and (self.streams or self.strikes != "all"):
                raise InputError(
                    f"stages has {stage}, which are in the lake and in no one stream. Give them a "
                    "[[catastrophe]] of their own."
                )


class Discharge(Table):
    """Standardised mean discharge in summer (July-October) and autumn (October-November)."""

    summer: float = _DISCHARGE(0.0, "Summer discharge; added to every year")
    autumn: float = _DISCHARGE(0.0, "Autumn discharge; added to every year")
    trend: float = key(
        0.0, "Trend in discharge; added to both for each year after year 0", "SD/year", ge=-1, le=1
    )
    order: Literal["replay", "resample"] = key(
        "replay", "Order of the discharge series; repeated, or its years drawn at random"
    )
    series_years: tuple[int, ...] = key((), "Calendar years of the series", "year")
    series_summer: tuple[float, ...] = key((), "Summer discharge in those years", "SD")
    series_autumn: tuple[float, ...] = key((), "Autumn discharge in those years", "SD")

    def _check(self) -> None:
        if not len(self.series_years) == len(self.series_summer) == len(self.series_autumn):
            raise InputError("series_years, series_summer and series_autumn differ in length.")
        for name in ("series_summer", "series_autumn"):
            if abs(x := max(getattr(self, name), key=abs, default=0)) > 10:
                raise InputError(
                    f"{name} holds {x:g}, but must be standardised: from -10 to 10 SD."
                )


@dataclass(frozen=True)
class Environment:
    """The conditions that drive either model, with a row per step."""

    effects: NDArray[np.float64]  # year effects on the link scale, a column for each of RATES
    local: NDArray[np.float64]  # what each reach adds to them, by [step, reach, rate]
    stage_hazard: NDArray[np.float64]  # from catastrophes, a column for each stage
    egg_hazard: NDArray[np.float64]  # from catastrophes, a column for each reach
    shifts: dict[str, NDArray[np.float64]]  # of keys, by [step, place] as in a `Timetable`
    covariates: dict[str, NDArray[np.float64]]  # by name, in SDs and after their lags

    @classmethod
    def average(cls, p: Any, steps: int) -> Self:
        """A scenario's years with no year effect, catastrophe or shift."""
        reaches, stages = len(p.states.reaches), len(p.states.stages)
        effects, local = np.zeros((steps, len(RATES))), np.zeros((steps, reaches, len(RATES)))
        return cls(effects, local, np.zeros((steps, stages)), np.zeros((steps, reaches)), {}, {})

    def shifts_in(self, step: int) -> dict[str, NDArray[np.float64]]:
        return {name: rows[step] for name, rows in self.shifts.items()}

    def __len__(self) -> int:
        return len(self.effects)

    def __getitem__(self, steps: slice) -> Self:
        def cut(rows: Any) -> Any:
            return {x: cut(rows[x]) for x in rows} if isinstance(rows, dict) else rows[steps]

        return type(self)(**cut(vars(self)))
