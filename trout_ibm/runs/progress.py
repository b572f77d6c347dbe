"""Progress on standard error: a bar in a terminal, and now and then a line in a log."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, repeat
from typing import Any

from rich import progress as bars
from rich.console import Console

from trout_ibm.inputs.text import printable

_PAUSES = (3, 7, 20, 30)  # seconds between the first lines of a log; then a minute


class Bar:
    def __init__(self, label: str, total: int | None) -> None:
        self._display = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.MofNCompleteColumn() if total else bars.TextColumn("{task.completed:,.0f} done"),
            bars.TimeRemainingColumn(elapsed_when_finished=True),
            console=Console(stderr=True),
            refresh_per_second=4,
            speed_estimate_period=600,
        )
        self._task = self._display.add_task(printable(label), total=total, visible=bool(total))

    def advance(self, done: int) -> None:
        self._display.update(self._task, advance=done, visible=True)

    def rename(self, label: str) -> None:
        self._display.update(self._task, description=printable(label))

    def forget_pace(self) -> None:
        """Give no time left until the work moves again."""
        self._display.reset(self._task, completed=int(self._display.tasks[0].completed))

    @contextmanager
    def shown(self) -> Iterator[None]:
        ended, console = threading.Event(), self._display.console
        if not (console.is_terminal or console.is_jupyter):
            threading.Thread(target=self._log, args=(ended,), daemon=True).start()
        try:
            with self._in_notebook(ended) if console.is_jupyter else self._display:
                yield
        finally:
            ended.set()

    @contextmanager
    def _in_notebook(self, ended: threading.Event) -> Iterator[None]:
        """One output that is redrawn. Rich's own would need ipywidgets."""
        from IPython.display import DisplayHandle

        def bar() -> Any:
            return self._display.make_tasks_table(self._display.tasks)

        def redraw() -> None:
            while not ended.wait(0.5):
                output.update(bar())

        output: Any = DisplayHandle()  # type: ignore[no-untyped-call]
        output.display(bar())
        threading.Thread(target=redraw, daemon=True).start()
        yield
        output.update(bar())

    def _log(self, ended: threading.Event) -> None:
        (task,) = self._display.tasks
        for pause in chain(_PAUSES, repeat(60)):
            if ended.wait(pause):
                return
            total = "" if task.total is None else f" of {task.total:,.0f}"
            left = f", about {duration(task.time_remaining)} left" if task.time_remaining else ""
            say(f"{task.description}: {task.completed:,.0f}{total} done{left}")


def say(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    for unit, size in (("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
