"""The smallest error in a coefficient that `validate` detects at default effort.

    python -m benchmarks.validation_power

The engine alone gets the wrong value, on a ladder of errors. The figure is the smallest error that
is caught with each of three seeds, as are all the larger ones. To save time, the one-step check
runs only the wild fish of the stage concerned, but is judged as if it had run whole.
"""

import trout_ibm
from tests.studies.validate.planting import fails_one_step, off_by
from trout_ibm.studies.validate import suite

ERRORS = (0.03, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0005, 0.0002, 0.0001)
SEEDS = (11, 12, 13)
ONE_STEP_TESTS = 750  # no fewer than the whole check makes on these scenarios
CROWDED = {"form": "beverton-holt", "capacity_above": 30_000, "capacity_below": 60_000}

BY_STAGE = {
    "recruitment.early_survival": "first_spawners_above",
    "mortality.juvenile.survival": "juveniles_below",
    "mortality.dam.survival": "juveniles_above",
    "mortality.subadult.hazard": "subadults",
    "mortality.harvest.hazard_wild": "first_spawners_above",
    "mortality.spawner_above.hazard_wild": "first_spawners_above",
    "mortality.spawner_below.hazard_wild": "first_spawners_below",
    "growth.river.increment_mm": "juveniles_below",
    "growth.lake.rate_wild": "subadults",
    "growth.lake.variance": "resting",
    "ladder.use_wild": "resting",
}
BY_SCENARIO = {
    "density.early.capacity_below": ("hunder", {"density.early": CROWDED}),
    "density.early.strength": ("compensation", {}),
    "density.juvenile.strength": ("compensation", {}),
    "harvest.quota": ("hunder", {"harvest.quota": 2000}),
}


def caught(key: str, error: float, seed: int) -> bool:
    name, settings = BY_SCENARIO.get(key, ("hunder", {}))
    scenario = trout_ibm.load(name, {**settings, "seed": seed})
    lab = suite.prepare(scenario, effort=1, threads=1)
    with off_by(key, error):
        if key in BY_SCENARIO:
            return suite.judge("density dependence", lab)[0].verdict == suite.DISAGREES
        return fails_one_step(lab, BY_STAGE[key], ONE_STEP_TESTS)


def main() -> None:
    for key in (*BY_STAGE, *BY_SCENARIO):
        smallest = f"over {ERRORS[0]:.0%}"
        for error in ERRORS:
            if not all(caught(key, error, seed) for seed in SEEDS):
                break
            smallest = f"{error:.2%}"
        print(f"{key}: {smallest}", flush=True)


if __name__ == "__main__":
    main()
