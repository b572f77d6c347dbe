"""A page's text for a reader who has nothing else: words for keys, and a glossary of its terms."""

import re
import tomllib
from collections.abc import Sequence
from importlib import resources
from typing import NamedTuple

from markupsafe import Markup

from trout_ibm.report.account import Described
from trout_ibm.report.text import capital

# After these a key is something to type, and so stays as it is.
_TYPED = r"(?<![Ss]et )(?<!--vary )(?<!--indicator )"
_KEY = r"(?<![\w./\]-])[a-z_]+(?:\[\d+\])?(?:\.[a-z_]+)*(?![\w/\[-]|\.\w)"
# Advice names a key to change, or quotes one with its value. It merely mentions the others.
_ADVISED = "".join(f"(?<!{verb} )" for verb in ("[Uu]se", "cap", "[Ll]ower", "[Rr]aise", "[Aa]dd"))
_MENTIONED = rf"{_TYPED}{_ADVISED}(?=\w+\.){_KEY}(?! ?=)"


class Term(NamedTuple):
    name: str
    meaning: str
    pattern: re.Pattern[str]

    @property
    def anchor(self) -> str:
        return "term-" + re.sub(r"\W+", "-", self.name)


def _read_glossary() -> list[Term]:
    text = resources.files("trout_ibm.report").joinpath("glossary.toml").read_text("utf-8")
    terms = []
    for name, entry in tomllib.loads(text).items():
        meaning, pattern = (entry, re.escape(name)) if isinstance(entry, str) else entry
        terms.append(Term(name, meaning, re.compile(rf"(?<!\w)(?:{pattern})s?(?!\w)", re.I)))
    return terms


class Prose:
    """The text of one page, in the order that it is read. It notes the terms that were used."""

    def __init__(self, scenarios: Sequence[Described]) -> None:
        self._unlinked = _read_glossary()
        self.used: set[Term] = set()
        self._words = {
            key.name: scenario.account().words(key.name)
            for scenario in scenarios
            for key in scenario.walk_inside()
            if re.search("[._]", key.name)
        }
        for scenario in scenarios[:1]:
            measures = {one.name: one.name.replace("_", " ") for one in scenario.measures}
            self._words |= {name: words for name, words in measures.items() if "_" in name}

    def in_words(self, text: str, which: str = _TYPED + _KEY) -> str:
        """With words in place of keys."""

        def words(found: re.Match[str]) -> str:
            said = self._words.get(found[0], found[0])
            begins = (
                "." in found[0] and said != found[0] and text[: found.start()][-2:] in ("", ". ")
            )
            return capital(said) if begins else said

        return re.sub(which, words, text)

    def noted(self, text: str) -> str:
        """Text that must stay plain, such as a table's. Its terms still go into the glossary."""
        text = self.in_words(text)
        self.used.update(term for term in self._unlinked if term.pattern.search(text))
        return text

    def explained(self, text: str, *, keys: bool = False) -> Markup:
        """With each term's first use as a link to its meaning. Advice keeps its `keys`."""
        text = self.in_words(text, _MENTIONED if keys else _TYPED + _KEY)
        marks = [
            (found.span(), Markup('<code title="{}">{}</code>').format(words, found[0]))
            for found in re.finditer(_KEY, text)
            if (words := self._words.get(found[0]))
        ]
        link = Markup('<a class="term" href="#{0.anchor}" title="{0.meaning}">{1}</a>')
        marks += [(at.span(), link.format(term, at[0])) for term, at in self._first_uses(text)]
        html, done = Markup(), 0
        for (start, end), mark in sorted(marks):
            if start >= done:
                html, done = html + text[done:start] + mark, end
        return html + text[done:]

    def _first_uses(self, text: str) -> list[tuple[Term, re.Match[str]]]:
        found = [(term, at) for term in self._unlinked if (at := term.pattern.search(text))]
        for term, _ in found:
            self._unlinked.remove(term)
            self.used.add(term)
        return found
