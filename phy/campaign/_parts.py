"""How a draw is cut into parts, and a part into batches.

Noise is keyed by part and drawn batch by batch, so these sizes belong to the stored format.
"""

from collections.abc import Iterator

import numpy as np

from phy._seeds import Purpose, generator
from phy.scenario import Curve
from scheduler import Batch

_PART_INTERVALS = 2048
_SLOW_PART_INTERVALS = 32
_BATCH_NUMBERS = 2**18  # complex numbers in a batch's precoders and couplings


def stored_parts(curve: Curve) -> int:
    """The pieces of work in a draw. One that picks among plans needs all of each, so it is one."""
    return plan_parts(curve, 0) if len(curve.plans) == 1 else 1


def plan_parts(curve: Curve, plan: int) -> int:
    """The parts of a draw under one of the curve's plans."""
    return -(-curve.intervals[plan] // _part_intervals(curve, plan))


def draws_at_once(curve: Curve) -> int:
    """How many draws can share their batches. Few enough that a batch stays in the cache."""
    if not curve.plain:
        return 1
    sizes = []
    for number, (plan, used) in enumerate(zip(curve.plans, curve.intervals, strict=True)):
        if used < plan.schedule.count or plan.drawn_matrix or (curve.link and curve.link.coded):
            return 1  # each draw has its own sample, matrix or codes
        sizes.append(_batch_intervals(curve, number) // used)
    return max(min(*sizes, 512), 1)


def batches(curve: Curve, plan: int, part: int, draw: int) -> Iterator[Batch]:
    """The intervals of a part, in runs that bound the memory. Only a sample depends on `draw`."""
    schedule, used = curve.plans[plan].schedule, curve.intervals[plan]
    size = _part_intervals(curve, plan)
    numbers = np.arange(part * size, min((part + 1) * size, used))
    if used < schedule.count:
        rng = generator(curve.seed, Purpose.SAMPLE, draw)
        numbers = np.sort(rng.choice(schedule.count, used, replace=False))[numbers]
    size = _batch_intervals(curve, plan)
    for start in range(0, len(numbers), size):
        yield from schedule.batches(numbers[start : start + size])


def _part_intervals(curve: Curve, number: int) -> int:
    plan = curve.plans[number]
    slow = plan.cost.slow or (curve.link and curve.link.coded) or not curve.plain
    return _SLOW_PART_INTERVALS // plan.options.layers**2 if slow else _PART_INTERVALS


def _batch_intervals(curve: Curve, number: int) -> int:
    plan = curve.plans[number]
    _, streams, receptions = plan.schedule.extent
    rows = plan.cost.sub_intervals * plan.size.antennas + receptions
    return max(_BATCH_NUMBERS // (rows * streams), 1)
