"""Timing work in this process, and cutting it off when it takes too long."""

import _thread
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from types import FrameType

from phy import kernels

TICK = signal.Signals["SIGBREAK" if sys.platform == "win32" else "SIGUSR2"]
"""The signal whose handler looks at the clock."""

_LOADING_SECONDS = 0.3  # a longer sample hardly feels the loading of its kernels
_TICK_SECONDS = 0.05
# Cutting off an import, the compiler or this watch could leave it unusable for the next sample.
_FRAGILE = (
    "importlib",
    "_frozen_importlib",
    "numba",
    "llvmlite",
    "phy.kernels._compiler",
    __name__,
)


class _OutOfTime(BaseException):
    """Not an `Exception`, so that the work does not handle it."""


class Stopwatch:
    """A context in which to time work. The seconds spent on compiling kernels never count.

    Attributes:
        spent: the seconds that the user has waited for all the work so far.
    """

    def __init__(self, clock: Callable[[], float], notify: Callable[[str], None]) -> None:
        """`clock` measures the work. Limits go by the wall clock, which is what the user feels."""
        self._clock, self._notify = clock, notify
        self.spent = self._compiling_seconds = 0.0
        self._compiling_since: list[float] = []
        self._compiled = 0

    def __enter__(self) -> "Stopwatch":
        kernels.listeners.append(self._hear)
        return self

    def __exit__(self, *_: object) -> None:
        kernels.listeners.remove(self._hear)

    def time(self, work: Callable[[], object], limit: float, first: bool) -> tuple[float, bool]:
        """The seconds of the work, and whether it ended within `limit` of them.

        Work that imported or compiled, or as the `first` of its kind loaded its kernels, is timed
        again if the limit leaves room.
        """
        before, start = (self._compiled, len(sys.modules)), self.spent
        taken, ended = self._once(work, limit)
        cold = before != (self._compiled, len(sys.modules)) or (first and taken < _LOADING_SECONDS)
        if ended and cold and 2 * (waited := self.spent - start) < limit:
            return self._once(work, limit - waited)
        return taken, ended

    def _once(self, work: Callable[[], object], limit: float) -> tuple[float, bool]:
        start, measured, ended = self._now(), self._clock(), False
        compiled = self._compiled
        with _ticking(lambda frame: self._check(frame, start + limit)), suppress(_OutOfTime):
            _working(work)
            ended = True
        self.spent += (waited := self._now() - start)
        taken = self._clock() - measured
        return taken if compiled == self._compiled else min(taken, waited), ended

    def _check(self, frame: FrameType | None, deadline: float) -> None:
        if self._now() <= deadline:
            return
        for each, _ in traceback.walk_stack(frame):
            if each.f_code is _working.__code__:
                raise _OutOfTime
            if each.f_globals.get("__name__", "").startswith(_FRAGILE):
                return

    def _now(self) -> float:
        since = self._compiling_since
        return (since[0] if since else monotonic()) - self._compiling_seconds

    def _hear(self, _: str, begins: bool) -> None:
        if not self._compiled:
            self._notify("Compiling the kernels to time them. The run will find them ready.")
        self._compiled += 1
        if begins:
            self._compiling_since.append(monotonic())
        elif len(self._compiling_since) > 1:
            self._compiling_since.pop()
        else:
            self._compiling_seconds += monotonic() - self._compiling_since.pop()


def _working(work: Callable[[], object]) -> None:
    """Its frame marks the part of the stack that may be cut off."""
    work()


@contextmanager
def _ticking(handler: Callable[[FrameType | None], None]) -> Iterator[None]:
    """Interrupts the block often, to show the handler where it is. Only the main thread can be.

    No signal is really sent: Python is only asked to act as if one had come, which works on every
    system.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    over = threading.Event()

    def tick() -> None:
        while not over.wait(_TICK_SECONDS):
            _thread.interrupt_main(TICK)

    before = signal.signal(TICK, lambda _, frame: handler(frame))
    (ticker := threading.Thread(target=tick, daemon=True)).start()
    try:
        yield
    finally:
        over.set()
        ticker.join()
        signal.signal(TICK, before or signal.SIG_DFL)
