"""A charr scenario in words: which fish, the methods, and the guesses that answers rest on."""

from typing import Any

from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.report.account import Account
from trout_ibm.report.words import Words

SMALAS_2020 = (
    "Smalås et al. (2020), on climate warming and fishing of Arctic charr in Lake Takvatn."
)


class CharrAccount(Account):
    references = (SMALAS_2020,)
    scenario: CharrScenario

    def say(self, macro: str, *arguments: Any) -> list[str]:
        words = Words("charr/words.jinja", scenario=self.scenario)
        return words.each(macro, *arguments) if macro in words else []

    def fitted_to(self) -> list[str]:
        return ["to the results that Smalås et al. (2020) print"]
