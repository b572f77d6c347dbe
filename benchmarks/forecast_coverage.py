"""Whether the forecast's intervals cover the counts of rivers that the IBM simulated.

    python -m benchmarks.forecast_coverage [RIVERS]

Each river is one draw of the built-in steelhead, with lasting change or with none. It is counted
for 40 years, and the last 10 are forecast from the first 30. Exits with 1 if the
95% intervals cover less than chance between the rivers can explain.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import trout_ibm
from benchmarks.forecast_rivers import QUIET

KNOWN, AHEAD, FIRST = 30, 10, 1980
KINDS = {"with lasting change": {}, "without": {"lasting_change[1].sd": 0, "seed": 2}}


def covered(counts: pd.DataFrame) -> pd.Series:
    """The share of the later counts within the 95% and the 50% interval."""
    past, came = counts[:KNOWN], counts["count"].to_numpy()[KNOWN:]
    risk = trout_ibm.forecast(past, species="steelhead", years=AHEAD, **QUIET).risk
    ends = {"95%": ("lower", "upper"), "50%": ("q25", "q75")}
    return pd.Series(
        {n: ((risk[a] <= came) & (came <= risk[b])).mean() for n, (a, b) in ends.items()}
    )


def main(rivers: int = 30) -> None:
    rng, fails = np.random.default_rng(1), False
    for kind, values in KINDS.items():
        span = {"first_year": FIRST, "years": KNOWN + AHEAD - 1, "replicates": rivers}
        run = trout_ibm.run(trout_ibm.load("steelhead", span | values), progress=False)
        fish = run.trajectories
        cv = run.replicates["observed[1].cv"].to_numpy()[fish["replicate"]]
        females = fish["spawners"].to_numpy()
        both = females + rng.poisson(females)
        fish = fish.assign(count=np.round(both * rng.gamma(cv**-2, cv**2)))
        shares = fish.groupby("replicate")[["year", "count"]].apply(covered)
        mean, error = shares.mean(), shares.sem()
        print(kind, *(f"{n}: {mean[n]:.1%} ± {error[n]:.1%}" for n in shares), flush=True)
        fails |= mean["95%"] + 2.6 * error["95%"] < 0.95
    sys.exit(int(fails))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    main(*map(int, sys.argv[1:]))
