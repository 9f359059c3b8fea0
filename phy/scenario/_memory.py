"""The size of a batch, and a bound on a worker's memory. `benchmarks/memory.py` checks it."""

from collections.abc import Iterable

from phy.scenario._limits import frame_memory, packet_memory, stored_bytes
from phy.scenario._point import Curve
from phy.schemes import DESIGN_BYTES, Plan

KEPT_LIBRARY_BYTES = 5 * 10**8
"""A worker keeps the libraries and caches of other plans while they all fit in this."""

_BASE_BYTES = 450 * 10**6  # Python, the libraries, the compiler, and the kernels' bounded blocks
_BATCH_NUMBERS = 2**18  # complex numbers in a batch's precoders and couplings
_BATCH_CHANNELS = 2**20  # and in its channels
_SEARCH_BYTES = 250 * 10**6
_COPIES = 8  # of a batch's numbers, that may exist at once


def batch_intervals(curve: Curve, plan: Plan, over_draws: bool = False) -> int:
    """How many intervals go together: those of one draw, or `over_draws` those of several."""
    precoders, channels = _interval_numbers(plan)
    most = _BATCH_NUMBERS // precoders
    # The link draws its noise batch by batch, so its batches in a draw belong to the stored format.
    return max(most if curve.link and not over_draws else min(most, _BATCH_CHANNELS // channels), 1)


def worker_memory(curve: Curve, plan: Plan, libraries: int) -> int:
    """The most bytes while it works on that segment, in a study with so many in `libraries`."""
    used = plan.intervals
    batch = min(batch_intervals(curve, plan), used)
    together = max(batch, min(batch_intervals(curve, plan, over_draws=True), 512 * used))
    memory = _BASE_BYTES + 16 * _COPIES * together * sum(_interval_numbers(plan))
    memory += max(plan.design_bytes, min(together * plan.design_bytes, DESIGN_BYTES))
    if used < plan.schedule.count:  # NumPy shuffles all the numbers for a large sample
        memory += 8 * min(plan.schedule.count, 50 * used) + 24 * used
    if not curve.plain:
        memory += frame_memory(plan, plan.framing(curve.pilots, curve.grid, curve.channel))
        memory += DESIGN_BYTES + _tap_bytes(curve, plan)
    if (
        not plan.scheme.policy.has_intervals
    ):  # the search's pool of slots, or the bound's sets of users
        memory += _SEARCH_BYTES
    own = library_bytes([(curve, plan)])
    if curve.link:
        memory += packet_memory(plan, curve.link, max(curve.files.demanded_bytes))
        memory += 2 * sum(
            map(len, (curve.files.contents or {}).values())
        )  # as sent, and as unpacked
        _, streams, receptions = plan.schedule.extent
        memory += 96 * batch * receptions * -(-receptions // streams)  # the terms of the XORs
    return memory + own + min(libraries - own, KEPT_LIBRARY_BYTES)


def library_bytes(plans: Iterable[tuple[Curve, Plan]]) -> int:
    """The libraries and the caches of those segments, with their pieces' numbers and edges."""
    total = 0
    for curve, plan in plans:
        if curve.link:
            files, pieces = curve.files, plan.schedule.placement.pieces
            alike = plan.scheme.policy.has_intervals and not files.unequal
            total += stored_bytes(plan, files.most_asked, max(files.demanded_bytes))
            total += int(pieces * (16 * plan.size.caching_gain + 32 * (alike or files.most_asked)))
    return total


def _interval_numbers(plan: Plan) -> tuple[int, int]:
    """In an interval's precoder and couplings, and in its channels."""
    (served, streams, receptions), size = plan.schedule.extent, plan.size
    rows = plan.cost.sub_intervals * size.antennas + receptions
    return rows * streams, served * size.receive_antennas * size.antennas


def _tap_bytes(curve: Curve, plan: Plan) -> int:
    """A moving tap is a sum of 32 waves, and a trial has the taps of each symbol of a slot."""
    taps = len(line.delays) if (line := curve.channel.line) else 1
    return 8 * 4 * _interval_numbers(plan)[1] * taps * (32 if curve.channel.moving else 4)
