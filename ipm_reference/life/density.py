"""Density dependence: what the fish of a reach do to the survival of its eggs and juveniles."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from ipm_reference.arrays import Numbers, always, exp, log, maximum, minimum, or_else
from ipm_reference.life.cycle import Brood
from ipm_reference.life.states import State
from ipm_reference.parameters import REACHES, Parameters

MOST = 1e20  # times a reference: far beyond certain death, and it keeps hazards finite


class Proportional(NamedTuple):
    """A hazard that rises in proportion to a count."""

    strength: dict[Any, Numbers]  # by reach
    usual: dict[Any, Numbers]  # the count at which it is as stated
    least_hazard: Numbers

    @classmethod
    def of(cls, rule: Any, references: Any, counted: str) -> Self | None:
        """Without a reference, a reach's hazard is always as stated."""
        if rule.form != "proportional":
            return None
        usual = {one: or_else(getattr(references, f"{counted}_{one}"), -1.0) for one in REACHES}
        strength = {reach: rule.strength * (count > 0) for reach, count in usual.items()}
        return cls(strength, usual, -log(rule.max_survival))

    def factor(self, reach: str, count: Numbers, hazard: Numbers) -> Numbers:
        """What multiplies `hazard`. The cap limits a gain in survival, and never causes a loss."""
        ratio = minimum(count / self.usual[reach], MOST)
        least = minimum(self.least_hazard / (hazard + 1e-100), 1.0)
        return maximum(1 + self.strength[reach] * (ratio - 1), least)


class DensityDependence(NamedTuple):
    """One year's, or the fit's by year."""

    early: Proportional | None
    juvenile: Proportional | None
    juvenile_hazard: Numbers  # the stated one
    half_spawners: Numbers
    form: str
    capacity: dict[str, Numbers]

    @classmethod
    def of(cls, p: Parameters, references: Any) -> Self:
        early = p.density.early
        return cls(
            Proportional.of(early, references, "spawners"),
            Proportional.of(p.density.juvenile, references, "juveniles"),
            -log(p.mortality.juvenile.survival),
            p.density.allee.half_spawners,
            early.form,
            {reach: getattr(early, f"capacity_{reach}") for reach in REACHES},
        )

    @property
    def compensates(self) -> bool:
        """Whether fewer fish can do better."""
        return self.form != "none" or self.juvenile is not None

    @property
    def has_allee_effect(self) -> bool:
        return not always(self.half_spawners, 0)

    def on_juveniles(self, reach: str, juveniles: Numbers) -> Numbers:
        """What multiplies their hazard."""
        return (
            self.juvenile.factor(reach, juveniles, self.juvenile_hazard) if self.juvenile else 1.0
        )

    def on_broods(
        self, broods: Mapping[State, Brood], fish: Mapping[State, Numbers]
    ) -> dict[State, Brood]:
        crowded = dict(broods)
        for reach in REACHES:
            own = {mother: brood for mother, brood in broods.items() if mother.reach == reach}
            crowded |= self._in_reach(reach, own, {one: fish[one] for one in own if one in fish})
        return crowded

    def _in_reach(
        self, reach: str, broods: dict[State, Brood], mothers: dict[State, Numbers]
    ) -> dict[State, Brood]:
        share: Numbers = 1.0
        if self.early or self.has_allee_effect:
            spawners = sum(fish.sum() for fish in mothers.values())
        if self.early:
            broods = {
                mother: one._replace(
                    hazard=one.hazard * self.early.factor(reach, spawners, one.hazard)
                )
                for mother, one in broods.items()
            }
        if self.has_allee_effect:
            share = spawners / maximum(spawners + self.half_spawners, 1e-100)
        if self.form in ("beverton-holt", "ricker"):
            young = (n @ broods[one].eggs * broods[one].survival() for one, n in mothers.items())
            crowding = share * sum(young) / self.capacity[reach]
            share *= exp(-crowding / math.e) if self.form == "ricker" else 1 / (1 + crowding)
        return {mother: one._replace(share=one.share * share) for mother, one in broods.items()}
