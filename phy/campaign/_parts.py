"""How a draw is cut into parts, and a part into batches.

Noise is keyed by part and drawn batch by batch, so these sizes belong to the stored format.
"""

from collections.abc import Iterator

import numpy as np

from phy._seeds import Purpose, generator
from phy.campaign._effort import interval_seconds, setup_seconds
from phy.scenario import Curve, batch_intervals
from phy.schemes import Plan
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
        (plan,) = curve.plans
        return _uncut_intervals(curve, plan) // part_intervals(curve, plan), plan_parts(curve, 0)
    most = max(plan_parts(curve, plan) for plan in range(len(curve.plans)))
    return (most, most) if in_stages(curve) else (1, 1)


def plan_seconds(curve: Curve, plan: int, trial: bool = False) -> float:
    """About how long a draw takes at one SNR, under that plan."""
    return sum(segment_seconds(curve, each, trial) for each in curve.plans[plan].segments)


def segment_seconds(curve: Curve, segment: Plan, trial: bool) -> float:
    """The same for one segment."""
    intervals = segment.intervals * interval_seconds(curve, segment, trial)
    return intervals + _segment_parts(curve, segment) * setup_seconds(curve, segment)


def draw_seconds(curve: Curve, trial: bool = False) -> float:
    """The same for trying every plan, and unless that is all, for sending with the slowest."""
    plans = range(len(curve.plans))
    trials = sum(plan_seconds(curve, plan, trial=True) for plan in plans)
    sends = not trial and (curve.link or not curve.plain)
    return trials + (max(plan_seconds(curve, plan) for plan in plans) if sends else 0)


def one_design(curve: Curve) -> bool:
    """Whether all SNRs cost as much as one: without a link, a closed-form design serves them."""
    return curve.plain and not curve.link and all(plan.cost.closed_form for plan in curve.segments)


def plan_parts(curve: Curve, plan: int) -> int:
    """The parts of a draw under one of the curve's plans."""
    return sum(_segment_parts(curve, each) for each in curve.plans[plan].segments)


def segments(curve: Curve, plan: Plan) -> Iterator[tuple[Plan, range]]:
    """Each segment, with the numbers of its parts."""
    start = 0
    for segment in plan.segments:
        yield segment, range(start, start := start + _segment_parts(curve, segment))


def draws_at_once(curve: Curve, only: int | None = None) -> int:
    """How many draws can share their batches, under all plans or `only` one, within the cache."""
    if not curve.plain or not curve.plans[0].scheme.policy.has_intervals:
        return 1
    if curve.link and (curve.link.coded or curve.files.drawn):
        return 1  # each draw has its own codes or files
    plans = curve.segments if only is None else curve.plans[only].segments
    if any(plan.intervals < plan.schedule.count or plan.drawn_matrix for plan in plans):
        return 1  # or its own sample or matrix
    sizes = (batch_intervals(curve, plan, over_draws=True) // plan.intervals for plan in plans)
    return max(min(*sizes, 512), 1)


def batches(curve: Curve, plan: Plan, part: int, draw: int) -> tuple[Plan, Iterator[Batch]]:
    """A part's segment, and its intervals in runs that bound the memory.

    Their numbers count through the segments. Only a sample depends on `draw`.
    """
    segment, parts = next(each for each in segments(curve, plan) if part in each[1])
    schedule, used, size = segment.schedule, segment.intervals, part_intervals(curve, segment)
    numbers = np.arange((first := parts.index(part) * size), min(first + size, used))
    if used < schedule.count:
        rng = generator(curve.seed, Purpose.SAMPLE, draw, *[1] * (segment is not plan))
        numbers = np.sort(rng.choice(schedule.count, used, replace=False))[numbers]
    size, before = batch_intervals(curve, segment), 0 if segment is plan else plan.schedule.count
    return segment, (
        batch._replace(numbers=before + batch.numbers)
        for start in range(0, len(numbers), size)
        for batch in schedule.batches(numbers[start : start + size])
    )


def part_intervals(curve: Curve, segment: Plan) -> int:
    """The most intervals in a part."""
    size, each = _uncut_intervals(curve, segment), interval_seconds(curve, segment)
    if min(size, segment.intervals) * each > _HEAVY_SECONDS:
        while size > 1 and size * each > _CUT_SECONDS:
            size //= 2  # so that it still divides the parts of earlier formats
    return size


def _segment_parts(curve: Curve, segment: Plan) -> int:
    return -(-segment.intervals // part_intervals(curve, segment))


def _uncut_intervals(curve: Curve, segment: Plan) -> int:
    slow = segment.cost.slow or (curve.link and curve.link.coded) or not curve.plain
    return _SLOW_PART_INTERVALS // segment.options.layers**2 if slow else _PART_INTERVALS
