"""The figures of docs/hunder.md: what the Hunder fit rests on, and how well it fits.

    python -m benchmarks.calibrated

It repeats the fit of the built-in scenario. Then it compares the fit with the lengths and the
recaptured share in the ladder, the IBM's hindcast with the IPM's, and the forecast's risk under
each explanation and under other priors.
"""

from collections.abc import Iterator

import jax
import numpy as np
import pandas as pd
from scipy import stats

import ipm_reference as ipm
import trout_ibm
from calibration.fit_hunder import HOME, SAMPLES
from ipm_reference.parameters import STAGES
from ipm_reference.projection import Schedule as Steps
from trout_ibm.fitting.counts.model.state_space import StateSpace
from trout_ibm.fitting.counts.problem import Options, Problem
from trout_ibm.fitting.counts.report.hindcast import Hindcast
from trout_ibm.fitting.counts.sampler.hmc import sample
from trout_ibm.fitting.work import Work
from trout_ibm.trout.population import Population
from trout_ibm.trout.schedule import Schedule
from trout_ibm.trout.start import begin, expected_start

LADDER = [STAGES.index(f"{kind}_spawners_above") for kind in ("first", "repeat")]
FOR_THE_TRAP, FOR_THE_IBM = 20, 20
NAMES = ("total", "spawners", "wild_spawners", "stocked_spawners", "ladder_counter", "ladder_count")
YEARS = 50  # of the forecast
PERIODS = ((1970, 1984), (1985, 1999), (2000, 2015))
UNCHANGED = 0.1  # a factor within this of 1, on the log scale, counts as no change


def past(hindcast: Hindcast, draw: int) -> tuple[ipm.Parameters, ipm.parameters.Environment]:
    scenario, environment = hindcast.past_of(draw)
    years = hindcast.process.problem.last_step
    return scenario.replace({"years": years, "ipm.bin_mm": 10}), environment


def trap(scenario: ipm.Parameters, environment: ipm.parameters.Environment) -> Iterator[dict]:
    """What a trap that marks every fish in the ladder would see in each year."""
    span = {"years": scenario.years, "burn_in": scenario.start.burn_in_years}
    every_year = range(scenario.years + 1)
    start = expected_start(scenario)
    fish = ipm.project(scenario, start, environment=environment, keep=every_year, **span)
    steps, marked = Steps(scenario, start, environment=environment, **span), 0 * start.females
    steps.align()
    for year in every_year[:-1]:
        run = fish.distributions[year].females[:, LADDER]
        new = (run - marked[:, LADDER]).sum(axis=1)
        wild, stocked = new @ start.mesh.lengths / np.maximum(new.sum(axis=1), 1e-9)
        yield {
            "year": scenario.first_year + year,
            "recaptured": marked[:, LADDER].sum() / run.sum(),
            "wild_length_mm": wild,
            "stocked_length_mm": stocked,
        }
        marked[:, LADDER] = run
        kernel = steps.step(span["burn_in"] + year)
        alive = kernel.year.survivors(ipm.Distribution.of_stages(start.mesh, marked).fish)[0]
        marked = ipm.Distribution(start.mesh, alive).females


def against_the_trap(hindcast: Hindcast) -> None:
    seen = pd.read_csv(HOME / "counts.csv", comment="#", index_col="year").loc[:2015]
    seen["recaptured"] /= seen["ladder_count"]
    draws = [pd.DataFrame(trap(*past(hindcast, draw))) for draw in range(FOR_THE_TRAP)]
    fitted = pd.concat(draws, keys=range(FOR_THE_TRAP)).droplevel(1).set_index("year", append=True)
    weights = {"recaptured": "ladder_count", "wild_length_mm": "sample_wild"}
    for name, weight in (weights | {"stocked_length_mm": "sample_stocked"}).items():
        by_draw, known = fitted[name].unstack(0), seen[seen[name].notna()]
        for first, last in PERIODS:
            rows = known.loc[first:last]
            means = np.average(by_draw.loc[rows.index], axis=0, weights=rows[weight])
            print(
                f"{name}, {first}-{last}: seen {np.average(rows[name], weights=rows[weight]):.3g},",
                "fit {:.3g} ({:.3g} to {:.3g})".format(*np.quantile(means, (0.5, 0.05, 0.95))),
            )
        both = known.loc[1985:, name].corr(by_draw.mean(axis=1))
        print(f"{name}: the yearly values since 1985 have a correlation of {both:.2f}")


def against_the_ibm(hindcast: Hindcast) -> None:
    """Each draw is lived once more by single fish, from the same start through the same years."""
    names = NAMES[:-1]
    lived = []
    for draw in range(FOR_THE_IBM):
        scenario, environment = past(hindcast, draw)
        start, burn_in = begin(scenario), scenario.start.burn_in_years
        schedule = Schedule.of(
            scenario, years=scenario.years, burn_in=burn_in, references=start.references
        )
        seed = np.random.SeedSequence(draw)
        population = Population(schedule.under(environment), start.founders, seed, max_fish=10**8)
        population.advance()
        lived.append(population.measured(*names).reshape(-1, len(names))[-scenario.years - 1 :])
    for name, counted in zip(names, np.moveaxis(lived, -1, 0), strict=True):
        expected = hindcast.measures[name][:FOR_THE_IBM, : counted.shape[1]]
        ratios = counted.sum(axis=1) / expected.sum(axis=1)
        later = counted[:, 10:] / expected[:, 10:]  # by then there are stocked fish
        yearly = (later.mean(axis=0) - 1) / stats.sem(later)
        print(
            f"{name}: IBM over IPM {ratios.mean():.4f} ± {stats.sem(ratios):.4f}; a single run "
            f"scatters by {later.std():.1%}; the furthest year is {np.abs(yearly).max():.1f} SE off"
        )


def what_it_rests_on(hindcast: Hindcast, rates: np.ndarray) -> None:
    """Each draw's expected numbers through new years, weighted as other priors would have it."""
    drawn = dict(zip(hindcast.process.problem.priors.keys, hindcast.values.T, strict=True))
    future = {name: rows[:, -YEARS:] for name, rows in hindcast.measures.items()}
    last, fewest = future["ladder_count"][:, -1], future["spawners"].min(axis=1)
    harvest = np.log(drawn["change[3].mortality.harvest.hazard_wild"] / 1.272)
    counter = np.log(drawn["change[4].ladder.counter_factor"])
    capacity = np.log(drawn["density.early.capacity_above"])
    flow = np.log(drawn["change[5].recruitment.below_dam_penalty"])
    walk = drawn["lasting_change[2].sd"]

    def with_median(median: float) -> np.ndarray:
        return stats.norm.pdf(capacity, np.log(median)) / stats.norm.pdf(capacity, np.log(500_000))

    same_harvest, same_counter, same_flow = np.abs([harvest, counter, flow]) < UNCHANGED
    cases = {
        "as fitted": np.ones(len(rates)),
        "the counter alone": same_harvest & same_flow,
        "the harvest alone": same_counter & same_flow,
        "the flow alone": same_harvest & same_counter & (flow < -UNCHANGED),
        "none of the three": same_harvest & same_counter & same_flow,
        "capacity about 150,000": with_median(150_000),
        "capacity about 1,500,000": with_median(1_500_000),
        "little lasting change in the lake": walk < 0.015,
        "much lasting change in the lake": walk > 0.04,
    }
    for case, weights in cases.items():
        weights = np.asarray(weights, float) / np.sum(weights)

        def spread(values: np.ndarray, weights: np.ndarray = weights) -> np.ndarray:
            return np.quantile(values, (0.5, 0.025, 0.975), weights=weights, method="inverted_cdf")

        print(
            f"{case} (worth {1 / (weights @ weights):.0f} draws):",
            "λ {:.3f} ({:.3f} to {:.3f}),".format(*spread(rates)),
            f"below 1 {weights @ (rates < 1):.0%};",
            "ladder in 2073 {:,.0f} ({:,.0f} to {:,.0f});".format(*spread(last)),
            *(f"under {n} spawners {weights @ (fewest < n):.1%};" for n in (10, 250)),
            "harvest x {:.2f} ({:.2f} to {:.2f}),".format(*spread(np.exp(harvest))),
            "counter x {:.2f} ({:.2f} to {:.2f})".format(*spread(np.exp(counter))),
        )
    print("Wild spawners in the 1980s:", np.median(hindcast.measures["wild_spawners"][:, 14:24]))
    for name in ("spawners", "wild_spawners", "ladder_count"):
        by_year = np.quantile(hindcast.measures[name], (0.5, 0.025, 0.975), axis=0)
        print(f"{name} in 2023: {by_year[:, -YEARS - 1].round()}")


def report(model: StateSpace, points: np.ndarray) -> None:
    hindcast = Hindcast.of(model.process, points, np.random.default_rng(1), NAMES)
    what_it_rests_on(hindcast, model.present(points)[0])
    against_the_trap(hindcast)
    against_the_ibm(hindcast)


def main() -> None:
    scenario = trout_ibm.load(HOME / "priors.toml")
    problem = Problem.read(scenario, HOME / "counts.csv", Options(samples=SAMPLES))
    with jax.enable_x64(True):
        points = sample(model := StateSpace(problem), problem.options, Work()).points
        report(model, np.random.default_rng(1).permutation(points))


if __name__ == "__main__":
    main()
