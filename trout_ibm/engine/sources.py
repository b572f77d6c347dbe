"""The code that a module rests on, so that an edit anywhere in it is noticed."""

import hashlib
import re
from functools import cache
from pathlib import Path

# An import inside a function is left out: it is how a scenario reaches its simulator and view.
_IMPORT = re.compile(rb"^(?:import ([\w.]+)|from ([\w.]+) import (\([^)]*\)|.*))", re.M)
_PACKAGES = ("trout_ibm", "ipm_reference")
_HOME = Path(__file__).parents[2]


@cache
def checksums(file: str) -> dict[str, str]:
    """By path, for a module's file and each one of ours that it imports, however indirectly."""
    start = Path(file)
    own = start.parent if not start.is_relative_to(_HOME / _PACKAGES[0]) else _HOME / _PACKAGES[0]
    homes = dict.fromkeys(_PACKAGES, _HOME) | {own.name: own.parent}
    found, waiting = {}, [start.relative_to(own.parent).as_posix()]
    seen = set(waiting)
    while waiting:
        path = waiting.pop()
        home = homes.get(path.partition("/")[0])
        if home and (home / path).is_file():
            found[path], named = _read(home / path)
            waiting += named - seen
            seen |= named
    return dict(sorted(found.items()))


@cache
def _read(file: Path) -> tuple[str, set[str]]:
    """Its checksum, and every file that its imports could mean."""
    text, paths = file.read_bytes().replace(b"\r\n", b"\n"), set()
    for whole, package, names in _IMPORT.findall(text):
        stem = (whole or package).decode().replace(".", "/")
        inner = ("__init__", *re.findall(r"\w+", names.decode()))
        paths |= {f"{stem}.py", *(f"{stem}/{name}.py" for name in inner)}
    return hashlib.sha256(text).hexdigest()[:16], paths
