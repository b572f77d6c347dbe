"""A trout scenario in words: which fish, the methods, and the guesses that answers rest on."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import ipm_reference as ipm
from ipm_reference.parameters import InputError
from trout_ibm.inputs.cells import counted
from trout_ibm.report import assumptions
from trout_ibm.report.account import Account, Leverage
from trout_ibm.report.text import listed, number
from trout_ibm.trout import wording
from trout_ibm.trout.genetics import methods as genes
from trout_ibm.trout.risk import widest_bin
from trout_ibm.trout.scenario import TroutScenario

NATER_2020 = (
    "Nater CR, Vindenes Y, Aass P, Cole DJ, Langangen Ø, Moe SJ, Rustadbakken A, Turek D, "
    "Vøllestad LA, Ergon T (2020) Size- and stage-dependence in cause-specific mortality of "
    "migratory brown trout. Journal of Animal Ecology. https://doi.org/10.1111/1365-2656.13269"
)
NATER_2021 = (
    "Nater CR, Stubberud MW, Langangen Ø, Rustadbakken A, Moe SJ, Ergon T, Vøllestad LA, "
    "Vindenes Y (2021) Towards a future without stocking: harvest and river regulation determine "
    "long-term population viability of migratory salmonids. Climate Research."
)
STUBBERUD_2021 = (
    "Stubberud et al. (2021) Low impact of first-time spawners on population growth in a brown "
    "trout population. Climate Research."
)
_SHIFT = 0.15  # which takes the published survival of juveniles from 0.353 to 0.30
_LEVELS = re.compile(r"\.(\w*survival|hazard(_wild)?|eggs)$")  # not slopes, spreads or centres
_BIN_MM = 20.0


class TroutAccount(Account):
    references = (NATER_2020, NATER_2021, STUBBERUD_2021, genes.FORD_2002)
    scenario: TroutScenario

    def subject(self) -> str:
        return self.scenario.population or "the Hunder brown trout of Lake Mjøsa, Norway"

    def words(self, key: str) -> str:
        """A change goes by its year."""
        inside = re.fullmatch(r"change\[(\d+)\]\.(\w+\..+)", key)
        if inside and int(inside[1]) <= len(changes := self.scenario.change):
            step = changes[int(inside[1]) - 1].year - self.scenario.year_zero
            return f"{self.words(inside[2])} from {wording.year(self.scenario, step)}"
        return super().words(key)

    def start(self) -> str:
        """Where the first fish come from."""
        start = self.scenario.start
        origin = {
            "equilibrium": "the equilibrium under the history",
            "stable": f"the stable distribution, scaled to {number(start.females or 0)} females",
            "fitted": "the fit's own fish, drawn together with its parameters",
            "file": f"{counted(sum(start.counts), 'female')} from "
            f"{start.read_from or 'the scenario'}",
        }[start.state]
        years = start.burn_in_years
        return origin + f", then {counted(years, 'year')} of burn-in" * bool(years)

    def methods(self) -> Iterator[str]:
        p = self.scenario
        yield (
            f"We modelled {'both sexes' if p.genetics.enabled else 'the females'} of "
            f"{self.subject()}, by length, life stage and origin (wild "
            "or stocked), in yearly steps. The life cycle follows Nater et al. (2021), with the "
            "first-time and repeat spawners of Stubberud et al. (2021)"
            + ("." if p.population else " and the adult rates of Nater et al. (2020).")
        )
        cycle = "could spawn every year" if p.adults.yearly else "spawned every second year"
        yield f"Adults {cycle}, {'above or below a dam' if p.dam else 'in a single reach'}."
        forms = {"eggs and fry": p.density.early.form, "juveniles": p.density.juvenile.form}
        acting = [f"{stage} ({form.title()})" for stage, form in forms.items() if form != "none"]
        acting += ["the young of few spawners (an Allee effect)"] * bool(
            p.density.allee.half_spawners
        )
        yield (
            f"Density affected the survival of {listed(acting)}."
            if acting
            else "Survival did not depend on density."
        )
        if p.recruitment.mate_finding and not p.genetics.enabled:
            share = p.fecundity.female_share
            yield f"A reach's n spawning females found no male with a chance of {share:g} to the n."
        if p.start.state == "fitted" and (fitted := p.uncertainty.draws.keys):
            yield (
                "The following were drawn from the joint posterior of a Bayesian state-space "
                f"model of yearly counts: {'; '.join(map(self.words, fitted))}."
            )
        yield from genes.sentences(p) if p.genetics.enabled else ()
        yield f"The population started from {self.start()}."
        if p.start.state == "equilibrium" or p.start.burn_in_years:
            yield f"That history had {wording.management(p.in_year(-1))}."
        yield f"From {wording.year(p, 0)} there was {wording.management(p.in_year(0))}."
        yield from wording.schedule(p)

    def chance(self) -> str:
        """What differs between the replicates of the individual-based model."""
        p = self.scenario
        sources = ["demographic stochasticity"]
        sources += ["random year effects"] * bool(p.variation.year_effects and ipm.years_differ(p))
        sources += ["lifelong individual differences in growth"] * p.variation.individual_growth
        sources += ["mating and genes"] * p.genetics.enabled
        sources += [counted(len(p.catastrophe), "kind") + " of catastrophe"] * bool(p.catastrophe)
        if drawn := p.uncertainty.drawn_keys:
            sources.append(f"uncertainty in {counted(len(drawn), 'parameter')}")
        return listed(sources)

    def limits(self) -> list[str]:
        standing, lacks, rest = wording.limits(self.scenario).partition("The model has")
        return list(filter(None, (standing.strip(), lacks + rest)))

    def leverage(self) -> list[Leverage]:
        return self._leverage

    def rests_on(self) -> Iterator[str]:
        p = self.scenario
        if not (p.population or p.start.state == "fitted"):
            yield self.limits()[0]
        if found := self.leverage():
            top = found[0]
            yield (
                f"The answer rests on {counted(len(found), 'rate')} not measured in this "
                f"population, above all the {self.words(top.key)}. At {number(top.worse)} in "
                f"place of {number(top.value)}, λ is {-top.if_worse:.3f} lower: more risk, fewer "
                f"fish and less room for fishing. At {number(top.better)} it is "
                f"{top.if_better:.3f} higher."
            )
        if capacities := [key for key in self._guesses if ".capacity" in key]:
            yield (
                f"The {self.words(capacities[0])} is a guess. A lower one means fewer fish, a "
                "smaller catch and more risk, and a higher one the reverse."
            )
        if p.uncertainty.drawn_keys and not found:
            yield (
                "The uncertain rates are only as good as their distributions. Wider ones would "
                "raise a small risk, and lower a large one."
            )

    @cached_property
    def _guesses(self) -> dict[str, float]:
        """Those that are drawn are in the spread of the results already."""
        drawn = self.scenario.uncertainty.drawn_keys
        return {
            key.name: key.value
            for key, _ in assumptions.unmeasured(self.scenario)
            if isinstance(key.value, float) and key.value > 0 and key.name not in drawn
        }

    @cached_property
    def _leverage(self) -> list[Leverage]:
        levels = {name: value for name, value in self._guesses.items() if _LEVELS.search(name)}
        if not levels:
            return []
        plain = {"ipm.bin_mm": widest_bin(self.scenario, _BIN_MM), "ipm.mesh": "fine"}
        coarse = self.scenario.in_year(0).unjudged().replace(plain)
        now, found = ipm.growth_rate(coarse), []
        for name, value in levels.items():
            ends = (value * (1 - _SHIFT), value * (1 + _SHIFT))
            ends = (ends[0], min(ends[1], 1)) if name.endswith("survival") else ends
            with suppress(InputError):  # such as a survival of 1, with which no fish would die
                gains = ipm.growth_rates(coarse.replace({name: end}) for end in ends) - now
                (loss, worse), (gain, better) = sorted(zip(gains, ends, strict=True))
                if gain - loss > 1e-4 and coarse.get(name) == value:
                    found.append(Leverage(name, value, worse, better, loss, gain))
        return sorted(found, key=lambda one: one.if_worse)
