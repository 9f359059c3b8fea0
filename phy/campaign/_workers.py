"""Where items run: in this process, in a pool of local ones, or on a Dask cluster."""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from math import inf
from multiprocessing import Pipe
from typing import Any

import loky
from threadpoolctl import threadpool_limits

from phy import kernels
from phy._errors import InputError
from phy._user_code import code_digest
from phy.campaign._job import Answer, answer, pack, unpack
from phy.campaign._outcome import Item
from phy.campaign._resume import Versions, versions
from phy.campaign._simulator import Simulator

Submit = Callable[[list[Item]], "Future[Answer]"]

_ONE_THREAD = {
    **{f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "RAYON")},
    "VECLIB_MAXIMUM_THREADS": "1",  # Apple's Accelerate, which threadpoolctl cannot reach
}
_FEW_PARTS = 100
_POOL_START_SECONDS = 1.5
# An adaptive cluster asks for a worker for every 5 s of work that it can see. With this many
# tasks of 0.15 to 0.3 s for each thread, it keeps growing.
_CLUSTER_BACKLOG = 64


@dataclass(frozen=True)
class Workers:
    """Something that takes tasks.

    Attributes:
        capacity: how many can work at this moment, which on a cluster may change.
        backlog: how many tasks to have submitted for each of them.
    """

    submit: Submit
    capacity: Callable[[], int]
    backlog: int = 2


@dataclass(frozen=True)
class Cluster:
    """A Dask client, and who hears each worker's versions before its results are stored."""

    client: Any
    heard: Callable[[Versions], None]


@contextmanager
def local_workers(
    simulator: Simulator,
    count: int | None,
    parts: int,
    compiling: kernels.Listener,
    notify: Callable[[str], None],
) -> Iterator[Workers]:
    """`count` processes that talk through pipes; by default one for each usable core.

    A study of few `parts` may end sooner than they could start, so by default it begins here.
    """
    small = count is None and parts <= _FEW_PARTS and not kernels.cache_is_cold()
    size = count or loky.cpu_count()
    seconds_here = inf if size == 1 else _POOL_START_SECONDS if small else 0
    pool: Submit | None = None

    def submit(items: list[Item]) -> "Future[Answer]":
        nonlocal seconds_here, pool
        if seconds_here <= 0:
            if pool is None:
                simulator.contents.clear()
                pool = stack.enter_context(_pool(size, pack(simulator, notify), compiling))
            return pool(items)
        future: Future[Answer] = Future()
        future.set_result(answer(simulator, items))
        seconds_here -= sum(seconds for _, seconds in future.result())
        return future

    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        kernels.listeners.append(compiling)
        stack.callback(kernels.listeners.remove, compiling)
        yield Workers(submit, lambda: size)


@contextmanager
def cluster_workers(
    simulator: Simulator, cluster: Cluster, notify: Callable[[str], None]
) -> Iterator[Workers]:
    """The workers of a Dask client."""
    from distributed import KilledWorker

    client = cluster.client
    # As a task's result the scenario travels once to each worker, and outlives any of them.
    job = client.submit(bytes, pack(simulator, notify), pure=False)
    executor = client.get_executor(pure=False)

    def submit(items: list[Item]) -> "Future[Answer]":
        return _Signed(executor.submit(_work_on_cluster, job, code_digest(), items), cluster)

    try:
        yield Workers(submit, lambda: sum(client.nthreads().values()), _CLUSTER_BACKLOG)
    except KilledWorker as error:
        raise OSError(
            "the cluster's workers keep dying, perhaps for want of memory; see their logs, and "
            "give each the memory that --dry-run prints"
        ) from error
    finally:
        executor.shutdown(wait=False)
        job.release()


class _Signed(Future[Answer]):
    """An answer that comes with its worker's versions, since workers come and go during a run."""

    def __init__(self, task: Future[tuple[Versions, Answer]], cluster: Cluster) -> None:
        super().__init__()
        self._task, self._cluster = task, cluster
        task.add_done_callback(lambda _: self.set_result([]))

    def result(self, timeout: float | None = None) -> Answer:
        used, given = self._task.result(timeout)
        self._cluster.heard(used)  # in the thread that asks, which alone may use the checkpoint
        return given


@contextmanager
def _pool(count: int, job: bytes, compiling: kernels.Listener) -> Iterator[Submit]:
    def relay() -> None:
        with news, suppress(EOFError, OSError):
            while True:
                compiling(*news.recv())

    if loky.backend.utils.psutil is None and os.name == "posix":
        # Loky would look for the workers' children with pgrep, which slim containers lack.
        loky.process_executor.kill_process_tree = _kill
    news, reporter = Pipe(duplex=False)
    threading.Thread(target=relay, daemon=True).start()
    pool = loky.ProcessPoolExecutor(
        count, initializer=_start_worker, initargs=(job, os.getpid(), reporter), env=_ONE_THREAD
    )
    try:
        yield lambda items: pool.submit(_work_locally, items)
    except loky.BrokenProcessPool as error:
        raise OSError(
            "a worker was killed, perhaps for want of memory; try fewer --workers"
        ) from error
    finally:
        pool.shutdown(kill_workers=True)
        reporter.close()


def _kill(process: Any) -> None:
    if process.is_alive():
        with suppress(ProcessLookupError):
            os.kill(process.pid, signal.SIGKILL)
    process.join()


_local_job: list[bytes] = []


def _start_worker(job: bytes, parent: int, reporter: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    kernels.listeners.append(lambda *news: reporter.send(news))
    gc.set_threshold(1_000_000)  # as on the command line
    _local_job.append(job)


def _leave_with(parent: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps its parent's number
        import _winapi

        with suppress(OSError):  # it has ended already
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)


def _work_locally(items: list[Item]) -> Answer:
    return answer(unpack(_local_job[0]), items)


def _work_on_cluster(job: bytes, code: str, items: list[Item]) -> tuple[Versions, Answer]:
    if code != code_digest():
        raise InputError(
            "--cluster: a worker has another version of cachelink, and could give other results. "
            "Install the same one on every machine."
        )
    try:
        return versions(), answer(unpack(job), items)
    except ModuleNotFoundError as error:
        raise InputError(
            f"--cluster: a worker cannot import {error.name}. Install it on every machine. A "
            "module of your own travels with the work if it is imported at the top of your file, "
            "and not inside a function."
        ) from None
