"""Text files as editors and spreadsheets save them."""

import re
from pathlib import Path

from ipm_reference.parameters import InputError

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def read_bytes(path: Path, *, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if len(content) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes / 1e6:,.0f} MB.")
    return content


def as_text(content: bytes, path: Path) -> str:
    """A file's text, with every kind of line end as a newline."""
    if "\0" in (text := _decoded(content or b"\n")):
        raise InputError(f"{path}: is not text in a known encoding. Save it as UTF-8.")
    return re.sub("\r\n?", "\n", text)


def read_text(path: Path, *, max_bytes: int) -> str:
    return as_text(read_bytes(path, max_bytes=max_bytes), path)


def readable(text: str) -> str:
    """Mend a file's name or an argument whose bytes the system's encoding could not read."""

    def mended(found: re.Match[str]) -> str:
        return _decoded(found[0].encode(errors="surrogateescape"))

    return re.sub("[\udc80-\udcff]+", mended, text).encode(errors="replace").decode()


def printable(text: str) -> str:
    """Users' text for a terminal, which would obey its control characters. Line breaks stay."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], readable(text))


def _decoded(content: bytes) -> str:
    from bs4.dammit import UnicodeDammit  # slow to load

    known = ["utf-8", "windows-1252", "latin-1"]  # the last takes any bytes, so none is guessed
    return UnicodeDammit(content, user_encodings=known).unicode_markup or ""
