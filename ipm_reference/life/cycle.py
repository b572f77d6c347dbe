"""The year of a female, as tables: what may kill her, where a survivor goes, and who is new."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from ipm_reference.arrays import Numbers, always, exp, expm1, maximum
from ipm_reference.life.rates import Growth, Rates
from ipm_reference.life.states import State
from ipm_reference.parameters import REACHES


class Transition(NamedTuple):
    """A survivor takes it with a chance that depends on her length, and then grows."""

    source: State
    target: State
    chance: Numbers = 1.0
    growth: Growth | None = None


def transitions(r: Rates) -> Iterator[Transition]:
    """The order of the rows does not matter."""
    at, row = partial(State, r.origin), Transition
    subadults, resting = at("subadults"), at("resting")
    first_run, later_run = at("first_run"), at("later_run")

    staying = 1 - r.smolting
    for reach in REACHES:
        juveniles = at("juveniles", reach)
        yield row(juveniles, juveniles, staying, r.river_growth)
        yield row(juveniles, at("smolts", reach), r.smolting)
    yield row(at("smolts", "above"), at("smolts", "below"))
    yield row(at("smolts", "below"), subadults, 1.0, r.immature_growth)

    yield row(subadults, subadults, 1 - r.maturation, r.immature_growth)
    yield row(subadults, first_run, r.maturation, r.growth_to_spawn)

    for reach in REACHES:
        first, repeat = at("first_spawners", reach), at("repeat_spawners", reach)
        yield row(first_run, first, r.ladder[reach])
        yield row(later_run, repeat, r.ladder[reach])
        for spawners in (first, repeat):
            yield row(spawners, later_run, r.spawning_next_year, r.growth_to_spawn)
            yield row(spawners, resting, 1 - r.spawning_next_year, r.growth_to_rest)
    yield row(resting, later_run, r.spawning_after_rest, r.growth_to_spawn)
    yield row(resting, resting, 1 - r.spawning_after_rest, r.growth_to_rest)


class Hazards(NamedTuple):
    """What competes to kill a fish before she leaves her state."""

    cause: str = ""  # the name of `natural`
    natural: Numbers = 0.0
    catastrophe: float = 0.0
    years: int = 1  # that `natural` and `fishing` cover
    fishery: str = ""  # the name of `fishing`
    fishing: Numbers = 0.0
    legal: Numbers = 1.0  # the share that may be kept
    after_release: Numbers = 0.0  # the share of `fishing` that the others bear

    def survival(self) -> Numbers:
        other = self.natural + self.catastrophe
        if always(self.legal, 1):
            return exp(-(other + self.fishing))
        spared = exp(-(other + self.after_release * self.fishing))
        return self.legal * exp(-(other + self.fishing)) + (1 - self.legal) * spared

    def kept(self) -> Numbers:
        return self.legal * self._killed_by(self.fishing)

    def released_dead(self) -> Numbers:
        if always(self.legal, 1) or always(self.after_release, 0):
            return 0.0
        return (1 - self.legal) * self._killed_by(self.after_release * self.fishing)

    def first_year(self) -> "Hazards":
        return self._replace(natural=self.natural / self.years, fishing=self.fishing / self.years)

    def _killed_by(self, fishing: Numbers) -> Numbers:
        total = self.natural + self.catastrophe + fishing
        return fishing / maximum(total, 1e-100) * -expm1(-total)


def hazards(r: Rates) -> Iterator[tuple[State, Hazards]]:
    """Of every state."""
    at, release = partial(State, r.origin), r.p.harvest.release_mortality

    def struck(state: State) -> float:
        return r.now.stage_hazard.get(state.name, 0.0)

    fishing = {0: 0.0, 1: r.harvest_hazard, 2: 2 * r.harvest_hazard}  # by the years that it covers

    def in_lake(
        state: State, cause: str, natural: Numbers, *, years: int, spawnings: int
    ) -> tuple[State, Hazards]:
        fishery = "harvest", fishing[years], r.legal(spawnings) if years else 1.0, release
        return state, Hazards(cause, natural, struck(state), years, *fishery)

    for reach in REACHES:
        juveniles = at("juveniles", reach)
        yield juveniles, Hazards(f"juvenile_{reach}", r.juvenile_hazard, struck(juveniles))
    yield at("smolts", "above"), Hazards("dam", r.dam_hazard)
    yield at("smolts", "below"), Hazards()
    yield in_lake(at("subadults"), "subadult", r.subadult_hazard, years=1, spawnings=0)
    for reach in REACHES:
        first, repeat = r.spawner_hazards(reach)
        cause, years = f"spawner_{reach}", r.spawner_years
        yield in_lake(at("first_spawners", reach), cause, first, years=years, spawnings=1)
        yield in_lake(at("repeat_spawners", reach), cause, repeat, years=years, spawnings=2)
    yield in_lake(at("resting"), "resting", r.resting_hazard, years=r.resting_years, spawnings=2)

    is_fished = not always(r.p.harvest.river_share, 0)
    for run, spawnings in (("first_run", 0), ("later_run", 2)):
        fishery = "river_harvest", r.river_harvest_hazard, r.legal(spawnings), release
        yield at(run), Hazards("", 0.0, 0.0, 1, *fishery) if is_fished else Hazards()


class Brood(NamedTuple):
    """Every spawner at the census spawns, whether or not she survives the step."""

    young: State
    eggs: Numbers  # female ones, by the mother's length
    hazard: Numbers  # up to age 1, in an average year
    luck: Numbers  # what this year multiplies that by
    catastrophe: float
    lengths: Numbers  # of the young
    share: Numbers  # of them that hatching, mates and room allow

    def survival(self) -> Numbers:
        return exp(-self.hazard * self.luck - self.catastrophe) * self.share


def broods(r: Rates, origins: Sequence[str]) -> Iterator[tuple[State, Brood]]:
    """By mother, from the rates of wild fish. Her origin changes nothing."""
    luck = r.luck("early_mortality")
    for reach in REACHES:
        young, struck = State("wild", "juveniles", reach), r.now.egg_hazard.get(reach, 0.0)
        for stage, first_time in (("first_spawners", True), ("repeat_spawners", False)):
            hazard, hatches = r.early_hazard(reach, first_time=first_time)
            brood = Brood(young, r.female_eggs, hazard, luck, struck, r.recruit_lengths, hatches)
            yield from ((State(origin, stage, reach), brood) for origin in origins)


class Release(NamedTuple):
    """Fish that are put into the river during the step."""

    females: Numbers
    lengths: Numbers


def releases(r: Rates) -> Iterator[tuple[State, Release]]:
    for reach in REACHES if r.origin == "stocked" else ():
        if not always(females := r.released(reach), 0):
            yield State(r.origin, "smolts", reach), Release(females, r.release_lengths)
