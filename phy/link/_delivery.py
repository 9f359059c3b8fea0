"""Some intervals, in one or more draws, from the library to the users' pieces."""

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np

from phy._types import Bytes, Indices, Real, Samples
from phy.kernels import Generators
from phy.link._content import Cargo
from phy.link._counts import LinkCounts
from phy.link._medium import Medium
from phy.link._modem import Modem, Planned
from phy.link._scoring import score
from phy.receiver import pooled
from scheduler import Pattern

_BYTES_IN_FLIGHT = 2**21  # over all users' streams; bounds memory, whatever the size of the files


@dataclass(frozen=True, eq=False)
class Delivery:
    """What arrived. A batch is draws × intervals.

    Attributes:
        symbols: (batch,), the symbols over which the SINRs were measured.
        samples: equalised samples of the very first stream received.
        data: (intervals, served, wanted, bytes), the first draw's pieces; None unless asked for.
    """

    counts: LinkCounts
    symbols: Indices
    samples: Samples
    data: Bytes | None
    _air: Medium
    _energies: Real

    def sinr(self, run: slice) -> Real:
        """(intervals, served, wanted, 2): with earlier stages removed correctly, and as decoded."""
        users, energies = self._air.receivers, self._energies[run]
        # A user that cannot hear a stream has no filter for it, and so nothing to measure.
        signal = energies[..., :1] * self._air.audible[run, ..., None]
        return pooled(signal / np.maximum(energies[..., 1:], 1e-100), users.layers)


def intervals_at_once(pattern: Pattern, width: int) -> int:
    """How many intervals, over all draws, `deliver` should be given together."""
    return max(_span_bytes(pattern) // max(width, 1), 1)


def deliver(
    cargo: Cargo,
    modem: Modem,
    air: Medium,
    sinr: Real | None,
    planned: Planned,
    noise: Generators,
    keep: bool = False,
    most_bytes: int | None = None,
) -> Delivery:
    """Send the cargo in each draw of `noise`, and score what arrives.

    Args:
        sinr: (batch, served, wanted), used only to predict the errors; None predicts none.
        keep: whether to return the bytes received.
        most_bytes: of a codeword, to be sent at once.
    """
    counts, symbols = [], np.zeros(len(noise) * len(cargo.users), dtype=np.int64)
    energies = np.zeros((len(symbols), *air.receivers.wanted.shape, 3))
    data = np.empty((*cargo.pieces.shape, modem.width), dtype=np.uint8) if keep else None
    for span in _spans(modem, min(_span_bytes(cargo.pattern), most_bytes or _BYTES_IN_FLIGHT)):
        arrival = modem.send(air, cargo.codewords(span), cargo.rebuilt(span), planned, noise)
        received = arrival.data.reshape(len(noise), *cargo.pieces.shape, -1)
        cargo.cancel(received, span)
        counts.append(score(cargo, span, received, arrival, modem, sinr))
        symbols += arrival.symbols
        energies += arrival.energies
        if span.start == 0:
            samples = arrival.samples
        if data is not None:
            data[..., span] = received[0]
    return Delivery(reduce(add, counts), symbols, samples, data, air, energies)


def _span_bytes(pattern: Pattern) -> int:
    return _BYTES_IN_FLIGHT // (pattern.wanted.size + len(pattern.cached))


def _spans(modem: Modem, most_bytes: int) -> list[slice]:
    """Near-equal stretches of a codeword that start at a whole packet and a whole symbol."""
    unit = modem.unit_bytes
    units = -(-modem.width // unit)
    count = -(-units // max(most_bytes // unit, 1))
    edges = [min(n * units // count * unit, modem.width) for n in range(count + 1)]
    return [slice(start, stop) for start, stop in pairwise(edges)]
