"""Draw the README's figure and that of docs/reality.md, and print their numbers.

python -m docs.scripts.figures
"""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import trout_ibm
from trout_ibm.report import style, text

DOCS = Path(__file__).parents[1]
PERIODS = ((1966, 2015), (1990, 2015), (2000, 2015))


def simulated_trap() -> pd.DataFrame:
    """Fifty stocked years with year effects and individual growth, as the ladder trap sees them."""
    stocked = {"stocking": dict(trout_ibm.load().stocking), "years": 49, "replicates": 200}
    rows = trout_ibm.run(trout_ibm.load("viability", stocked)).trajectories
    rows["ladder_count"] = 2 * (rows["first_spawners_above"] + rows["repeat_spawners_above"])
    return rows.assign(year=rows["year"] + PERIODS[0][0])


@style.styled
def ladder_figure(counted: pd.Series, simulated: pd.DataFrame) -> Figure:
    figure, axes = style.new_figure(size=(7.5, 3.8))
    low, high = simulated["ladder_count"].quantile([0.025, 0.975])
    axes.axhspan(low, high, color=style.BLUE, alpha=0.15, lw=0, label="95% of simulated years")
    one = simulated[simulated["replicate"] == 0]
    axes.plot(one["year"], one["ladder_count"], color=style.BLUE, lw=1, label="One replicate")
    axes.plot(counted, "o-", color=style.VERMILION, ms=3, label="Counted (Moe et al. 2020)")
    axes.set(xlabel="Year", ylabel="Trout in the ladder (both sexes)", ylim=(0, None))
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def compare_with_trap(counted: pd.Series, simulated: pd.DataFrame) -> str:
    rows = []
    for first, last in PERIODS:
        seen = counted.loc[first:last]
        runs = simulated[simulated["year"].between(first, last)].groupby("replicate")[
            "ladder_count"
        ]
        means, variation = runs.mean(), runs.std() / runs.mean()
        rows.append(
            (
                f"{first}-{last}",
                f"{seen.mean():.0f}",
                "{:.0f} ({:.0f}-{:.0f})".format(*means.quantile([0.5, 0.025, 0.975])),
                f"{seen.std() / seen.mean():.2f}",
                "{:.2f} ({:.2f}-{:.2f})".format(*variation.quantile([0.5, 0.025, 0.975])),
            )
        )
    return text.table(("Years", "Counted mean", "Simulated", "Counted CV", "Simulated"), rows)


def main() -> None:
    viability = trout_ibm.run("viability")
    (DOCS / "figures" / "viability.png").write_bytes(style.render(viability.plot(), "png", 110))
    print(viability, end="\n\n")

    counted = pd.read_csv(DOCS / "data" / "ladder_counts.csv", index_col="year")["ladder_count"]
    simulated = simulated_trap()
    figure = ladder_figure(counted, simulated)
    (DOCS / "figures" / "ladder.png").write_bytes(style.render(figure, "png", 110))
    print(compare_with_trap(counted, simulated))
    share = simulated["stocked_spawners"] / simulated["spawners"]
    print("Stocked spawners: {:.0%} ({:.0%}-{:.0%})".format(*share.quantile([0.5, 0.025, 0.975])))


if __name__ == "__main__":
    main()
