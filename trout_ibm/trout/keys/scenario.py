"""A trout scenario: the model's parameters, and how to start, judge and record a run."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, ClassVar, Literal, Self

from ipm_reference.parameters import InputError, Parameters, Table, key
from ipm_reference.parameters.biology import STREAMS
from ipm_reference.parameters.changes import CHANGEABLE, Setting
from ipm_reference.parameters.keys import Kind
from ipm_reference.parameters.measures import as_ratio, measures_of, points_of
from ipm_reference.parameters.model import SMOLTS, YOUNG
from ipm_reference.parameters.paths import FACTORS, TIMES, covers, in_stream
from ipm_reference.parameters.shifts import BY_AGE
from ipm_reference.parameters.stages import LIFE_STAGES
from ipm_reference.parameters.streams import INHERITED, Owned, Stream
from ipm_reference.parameters.table import kept
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.measure import Level, Measure
from trout_ibm.scenario.uncertainty import CERTAIN
from trout_ibm.trout import genetic_measures as genetic
from trout_ibm.trout.keys import checks, later_values
from trout_ibm.trout.keys.checks import OCCUPIED as OCCUPIED
from trout_ibm.trout.keys.files import CovariateFile, DischargeSeries, SeriesFile
from trout_ibm.trout.keys.functions import Function, afresh, check_own_rates, own_rate, unsettles
from trout_ibm.trout.keys.observed import Observed
from trout_ibm.trout.keys.start import Start
from trout_ibm.trout.measures import reading_of

_OWN_BURN_IN = 50  # years, from an equilibrium that lacks an own rate
_RELATIVE = re.compile(
    r"(?:median_)?[a-z]+_(\w+?_per_\w+?)(?:$|_(?:below|above|first|last|in|from)_\d)"
)
_SEA = {"in the lake": "at sea", "lake": "sea", "Lake g": "Sea g"}
_LAKE = re.compile(rf"\b(?:{'|'.join(_SEA)})")
_MONEY = Kind(unit="money", ge=0)
_OF_SMOLTS = ("length_mean_mm", "length_sd_mm", "age", "release_survival", "year_sd")
_SWITCHES = ("dam", "smolting.share", "stocking.smolts", "history.stocking.smolts")
_OF_MIGRANTS = re.compile(
    r"smolt|lake|subadult|resting|straying|river_share|escapement|forecast_|maturation|ladder"
    r"|migrant|^sea$|^adults\.|mitigation"
    r"|^mortality\.(harvest|spawner|dam)|^lengths\.adult_|^hatchery\.(length_|age|release|year_)"
    r"|^discharge\.|persistence\.(harvest|spawner|releases)"
)
_OF_A_DAM = re.compile(r"(^|[._])dam|ladder|_above|_below")
_OF_A_CURVE = re.compile(r"length|width|intercept|slope|trend")
_IN_THE_LAKE = tuple(life.name for life in LIFE_STAGES if life.migrates)
_COUNTS_MIGRANTS = (*_IN_THE_LAKE, "smolts", "smolts_released", "returns")


class Threshold(Table):
    """A level that the population should not fall below."""

    measure: str = key(..., "What is counted; one of a step has no value in the first year")
    below: float = key(..., "The level; 1 on the total is extinction", "the measure's")

    def _check(self) -> None:
        signed = any(one.signed for one in genetic.MEASURES if one.name == self.measure)
        if self.below <= 0 and not signed:
            raise InputError(f"below = {self.below:g} must be above 0.")


_USUAL = (Threshold(measure="total", below=1), Threshold(measure="spawners", below=10))


class Risk(Table):
    """What counts as a loss."""

    thresholds: tuple[Threshold, ...] = key(_USUAL, "Thresholds; the levels whose risk is reported")
    in_each_stream: tuple[Threshold, ...] = key(
        _USUAL, "Thresholds of each stream; where there are several", when=STREAMS
    )
    spawning_target_kg: float | None = key(
        None, "Spawning target; for the chance that spawners weigh this much", "kg of females", gt=0
    )

    def _check(self) -> None:
        if not self.thresholds or len(set(self.thresholds)) < len(self.thresholds):
            raise InputError("thresholds needs at least one level, and none twice.")


class Census(Table):
    """Save every fish of some replicates in some years, to census.parquet."""

    years: tuple[int, ...] = key((), "The years to save", "year")
    replicates: tuple[int, ...] = key((0,), "The replicates to save, counted from 0")


class Lives(Table):
    """Follow a random sample of females from age 1 to their death, in lives.parquet."""

    fish: int = key(0, "Females to follow; in each of these replicates", "fish", ge=0, le=10**7)
    years: int = key(5, "Year classes to follow; the run's first", "years", ge=1)
    replicates: tuple[int, ...] = key((0,), "The replicates to follow them in, counted from 0")


class Outlay(Table):
    """A measure that costs money, such as a screen at the turbines. Its effect is set elsewhere."""

    name: str = key("", "Name")
    year: int | None = key(None, "First year; by default the run's", "year", ge=0)
    one_off: float = _MONEY(0.0, "One-off cost; paid in that year")
    yearly: float = key(
        0.0, "Yearly cost; paid in that year and each later one", "money/year", ge=0
    )


class Costs(Table):
    """Prices, in any one currency. None is built in."""

    # Each price of stocking, and what it is the price of.
    released: ClassVar = {"smolt": "smolts", "egg": "eggs", "fry": "fry", "parr": "parr"}

    currency: str = key("", "Currency; a label, such as NOK")
    smolt: float | None = _MONEY(None, "Cost of a smolt; of releasing one")
    egg: float | None = _MONEY(None, "Cost of an egg; of planting one")
    fry: float | None = _MONEY(None, "Cost of a fry; of releasing one")
    parr: float | None = _MONEY(None, "Cost of a parr; of releasing one")
    catch_kg: float | None = key(
        None, "Worth of a kilogram of catch; of either sex. It lowers the cost", "money/kg", ge=0
    )
    discount_rate: float | None = key(
        None, "Discount rate; such as 0.04. None is 0", "1/year", ge=0, lt=1
    )
    measure: tuple[Outlay, ...] = key((), "Measures with a one-off or yearly cost")

    @property
    def given(self) -> bool:
        prices = map(self.get, (*self.released, "catch_kg"))
        return any(price is not None for price in prices) or bool(self.measure)

    def since(self, year: int, first_year: int) -> Self:
        """What is left to pay from a later year on. Earlier one-off costs are spent."""
        spent = {"year": None, "one_off": 0}
        left = (x.replace(spent) if (x.year or first_year) < year else x for x in self.measure)
        return self.replace({"measure": [one for one in left if one.one_off or one.yearly]})


class TroutScenario(Parameters, Scenario):
    """The keys of a trout scenario. The IPM takes it as it is."""

    own_population: ClassVar[str] = "the Hunder trout"
    counted: ClassVar[str] = "females"
    stock: ClassVar[str] = "spawners"
    catch: ClassVar[str] = "harvested_kg"
    planned: ClassVar[tuple[str, ...]] = (
        *("stocking.", "harvest.", "mitigation.", "broodstock."),
        *("change", "series.", "rule", "monitoring."),
    )

    model: Literal["trout"] = key("trout", "The life cycle that the scenario is for")
    sea: bool = key(False, "Migration to the sea; in place of a lake. Only the words differ")
    series: SeriesFile = SeriesFile()
    start: Start = Start()
    risk: Risk = Risk()
    census: Census = Census()
    lives: Lives = Lives()
    costs: Costs = Costs()
    covariate: tuple[CovariateFile, ...] = key((), "Covariates; measured series that move a rate")
    discharge: DischargeSeries = DischargeSeries()
    observed: tuple[Observed, ...] = key((), "For calibrate: what the columns of counts are")
    fit_lasting_change: bool = key(
        True, "For calibrate: fit a lasting change, if the scenario has no [[lasting_change]]"
    )
    observed_sex: Literal["both", "females"] = key(
        "both", "For calibrate: the fish in counts that have no female_share"
    )

    _check = checks.check
    _slips = checks.slips
    _settled = later_values.settled

    def with_rates(self, **functions: Function | None) -> Self:
        """A copy in which each named rate is what `function(rate, fish, year)` makes of it.

        `with_rates(subadult_hazard=parasite)` wraps one, and `subadult_hazard=None` unwraps it.
        A further parameter with a number as its default, such as `extra=0.3`, is the key
        `own.extra`. docs/idea.md lists the rates, and what `fish` and `year` have.
        """
        rates = [one for one in self.own_rate if one.rate not in functions]
        rates += (own_rate(name, function) for name, function in functions.items() if function)
        before, after = ({x for one in own for x in one.defaults} for own in (self.own_rate, rates))
        values = {name: x for name, x in self.own.items() if name not in before - after}
        return self._with(own=values).replace({"own_rate": rates})

    def ready(self) -> Self:
        rates = tuple(map(afresh, self.own_rate))
        p = super().ready() if rates == self.own_rate else self.replace({"own_rate": rates})
        check_own_rates(p)
        if unsettles(p) and p.start.state == "equilibrium" and not p.start.burn_in_years:
            return p.replace({"start.burn_in_years": _OWN_BURN_IN})
        return p

    @property
    def measures(self) -> Sequence[Measure]:
        every = [*reading_of(self.states).measures]
        every += genetic.MEASURES if self.genetics.enabled else ()
        known = {one.name: one for one in every}
        for name in self.relative_measures:
            measure, point = as_ratio(name)
            level_of, when = points_of(self.states)[point]
            own, level = known[measure], f"the {known[level_of].noun} {when}"
            noun = f"times {level}" if measure == level_of else f"times {level}, in {own.noun}"
            label = f"{own.label.partition(' (')[0]}, relative to {level}"
            every.append(own._replace(name=name, label=label, noun=noun, whole=False))
        return [x._replace(label=self.worded(x.label)) for x in every] if self.sea else every

    @property
    def relative_measures(self) -> list[str]:
        """Those that are divided by a reference point. A run has the ones that its keys name."""
        return sorted({measure for _, measure in self.watched() if as_ratio(measure)[1]})

    @property
    def ipm_measures(self) -> Sequence[str]:
        every = [*measures_of(self.states), *self.relative_measures]
        return every if self.for_the_ipm is self else []

    @property
    @kept
    def migrates(self) -> bool:
        """Whether there can ever be any: from the river, the hatchery or the start."""
        stocked = (self.can_be(name, past=self.start.has_history) for name in SMOLTS)
        at_start = (stage.startswith(_IN_THE_LAKE) for stage in self.start.stages)
        return self.can_be("smolting.share") or any(stocked) or any(at_start)

    def is_foreign(self, key: str) -> bool:
        lacking = (_OF_MIGRANTS,) if self.dam else (_OF_MIGRANTS, _OF_A_DAM)
        return not self.migrates and any(one.search(in_stream(key)[1]) for one in lacking)

    @kept
    def idle_keys(self) -> dict[str, str]:
        """Most keys declare when they matter. The rest have no single switch."""
        idle = self.switched_off()
        may_rest = self.can_be("adults.spawn_next_year", lambda share: share < 1)
        if self.adults.yearly and not (may_rest or "resting" in self.start.stages):
            of_rest = ("mortality.resting.yearly_survival", "adults.spawn_after_rest")
            idle |= dict.fromkeys(of_rest, "adults.spawn_next_year = 1")
        if not self.migrates:
            for name in self.declarations():
                if _OF_MIGRANTS.search(own := in_stream(name)[1]) and not own.startswith(_SWITCHES):
                    idle[name] = checks.NO_MIGRANTS
            if not self.can_be("growth.river.trend_mm"):
                idle["trend_year"] = "nothing has a trend"
        if not any(map(self.can_be, SMOLTS)):
            idle = {f"hatchery.{name}": "no smolts are stocked" for name in _OF_SMOLTS} | idle
        for ages in BY_AGE:  # which stand in for a curve of length
            if not self.can_be(ages, lambda chances: not chances):
                of_table = (x for x in CHANGEABLE if x.startswith(ages.partition("by_")[0]))
                idle |= dict.fromkeys(filter(_OF_A_CURVE.search, of_table), f"{ages} is set")
        for one in self.stream:
            for name, why in self.switched_off((*one.values, *one.factors), one.prefix).items():
                idle |= dict.fromkeys((one.prefix + name, one.prefix + FACTORS + name), why)
        return idle

    @property
    @kept
    def absent_measures(self) -> Mapping[str, str]:
        found = {f"{x}_released": "" for x in ("eggs", "fry", "parr") if not self.stocks(x)}
        migrates, residents = self.migrates, self.states.has_residents
        # A plain river without a dam has always had the measures of one.
        no_dam = not self.dam and (self.stream or residents or not migrates)
        empty = {stage.name for stage in self.states.stages if not stage.occurs}
        for name, one in measures_of(self.states).items():
            needs_dam = one.what.startswith("ladder") or name in empty
            if (needs_dam and no_dam) or (one.what in _COUNTS_MIGRANTS and not migrates):
                found[name] = ""
            elif no_dam and one.reach and residents and not (self.stream or migrates):
                found[name] = one.what
        return found

    def measure_names(self) -> Sequence[str]:
        return [*super().measure_names(), *([OCCUPIED] if self.stream else [])]

    @property
    def thresholds(self) -> Sequence[Level]:
        levels = [Level(one.measure, one.below) for one in self.risk.thresholds]
        if self.stream[1:] and all(one.measure != OCCUPIED for one in levels):
            levels.append(Level(OCCUPIED, float(len(self.stream))))
        return levels

    @property
    def local_thresholds(self) -> Mapping[str, Sequence[Level]]:
        states, each = self.states, self.risk.in_each_stream
        streams = zip(states.streams, states.reaches, strict=True) if self.stream[1:] else ()
        return {name: [Level(f"{x.measure}_{own}", x.below) for x in each] for name, own in streams}

    @property
    def usual_indicators(self) -> Sequence[str]:
        final = ["final_spawners", "final_large", "final_harvested_kg"]
        final += [f"final_{OCCUPIED}"] if self.stream[1:] else []
        usual = ("min_total", "lambda", *final, "mean_harvested", "mean_harvested_kg")
        of_genes = ("final_inbreeding", "final_effective_size", "mean_fitness")
        return (*usual, *of_genes) if self.genetics.enabled else usual

    @property
    def finer_indicators(self) -> Sequence[str]:
        steady = ["mean_closed", "change_harvested_kg"] if self.rule and self.years > 1 else []
        kinds = ["final_wild_spawners"] if self.ever(*YOUNG) else []
        if self.states.has_residents and self.migrates:
            kinds += ["final_resident_spawners", "final_returns"]
        return ["mean_harvested_small", "mean_harvested_large", *steady, *kinds]

    def watched(self) -> Iterator[tuple[str, str]]:
        yield from super().watched()
        for number, level in enumerate(self.risk.thresholds, 1):
            if level.measure not in genetic.COLUMNS:
                yield f"risk.thresholds[{number}].measure", level.measure
        for number, one in enumerate(self.observed, 1):
            yield f"observed[{number}].measure", one.needs
        for number, aim in enumerate(self.objective, 1):
            if found := _RELATIVE.match(aim.indicator):
                yield f"objective[{number}].indicator", found[1]

    def worded(self, text: str) -> str:
        return _LAKE.sub(lambda found: _SEA[found[0]], text) if self.sea else text

    def switch_for(self, measure: str | None) -> str:
        if measure and as_ratio(measure)[1] and measure not in self.relative_measures:
            return f"a threshold, rule or objective on {measure}"
        if measure == "resident_spawners" and not self.states.has_residents:
            return "residents.half_length_mm or residents.by_age"
        lacks_genes = measure in genetic.COLUMNS and not self.genetics.enabled
        return "genetics.enabled = true" if lacks_genes else ""

    def successors(self, key: str) -> list[Setting]:
        """What changes and series give a key within the run, in place of its own value."""
        names = (key, *self.rivals(key))
        within = (one for one in self.settings() if one.step < self.years)
        return [one for one in within if one.key in names and one.how != TIMES]

    def keep(self, key: str) -> list[Stream]:
        """The streams that have their own value in place of the whole's."""
        owned = self._kept("owned", lambda: Owned(self.stream))
        return [one for one in self.stream if key in INHERITED and one.prefix + key in owned]

    def changes_of(self, key: str) -> list[int]:
        # A ramp starts from the key's own value, which counts until its last step.
        steps = (one.step + one.over_years - 1 for one in self.successors(key))
        # A scale on a measure of the step waits for its first count.
        of_a_step, names = {one.name for one in self.measures if one.step}, (key, *self.rivals(key))
        scales = (rule for rule in self.rule if rule.points and rule.measure not in of_a_step)
        at_once = [0 for rule in scales for name in names if name in next(rule.extremes())]
        return [*at_once, *(step for step in steps if step < self.years)]

    def can_be(self, name: str, test: Callable[[Any], bool] = bool, *, past: bool = True) -> bool:
        """In any year of the run, under any rule, or with `past` in its history.

        A key of the whole can be whatever it is in any stream.
        """
        stream, own = in_stream(name)
        if own not in CHANGEABLE:
            return super().can_be(own, test)
        names = (own, *self.rivals(own))
        if any(key.endswith(names) for key in self.uncertainty.drawn_keys):
            return True
        states = [held for step, held in self.periods() if step < self.years]
        states += [self.in_year(-1)] if past else []
        if any(key.endswith(own) for keys in self.responses for key in keys):
            states += self.under_rules()
        inside = () if stream else self._ever_owned().of(name)
        return any(test(held.get(key)) for key in (name, *inside) for held in states)

    @kept
    def _ever_owned(self) -> Owned:
        """Also in the history, or from a change or a rule on."""
        past = (x.prefix + key for x in self.in_year(-1).stream for key in x.values)
        return Owned(self.stream, chain(past, (x.key for x in self.settings()), *self.responses))

    def ever(self, *names: str) -> bool:
        """Whether any of these keys is other than 0 at some time in the run."""
        return any(self.can_be(name, past=False) for name in names)

    def stocks(self, kind: str) -> bool:
        """Whether smolts, eggs, fry or parr are released at some time in the run."""
        return self.ever(*SMOLTS) if kind == "smolts" else self.ever(f"stocking.{kind}")

    def as_drawn(self, drawn: Mapping[str, float]) -> Self:
        if not (drawn and self.is_planned):
            return super().as_drawn(drawn)
        return self.with_plain({**drawn, **CERTAIN}, later_values.Draw(self, drawn).schedule())

    def _unchanging(self) -> Self:
        return super()._unchanging().forgetting("change", "rule")

    def _without_streams(self) -> Self:
        gone = ("stream", "covariate", "lasting_change", "catastrophe")
        alone = super()._without_streams().forgetting(*gone)
        return alone._with(risk=Risk(), start=Start(), observed=())  # which may name streams

    def forgetting(self, *gone: str) -> Self:
        """Without the draws and labels of these keys or tables."""
        inside = [key for key in self.uncertainty.drawn_keys if any(covers(x, key) for x in gone)]
        labels = tuple(one for one in self.source if not any(covers(x, one.key) for x in gone))
        return self._with(uncertainty=self.uncertainty.without(inside), source=labels)
