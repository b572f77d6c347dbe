"""What a fit may use while it works: threads, and a progress bar for each stage."""

import threading
from contextlib import ExitStack

from trout_ibm.runs.compute import Compute, usable_cores


class Work(ExitStack):
    """Leaving it takes the last bar down."""

    def __init__(self, threads: int | None = None, *, progress: bool = False) -> None:
        super().__init__()
        self._compute = self._bar = Compute(threads, progress=progress)
        self._lock, self._left = threading.Lock(), 0
        self.threads = self._compute.threads or usable_cores()

    def tick(self, stage: str, steps: int) -> None:
        """One more of a stage's steps is done, on any thread."""
        with self._lock:
            if not self._left:
                self.close()
                self._bar = self.enter_context(self._compute.tracking(stage, steps))
                self._left = steps
            self._left -= 1
            self._bar.advance(1)
