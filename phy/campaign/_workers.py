"""Where items run: in this process, in a pool of local ones, or on a Dask cluster."""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cloudpickle
import loky
from threadpoolctl import threadpool_limits

from phy._errors import InputError
from phy._jit import cache_is_cold, share_cache_between_processes
from phy._user_code import code_digest, is_users
from phy.campaign._outcome import Item, Outcome
from phy.campaign._simulator import Simulator
from phy.link import constellation

Answer = list[tuple[list[Outcome], float]]
"""For each item, its outcomes and the seconds that they took."""

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "RAYON")


@dataclass(frozen=True)
class Workers:
    """`capacity` says how many can work at this moment, which on a cluster may change."""

    submit: Callable[[list[Item]], "Future[Answer]"]
    capacity: Callable[[], int]


@contextmanager
def local_workers(simulator: Simulator, count: int | None) -> Iterator[Workers]:
    """`count` processes that talk through pipes; by default one for each usable core."""
    count = count or loky.cpu_count()
    if count == 1:
        share_cache_between_processes()

        def compute(items: list[Item]) -> "Future[Answer]":
            future: Future[Answer] = Future()
            future.set_result(_answer(simulator, items))
            return future

        with threadpool_limits(1):
            yield Workers(compute, lambda: 1)
        return
    try:
        with _processes(simulator, count) as workers:
            yield workers
    except loky.BrokenProcessPool as error:
        raise OSError(
            "a worker was killed, perhaps for want of memory; try fewer --workers"
        ) from error


@contextmanager
def _processes(simulator: Simulator, count: int) -> Iterator[Workers]:
    links = (curve.link for curve in simulator.curves if curve.link and not curve.link.coded)
    if sizes := list({link.symbol_bits or 0 for link in links}):
        with _pool(1, b"") as helper:  # commpy would hold 80 MB for the whole run
            simulator.points = dict(zip(sizes, helper.map(constellation, sizes), strict=True))
    # A process that compiles keeps 150 MB of the compiler's data, and the others can only wait
    # for it. So on a cold cache the first task gets a process of its own.
    compiling, job = cache_is_cold(), _pack(simulator)
    pool = _pool(1 if compiling else count, job)

    def submit(items: list[Item]) -> "Future[Answer]":
        nonlocal compiling, pool
        future: Future[Answer] = pool.submit(_work_locally, items)
        if compiling:
            wait([future])
            pool.shutdown(kill_workers=True)
            compiling, pool = False, _pool(count, job)
        return future

    try:
        yield Workers(submit, lambda: count)
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def cluster_workers(simulator: Simulator, client: Any) -> Iterator[Workers]:
    """The workers of a Dask client."""
    # As a task's result the scenario travels once to each worker, and outlives any of them.
    job = client.submit(bytes, _pack(simulator), pure=False)
    executor = client.get_executor(pure=False)
    try:
        yield Workers(
            lambda items: executor.submit(_work_on_cluster, job, code_digest(), items),
            lambda: sum(client.nthreads().values()),
        )
    finally:
        executor.shutdown(wait=False)
        job.release()


def _pool(count: int, job: bytes) -> Any:
    return loky.ProcessPoolExecutor(
        count,
        initializer=_start_local_worker,
        initargs=(job, os.getpid()),
        env={f"{library}_NUM_THREADS": "1" for library in _THREAD_VARIABLES},
    )


def _pack(simulator: Simulator) -> bytes:
    """The user's own modules travel by value, since a worker may not be able to import them."""
    job = simulator.curves, simulator.points
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        sys.modules[name]
        for name in list(sys.modules)
        if name not in registered and name != "__main__" and is_users(name)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(job))
    except (TypeError, pickle.PicklingError):  # such as a lock, which importing makes anew
        pass
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return bytes(cloudpickle.dumps(job))


@lru_cache(maxsize=1)
def _unpack(job: bytes) -> Simulator:
    share_cache_between_processes()
    threadpool_limits(1)
    return Simulator(*pickle.loads(job))


def _answer(simulator: Simulator, items: list[Item]) -> Answer:
    answer = []
    for item in items:
        start = time.perf_counter()
        answer.append((simulator.run(item), time.perf_counter() - start))
    return answer


_local_job: list[bytes] = []


def _start_local_worker(job: bytes, parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()
    _local_job.append(job)


def _work_locally(items: list[Item]) -> Answer:
    return _answer(_unpack(_local_job[0]), items)


def _work_on_cluster(job: bytes, code: str, items: list[Item]) -> Answer:
    if code != code_digest():
        raise InputError(
            "--cluster: a worker has another version of cachelink, and could give other results. "
            "Install the same one on every machine."
        )
    return _answer(_unpack(job), items)
