"""Make the tables and the figure of genes in docs/idea.md, in half an hour of CPU time.

python -m docs.scripts.genetics [hatchery] [fishing] [small] [varied]
"""

import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trout_ibm.catalogue import load
from trout_ibm.report import drawing
from trout_ibm.report.marks import BLUE, GREEN, GREY, VERMILION, Axis, Panel, line, zone
from trout_ibm.report.views import Chart
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.simulate import simulate
from trout_ibm.studies.estimates import Estimate, Sample
from trout_ibm.studies.run import Result

Keys = Mapping[str, Any]

FIGURE = Path(__file__).parents[1] / "figures" / "genetics.png"
CONTROL = {"genetics.inherited": False}
NO_TRAITS = {
    f"genetics.{name}.heritability": 0 for name in ("growth", "maturation", "domestication")
}
UNSTOCKED = {"stocking": {"smolts_above_dam": 0, "smolts_below_dam": 0}, "change": []}
# At today's fishing only a hatchery keeps the population, so it is larger and never closes.
FISHED = {"years": 50, "change": [], "broodstock": {"females": 100, "males": 100}}
STOCKING = {"smolts_above_dam": 2000, "smolts_below_dam": 2000}
FISHED |= {"stocking": STOCKING, "history.stocking": STOCKING, "harvest.intensity": 1}
FISHED |= {"history.harvest.intensity": 1}
SMALL = UNSTOCKED | {"density.early.capacity": 300}
VARIED: dict[str, Sequence[float]] = {
    "genetics.mates": (1, 10),
    "genetics.mate_exponent": (0, 5),
    "genetics.lethal_equivalents": (0, 5),
    "genetics.harm": (0.3, 1),
    "genetics.harmful_loci": (40, 128),
    "genetics.trait_loci": (8, 64),
    "genetics.growth.heritability": (0.1, 0.5),
    "genetics.growth.river_cost": (0, 0.04),
    "genetics.growth.lake_cost": (0, 3),
    "genetics.maturation.heritability": (0.1, 0.5),
    "genetics.maturation.sd": (0.25, 1),
    "genetics.maturation.cost": (-0.1, 0.1),
    "genetics.domestication.heritability": (0.25, 0.75),
    "genetics.domestication.width": (2, 5),
    "genetics.domestication.optimum": (1.5, 4.5),
    "broodstock.egg_to_smolt": (0.1, 0.9),
}


def river(replicates: int, *layers: Keys) -> pd.DataFrame:
    """The built-in with some keys changed. Columns are (measure, year), and rows replicates."""
    scenario = load("genetics", {"ipm.bin_mm": 10, "replicates": replicates})
    for keys in layers:
        scenario = scenario.replace(keys)
    rows = Result(simulate(scenario, compute=Compute(progress=False))).trajectories
    return rows.pivot(index="replicate", columns="year").astype(float)


def sample(values: pd.Series, **kind: bool) -> Sample:
    limits = (0, 1) if kind.get("bounded") else (-np.inf, np.inf)
    return Sample(values.to_numpy(float), np.arange(len(values)), limits, **kind)


def spelt(found: Estimate, form: str) -> str:
    return f"{found.value:{form}} ({found.lower:{form}} to {found.upper:{form}})"


def mean(values: pd.Series, form: str) -> str:
    return spelt(sample(values).estimate, form)


def decade(run: pd.DataFrame, measure: str, last: int) -> pd.Series:
    return run[measure].loc[:, last - 9 : last].mean(axis=1)


def evolved(run: pd.DataFrame, control: pd.DataFrame, trait: str) -> Estimate:
    """Selection within a cohort shifts the control's mean too, so that is taken off."""
    ours, theirs = (sample(one[f"{trait}_mean", 50]) for one in (run, control))
    return ours.minus(theirs).estimate


def extinct(run: pd.DataFrame) -> Sample:
    return sample((run["total"] == 0).any(axis=1), bounded=True)


def show(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def hatchery() -> None:
    options: dict[str, Keys] = {"No hatchery": UNSTOCKED}
    for origin, share in (("as they come", "none"), ("wild", 1)):
        for parents in (20, 60, 200):
            taken = {"females": parents // 2, "males": parents // 2, "wild_share": share}
            options[f"{parents}, {origin}"] = {"broodstock": taken}
    options |= {"60, control": CONTROL}
    runs = {name: river(160, keys) for name, keys in options.items()}

    def size(run: pd.DataFrame, year: int) -> str:
        return spelt(sample(run["effective_size", year], median=True).estimate, ",.0f")

    header = ("Parents", "Effective size", "PNI", "Fitness, 41-50", "Fitness, 91-100")
    show(
        (*header, "Domestication, 50 and 100", "Spawners, 41-50", "Smolts released"),
        (
            (
                *(name, size(run, 50), f"{decade(run, 'pni', 50).mean():.2f}"),
                *(mean(decade(run, "fitness", last), ".3f") for last in (50, 100)),
                ", ".join(f"{run['domestication_mean', year].mean():z.2f}" for year in (50, 100)),
                f"{decade(run, 'spawners', 50).mean():.0f}",
                f"{run['smolts_released'].loc[:, 1:50].mean(axis=None):.0f}",
            )
            for name, run in runs.items()
        ),
    )
    chart = Chart("recovery", "", lambda: recovery(runs))
    FIGURE.write_bytes(drawing.render(chart.figure(), "png", 110))


def recovery(runs: Mapping[str, pd.DataFrame]) -> list[Panel]:
    colours = {"20": VERMILION, "60": BLUE, "200": GREEN}
    fitness, lost = [zone(x=(0, 50))], [zone(x=(0, 50))]
    for name, run in runs.items():
        parents, _, origin = name.partition(", ")
        colour = colours[parents] if origin not in ("", "control") else GREY
        look = {"colour": colour, "dashes": {"wild": "--", "control": ":"}.get(origin, "-")}
        smooth = run["fitness"].mean().rolling(9, center=True).mean()
        fitness.append(line(smooth.index, smooth, name, **look))
        lost.append(line(smooth.index, 100 * run["inbreeding"].mean(), name, **look))
    years = Axis("Year", 0, 100)
    return [
        Panel(fitness, years, Axis("Fitness, 9-year mean")),
        Panel(lost, years, Axis("Heterozygosity lost (%)")),
    ]


def fishing() -> None:
    minimum = {"harvest.min_length_mm": 500}
    options: dict[str, Keys] = {
        "No fishing": {"harvest.intensity": 0},
        "Today's": {},
        "Minimum of 500 mm": minimum,
        "Slot of 500-700 mm": minimum | {"harvest.max_length_mm": 700},
    }
    traits, spawners = [], []
    for name, keys in options.items():
        run, control = (river(40, FISHED, keys, more) for more in ({}, CONTROL))
        plain = river(16, FISHED, keys, CONTROL, NO_TRAITS)
        forms = {"river_growth": "+z.2f", "lake_growth": "+z.3f", "maturation": "+z.3f"}
        traits.append((name, *(spelt(evolved(run, control, t), form) for t, form in forms.items())))
        counts = (mean(decade(one, "spawners", 50), ".0f") for one in (plain, control, run))
        spawners.append((name, *counts))
    show(
        ("Fishing", "River growth (mm a year)", "Lake growth (log k)", "Maturation (logit)"), traits
    )
    show(("Spawners, 41-50", "No lifelong effects", "Control", "Inherited"), spawners)


def small() -> None:
    steps: dict[str, Sequence[Keys]] = {
        "Females only": [{"genetics.enabled": False}],
        "With the chance of finding no male": [
            {"genetics.enabled": False, "recruitment.mate_finding": True}
        ],
        "With males": [CONTROL, NO_TRAITS],
        "With males and inbreeding": [NO_TRAITS],
        "With males and lifelong effects (the control)": [CONTROL],
        "With everything": [],
    }
    columns = []
    for capacity in (250, 300, 400, 500):
        sized = SMALL | {"density.early.capacity": capacity}
        runs = [river(1000, sized, *layers) for layers in steps.values()]
        print(f"Capacity {capacity}: {runs[0]['spawners', 0].mean():.1f} spawners at the start")
        columns.append([spelt(extinct(run).estimate, ".1%") for run in runs])
    show(("Extinct by year 100", "250", "300", "400", "500"), zip(steps, *columns, strict=True))


def varied() -> None:
    """One headline of each question, at a low and a high value of each key."""

    def headlines(keys: Keys) -> list[Estimate]:
        fitness = decade(river(80, {"years": 50, "change": []}, keys), "fitness", 50)
        growth = evolved(river(12, FISHED, keys), river(12, FISHED, keys, CONTROL), "lake_growth")
        risks = (extinct(river(400, SMALL, keys, more)) for more in ({}, CONTROL))
        return [sample(fitness).estimate, growth, Sample.minus(*risks).estimate]

    forms, margins = (".3f", "+z.3f", "+z.0%"), []
    rows = [("The defaults", "", *map(spelt, headlines({}), forms))]
    for key, ends in VARIED.items():
        low, high = (headlines({key: end}) for end in ends)
        margins += [[(one.upper - one.lower) / 2 for one in found] for found in (low, high)]
        pairs = zip(low, high, forms, strict=True)
        cells = (f"{one.value:{form}}, {other.value:{form}}" for one, other, form in pairs)
        rows.append((f"`{key}`", ", ".join(map(str, ends)), *cells))
    show(("Key", "Values", "Fitness", "Lake growth", "Added risk"), rows)
    print("Median half-widths of the 95% intervals:", np.median(margins, axis=0).round(3))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (hatchery, fishing, small, varied)}
    for name in sys.argv[1:] or parts:
        parts[name]()
