"""The IPM's finished points, saved as they come."""

import hashlib
import json
import os
import zlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from trout_ibm.runs.files import Folder
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.writing import spell

_FILE = "journal.txt"
_UNUSED = ("name", "title", "doubt", "replicates", "objective")  # by the IPM


class Journal(dict[str, Any]):
    """A line holds only for its very scenario and question. A damaged one counts as not done."""

    def __init__(self, folder: Folder, scenario: Scenario, *question: object) -> None:
        self._folder, path = folder, folder.path / _FILE
        keys = [(key.name, spell(key.value)) for key in scenario.walk() if key.name not in _UNUSED]
        self._of = hashlib.sha256(json.dumps([keys, question]).encode()).hexdigest()
        begun = _FILE in folder.record["files"] and path.exists()
        for line in path.read_bytes().splitlines() if begun else ():
            check, _, entry = line.partition(b" ")
            with suppress(ValueError):
                if int(check, 16) == zlib.crc32(entry):
                    self.update(json.loads(entry).get(self._of, {}))

    def add(self, points: Mapping[str, Any]) -> None:
        entry = json.dumps({self._of: points}).encode()
        with self._folder.own(_FILE).open("ab") as file:
            file.write(b"\n%08x %s" % (zlib.crc32(entry), entry))  # the last line may be cut short
            file.flush()
            os.fsync(file.fileno())
        self.update(points)
