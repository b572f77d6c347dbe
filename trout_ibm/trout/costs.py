"""What a plan costs, at the user's own prices."""

from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from ipm_reference.parameters import Table, key
from trout_ibm.model import Bill


class Outlay(Table):
    """A measure that costs money, such as a screen at the turbines. Its effect is set elsewhere."""

    name: str = key("", "Name")
    year: int | None = key(None, "First year; by default the run's", "year", ge=0)
    one_off: float = key(0.0, "One-off cost; paid in that year", "money", ge=0)
    yearly: float = key(
        0.0, "Yearly cost; paid in that year and each later one", "money/year", ge=0
    )


class Costs(Table):
    """Prices, in any one currency. None is built in."""

    currency: str = key("", "Currency; a label, such as NOK")
    smolt: float | None = key(None, "Cost of a smolt; of releasing one", "money", ge=0)
    catch_kg: float | None = key(
        None, "Worth of a kilogram of catch; of either sex. It lowers the cost", "money/kg", ge=0
    )
    discount_rate: float | None = key(
        None, "Discount rate; such as 0.04. None is 0", "1/year", ge=0, lt=1
    )
    measure: tuple[Outlay, ...] = key((), "Measures with a one-off or yearly cost")

    @property
    def given(self) -> bool:
        return self.smolt is not None or self.catch_kg is not None or bool(self.measure)

    def in_words(self) -> Iterator[str]:
        def money(amount: float) -> str:
            return f"{amount:,.10g} {self.currency}".strip()

        smolt = "has no price" if self.smolt is None else f"costs {money(self.smolt)}"
        catch = "has no price" if self.catch_kg is None else f"is worth {money(self.catch_kg)}"
        rate = f"at {100 * self.discount_rate:.4g}% a year" if self.discount_rate else "by nothing"
        yield f"A smolt {smolt}, a kilogram of catch {catch}, and later money is discounted {rate}."
        for one in self.measure:
            since = "the start" if one.year is None else f"year {one.year}"
            paid = f"{money(one.one_off)} once and {money(one.yearly)} a year"
            yield f"{one.name or 'A measure'} costs {paid}, from {since}."

    def since(self, year: int, first_year: int) -> Self:
        """What is left to pay from a later year on. Earlier one-off costs are spent."""
        left = (
            one.replace({"year": None, "one_off": 0}) if (one.year or first_year) < year else one
            for one in self.measure
        )
        return self.replace({"measure": [one for one in left if one.one_off or one.yearly]})

    def bill(self, census_years: range, female_shares: Mapping[str, float]) -> Bill:
        """All of a step's money is discounted to the first census from the one that begins it.

        The model counts the catch of females, who are `female_shares` of the fish of each origin.
        """
        years = np.array(census_years[:-1])
        worth = (1 + (self.discount_rate or 0.0)) ** -(years - years[0]).astype(float)
        paid = np.zeros(len(years))
        for one in self.measure:
            begins = years[0] if one.year is None else one.year
            paid += one.one_off * (years == begins) + one.yearly * (years >= begins)
        prices = {"smolts_released": self.smolt or 0.0} | {
            f"{origin}_harvested_kg": -(self.catch_kg or 0.0) / share
            for origin, share in female_shares.items()
            if share
        }
        each = {measure: price * worth for measure, price in prices.items() if price}
        return Bill(float(paid @ worth), each)
