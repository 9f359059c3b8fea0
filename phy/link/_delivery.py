"""Some intervals, in one or more draws, from the library to the users' pieces."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from phy._types import Array, Bytes, Indices, Real, Samples
from phy.air import Medium
from phy.kernels import Generators
from phy.link._adaptation import Planner
from phy.link._content import StreamPayloads
from phy.link._modem import Modem
from phy.link._scoring import score
from phy.receiver import pooled
from scheduler import Pattern

_BYTES_IN_FLIGHT = 2**21  # over all users' streams; bounds memory, whatever the size of the files


@dataclass(frozen=True, eq=False)
class Delivery:
    """What arrived. A batch is draws × intervals.

    Attributes:
        counts: as from `score`.
        uses: (intervals,), the channel uses of each.
        symbols: (batch,), the symbols over which the SINRs were measured.
        samples: equalised samples of the very first stream received.
        data: (intervals, served, wanted, bytes), the first draw's pieces; None unless asked for.
    """

    counts: dict[str, Array]
    uses: Indices
    symbols: Indices
    samples: Samples
    data: Bytes | None
    _air: Medium
    _energies: Real

    def sinr(self, run: slice) -> Real:
        """(intervals, served, wanted, 2): with earlier stages removed correctly, and as decoded."""
        layers, energies = self._air.transmission.layers, self._energies[run]
        # A user that cannot hear a stream has no filter for it, and so nothing to measure.
        signal = energies[..., :1] * self._air.audible[run, ..., None]
        return pooled(signal / np.maximum(energies[..., 1:], 1e-100), layers)


def intervals_at_once(pattern: Pattern, width: int) -> int:
    """How many intervals, over all draws, `deliver` should be given together."""
    return max(_span_bytes(pattern) // max(width, 1), 1)


def deliver(
    cargo: StreamPayloads,
    modem: Modem,
    air: Medium,
    planners: Sequence[Planner],
    noise: Generators,
    keep: bool = False,
    by_bits: bool = False,
) -> Delivery:
    """Send the cargo in each draw of `noise`, and score what arrives.

    Args:
        keep: whether to return the bytes received.
        by_bits: as in `score`.
    """
    counts, symbols = dict[str, Array](), np.zeros(len(noise) * len(cargo.users), dtype=np.int64)
    uses = np.zeros(len(cargo.users), dtype=np.int64)
    energies = np.zeros((len(symbols), *air.transmission.wanted.shape, 3))
    data = np.empty((*cargo.pieces.shape, modem.width), dtype=np.uint8) if keep else None
    most_bytes = _span_bytes(cargo.pattern)
    if air.most_symbols and modem.link.symbol_bits and not modem.link.coded:
        most_bytes = min(most_bytes, air.most_symbols * modem.link.symbol_bits // 8)
    # Streams of different rates would not end their stretches together.
    for span in _spans(modem, most_bytes) if cargo.even else [slice(0, modem.width)]:
        lengths = np.clip(cargo.widths - span.start, 0, span.stop - span.start)
        arrival = modem.send(
            air, cargo.codewords(span), cargo.rebuilt(span), lengths, planners, noise
        )
        received = arrival.data.reshape(len(noise), *cargo.pieces.shape, -1)
        cargo.cancel(received, span)
        for name, own in score(cargo, span, received, arrival, by_bits).items():
            counts[name] = counts.get(name, 0) + own
        uses += arrival.uses
        symbols += arrival.symbols
        energies += arrival.energies
        if span.start == 0:
            samples = arrival.samples
        if data is not None:
            data[..., span] = received[0]
    return Delivery(counts, uses, symbols, samples, data, air, energies)


def _span_bytes(pattern: Pattern) -> int:
    return _BYTES_IN_FLIGHT // (pattern.wanted.size + len(pattern.cached))


def _spans(modem: Modem, most_bytes: int) -> list[slice]:
    """Near-equal stretches of a codeword that start at a whole packet and a whole symbol."""
    unit = modem.unit_bytes
    units = -(-modem.width // unit)
    count = -(-units // max(most_bytes // unit, 1))
    edges = [min(n * units // count * unit, modem.width) for n in range(count + 1)]
    return [slice(start, stop) for start, stop in pairwise(edges)]
