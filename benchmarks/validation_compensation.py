"""How far the IBM's mean departs from the IPM under proportional density dependence, and why.

    python -m benchmarks.validation_compensation

The six cases are those of Supplement S5 of Nater et al. 2021, 70 years after stocking ends. Each
runs at its own size and at 16 times that. A departure that comes from chance shrinks with size.
"""

import numpy as np

import trout_ibm
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.lab import Lab, live
from trout_ibm.trout.population import Population

YEARS = 70
REPLICATES = {1: 600, 16: 40}


def final_total(population: Population) -> float:
    return live(population).size


def compare(juvenile_form: str, strength: float) -> None:
    settings = {
        "density.early.strength": strength,
        "density.juvenile.strength": strength,
        "density.juvenile.form": juvenile_form,
    }
    river = Experiment.of(trout_ibm.load("compensation").replace(settings)).lasting(YEARS)
    expected, lab = river.project().final, Lab(river)
    print(
        f"juvenile form {juvenile_form}, strength {strength}: IPM {expected.total:,.0f} "
        f"females, spawners by reach {expected.spawners.round(2)}"
    )
    for size, n in REPLICATES.items():
        totals = lab.replicates(f"size {size}", river.scaled(size), n, final_total) / size
        gaps = totals / expected.total - 1
        print(
            f"  size {size}: IBM {totals.mean():,.0f}, {gaps.mean():+.1%} ± "
            f"{gaps.std(ddof=1) / np.sqrt(n):.1%} (SE), extinct {np.mean(totals == 0):.0%}",
            flush=True,
        )


if __name__ == "__main__":
    for form in ("none", "proportional"):
        for strength in (1, 0.75, 0.5):
            compare(form, strength)
