"""The species that have priors, and what can be counted of them."""

from collections.abc import Collection
from typing import NamedTuple

from ipm_reference.parameters import InputError, nearest
from trout_ibm.catalogue import as_kind
from trout_ibm.scenario.loading import BUILT_IN
from trout_ibm.trout.keys.scenario import TroutScenario

# The measure that each word counts. A female digs one redd, and parr are 0+ in the autumn.
COUNTED = {
    "spawners": "spawners",
    "returns": "returns",
    "redds": "spawners",
    "smolts": "smolts",
    "parr": "recruits",
}

# The survival on which a covariate acts.
STAGES = {
    "eggs": "recruitment.early_survival",
    "river": "mortality.juvenile.survival",
    "sea": "mortality.subadult.first_year_survival",
}


class Species(NamedTuple):
    """A built-in scenario with priors, and the keys that other records than counts bear on."""

    noun: str
    file: str
    stages: tuple[str, ...] = ("eggs", "river", "sea")
    released: str = "smolts"
    release_survival: str = "hatchery.release_survival"
    adult_length: str = "growth.lake.asymptote_mm"
    release_lag: int = -1  # from the year of a release to the census before it

    @property
    def migrates(self) -> bool:
        return "sea" in self.stages

    def scenario(self) -> TroutScenario:
        return as_kind(BUILT_IN / self.file, TroutScenario)


SPECIES = {
    # They spawn in the spring, so a census bears the year after its autumn.
    "steelhead": Species("steelhead", "steelhead.toml", release_lag=0),
    "bull-trout": Species("bull trout", "bull-trout/priors.toml"),
    "salmon": Species("Atlantic salmon", "salmon.toml"),
    "sea-trout": Species("sea trout", "sea-trout/priors.toml"),
    "stream-trout": Species(
        "stream trout",
        "stream-trout/priors.toml",
        ("eggs", "river"),
        "parr",
        "hatchery.parr_survival",
        "residents.asymptote_mm",
    ),
}


def one_of(known: Collection[str], name: str, what: str) -> str:
    """A word as a list spells it, whatever its case and spacing."""
    spelt = "-".join(str(name).lower().replace("_", " ").split())
    if spelt not in known:
        raise InputError(
            f"{name!r} is not {what}.{nearest(spelt, [*known])} Choose from {', '.join(known)}."
        )
    return spelt
