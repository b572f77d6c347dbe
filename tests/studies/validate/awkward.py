"""Scenarios that strain the checks. The false-alarm benchmark runs them too."""

import math

import trout_ibm

UNSTOCKED = {"stocking.smolts_above_dam": 0, "stocking.smolts_below_dam": 0}


def survey(*rows):
    """A file start from rows of (length, stage, origin, count)."""
    lengths, stages, origins, counts = zip(*rows, strict=True)
    return {
        "start.state": "file",
        "start.lengths_mm": lengths,
        "start.stages": stages,
        "start.origins": origins,
        "start.counts": counts,
        "start.ages": [-1] * len(rows),
    }


EVERY_LEVER = {
    "harvest": {
        "min_length_mm": 452.3,
        "max_length_mm": 777,
        "protect_until_spawnings": 1,
        "protect_wild": True,
        "release_mortality": 0.2,
        "quota": 60,
        "effort_response": 0.5,
    },
    "mitigation": {
        "smolt_dam_mortality": 0.5,
        "spawner_dam_mortality": 2,
        "below_dam_spawner_mortality": 1.5,
        "ladder_odds": 3,
    },
    "recruitment": {"below_dam_penalty": 1.2, "first_time_penalty": 1.1, "overdispersion": 0.5},
    "density.early": {"form": "beverton-holt", "capacity_above": 30_000, "capacity_below": 60_000},
    "density.juvenile": {"form": "proportional", "strength": 0.5},
    "density.allee.half_spawners": 20,
    "change": [
        {"year": 4, "stocking": {"smolts_above_dam": 0}, "harvest": {"protect_wild": False}},
        {"year": 8, "stocking": {"smolts_below_dam": 0}, "harvest": {"quota": "none"}},
    ],
    "variation": {
        "year_effects": True,
        "early_mortality_sd": 0.1,
        "juvenile_mortality_sd": 0.1,
        "autocorrelation": 0.4,
        "correlations": [{"rates": ["harvest", "ladder"], "value": 0.5}],
    },
    "catastrophe": [
        {"chance": 0.001, "hazard": 1, "duration_years": 2, "stages": ["spawners", "resting"]},
        {"chance": 0.2, "hazard": 0.5, "stages": ["eggs", "juveniles"], "reaches": ["below"]},
    ],
    "discharge": {
        "trend": 0.02,
        "order": "resample",
        "series_years": [2000, 2001, 2002],
        "series_summer": [-1, 0, 1.5],
        "series_autumn": [1, -1, 0.2],
    },
    "start.burn_in_years": 2,
}

RULES = {
    "ladder.counter_factor": 1.5,
    "monitoring": {"lag_years": 1, "average_years": 2},
    "start.burn_in_years": 1,
    "rule": [
        {"measure": "ladder_count", "below": 400, "until_above": 700, "harvest": {"intensity": 0}},
        {"measure": "harvested", "key": "stocking.smolts", "points": [[0, 20_000], [3000, 0]]},
    ],
}

RESIDENTS = {"half_length_mm": 170, "width_mm": 100, "asymptote_mm": 380, "rate": 0.25}
YOUNG = {"eggs": 40_000, "fry": 20_000, "parr": 2000}
SERIES = [0.3, -1.2, 0.8, 1.9, -0.4, -1.4]

# Every rule of residents, ages, stocked young, crowded growth, streams and moving rates at once.
ANY_TROUT = {
    "ages.oldest": 4,
    "smolting": {"by_age": [0.2, 0.7], "share": 0.8},
    "residents.by_age": [0.05, 0.4],
    "maturation.by_sea_age": [0.4, 0.8],
    "stocking": {**YOUNG, "smolts": 500},
    "hatchery": {"egg_survival": 0.8, "fry_survival": 0.7, "parr_survival": 0.6},
    "density.growth": {"half_juveniles": 40_000, "lake_mm_per_tonne": 30},
    "mortality.harvest.exploitation": 0.1,
    "harvest": {"resident_share": 0.3, "river_share": 0.5, "protect_until_spawnings": 2},
    "harvest.release_mortality": 0.1,
    "straying.share": 0.2,
    "variation.stream_correlation": 0.3,
    "stream": [
        {"name": "Alder", "attraction": 3, "harvest.quota": 60},
        {"name": "Birch", "density.early.capacity": 4000, "harvest.protect_until_spawnings": 0},
        {"name": "Hazel", "stocking.fry.times": 2, "density.growth.half_juveniles.times": 0.5},
    ],
    "covariate": [{"key": "smolting.by_age[1]", "values": SERIES, "slope": 0.4}],
    "lasting_change": [{"key": "density.early.capacity", "sd": 0.2}],
    "catastrophe": [{"chance": 0.3, "hazard": 0.5, "stages": ["spawners"], "strikes": "one"}],
}

AWKWARD = {
    "any trout": ("sea-trout", ANY_TROUT),
    "streams under management": (
        "lake-streams",
        {
            "stream[2]": {"stocking.fry": 30_000, "harvest.escapement_goal": 20},
            "stream[3].recruitment.overdispersion": 0.5,
            "harvest": {"quota": 100, "river_share": 0.3},
            "density.juvenile": {"form": "proportional", "strength": 0.5},
            "rule": [{"measure": "spawners_hazel", "below": 40, "stream.hazel.stocking.parr": 900}],
            "change": [
                {"year": 2, "harvest.quota.times": 0.5, "stream.rowan.density.early.capacity": 600}
            ],
        },
    ),
    "residents at a dam": (
        "slot",
        {
            "residents": {**RESIDENTS, "yearly_survival": 0.5},
            "smolting.share": 0.5,
            "stocking": {**YOUNG, "young_above_dam": 0.3},
            "harvest": {"resident_share": 0.2, "min_length_mm": 250, "protect_until_spawnings": 2},
            "density.early.form": "proportional",
            "density.growth": {"half_juveniles": 3e5, "lake_mm_per_tonne": 2},
        },
    ),
    "every lever": ("hunder", EVERY_LEVER),
    "one spawner": ("no-harvest", survey((700, "repeat_spawners_above", "stocked", 1))),
    "a few juveniles": ("no-harvest", survey((80, "juveniles_below", "wild", 30))),
    "on the size limit": ("slot", survey((700, "first_spawners_above", "wild", 500))),
    "empty": ("unstocked-river", {"start.females": 0}),
    "empty and stocked": ("hunder", {"start.state": "stable", "start.females": 0}),
    "explosive": (
        "unstocked-river",
        {"harvest.intensity": 0, "mortality.juvenile.survival": 0.9, "max_fish": 50_000},
    ),
    "no young": (
        "no-harvest",
        {"recruitment.first_time_penalty": math.inf, "recruitment.repeat_penalty": math.inf},
    ),
    "periodic": (  # every fish smolts at age 1, matures at once and spawns in odd years only
        "unstocked-river",
        {
            "smolting": {"intercept": 50, "slope": 0, "slope_trend": 0},
            "maturation": {"intercept_wild": 50, "slope_wild": 0},
            "mortality.subadult.slope": 0,
            "mortality.spawner_above.hazard_wild": 100,
            "mortality.spawner_below": {"hazard_wild": 100, "slope": 0},
            "recruitment.early_survival": 0.1,
        },
    ),
    "sweepstakes": ("no-stocking", {"recruitment.overdispersion": 200}),
    "chaotic": (
        "compensation",
        {"density.early.strength": 8, "density.juvenile.strength": 30},
    ),
    "ricker and allee": (
        "unstocked-river",
        {
            "harvest.intensity": 0,
            "start.females": 3000,
            "density.early": {"form": "ricker", "capacity_above": 2000, "capacity_below": 3000},
            "density.allee.half_spawners": 2,
        },
    ),
    "wiped out": (
        "no-stocking",
        {
            "catastrophe": [
                {
                    "chance": 0.1,
                    "hazard": 100,
                    "stages": ["eggs", "juveniles", "subadults", "spawners", "resting"],
                }
            ]
        },
    ),
    "on a calendar": (
        "hunder",
        {
            "first_year": 2000,
            "hatchery": {"release_survival": 0.5, "year_sd": 0.3},
            "variation": {"year_effects": True, "persistence": {"releases": 0.6}},
            "density.early": {"form": "beverton-holt", "capacity": 90_000},
            "series": {
                "keys": ["stocking.smolts_below_dam", "harvest.quota"],
                "years": [2001, 2003],
                "rows": [[40_000, 900], [0, "none"]],
            },
            "change": [
                {"year": 2002, "over_years": 4, "density": {"early": {"capacity": 30_000}}},
                {"year": 2003, "ladder": {"counter_factor": 2}, "fecundity": {"intercept": -6.8}},
            ],
        },
    ),
    "skipped spawning, fished on the run": (
        "slot",
        {
            "adults": {"cycle": "yearly", "spawn_next_year": 0.4, "spawn_after_rest": 0.75},
            "harvest": {"river_share": 0.3, "release_mortality": 0.1, "effort_response": 0.5},
        },
    ),
    "a rule on a reference point": (
        "river",
        {
            "rule": [
                {"measure": "spawners_per_msy_spawners", "below": 2, "harvest.river_share": 0.1}
            ]
        },
    ),
    "rules": ("no-stocking", RULES),
    "a rule for all streams": (
        "lake-streams",
        {
            "harvest.river_share": 0.4,
            "rule": [{"measure": "spawners", "below": 1e6, "harvest.intensity": 0.3}],
        },
    ),
    "a rule that multiplies": (
        "hunder",
        {"rule": [{"measure": "spawners", "below": 1e6, "harvest": {"intensity": {"times": 0.5}}}]},
    ),
    "bull trout": ("bull-trout", {}),
    "an escapement goal": (
        "scorff-salmon",
        {"harvest": {"escapement_goal": 150, "river_share": 0}},
    ),
    "salmon": ("scorff-salmon", {}),
    "no ladder": ("no-stocking", {"mitigation.ladder_odds": 0, "harvest.quota": 0}),
    "narrow growth": ("slot", {"growth.river.variance": 4, "growth.lake.variance": 9}),
}


def awkward(name, **overrides):
    base, settings = AWKWARD[name]
    return trout_ibm.load(base, settings).replace(overrides)
