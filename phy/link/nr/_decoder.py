"""The LDPC decoder: from a block's LLRs to its message, by way of 8-bit numbers."""

from collections.abc import Callable

import numpy as np

from phy._types import Bits, Flags, Indices, Real, Single
from phy.kernels import kernel
from phy.link.nr._calibration import second_scales
from phy.link.nr._crc import crc_weights
from phy.link.nr._graph import CORE_ROWS, Graph
from phy.link.nr._lanes import LANES
from phy.link.nr._layout import layout
from phy.link.nr._min_sum import CERTAIN, COARSE, FINE, LARGEST_ANSWER, Resolution, Steps, propagate

ITERATIONS = 50
CHANNEL_LIMIT = 2 * LARGEST_ANSWER - 14
"""Some bits meet only two checks, which must be able to overrule the channel between them."""
_FEW_FLAWS = 8


def decode_blocks(
    channel: Steps,
    llrs: Callable[[Indices], Single],
    graph: Graph,
    bits: int,
    polynomial: int,
    iterations: int,
    stop_early: bool,
) -> tuple[Bits, Flags]:
    """The messages (blocks, bits), and which of them meet the core checks and their CRC.

    LLRs are first taken at their word: each is clipped on its own, so strong ones never cost the
    weak ones their precision.

    Some blocks that fail get a second attempt, in coarser steps with twice the range. Those with a
    few flaws left may be stuck on strong wrong bits, which only a stronger answer can overrule.
    Those whose LLRs cannot be true are scaled first. Fewer `iterations` than the default are a
    limit on work, and allow no second attempt.

    Args:
        channel: (blocks, graph.length), `to_steps` of the LLRs: zero for what was never received.
        llrs: gives those of some blocks, unrounded.
        bits: the length of a message, which ends in a CRC by `polynomial`. Fillers follow it.
    """
    settings = graph, bits, polynomial, iterations, stop_early
    messages, passed, flaws = _attempt(channel, FINE, *settings)
    if iterations >= ITERATIONS and not passed.all():
        own = llrs(failed := np.flatnonzero(~passed))
        scales = second_scales(own, messages[failed], CHANNEL_LIMIT / FINE.unit)
        hopeful = (scales != 1) | (flaws[failed] <= _FEW_FLAWS)
        if hopeful.any():
            again, coarse = failed[hopeful], to_steps(own[hopeful], COARSE.unit * scales[hopeful])
            second, rescued, _ = _attempt(coarse, COARSE, *settings)
            messages[again[rescued]], passed[again] = second[rescued], rescued
    return messages, passed


def _attempt(
    channel: Steps,
    resolution: Resolution,
    graph: Graph,
    bits: int,
    polynomial: int,
    iterations: int,
    stop_early: bool,
) -> tuple[Bits, Flags, Indices]:
    lifting, seen = graph.lifting, np.bitwise_or.reduce(channel, axis=0)
    channel[:, bits : graph.message_columns * lifting] = CERTAIN  # a filler is a known zero
    # A row whose own parity column was never heard has nothing to say.
    useful = seen.reshape(-1, lifting)[graph.message_columns :].view(np.uint8).max(axis=1) > 0
    useful[:CORE_ROWS] = True
    rows = tuple(graph.schedule[useful[graph.schedule]].tolist())
    plan = layout(graph.number, lifting, -(-bits // lifting), rows, _slots(len(channel), lifting))
    fewest = 1 if stop_early else iterations
    return propagate(channel, plan, resolution, crc_weights(bits, polynomial), fewest, iterations)


def _slots(blocks: int, lifting: int) -> int:
    """How many blocks to decode side by side: enough to fill one vector, or three for many."""
    if lifting > 3 * LANES // 4:
        return 1
    return (3 if blocks * lifting > 6 * LANES else 1) * LANES // lifting


def to_steps(llrs: Single, units: Real | float = FINE.unit) -> Steps:
    """(rows, bits) rounded and clipped, with so many steps in an LLR of 1 in each row."""
    return _quantise(np.ascontiguousarray(llrs), np.full(len(llrs), units, np.float32))


@kernel
def _quantise(llrs: Single, units: Single) -> Steps:
    steps = np.empty(llrs.shape, np.int8)
    for row in range(len(llrs)):
        unit = units[row]
        for n in range(llrs.shape[1]):
            steps[row, n] = to_step(llrs[row, n] * unit)
    return steps


@kernel
def to_step(value: np.float32) -> np.int32:
    """Round an LLR that counts in steps already."""
    limit = np.float32(CHANNEL_LIMIT)
    value = value if value == value else np.float32(0)  # NaN says nothing
    value = value if value < limit else limit
    return np.int32(np.rint(value if value > -limit else -limit))
