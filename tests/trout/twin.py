"""The engine's plain twin: one fish at a time, in float64, with nothing clever."""

import math
import random
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from ipm_reference.parameters import RATES, REACHES, STAGES


@dataclass
class Female:
    length: float
    stage: str
    origin: str = "wild"
    age: int = 1
    spawnings: int = 0
    river_effect: float = 0.0
    lake_effect: float = 0.0
    maturing_effect: float = 0.0

    @property
    def reach(self):
        return self.stage.rpartition("_")[2]


def logistic(logit):
    return 1 / (1 + math.exp(-logit))


def hazard_of(survival):
    return -math.log(survival) if survival else math.inf


class Twin:
    def __init__(self, p, references, fish, seed):
        self.p, self.references = p, references._asdict()
        self.random, self.numpy = random.Random(seed), np.random.default_rng(seed)
        self.rules, self.counted, self.on = p.rule, [], set()
        self.fish = [self.with_effects(one) for one in fish]

    def step(self, p, environment, row):
        """Live one year, and return what the step's tally holds."""
        self.p, self.tally = self.decide(p), Counter()
        self.e = dict(zip(RATES, environment.effects[row], strict=True))
        self.summer, self.autumn = environment.summer[row], environment.autumn[row]
        self.catastrophe = dict(zip(STAGES, environment.stage_hazard[row], strict=True))
        self.egg_hazard = dict(zip(REACHES, environment.egg_hazard[row], strict=True))
        self.counts = Counter(one.stage for one in self.fish)
        self.pressure = self.fishing_pressure()
        self.go_to_next_census()
        return self.tally

    def go_to_next_census(self):
        survivors = [self.live(replace(one, age=one.age + 1)) for one in self.fish]
        for reach in REACHES:
            survivors += self.daughters(reach) + self.released(reach)
        self.fish = [one for one in survivors if one]

    def decide(self, p):
        """Rules on the number of fish in a stage."""
        self.counted.append(Counter(one.stage for one in self.fish))
        latest = len(self.counted) - 1 - p.monitoring.lag_years
        years = [self.counted[max(latest - back, 0)] for back in range(p.monitoring.average_years)]
        for number, rule in enumerate(self.rules):
            seen = np.mean([year[rule.measure] for year in years])
            if rule.key:
                p = p.replace({rule.key: np.interp(seen, *np.transpose(rule.points))})
            elif seen < rule.below or (number in self.on and seen < (rule.until_above or 0)):
                self.on.add(number)
                p = p.replace(rule.values)
            else:
                self.on.discard(number)
        return p

    def live(self, fish):
        if fish.stage.startswith("juveniles"):
            if not self.survives(self.juvenile_hazard(fish) + self.catastrophe[fish.stage]):
                return None
            if self.happens(self.smolting(fish.length)):
                return self.go_to_lake(fish, fish.reach)
            expected = fish.length + self.increment(fish)
            length = self.normal(expected, self.p.growth.river.variance, above=fish.length)
            return replace(fish, length=length)

        fishing, total = self.lake_hazards(fish, self.pressure)
        if not self.survives(total):
            if self.happens(fishing / total):
                self.land(fish)
            if "spawners" in fish.stage and self.p.adults.cycle == "two-year":
                first = math.exp(-(total + self.catastrophe[fish.stage]) / 2)
                self.tally["lingering"] += self.happens(1 - (1 - first) / -math.expm1(-total))
            return None
        if fish.stage != "subadults":
            adults, rested = self.p.adults, fish.stage == "resting"
            chance = adults.spawn_after_rest if rested else adults.spawn_next_year
            if self.happens(chance) if adults.cycle == "yearly" else rested:
                return self.go_to_spawn(fish, "repeat_spawners")
            return replace(self.grow(fish, mature=True), stage="resting")
        if self.happens(self.maturing(fish)):
            return self.go_to_spawn(fish, "first_spawners")
        return self.grow(fish)

    def go_to_lake(self, fish, reach):
        dam = self.p.mortality.dam
        hazard = -math.log(dam.survival) * self.by_length(dam, fish.length)
        if reach == "above" and not self.survives(hazard * self.p.mitigation.smolt_dam_mortality):
            return None
        self.tally["smolts"] += fish.origin == "wild"
        return replace(self.grow(fish), stage="subadults")

    def go_to_spawn(self, fish, stage):
        fish = self.grow(fish, mature=True, spawning=True)
        rules = self.p.harvest
        self.tally["returns"] += 1
        hazard = -math.log(1 - rules.river_share) * rules.intensity * self.pressure
        if not self.survives(hazard * (1 if self.is_legal(fish) else rules.release_mortality)):
            self.tally["river_catch"] += self.is_legal(fish)
            return self.land(fish)
        ladder, z = self.p.ladder, self.z(fish.length)
        use = ladder.get(f"use_{fish.origin}")
        logit = self.e["ladder"] - hazard_of(use / (1 - use) * self.p.mitigation.ladder_odds)
        logit += ladder.slope * z + ladder.curvature * z**2
        logit += ladder.discharge * self.summer + ladder.discharge_slope * self.summer * z
        reach = "above" if self.happens(logistic(logit)) else "below"
        return replace(fish, stage=f"{stage}_{reach}", spawnings=fish.spawnings + 1)

    def daughters(self, reach):
        mothers = [one for one in self.fish if one.stage.endswith(f"spawners_{reach}")]
        share = self.p.fecundity.female_share
        if self.p.recruitment.mate_finding and all(self.happens(share) for _ in mothers):
            return []
        broods = [share * self.brood(mother, len(mothers)) for mother in mothers]
        room, young = self.room(reach, sum(broods)), []
        for brood in broods:
            for _ in range(self.numpy.poisson(brood * self.luck() * room)):
                young.append(self.hatch(Female(0, f"juveniles_{reach}")))
        self.tally["recruits"] += len(young)
        return young

    def eggs(self, mother):
        fecundity = self.p.fecundity
        return math.exp(fecundity.intercept + fecundity.exponent * math.log(mother.length))

    def brood(self, mother, mothers):
        """Her young of both sexes that reach age 1, if there is room."""
        p, feedback, reach = self.p, self.p.density.early, mother.reach
        first = mother.stage.startswith("first")
        hazard = -math.log(p.recruitment.early_survival)
        hazard *= p.recruitment.first_time_penalty if first else p.recruitment.repeat_penalty
        hazard *= p.recruitment.below_dam_penalty if reach == "below" else 1
        if feedback.form == "proportional":
            crowding = mothers / self.references[f"spawners_{reach}"]
            hazard = self.crowded(hazard, feedback, crowding)
        hazard *= math.exp(self.e["early_mortality"])
        allee = mothers / (mothers + p.density.allee.half_spawners)
        return self.eggs(mother) * math.exp(-hazard - self.egg_hazard[reach]) * allee

    def room(self, reach, daughters):
        feedback = self.p.density.early
        if feedback.form == "beverton-holt":
            return 1 / (1 + daughters / feedback.get(f"capacity_{reach}"))
        if feedback.form == "ricker":
            return math.exp(-daughters / (math.e * feedback.get(f"capacity_{reach}")))
        return 1

    def luck(self):
        spread = self.p.recruitment.overdispersion
        return self.random.gammavariate(1 / spread, spread) if spread else 1

    def hatch(self, fish):
        fish, river = self.with_effects(fish), self.p.growth.river
        expected = river.hatching_mm + self.increment(fish)
        return replace(fish, length=self.normal(expected, river.variance))

    def released(self, reach):
        hatchery = self.p.hatchery
        females = self.p.stocking.get(f"smolts_{reach}_dam") * hatchery.female_share
        females *= hatchery.release_survival * math.exp(self.e["releases"])
        return [self.release(Female(0, "smolt"), reach) for _ in range(self.rounded(females))]

    def release(self, fish, reach):
        hatchery = self.p.hatchery
        length = self.normal(hatchery.length_mean_mm, hatchery.length_sd_mm**2)
        smolt = replace(fish, length=length, origin="stocked", age=hatchery.age + 1)
        return self.go_to_lake(self.with_effects(smolt), reach)

    def rounded(self, number):
        return int(number) + self.happens(number % 1)

    def fishing_pressure(self):
        rules = self.p.harvest
        large = sum(one.length >= self.p.lengths.large_mm for one in self.fish)
        effort = (large / self.references["large"]) ** rules.effort_response
        in_lake = [one for one in self.fish if not one.stage.startswith("juveniles")]
        legal = [one for one in in_lake if self.is_legal(one)]

        def over_quota(pressure):
            hazards = (self.lake_hazards(one, pressure) for one in legal)
            return (
                sum((1 - math.exp(-m)) * fishing / m for fishing, m in hazards if m) - rules.quota
            )

        if rules.quota is None or over_quota(effort) <= 0:
            return effort
        return brentq(over_quota, 0, effort, rtol=1e-4)

    def lake_hazards(self, fish, pressure):
        p, m, z = self.p, self.p.mortality, self.z(fish.length)
        harvest = m.harvest.get(f"hazard_{fish.origin}") * p.harvest.intensity * pressure
        harvest *= math.exp(m.harvest.slope * z + m.harvest.curvature * z**2 + self.e["harvest"])
        harvest *= 1 if self.is_legal(fish) else p.harvest.release_mortality
        subadult = self.subadult_hazard(fish)
        yearly = p.adults.cycle == "yearly"
        if yearly or fish.stage == "subadults":
            harvest /= 2
        if fish.stage == "resting":
            harvest, other = (harvest, hazard_of(m.resting.yearly_survival)) if yearly else (0, 0)
        elif fish.stage == "subadults":
            other = subadult
        elif fish.stage == "first_spawners_below" and m.spawner_below.first_time_as_subadult:
            other = subadult if yearly else 2 * subadult
        else:
            own = m.get(f"spawner_{fish.reach}")
            small_above = fish.reach == "above" and z < 0
            slope = own.slope * (p.mitigation.spawner_dam_mortality if small_above else 1)
            other = hazard_of(own.yearly_survival) if yearly else own.get(f"hazard_{fish.origin}")
            other *= math.exp(slope * z + own.discharge * self.autumn + self.e["spawner_mortality"])
        if fish.reach == "below":
            other *= p.mitigation.below_dam_spawner_mortality
        return harvest, harvest + other + self.catastrophe[fish.stage]

    def subadult_hazard(self, fish):
        m = self.p.mortality.subadult
        return m.hazard * self.by_length(m, fish.length) * math.exp(self.e["subadult_mortality"])

    def is_legal(self, fish):
        rules = self.p.harvest
        return (
            (rules.min_length_mm or 0) <= fish.length <= (rules.max_length_mm or math.inf)
            and fish.spawnings >= rules.protect_until_spawnings
            and not (rules.protect_wild and fish.origin == "wild")
        )

    def land(self, fish):
        weight = self.p.weight
        if self.is_legal(fish):
            self.tally["harvested"] += 1
            self.tally["harvested_kg"] += weight.coefficient * fish.length**weight.exponent / 1000
        else:
            self.tally["released_dead"] += 1

    def juvenile_hazard(self, fish):
        m, feedback = self.p.mortality.juvenile, self.p.density.juvenile
        hazard = -math.log(m.survival)
        if feedback.form == "proportional":
            crowding = self.counts[fish.stage] / self.references[fish.stage]
            hazard = self.crowded(hazard, feedback, crowding)
        return hazard * self.by_length(m, fish.length) * math.exp(self.e["juvenile_mortality"])

    def crowded(self, hazard, rule, crowding):
        ceiling = max(rule.max_survival, math.exp(-hazard))
        return max(hazard * (1 + rule.strength * (crowding - 1)), -math.log(ceiling))

    def smolting(self, length):
        s = self.p.smolting
        a = (length - s.length_mean_mm) / s.length_sd_mm
        b = (self.p.trend_year - s.trend_mean) / s.trend_sd
        return logistic(s.intercept + s.slope * a + s.slope_trend * a * b + self.e["smolting"])

    def maturing(self, fish):
        m = self.p.maturation
        a = (fish.length - m.length_mean_mm) / m.length_sd_mm
        b = (self.p.trend_year - m.trend_mean) / m.trend_sd
        logit = m.get(f"intercept_{fish.origin}") + m.get(f"slope_{fish.origin}") * a + m.trend * b
        return logistic(logit + self.e["maturation"] + fish.maturing_effect)

    def increment(self, fish):
        river = self.p.growth.river
        trend = river.trend_mm * (self.p.trend_year - river.trend_start)
        return river.increment_mm + trend + self.e["river_growth"] + fish.river_effect

    def grow(self, fish, mature=False, spawning=False):
        lake = self.p.growth.lake
        log_k = math.log(lake.get(f"rate_{fish.origin}")) + self.e["lake_growth"] + fish.lake_effect
        k = math.exp(log_k + (lake.spawning_effect if spawning else 0))
        gain = (lake.get(f"asymptote_{fish.origin}_mm") - fish.length) * (1 - math.exp(-k))
        expected = fish.length + gain * (lake.mature_factor if mature else 1)
        return replace(fish, length=self.normal(expected, lake.variance))

    def with_effects(self, fish):
        if not self.p.variation.individual_growth:
            return fish
        phases = self.p.growth.river, self.p.growth.lake
        river, lake = (self.random.gauss(0, phase.individual_variance**0.5) for phase in phases)
        return replace(fish, river_effect=river, lake_effect=lake)

    def normal(self, mean, variance, above=0):
        while True:
            length = self.random.gauss(mean, math.sqrt(variance))
            if above < length <= self.p.lengths.max_mm:
                return length

    def z(self, length):
        return (length - self.p.lengths.adult_mean_mm) / self.p.lengths.adult_sd_mm

    def by_length(self, rate, length):
        return math.exp(rate.slope * (length - rate.length_mm) / rate.scale_mm)

    def survives(self, hazard):
        return self.happens(math.exp(-hazard))

    def happens(self, chance):
        return self.random.random() < chance
