"""A study's curves on their way to a worker, and the worker's answer."""

import gc
import io
import pickle
import sys
import threading
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from phy._errors import InputError
from phy._user_code import is_users
from phy.campaign._outcome import Item, Outcome
from phy.campaign._simulator import Simulator

Answer = list[tuple[list[Outcome], float]]
"""For each item, its outcomes and the seconds that they took."""

_LOCKS: dict[type, Callable[[], Any]] = {
    type(threading.Lock()): threading.Lock,
    type(threading.RLock()): threading.RLock,
}


def pack(simulator: Simulator, notify: Callable[[str], None]) -> bytes:
    """The user's own modules travel by value, since a worker may not be able to import them."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        sys.modules[name]
        for name in list(sys.modules)
        if name not in registered and name != "__main__" and is_users(name)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return _pickled(simulator.curves)
    except (TypeError, pickle.PicklingError) as error:
        cause = f"A registered function reads something that cannot be copied to workers ({error})."
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        job = _pickled(simulator.curves)
    except (TypeError, pickle.PicklingError):
        raise InputError(
            f"{cause} Make it inside the function, or run here with --workers 1."
        ) from None
    notify(
        f"{cause} Workers import its module instead, and miss any value that was changed after "
        "importing it. Make that object inside the function to avoid this."
    )
    return job


@lru_cache(maxsize=1)
def unpack(job: bytes) -> Simulator:
    """In a worker, which then keeps to one thread."""
    threadpool_limits(1)
    return Simulator(pickle.loads(job))


def answer(simulator: Simulator, items: list[Item]) -> Answer:
    """Run the items."""
    results = []
    for item in items:
        start = time.perf_counter()
        results.append((simulator.run(item), time.perf_counter() - start))
    gc.collect(0)  # the command line makes Python do this seldom, and garbage can hold large arrays
    return results


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if type(value) in _LOCKS:  # it guards the threads of one process, so a new one will do
            return _LOCKS[type(value)], ()
        return super().reducer_override(value)


def _pickled(value: Any) -> bytes:
    content = io.BytesIO()
    _Pickler(content).dump(value)
    return content.getvalue()
