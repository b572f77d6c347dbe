"""The year of a female, as tables: what may kill her, where a survivor goes, and who is new.

Her age, her sea age, her spawnings and her home follow from the stages that she passes.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

from ipm_reference.arrays import Numbers, always, exp, expm1, log, maximum, minimum
from ipm_reference.life.own import eggs_of, grown, wrapped
from ipm_reference.life.rates import Rates, juveniles_choice
from ipm_reference.life.states import Fish, Growth, State

CROWDED_YOUNG = ("eggs", "fry")


class To(NamedTuple):
    """A survivor goes there with a chance that may depend on her length, and then grows."""

    stage: str
    reach: str = ""
    chance: Numbers = 1.0
    growth: Growth | None = None


def transitions(lake: Rates, fish: State) -> Iterator[To]:
    here, river = fish.reach, lake.at(fish.reach)
    chance, step = partial(wrapped, lake, fish=fish), partial(grown, lake, fish=fish)
    match fish.stage:
        case "eggs" | "fry" | "parr":
            yield To("juveniles", here)
        case "juveniles":
            smolts, matures, stays = juveniles_choice(
                chance("smolting_chance", river.smolting(fish.age)),
                chance("resident_maturation_chance", river.residents_maturation(fish.age)),
            )
            yield To("at_dam" if lake.is_above(here) else "smolts", here, smolts)
            yield To("resident_spawners", here, matures, step("river_growth", river.river_growth))
            yield To("juveniles", here, stays, step("river_growth", river.river_growth))
        case "resident_spawners":
            yield To(fish.stage, here, 1.0, step("resident_growth", river.resident_growth))
        case "at_dam":
            yield To("smolts", "below")
        case "smolts":
            yield To("subadults", "", 1.0, step("lake_growth", lake.lake_growth("immature")))
        case "subadults":
            matures = chance("maturation_chance", lake.maturation(fish.sea_age))
            yield To(
                "subadults", "", 1 - matures, step("lake_growth", lake.lake_growth("immature"))
            )
            yield To("first_run", "", matures, step("lake_growth", lake.lake_growth("spawning")))
        case "first_run" | "later_run" if lake.streams and not here:
            yield from (To(fish.stage, stream, x) for stream, x in lake.choice_of_stream.items())
        case "first_run" | "later_run":
            stage = "first_spawners" if fish.stage == "first_run" else "repeat_spawners"
            reaches = {here: 1.0} if here else lake.ladder
            if "ladder_chance" in lake.own_rates:
                above = chance("ladder_chance", reaches.get("above", 0.0))
                reaches = {"above": above, "below": 1 - above}
            yield from (To(stage, reach, share) for reach, share in reaches.items())
        case "first_spawners" | "repeat_spawners" | "resting":
            spawns = chance("spawning_chance", lake.spawning(fish.spawns))
            yield To("later_run", "", spawns, step("lake_growth", lake.lake_growth("spawning")))
            yield To("resting", "", 1 - spawns, step("lake_growth", lake.lake_growth("rest")))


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

    @property
    def is_fished(self) -> bool:
        return not always(self.fishing, 0)

    @property
    def identity(self) -> tuple[float, ...]:
        """The same for states that have the very same arrays, as ages often do."""
        return id(self.natural), id(self.fishing), id(self.legal), self.catastrophe, self.years

    def survival(self) -> Numbers:
        other = self.natural + self.catastrophe
        if always(self.legal, 1):
            return exp(-(other + self.fishing))
        spared = exp(-(other + self.after_release * self.fishing))
        return self.legal * exp(-(other + self.fishing)) + (1 - self.legal) * spared

    def kept(self, pressure: Numbers = 1.0) -> Numbers:
        return self.legal * self._killed_by(pressure * self.fishing)

    def released_dead(self) -> Numbers:
        return (1 - self.legal) * self._killed_by(self.after_release * self.fishing)

    def lingering(self) -> Numbers:
        """She bears two years at once, and dies in the second, after the census."""
        first = self._replace(natural=self.natural / self.years, fishing=self.fishing / self.years)
        return first.survival() - self.survival()

    def _killed_by(self, fishing: Numbers) -> Numbers:
        total = self.natural + self.catastrophe + fishing
        return fishing / maximum(total, 1e-100) * -expm1(-total)


def of_each(chance: Callable[[Hazards], Numbers], hazards: Mapping[State, Hazards]) -> Fish:
    """States with the very same hazards share one array."""
    keys = {state: own.identity for state, own in hazards.items()}
    distinct = {key: hazards[state] for state, key in keys.items()}
    chances = {key: chance(own) for key, own in distinct.items()}
    return {state: chances[key] for state, key in keys.items()}


def hazards(lake: Rates, fish: State) -> Hazards:
    here, river = fish.reach, lake.at(fish.reach)
    struck = lake.now.stage_hazard.get(fish.name, 0.0)

    def in_lake(cause: str, natural: Numbers, years: int) -> Hazards:
        natural = wrapped(lake, f"{cause.partition('_')[0]}_hazard", natural, fish, years)
        fishing = wrapped(lake, "harvest_hazard", lake.harvest_hazard(years), fish, years)
        legal = lake.legal(fish.spawned) if years else 1.0
        fishery = "harvest", fishing, legal, lake.p.harvest.release_mortality
        return Hazards(cause, natural, struck, years, *fishery)

    def in_river(own: Hazards, fishery: str, share: Numbers) -> Hazards:
        if always(share, 0):
            return own
        return own._replace(
            fishery=fishery,
            fishing=river.hazard_of_catch(share),
            legal=river.legal(fish.spawned, fish.in_stream),
            after_release=river.p.harvest.release_mortality,
        )

    match fish.stage:
        case "juveniles":
            natural = wrapped(lake, "juvenile_hazard", river.juvenile_hazard, fish)
            return Hazards(f"juvenile_{here}", natural, struck)
        case "resident_spawners":
            natural = wrapped(lake, "resident_hazard", river.resident_hazard, fish)
            own = Hazards(f"resident_{here}", natural, struck)
            return in_river(own, "resident_harvest", river.p.harvest.resident_share)
        case "at_dam":
            return Hazards("dam", wrapped(lake, "dam_hazard", lake.dam_hazard, fish))
        case "subadults":
            return in_lake("subadult", lake.subadult_hazard(fish.sea_age == 1), 1)
        case "first_run" | "later_run" if here or not lake.streams:
            return in_river(Hazards(), "river_harvest", river.share_of_run)
        case "first_spawners" | "repeat_spawners":
            first, repeat = river.spawner_hazards(lake.is_above(here))
            natural = first if fish.stage == "first_spawners" else repeat
            return in_lake(f"spawner_{here}", natural, lake.spawner_years)
        case "resting":
            return in_lake("resting", lake.resting_hazard, lake.resting_years)
    return Hazards()


class Brood(NamedTuple):
    """The young of a mother or of the hatchery, and what they bear before they enter a state."""

    young: State
    eggs: Numbers  # female ones: by the mother's length, or all that are released
    hazard: Numbers = 0.0  # up to age 1, in an average year
    luck: Numbers = 1.0  # what this year multiplies that by
    catastrophe: float = 0.0
    share: Numbers = 1.0  # of them that hatching, mates and room allow
    behind: Numbers = 0.0  # the hazard that they were spared in the hatchery
    relative: Numbers = 1.0  # what multiplies their survival

    def survival(self) -> Numbers:
        hazard = self.hazard * self.luck + self.catastrophe
        if always(self.behind, 0) and always(self.relative, 1):
            return exp(-hazard) * self.share
        return minimum(exp(-maximum(hazard - self.behind, 0.0)) * self.relative, 1.0) * self.share


def recruit(lake: Rates, reach: str) -> State:
    return lake.space.detail.kept(State("wild", "juveniles", reach, age=1))


def brood(lake: Rates, mother: State) -> Brood:
    """Every spawner at the census spawns, whether or not she survives."""
    river = lake.at(mother.reach)
    rules = river.p.recruitment
    own = {"first_spawners": rules.first_time_penalty, "repeat_spawners": rules.repeat_penalty}
    eggs = river.p.fecundity.female_share * eggs_of(lake, mother)
    return _in_gravel(lake, recruit(lake, mother.reach), eggs, own.get(mother.stage, 1.0))


def releases(lake: Rates, reach: str) -> Iterator[Brood]:
    """What is put into a reach during the step."""
    river, is_above = lake.at(reach), lake.is_above(reach)
    hatchery, to_fry = river.p.hatchery, river.p.recruitment.egg_to_fry_survival
    eggs, fry, parr = (State("stocked", stage, reach) for stage in (*CROWDED_YOUNG, "parr"))
    if not always(females := river.released_smolts(is_above), 0):
        smolts = State("stocked", "at_dam" if is_above else "smolts", reach, int(hatchery.age))
        yield Brood(lake.space.detail.kept(smolts), females)
    if not always(females := river.released_young("eggs", is_above), 0):
        yield _in_gravel(lake, eggs, females)._replace(relative=hatchery.egg_survival)
    if not always(females := river.released_young("fry", is_above), 0):
        own = _in_gravel(lake, fry, females)
        yield own._replace(behind=-log(to_fry), relative=hatchery.fry_survival)
    if not always(females := river.released_young("parr", is_above), 0):
        yield Brood(parr, females, relative=hatchery.parr_survival)


def first_length(lake: Rates, young: State) -> Growth:
    """That of the fish that enter the population in this state, as growth from nothing."""
    river = lake.at(young.reach)
    return river.release_length if young.stage in ("at_dam", "smolts") else river.recruit_length


def _in_gravel(lake: Rates, young: State, eggs: Numbers, penalty: Numbers = 1.0) -> Brood:
    river, struck = lake.at(young.reach), lake.now.egg_hazard.get(young.reach, 0.0)
    hazard, hatches = river.early_hazard(lake.is_above(young.reach), penalty)
    return Brood(young, eggs, hazard, river.luck("early_mortality"), struck, hatches)
