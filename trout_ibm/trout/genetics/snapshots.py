"""Every fish of a population with genes: her sex, parents, breeding values and genotype."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trout_ibm.engine.random import Floats
from trout_ibm.trout import genetic_measures as measures
from trout_ibm.trout import snapshots
from trout_ibm.trout.genetics.population import Breeding
from trout_ibm.trout.life.fish import FATHER, IDENTITY, LENGTH, MOTHER
from trout_ibm.trout.life.genetics.genome import NEUTRAL, TRAITS, Genome

CENSUS_TRAITS = snapshots.CENSUS_TRAITS | IDENTITY | MOTHER | FATHER


def census(population: Breeding, year: int) -> pa.Table:
    """Founders and outside smolts have no parents. A genotype has a digit for each locus."""
    genome, tables = population.heritage.genome, []
    for sex, own in (("female", population), ("male", population.males)):
        for fish, columns in snapshots.listed(own, population.year, year):
            columns["sex"] = pa.repeat(sex, len(fish[IDENTITY]))
            for name, which in (("id", IDENTITY), ("mother", MOTHER), ("father", FATHER)):
                known = fish[which].view(np.uint32).astype(np.int64)
                columns[name] = pa.array(known, mask=known == 0)
            for name, kind in zip(measures.TRAITS, TRAITS, strict=True):
                columns[f"{name}_value"] = breeding_values(fish, genome, kind)
            digits = np.ascontiguousarray(alleles(fish, genome, NEUTRAL) + ord("0"))
            genotypes = pa.array(digits.view(f"S{digits.shape[1]}")[:, 0], pa.binary())
            tables.append(pa.table({**columns, "genotype": genotypes.cast(pa.string())}))
    return pa.concat_tables(tables)


def breeding_values(fish: dict[int, Floats], genome: Genome, kind: int) -> NDArray[np.float64]:
    loci = genome.kinds[kind]
    copies = np.full(len(fish[LENGTH]), -loci["loci"], np.int16)
    for pair in genome.gametes(kind):
        for one in pair:
            copies += np.bitwise_count(fish[one].view(np.uint32))
    return loci["effect"] * copies


def alleles(fish: dict[int, Floats], genome: Genome, kind: int) -> NDArray[Any]:
    """Each fish's number of copies, by [fish, locus]."""
    n = len(next(iter(fish.values())))
    words = [
        sum(
            np.unpackbits(fish[one].view(np.uint8).reshape(n, 4), 1, bitorder="little")
            for one in pair
        )
        for pair in genome.gametes(kind)
    ]
    return np.hstack([np.zeros((n, 0), np.uint8), *words])[:, : genome.kinds[kind]["loci"]]
