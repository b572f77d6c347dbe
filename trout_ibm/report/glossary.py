"""The terms that a page uses, for a reader who has nothing else."""

import re
import tomllib
from importlib import resources
from typing import NamedTuple

from markupsafe import Markup

_LINK = Markup('<a class="term" href="#{0.anchor}" title="{0.meaning}">{1}</a>')


class Term(NamedTuple):
    name: str
    anchor: str
    meaning: str
    pattern: re.Pattern[str]


class Glossary:
    """Is given a page's text in the order that it is read, and notes the terms that were used."""

    def __init__(self) -> None:
        self.used: set[Term] = set()
        self._unlinked = []
        text = resources.files("trout_ibm.report").joinpath("glossary.toml").read_text("utf-8")
        for name, entry in tomllib.loads(text).items():
            meaning, spelling = (entry, re.escape(name)) if isinstance(entry, str) else entry
            pattern = re.compile(rf"(?<![\w.])(?:{spelling})s?(?!\.?\w)", re.I)  # not within a key
            self._unlinked.append(Term(name, "term-" + re.sub(r"\W+", "-", name), meaning, pattern))

    def noted(self, text: str) -> str:
        """Text that must stay plain, such as a table's."""
        self.used.update(term for term in self._unlinked if term.pattern.search(text))
        return text

    def linked(self, text: str) -> Markup:
        """With each term's first use as a link to its meaning."""
        uses = {at.span(): term for term in self._unlinked if (at := term.pattern.search(text))}
        html, done = Markup(), 0
        for (start, end), term in sorted(uses.items()):
            if start >= done:
                html, done = html + text[done:start] + _LINK.format(term, text[start:end]), end
                self._unlinked.remove(term)
                self.used.add(term)
        return html + text[done:]
