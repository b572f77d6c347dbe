"""Where compiled code is kept.

Numba's own cache misses an edit in another file, loads a damaged file without a check, and writes
without a lock. This leans on its private parts, so pyproject.toml has a ceiling on Numba.
"""

import hashlib
import os
import platform
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from filelock import SoftFileLease
from llvmlite import binding
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import get_host_cpu_features
from numba.core.runtime import rtsys

from trout_ibm.engine.sources import checksums

_LEASE_SECONDS = 10  # after which the lock of a process that has died is taken over
_PATIENCE = 30  # seconds


@cache
def cache_folder(file: str) -> Path | None:
    """Named after the sources and the processor, since a cluster's nodes may share one home.

    It lies outside the installation, which may be read-only. None if it cannot be written to.
    """
    config = numba.config
    made_of = (
        (numba.__version__, config.BOUNDSCHECK, int(config.OPT), checksums(file)),
        (platform.machine(), config.CPU_NAME or binding.get_host_cpu_name()),
        get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES,
    )
    home = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("trout-ibm")
    folder = Path(home, hashlib.sha256(repr(made_of).encode()).hexdigest()[:16]).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class CheckedCache(FunctionCache):  # type: ignore[misc]
    """One function's files, under a checksum. If the disk fails us, the function is compiled."""

    def __init__(self, function: Any, folder: Path) -> None:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = previous
        self._stem = self._impl.filename_base
        # Numba would also go by the source's path and date, and so compile after each reinstalling.
        self._cache_path = str(folder)
        self._cache_file = IndexDataCacheFile(self._cache_path, self._stem, source_stamp=0)
        self._seal = folder / f"{self._stem}.sha256"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError), self._lock():
            self._discard_if_damaged()
            rtsys.initialize(context)  # Numba would import all that only compiling needs
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, code: Any) -> None:
        with suppress(OSError), self._lock():
            self._discard_if_damaged()
            super().save_overload(signature, code)
            self._seal.write_bytes(self._checksum())

    def _lock(self) -> Any:
        """A lease needs no flock, which a cluster's home folders may lack."""
        path = self._seal.with_name(".lease")
        return SoftFileLease(path, lease_duration=_LEASE_SECONDS, timeout=_PATIENCE)

    def _files(self) -> list[Path]:
        return sorted(self._seal.parent.glob(f"{self._stem}*.nb[ic]"))

    def _checksum(self) -> bytes:
        return b"".join(hashlib.sha256(path.read_bytes()).digest() for path in self._files())

    def _discard_if_damaged(self) -> None:
        if not self._seal.exists() or self._seal.read_bytes() != self._checksum():
            for path in self._files():
                path.unlink()
