"""How a draw is cut into parts, and a part into batches.

Noise is keyed by part and drawn batch by batch, so these sizes belong to the stored format.
"""

from collections.abc import Iterator

import numpy as np

from phy._seeds import Purpose, generator
from phy.campaign._effort import interval_seconds, setup_seconds
from phy.scenario import Curve, batch_intervals
from scheduler import Batch

_PART_INTERVALS = 2048
_SLOW_PART_INTERVALS = 32
_HEAVY_SECONDS, _CUT_SECONDS = 20, 5  # a part that is longer than the first is cut to the second


def in_stages(curve: Curve) -> bool:
    """Whether its plans' trials are stored, and the main process chooses among them."""
    return curve.one_alpha or (len(curve.plans) > 1 and draw_seconds(curve) > _CUT_SECONDS)


def stored_parts(curve: Curve, plan: int | None) -> int:
    """The pieces of work in a draw under that plan. A draw that chooses in the worker is one."""
    return 1 if plan is None and len(curve.plans) > 1 else plan_parts(curve, plan or 0)


def cut_since_format_2(curve: Curve) -> tuple[int, int]:
    """How many of a draw's parts each part of formats 1 and 2 holds, and the most that it has."""
    if len(curve.plans) == 1:
        return _uncut_intervals(curve, 0) // part_intervals(curve, 0), plan_parts(curve, 0)
    most = max(plan_parts(curve, plan) for plan in range(len(curve.plans)))
    return (most, most) if in_stages(curve) else (1, 1)


def plan_seconds(curve: Curve, plan: int, trial: bool = False) -> float:
    """About how long a draw takes at one SNR, under that plan."""
    own = curve.plans[plan]
    intervals = curve.intervals[plan] * interval_seconds(curve, own, trial)
    return intervals + plan_parts(curve, plan) * setup_seconds(curve, own)


def draw_seconds(curve: Curve, trial: bool = False) -> float:
    """The same for trying every plan, and unless that is all, for sending with the slowest."""
    plans = range(len(curve.plans))
    trials = sum(plan_seconds(curve, plan, trial=True) for plan in plans)
    sends = not trial and (curve.link or not curve.plain)
    return trials + (max(plan_seconds(curve, plan) for plan in plans) if sends else 0)


def one_design(curve: Curve) -> bool:
    """Whether all SNRs cost as much as one: without a link, a closed-form design serves them."""
    return curve.plain and not curve.link and all(plan.cost.closed_form for plan in curve.plans)


def plan_parts(curve: Curve, plan: int) -> int:
    """The parts of a draw under one of the curve's plans."""
    return -(-curve.intervals[plan] // part_intervals(curve, plan))


def draws_at_once(curve: Curve, only: int | None = None) -> int:
    """How many draws can share their batches, under all plans or `only` one, within the cache."""
    if not curve.plain or curve.plans[0].scheme.kind != "fixed":
        return 1
    sizes = []
    for number, (plan, used) in enumerate(zip(curve.plans, curve.intervals, strict=True)):
        if only not in (None, number):
            continue
        if used < plan.schedule.count or plan.drawn_matrix or (curve.link and curve.link.coded):
            return 1  # each draw has its own sample, matrix or codes
        sizes.append(batch_intervals(curve, plan, over_draws=True) // used)
    return max(min(*sizes, 512), 1)


def batches(curve: Curve, plan: int, part: int, draw: int) -> Iterator[Batch]:
    """The intervals of a part, in runs that bound the memory. Only a sample depends on `draw`."""
    schedule, used = curve.plans[plan].schedule, curve.intervals[plan]
    size = part_intervals(curve, plan)
    numbers = np.arange(part * size, min((part + 1) * size, used))
    if used < schedule.count:
        rng = generator(curve.seed, Purpose.SAMPLE, draw)
        numbers = np.sort(rng.choice(schedule.count, used, replace=False))[numbers]
    size = batch_intervals(curve, curve.plans[plan])
    for start in range(0, len(numbers), size):
        yield from schedule.batches(numbers[start : start + size])


def part_intervals(curve: Curve, number: int) -> int:
    """The most intervals in a part, under the plan of that number."""
    size, each = _uncut_intervals(curve, number), interval_seconds(curve, curve.plans[number])
    if min(size, curve.intervals[number]) * each > _HEAVY_SECONDS:
        while size > 1 and size * each > _CUT_SECONDS:
            size //= 2  # so that it still divides the parts of earlier formats
    return size


def _uncut_intervals(curve: Curve, number: int) -> int:
    plan = curve.plans[number]
    slow = plan.cost.slow or (curve.link and curve.link.coded) or not curve.plain
    return _SLOW_PART_INTERVALS // plan.options.layers**2 if slow else _PART_INTERVALS
