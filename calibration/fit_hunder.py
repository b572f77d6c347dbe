"""Fit the Hunder trout to the ladder's counts, and remake the built-in scenario `calibrated`.

    python -m calibration.fit_hunder [FOLDER]

The whole fit, with its report, stays in the folder, by default results/calibrated-fit.
"""

import shutil
import sys
from pathlib import Path

import trout_ibm

ROOT = Path(__file__).parents[1]
HOME = ROOT / "scenarios" / "calibrated"
SHIPPED = ("scenario.toml", "estimates.csv", "draws.csv", "state.parquet")
SAMPLES = 5433  # the counts leave the walks and the capacity so open that the chains are slow


def main(out: str = "results/calibrated-fit") -> None:
    counts = HOME / "counts.csv"
    fit = trout_ibm.calibrate(
        HOME / "priors.toml", counts, samples=SAMPLES, out=out, overwrite=True
    )
    print(fit)
    if not fit.converged:
        sys.exit("The built-in scenario was left as it is.")
    for name in SHIPPED:
        shutil.copyfile(Path(out, name), HOME / name)
    shutil.copyfile(Path(out, "figures", "forecast.png"), ROOT / "docs" / "figures" / "ladder.png")


if __name__ == "__main__":
    main(*sys.argv[1:])
