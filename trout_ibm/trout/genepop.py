"""Samples of neutral genotypes in Genepop's format, which NeEstimator and many R packages read."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.runs.compute import whole_number
from trout_ibm.runs.disk import atomically

POP = ["replicate", "year"]  # what the fish of one Pop share
# By the copies of the second allele. Alleles count from 01, as 00 means a missing one.
_GENOTYPES = str.maketrans({"0": " 0101", "1": " 0102", "2": " 0202"})


def sampled(census: pd.DataFrame, fish: int, age: int | None, seed: int) -> pd.DataFrame:
    """Up to `fish` of each replicate and year, at random."""
    fish = whole_number("fish", fish, 1, 10**9)
    if "genotype" not in census:
        raise InputError("This run has no genotypes. Run it with genetics.enabled = true.")
    among = census if age is None else census[census["age"] == whole_number("age", age, 1, 1000)]
    kind = "fish" if age is None else f"fish of age {age}"
    if among.empty:
        unknown = "" if age is None else " The founders' ages are unknown."
        raise InputError(f"The saved censuses have no {kind}.{unknown}")
    shuffled = among.sample(frac=1, random_state=np.random.default_rng(seed))
    samples = shuffled.groupby(POP).head(fish).sort_values([*POP, "id"])
    if short := census.groupby(POP).ngroups - (samples.groupby(POP).size() == fish).sum():
        warnings.warn(
            f"There are under {fish:,} {kind} in {short:,} of the censuses. All of those are "
            "taken, and a census with none has no Pop.",
            stacklevel=3,
        )
    return samples


def write(path: Path, samples: pd.DataFrame) -> None:
    """A fish is named by her replicate, year and id, since programs name a Pop after a fish."""
    lines = ["Simulated neutral genotypes from trout-ibm"]
    lines += [f"locus{n + 1}" for n in range(len(samples["genotype"].iloc[0]))]
    for (replicate, year), pop in samples.groupby(POP):
        lines.append("Pop")
        lines += [
            f"r{replicate}y{year}_{name} ,{genotype.translate(_GENOTYPES)}"
            for name, genotype in zip(pop["id"], pop["genotype"], strict=True)
        ]
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomically(path) as unfinished:
        unfinished.write_text("\n".join(lines) + "\n", encoding="ascii")
