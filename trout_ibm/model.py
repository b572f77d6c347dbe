"""What a study may ask of a model. The answers here are those of one with nothing more to say."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ipm_reference.parameters import InputError
from trout_ibm.report.account import Described
from trout_ibm.report.views import View
from trout_ibm.runs.results import Results

CONTROL = "control"  # the table of a run that holds the trajectories of its control


class Bill(NamedTuple):
    """A plan's net present cost: `fixed`, and for some measures their price in each step."""

    fixed: float
    each: Mapping[str, NDArray[np.float64]]

    def total(self, course: Mapping[str, NDArray[np.float64]]) -> float:
        """From each measure at each census."""
        return self.fixed + sum(float(price @ course[of][1:]) for of, price in self.each.items())


class Draw(NamedTuple):
    """What the start of one parameter draw needs, besides its keys."""

    central: "Model"  # lends its start to a draw that has none
    row: int | None  # of a fit, which has its own fish


class Model(Described):
    """A scenario that can be simulated, put into words, and judged against others."""

    counted: ClassVar[str] = "fish"
    stock: ClassVar[str] = "total"  # the measure that says whether it grows or declines
    catch: ClassVar[str] = ""  # the measure of what the fishery lands
    planned: ClassVar[tuple[str, ...]] = ()  # the keys and tables that `plan` puts into words
    # Those that its IPM projects. A model without an IPM has none, and no λ.
    ipm_measures: ClassVar[Sequence[str]] = ()

    @property
    def usual_indicators(self) -> Sequence[str]:
        """What options are judged by, besides risk."""
        return [f"final_{measure.name}" for measure in self.measures[:3]]

    @property
    def finer_indicators(self) -> Sequence[str]:
        """What a comparison gives besides, if this is one of its options."""
        return []

    @property
    def currency(self) -> str:
        return ""

    def bill(self, drawn: Mapping[str, float] | None = None) -> Bill | None:
        """What the plan costs, if it has prices. Some of those may have been drawn."""
        return None

    def prices(self) -> list[str]:
        """What `bill` rests on, in sentences."""
        return []

    def priced_like(self, others: Sequence[Self]) -> Self:
        """With the others' prices where it states none, so that no plan gets anything free."""
        return self

    def view(self, results: Results) -> View:
        """A run's answer, tables and figures. The run adds its title, warnings and command."""
        raise NotImplementedError

    def warnings(self, results: Results) -> Iterator[str]:
        """What could make a run's numbers mislead."""
        yield from self.replacements()

    def replacements(self) -> Iterator[str]:
        """Warn of the inherited lists that the scenario's file replaced."""
        for name in self.replaced:
            yield (
                f"The scenario's [[{name}]] replaced those that it inherits. To keep them, write "
                f"[[add.{name}]]. To drop them with no warning, also put {name} = [] at the top."
            )

    def event(self, measure: str, below: float) -> str:
        """What crossing a threshold is called."""
        if measure == "total" and below <= 1:
            return "Extinction"
        return f"Under {self.amount(measure, below)}"

    def amount(self, measure: str, number: float) -> str:
        """As in "200 spawners"."""
        return f"{number:,.10g} {self.counted if measure == 'total' else measure.replace('_', ' ')}"

    def limits(self) -> str:
        """The line that goes under every risk table."""
        return "Intervals are Monte Carlo error only."

    def plan(self) -> list[str]:
        """Its management in full, a sentence for each period and rule."""
        return []

    def phrase(self, key: str, value: object) -> str:
        """A key with a value, in words if the model has them."""
        return ""

    def caveat(self, key: str) -> str:
        """What the model leaves out of this key's effect, or sets over it."""
        return ""

    def switch_for(self, measure: str | None) -> str:
        """The setting that this scenario would need in order to have a measure, if any."""
        return ""

    def changes_of(self, key: str) -> list[int]:
        """The steps of the run, counted from 0, at which the scenario itself sets this key anew."""
        return []

    def for_replicate(self, replicate: int) -> Self:
        """The scenario for looking into one replicate."""
        return self

    def control(self) -> Self | None:
        """The scenario that a run must be set against, if its own course would mislead."""
        return None

    def iucn(self, results: Results) -> pd.DataFrame:
        """The indicative table of IUCN criterion E."""
        raise self._lacks("generation time")

    def spawning_target(self, results: Results, kilograms: float) -> pd.DataFrame:
        """The chance in each year that the spawning females weigh at least this much."""
        raise self._lacks("spawning target")

    def growth_rate(self) -> float:
        """The IPM's λ, at the density that is best for growth."""
        raise self._lacks("IPM")

    def below_allee_threshold(self, draw: Draw | None = None) -> bool:
        """Whether the fish start too few to keep themselves going, whatever λ is."""
        return False

    def growth_by_period(self) -> list[tuple[str, str]]:
        """When or under which rule, and λ then. It is empty if one λ holds throughout."""
        return []

    def net_reproductive_rate(self) -> float:
        """The IPM's R0."""
        raise self._lacks("IPM")

    def enters_growth_rate(self, key: str) -> bool:
        """Whether λ can depend on this key."""
        return False

    def growth_rate_suffices(self, key: str) -> bool:
        """Whether λ shows what this key does, with no need of the numbers of fish."""
        return False

    def beyond_ipm(self, key: str) -> str:
        """Why only the IBM can show this key's effect, if so."""
        return ""

    def expected(self, years: int, draw: Draw | None = None) -> Mapping[str, NDArray[np.float64]]:
        """Each of `ipm_measures` at each census, through average years."""
        raise self._lacks("IPM")

    def settled(self, draw: Draw) -> Self:
        """A draw's scenario, with what it takes from its history filled in."""
        return self

    def roughly(self) -> Self:
        """With a quicker IPM, for where many parameter draws are solved."""
        return self

    def ipm_notes(self) -> Iterator[str]:
        """What λ leaves out of this scenario."""
        yield from ()

    def ipm_warnings(self) -> Iterator[str]:
        """What could make the expected numbers mislead."""
        yield from ()

    def _lacks(self, what: str) -> InputError:
        return InputError(f"{self.name} is a {self.model} scenario, and that model has no {what}.")
