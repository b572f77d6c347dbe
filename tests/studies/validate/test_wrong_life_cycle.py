"""Faults in the life cycle itself, planted in a second import of the compiled trout.

Each fault wraps one named function. All are compiled in at once, and a switch picks the one to act.
"""

import importlib
import sys
from unittest import mock

import numba
import numpy as np
import pytest
from numba.extending import intrinsic

import trout_ibm
from tests.studies.validate.planting import agreeing, fails_one_step
from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.random import uniform
from trout_ibm.studies.validate import lab, suite
from trout_ibm.trout.life import rates
from trout_ibm.trout.life.fish import STOCKED
from trout_ibm.trout.life.river import YEAR
from trout_ibm.trout.life.stages import RESTING, SUBADULTS
from trout_ibm.trout.measures import RECRUITS

pytestmark = pytest.mark.slow

# Each before those that import from it.
MODULES = ("rates", "fates", "growth", "census", "fishery", "homing", "spawning", "year")
CROWDED = {"form": "beverton-holt", "capacity_above": 30_000, "capacity_below": 60_000}
FAULTS = {}
SWITCH = np.zeros(1, np.int64)


@intrinsic
def switch(_):
    """Read SWITCH as it is now. Numba would freeze a global."""

    def build(context, builder, signature, arguments):
        whole = context.get_value_type(numba.int64)
        return builder.load(whole(SWITCH.ctypes.data).inttoptr(whole.as_pointer()))

    return numba.int64(), build


def fault(function, check, **settings):
    """The decorated takes the right function and its own number, and returns a stand-in."""

    def register(plant):
        FAULTS[plant.__name__] = function, check, settings, plant
        return plant

    return register


@fault("fates.at_ladder", "one step of resting")
def ladder_choice_on_a_length_before_growth(right, on):
    def at_ladder(stock, fish, odds):
        level, centre, small, slope, curvature = odds
        centre = np.float32(centre + 12 * (switch() == on))
        right(stock, fish, rates.Curve(level, centre, small, slope, curvature))

    return at_ladder


@fault("rates.lake_hazards", "growth rate")
def the_full_two_year_harvest_on_subadults(right, on):
    def lake_hazards(p, river, year, origin, stage, pressure):
        pressure *= 2 if switch() == on and stage == SUBADULTS else 1
        return right(p, river, year, origin, stage, pressure)

    return lake_hazards


@fault("rates.lake_hazards", "stable distribution")
def resting_fish_die_like_subadults(right, on):
    def lake_hazards(p, river, year, origin, stage, pressure):
        stage = SUBADULTS if switch() == on and stage == RESTING else stage
        return right(p, river, year, origin, stage, pressure)

    return lake_hazards


@fault("year.enter_lake", "equilibrium")
def stocked_smolts_spared_the_dam(right, on):
    def enter_lake(stock, p, year, origin, smolts, tonnes, tally):
        own = np.zeros(1, YEAR)
        own[0] = year
        own[0].above_dam *= not (switch() == on and origin == STOCKED)
        right(stock, p, own[0], origin, smolts, tonnes, tally)
        return len(own)  # which keeps it alive

    return enter_lake


@fault("spawning.spawn", "trajectories")
def daughters_in_the_wrong_reach(right, on):
    def spawn(stock, models, years, tally):
        right(stock, models, years, tally)
        if switch() == on:
            above, below = tally[0, 0], tally[1, 0]
            above[RECRUITS], below[RECRUITS] = below[RECRUITS], above[RECRUITS]

    return spawn


@fault("growth.in_lake", "growth rate")
def the_lakes_variance_taken_for_its_sd(right, on):
    def in_lake(stock, fish, growth):
        asymptote, rate, factor, sd, longest, name, crowding = growth
        sd = sd * sd if switch() == on else sd
        right(stock, fish, rates.LakeGrowth(asymptote, rate, factor, sd, longest, name, crowding))

    return in_lake


@fault("spawning.draw_young", "broods")
def recruits_without_poisson_noise(right, on):
    return lambda random, mean: (
        np.floor(mean + uniform(random)) if switch() == on else right(random, mean)
    )


@fault("fates.survival", "variance")
def young_fish_that_share_one_fate(right, on):
    def survival(stock, fish, hazard, catastrophe):
        right(stock, fish, hazard, catastrophe)
        for i in range(fish.n if switch() == on else 0):
            stock.fates[i] = stock.fates[0]

    return survival


@fault("rates.is_legal", "one step of subadults", **{"harvest.min_length_mm": 500})
def a_fish_on_the_size_limit_protected(right, on):
    return lambda rules, length, spawnings: right(
        rules, np.float32(length - 0.01 * (switch() == on)), spawnings
    )


@fault(
    "spawning.juvenile_crowding", "density dependence", **{"density.juvenile.form": "proportional"}
)
def juveniles_crowded_by_a_tenth_too_many(right, on):
    return lambda p, year, juveniles: right(p, year, juveniles * (1.0 + 0.1 * (switch() == on)))


@fault(
    "spawning.shares_recruited",
    "density dependence",
    density={"early": CROWDED, "allee": {"half_spawners": 200}},
)
def the_allee_effect_applied_after_the_capacity(right, on):
    def shares_recruited(p, year, spawners, young, reared):
        mated = spawners / (spawners + p.density.allee.half_spawners)
        return right(
            p, year, spawners, young / mated if switch() == on and young else young, reared
        )

    return shares_recruited


@fault("spawning.finds_no_male", "mate finding", **{"recruitment.mate_finding": True})
def one_male_too_many(right, on):
    return lambda random, p, females: right(random, p, females + (switch() == on))


SKIPPING = {"cycle": "yearly", "spawn_next_year": 0.4, "spawn_after_rest": 0.75}
RUN = {"harvest.river_share": 0.3}


@fault("rates.chance_of_running", "one step of resting", adults=SKIPPING)
def resting_fish_return_as_often_as_spawners(right, on):
    return lambda p, stage: right(p, SUBADULTS if switch() == on else stage)


@fault("rates._years_borne", "growth rate", adults={"cycle": "yearly"})
def yearly_spawners_fished_for_two_years(right, on):
    return lambda p, stage: 2.0 if switch() == on and stage != SUBADULTS else right(p, stage)


@fault(
    "rates._level",
    "one step of first_spawners_above",
    adults={"cycle": "yearly"},
    **{"mortality.spawner.yearly_survival": 0},
)
def a_few_single_spawners_survive(right, on):
    return lambda hazard: right(min(hazard, 6.0) if switch() == on else hazard)


@fault("rates.run_hazards", "trajectories", **RUN, **{"harvest.intensity": 0.8})
def the_run_fished_whatever_the_intensity(right, on):
    return lambda p, origin, pressure: right(
        p, origin, pressure / p.harvest.intensity if switch() == on else pressure
    )


@fault("rates._legal", "one step of subadults", **RUN, **{"harvest.protect_until_spawnings": 1})
def a_first_run_not_protected(right, on):
    return lambda p, origin, ahead: right(p, origin, ahead * (switch() != on))


@pytest.fixture(scope="module", autouse=True)
def _faulty_engine(tmp_path_factory):
    package = sys.modules["trout_ibm.trout.life"]
    with (
        mock.patch.dict(sys.modules),
        mock.patch.dict(vars(package)),
        mock.patch.dict(vars(trout_ibm.trout)),
        mock.patch("trout_ibm.engine.compiling.entry_point", compiled),  # never cached
    ):
        for name in MODULES:
            del sys.modules[f"{package.__name__}.{name}"]
            module = importlib.import_module(f"{package.__name__}.{name}")
            for number, (target, _, _, plant) in enumerate(FAULTS.values(), 1):
                home, function = target.split(".")
                if home == name:
                    setattr(module, function, compiled(plant(getattr(module, function), number)))
        usual = sys.modules.pop("trout_ibm.trout.population")
        module = importlib.import_module("trout_ibm.trout.population")
        # Numba goes by their names, and two of a name would slow every call.
        module._Course, module._Batch, module._ALONE = usual._Course, usual._Batch, usual._ALONE
    with mock.patch.object(lab, "Population", module.Population):
        yield


@pytest.mark.parametrize(("number", "name"), list(enumerate(FAULTS, 1)))
def test_the_check_agrees_until_the_fault_is_on(number, name, few_replicates):
    _, check, settings, _ = FAULTS[name]
    SWITCH[0], stage = 0, check.partition(" of ")[2]
    if stage:
        own = suite.prepare(trout_ibm.load("hunder", settings), effort=0.01, threads=1)
        assert not fails_one_step(own, stage, tests=100)
        SWITCH[0] = number
        assert fails_one_step(own, stage)
    else:
        own = agreeing(check, "hunder", settings)
        SWITCH[0] = number
        assert suite.judge(check, own)[0].verdict == suite.DISAGREES
