"""Files that are written whole or not at all, and checked when they are read."""

import codecs
import hashlib
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from filelock import SoftFileLock, Timeout

from ipm_reference.parameters import InputError
from trout_ibm.inputs.text import readable

LOCK, UNFINISHED = ".lock-holder", ".unfinished-"
_PAUSES = (0.01, 0.05, 0.2, 0.5, 1, 2)  # seconds
_FORMULA_SIGNS = ("=", "+", "-", "@")
# These are text even if they read 007.
_USERS_WORDS = dict.fromkeys(("option", "baseline", "name", "title", "tag", "rows"), str)

# A table is read only when it is written, and in pieces, as it may not fit in memory.
Pieces = Callable[[], Iterator[pd.DataFrame]]


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Give a path to write to, whose file then replaces `path` whole or not at all."""
    unfinished = path.with_name(f"{UNFINISHED}{os.getpid()}-{path.name}")
    try:
        yield unfinished
        with unfinished.open("rb+") as file:
            os.fsync(file.fileno())
        move(unfinished, path)
    finally:
        remove(unfinished)


def write(path: Path, content: bytes) -> None:
    with atomically(path) as unfinished:
        unfinished.write_bytes(content)


def move(path: Path, to: Path) -> None:
    _patiently(path.replace, to)


def remove(path: Path) -> None:
    """Remove a file, if it is there."""
    if os.path.lexists(path):
        _patiently(Path.unlink, path)


def _patiently(change: Callable[[Path], object], path: Path) -> None:
    """Windows refuses to move or remove a file while a virus scanner is reading it."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            change(path)
            return
        time.sleep(pause)
    change(path)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other processes out of a folder, on any file system: a cluster's may have no flock.

    The lock of a process that has died is taken over, if it ran on this machine.
    """
    lock = SoftFileLock(path / LOCK, timeout=0.2)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another run is writing to {path}. Wait, or use another folder. If that run has "
            f"ended, as on another machine, delete {path / LOCK} and try again."
        ) from None
    except (PermissionError, NotADirectoryError) as error:
        raise InputError(f"{path}: cannot be written to ({error.strerror}).") from None
    try:
        yield
    finally:
        lock.release()


def existing(path: Path) -> Path:
    """It, or the nearest folder above it that is there."""
    return next(one for one in (path, *path.absolute().parents) if os.path.lexists(one))


def check_writable(folder: Path) -> None:
    """Refuse now, rather than after the work."""
    if not ((there := existing(folder)).is_dir() and os.access(there, os.W_OK)):
        raise InputError(f"{there} is not a folder that can be written to. Choose another --out.")


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def intact(folder: Path, checksums: Mapping[str, str]) -> bool:
    """Whether the files are all there, as they were written."""
    files = {folder / name: expected for name, expected in checksums.items()}
    return all(file.is_file() and checksum(file) == expected for file, expected in files.items())


@contextmanager
def parquet(path: Path) -> Iterator[pq.ParquetFile]:
    """Opened by Python, since Arrow fails on a path that is not UTF-8."""
    with path.open("rb") as file, pq.ParquetFile(file, pre_buffer=False) as table:
        yield table


def read_parquet(path: Path) -> pd.DataFrame:
    with parquet(path) as file:
        return file.read(use_threads=False).to_pandas()


def encode(table: pd.DataFrame | Pieces, float_format: str | None = None) -> Iterable[bytes]:
    """CSV that R and spreadsheets both read right: UTF-8, which Excel knows by a byte-order mark.

    R in an ASCII locale takes the mark for a part of the first name, so an ASCII table has none.
    """
    pieces = table if callable(table) else lambda: iter([table])
    texts = ((*x, *x.select_dtypes(exclude=["number", "bool"]).to_numpy().flat) for x in pieces())
    if not all(str(word).isascii() for words in texts for word in words):
        yield codecs.BOM_UTF8
    for number, piece in enumerate(pieces()):
        spelt = piece.rename(columns=_cell)
        for column in spelt.select_dtypes(exclude="number"):
            spelt[column] = spelt[column].map(_cell)
        if "genotype" in spelt:  # or its digits would be read as one number, and rounded
            spelt["genotype"] = spelt["genotype"].map("g{}".format, na_action="ignore")
        text = spelt.to_csv(
            header=not number, index=False, lineterminator="\n", float_format=float_format
        )
        yield readable(text).encode()


def write_csv(path: Path, table: pd.DataFrame) -> None:
    write(path, b"".join(encode(table)))


def read_csv(path: Path) -> pd.DataFrame:
    """Undo `write_csv`."""
    table = pd.read_csv(path, dtype=_USERS_WORDS, keep_default_na=False, na_values=[""])
    if table.shape[1] < 2 and ";" in table.columns[0]:
        raise ValueError("a spreadsheet has saved it with another delimiter")
    return table.replace(r"^'(\s*[-+=@])", r"\1", regex=True)


def _cell(value: Any) -> Any:
    """No text can become a formula."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if not isinstance(value, str):
        return value
    # Python's writer leaves a lone carriage return unquoted, and it would begin a new row.
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if text.lstrip().startswith(_FORMULA_SIGNS) else text
