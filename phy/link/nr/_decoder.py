"""The LDPC decoder: from a block's LLRs to its message, by way of 8-bit numbers."""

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
    llrs: Single, graph: Graph, bits: int, polynomial: int, iterations: int, stop_early: bool
) -> tuple[Bits, Flags]:
    """The messages (blocks, bits), and which of them meet the core checks and their CRC.

    LLRs are first taken at their word: each is clipped on its own, so strong ones never cost the
    weak ones their precision.

    Some blocks that fail get a second attempt, in coarser steps with twice the range. Those with a
    few flaws left may be stuck on strong wrong bits, which only a stronger answer can overrule.
    Those whose LLRs cannot be true are scaled first. Fewer `iterations` than the default are a
    limit on work, and allow no second attempt.

    Args:
        llrs: (blocks, graph.length), zero for what was never received.
        bits: the length of a message, which ends in a CRC by `polynomial`. Fillers follow it.
    """
    settings = graph, bits, polynomial, iterations, stop_early
    messages, passed, flaws = _attempt(llrs, np.ones(len(llrs)), FINE, *settings)
    if iterations >= ITERATIONS and not passed.all():
        failed = np.flatnonzero(~passed)
        scales = second_scales(llrs[failed], messages[failed], CHANNEL_LIMIT / FINE.unit)
        hopeful = (scales != 1) | (flaws[failed] <= _FEW_FLAWS)
        if hopeful.any():
            again = failed[hopeful]
            second, rescued, _ = _attempt(llrs[again], scales[hopeful], COARSE, *settings)
            messages[again[rescued]], passed[again] = second[rescued], rescued
    return messages, passed


def _attempt(
    llrs: Single,
    scales: Real,
    resolution: Resolution,
    graph: Graph,
    bits: int,
    polynomial: int,
    iterations: int,
    stop_early: bool,
) -> tuple[Bits, Flags, Indices]:
    lifting = graph.lifting
    channel, seen = np.empty(llrs.shape, dtype=np.int8), np.zeros(graph.length, dtype=np.int8)
    _quantise(llrs, (resolution.unit * scales).astype(np.float32), channel, seen)
    channel[:, bits : graph.message_columns * lifting] = CERTAIN  # a filler is a known zero
    # A row whose own parity column was never heard has nothing to say.
    useful = seen.reshape(-1, lifting)[graph.message_columns :].view(np.uint8).max(axis=1) > 0
    useful[:CORE_ROWS] = True
    rows = tuple(graph.schedule[useful[graph.schedule]].tolist())
    plan = layout(graph.number, lifting, -(-bits // lifting), rows, _slots(len(llrs), lifting))
    fewest = 1 if stop_early else iterations
    return propagate(channel, plan, resolution, crc_weights(bits, polynomial), fewest, iterations)


def _slots(blocks: int, lifting: int) -> int:
    """How many blocks to decode side by side: enough to fill one vector, or three for many."""
    if lifting > 3 * LANES // 4:
        return 1
    return (3 if blocks * lifting > 6 * LANES else 1) * LANES // lifting


@kernel
def _quantise(llrs: Single, gains: Single, channel: Steps, seen: Steps) -> None:
    """Round the LLRs to steps, and mark in `seen` the bits of which any block has heard."""
    limit = np.float32(CHANNEL_LIMIT)
    for block in range(len(llrs)):
        gain = gains[block]
        for n in range(llrs.shape[1]):
            value = llrs[block, n] * gain
            value = value if value == value else np.float32(0)  # NaN says nothing
            value = value if value < limit else limit
            steps = np.int32(np.rint(value if value > -limit else -limit))
            channel[block, n] = steps
            seen[n] |= steps
