"""Tables and numbers for the terminal."""

import textwrap
from collections.abc import Sequence


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Align columns. Nothing is cut or wrapped, so the text can be pasted and searched."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def paragraph(text: str) -> str:
    """Wrap prose, keeping keys, paths and numbers whole."""
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)
