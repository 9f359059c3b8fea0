"""The progress bar, which becomes an occasional line where standard error is a log file."""

import time

from rich import progress
from rich.console import Console

_LOG_SECONDS = 30


class Progress(progress.Progress):
    """One bar, with the time elapsed and remaining."""

    def __init__(self, quiet: bool) -> None:
        super().__init__(
            progress.TextColumn("Simulating"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("elapsed,"),
            progress.TimeRemainingColumn(),
            progress.TextColumn("remaining"),
            console=Console(stderr=True),
            disable=quiet,
            refresh_per_second=2,
            redirect_stdout=False,
        )
        self._task, self._logged = self.add_task(""), time.monotonic()

    def expect(self, done: int, total: int) -> None:
        """Say how many parts are done, of at most how many."""
        self.update(self._task, completed=done, total=total)

    def finished_more(self, parts: int) -> None:
        self.advance(self._task, parts)
        shown = self.disable or self.console.is_terminal or self.console.is_jupyter
        if not shown and time.monotonic() > self._logged + _LOG_SECONDS:
            self._logged = time.monotonic()
            self.console.print(self.get_renderable())
