"""Runs trout.slim or genetics.slim with the scenario's coefficients, and reads its censuses."""

import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ipm_reference.parameters import Parameters
from trout_ibm.trout.founding import Founders


def has_slim() -> bool:
    if not (found := shutil.which("slim")):
        print("SLiM is skipped: it is not on PATH. conda-forge has it, as slim.", file=sys.stderr)
    return bool(found)


def run_slim(
    p: Parameters, founders: Founders, years: int, seed: int
) -> tuple[NDArray[np.float64], float]:
    """Return females[year, origin, stage], and the CPU seconds of the years alone."""
    start = draw_fish(founders, np.random.default_rng(seed))
    printed = run_script("trout.slim", p, start, seed, {"YEARS": years})
    return np.reshape(printed["females"], (-1, 2, 8)), float(printed["seconds"][0])


def draw_fish(founders: Founders, rng: np.random.Generator) -> pd.DataFrame:
    counts = rng.poisson(founders.females)
    lengths = rng.uniform(*(edge.repeat(counts) for edge in (founders.shortest, founders.longest)))
    return pd.DataFrame(
        {"pool": (founders.origin * 8 + founders.stage).repeat(counts), "length": lengths}
    )


def run_script(
    name: str, p: Parameters, start: pd.DataFrame, seed: int, more: Mapping[str, float]
) -> dict[str, NDArray[np.float64]]:
    """Return the numbers of the lines that begin with "=", by the word that follows it."""
    keys = {k.name.replace(".", "_"): k.value for k in p.walk() if type(k.value) in (float, int)}
    with tempfile.TemporaryDirectory() as folder:
        start.to_csv(path := Path(folder, "start.csv"))
        constants = {**keys, **more, "START": path.as_posix()}
        options = [part for key, value in constants.items() for part in ("-d", f"{key}={value!r}")]
        command, here = ["slim", "-s", str(seed), *options, name], Path(__file__).parent
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, cwd=here)
    found = defaultdict(list)
    for line in done.stdout.splitlines():
        if line.startswith("="):
            word, *numbers = line[1:].split()
            found[word] += numbers
    return {word: np.array(numbers, float) for word, numbers in found.items()}
