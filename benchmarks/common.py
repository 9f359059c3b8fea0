"""What the benchmarks share: scenarios, simulators and a clock."""

import time
from collections.abc import Callable
from typing import Any

from phy.campaign._simulator import Simulator
from phy.scenario import load_scenario


def tables(size: tuple[int, int, int], *schemes: dict[str, Any], **more: Any) -> dict[str, Any]:
    """A scenario for (K, L, t), by default at 20 dB."""
    network = dict(zip(("users", "antennas", "caching_gain"), size, strict=True))
    return {"network": network, "channel": {"snr_db": 20}, "scheme": list(schemes), **more}


def simulator(size: tuple[int, int, int], *schemes: dict[str, Any], **more: Any) -> Simulator:
    """What a worker runs for that scenario."""
    scenario = load_scenario(tables(size, *schemes, **more))
    return Simulator(tuple(series.curve for series in scenario.series))


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result, and the seconds that it took."""
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start
