"""A methods paragraph for one result, to paste into a paper."""

from collections import Counter
from collections.abc import Iterator

from ipm_reference.parameters import Source
from trout_ibm.report.account import Account
from trout_ibm.report.views import View
from trout_ibm.report.words import Words


def paragraph(view: View, version: str) -> str:
    unmeasured = _unmeasured(view.account) if view.account else ()
    return Words("report/page.jinja")("methods", view, unmeasured, version)


def references(view: View, said: str) -> list[str]:
    """Those of the model and of the study whose first author and year the paragraph has."""
    known = {*view.references, *(view.account.references if view.account else ())}
    cited = (one for one in known if one.split()[0] in said and one.partition("(")[2][:4] in said)
    return sorted(cited)


def _unmeasured(account: Account) -> Iterator[tuple[Source, list[str], bool]]:
    """Each source, the rates that rest on it, and whether other keys of those rates are drawn."""
    drawn = account.scenario.uncertainty.drawn_keys
    by_source: dict[Source, list[str]] = {}
    for key, source in account.unmeasured:
        if key.name not in drawn:
            by_source.setdefault(source, []).append(key.name)
    for source, names in by_source.items():
        keys = Counter(map(account.rate_of, names))  # several keys of one table describe one rate
        rates = {
            rate if keys[rate := account.rate_of(name)] > 1 else account.words(name): None
            for name in names
        }
        yield source, list(rates), any(account.rate_of(name) in rates for name in drawn)
