"""The progress bar. In a notebook it is a line of text, and in a log file an occasional one."""

import sys
import threading
import time
from collections import Counter
from datetime import timedelta
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

_LOG_SECONDS = 30
_NOTEBOOK_SECONDS = 0.5
_SECONDS_TO_ESTIMATE = 3
_SUBJECTS = {
    "phy.beamforming": "the beamformers",
    "phy.slot_search": "the scheduler",
    "phy.channel": "the channel",
    "phy.receiver": "the receivers",
    "phy.air": "the air",
    "phy.link.nr": "the LDPC code",
    "phy.link": "the link",
    "phy": "the random numbers",
}


class Progress:
    """What a run is doing, how far it is, and once that is known, how long it still needs."""

    def __init__(self, quiet: bool) -> None:
        self._quiet, self._guard = quiet, threading.RLock()
        self._done, self._total = 0, 1
        self._started = self._shown = time.monotonic()
        self._compiling, self._announced = Counter[str](), set[str]()
        self._paced_from: tuple[float, int] | None = None  # the time and the work done by then
        # Rich's own display for notebooks needs ipywidgets.
        self._notebook, self._live = Console().is_jupyter, None
        if not (quiet or self._notebook) and (console := Console(stderr=True)).is_terminal:
            self._live = Live(
                console=console,
                get_renderable=self._bar,
                refresh_per_second=2,
                redirect_stdout=False,
            )

    def __enter__(self) -> "Progress":
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: Any) -> None:
        if self._live:
            self._live.stop()
        self._write(last=True)
        self._quiet = True

    def expect(self, done: int, total: int) -> None:
        """Say how much work is done, of at most how much."""
        self._done, self._total = done, total

    def finished_more(self, work: int) -> None:
        with self._guard:
            self._done += work
            # The first results also paid for starting and compiling, so the pace counts from them.
            if self._paced_from is None and not +self._compiling:
                self._paced_from = time.monotonic(), self._done
        due = self._shown + (_NOTEBOOK_SECONDS if self._notebook else _LOG_SECONDS)
        # A log's next line is far off, so this one waits for an estimate.
        if time.monotonic() > due and (self._notebook or "remaining" in self.words()[1]):
            self._shown = time.monotonic()
            self._write()

    def compiling(self, module: str, begins: bool) -> None:
        """Some process begins or ends compiling a kernel of that module."""
        subject = next((_SUBJECTS[key] for key in _SUBJECTS if module.startswith(key)), module)
        with self._guard:
            self._compiling[subject] += 1 if begins else -1
            self._paced_from = None
            if self._notebook or subject not in self._announced:
                self._announced.add(subject)
                self._write()

    def words(self) -> tuple[str, str]:
        """What goes before the bar, and what goes after it."""
        with self._guard:
            now, done, left = time.monotonic(), self._done, self._total - self._done
            elapsed = f"{_clock(now - self._started)} elapsed"
            if subjects := list(+self._compiling):
                return f"Compiling {' and '.join(subjects)}", f"(first use only), {elapsed}"
            since, before = self._paced_from or (now, done)
        figures = f"{100 * done // self._total}%, {elapsed}"
        if left <= 0 or (now - since >= _SECONDS_TO_ESTIMATE and done > before):
            figures += f", {_clock(max(left, 0) * (now - since) / max(done - before, 1))} remaining"
        return "Simulating", figures

    def _bar(self) -> Table:
        (activity, figures), row = self.words(), Table.grid(padding=(0, 1))
        bar = [ProgressBar(self._total, self._done, width=24)] if activity == "Simulating" else []
        row.add_row(activity, *bar, figures)
        return row

    def _write(self, last: bool = False) -> None:
        if not (self._quiet or self._live):
            line = " ".join(self.words())
            text = f"\r{line:80}" + "\n" * last if self._notebook else f"{line}\n"
            print(text, end="", file=sys.stderr, flush=True)


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
