"""A batch of intervals from the library to the users' pieces, and its score."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from phy._types import Bytes, Indices, Real, Samples
from phy.link._air import Air
from phy.link._arrival import Arrival
from phy.link._content import Cargo, Content
from phy.link._counts import LinkCounts
from phy.link._modes import Modem, symbol_bits
from phy.link._scoring import packet_errors
from phy.link._theory import bit_error_rate
from phy.schemes._reception import pooled

_BYTES_IN_FLIGHT = 2**21  # over all users' streams; bounds memory, whatever the size of the files


@dataclass(frozen=True, eq=False)
class Delivery:
    """The arrays' first three axes are (intervals, served, wanted).

    Attributes:
        symbols: (intervals,), the symbols over which the SINRs were measured.
        sinr: (..., 2), measured with earlier stages removed correctly, and at the real decoder.
        samples: equalised samples of the very first stream received.
        pieces: (...), the piece of its file that each stream gave the user.
        data: (..., bytes), those pieces as received; None unless asked for.
    """

    counts: LinkCounts
    symbols: Indices
    sinr: Real
    samples: Samples
    pieces: Indices
    data: Bytes | None


def intervals_at_once(content: Content) -> int:
    """How many intervals `deliver` should be given together."""
    return max(_span_bytes(content) // max(content.width, 1), 1)


def deliver(
    content: Content,
    modem: Modem,
    users: Indices,
    air: Air,
    sinr: Real,
    expected_sinr_db: Real,
    rng: np.random.Generator,
    keep: bool = False,
) -> Delivery:
    """Send what the intervals of `users` (intervals, served) carry, and score what arrives.

    Args:
        sinr: (intervals, served, wanted), used only to predict the errors.
        expected_sinr_db: (intervals, served, wanted × layers), for link adaptation.
        keep: whether to return the bytes received.
    """
    cargo = Cargo(content, users)
    counts, symbols = LinkCounts(), np.zeros(len(users), dtype=np.int64)
    energies = np.zeros((*air.receivers.noise.shape, 3))
    data = np.empty((*cargo.pieces.shape, content.width), dtype=np.uint8) if keep else None
    for span in _spans(content, modem.unit_bytes):
        arrival = modem.send(air, cargo.codewords(span), cargo.rebuilt(span), expected_sinr_db, rng)
        cargo.cancel(arrival.data, span)
        counts += _score(content, cargo, span, arrival, modem.payload_bits)
        symbols, energies = symbols + arrival.symbols, energies + arrival.energies
        if span.start == 0:
            samples = arrival.samples
        if data is not None:
            data[..., span] = arrival.data
    if bits := symbol_bits(modem.link):
        predicted = np.sum(8 * cargo.lengths * bit_error_rate(sinr, bits))
        counts += LinkCounts(predicted_errors=float(predicted))
    # A user that cannot hear a stream has no filter for it, and so nothing to measure.
    signal = energies[..., :1] * np.isfinite(air.receivers.noise)[..., None]
    measured = pooled(signal / np.maximum(energies[..., 1:], 1e-100), air.receivers.layers)
    return Delivery(counts, symbols, measured, samples, cargo.pieces, data)


def _span_bytes(content: Content) -> int:
    return _BYTES_IN_FLIGHT // (content.traffic.wanted.size + content.traffic.cached.size)


def _spans(content: Content, unit: int) -> list[slice]:
    """Near-equal stretches of a codeword that start at a whole packet and a whole symbol."""
    units = -(-content.width // unit)
    count = -(-units // max(_span_bytes(content) // unit, 1))
    edges = [min(n * units // count * unit, content.width) for n in range(count + 1)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _score(
    content: Content, cargo: Cargo, span: slice, arrival: Arrival, packet_bits: int
) -> LinkCounts:
    users, length = cargo.users, span.stop - span.start
    valid = np.clip(cargo.lengths - span.start, 0, length)
    received, sent = arrival.data.reshape(-1, length), cargo.truth(span).reshape(-1, length)
    errors = packet_errors(received, np.ascontiguousarray(sent), valid.ravel(), packet_bits)
    errors = errors.reshape(*valid.shape, -1)
    needed = -(-8 * valid // packet_bits)
    spoilt = first_spoilt = errors > 0
    if arrival.missed is not None and arrival.lost is not None:
        is_needed = np.arange(errors.shape[3]) < needed[..., None]
        first_spoilt, spoilt = (
            spoilt | (is_needed & crc) for crc in (arrival.missed, arrival.lost)
        )

    offered = len(users) * len(content.traffic.members) * errors.shape[3]

    def by_user(per_stream: Indices) -> tuple[int, ...]:
        totals = np.bincount(users.ravel(), per_stream.sum(axis=2).ravel(), len(content.demands))
        return tuple(totals.astype(int).tolist())

    return LinkCounts(
        bits=8 * int(valid.sum()),
        bit_errors=int(errors.sum()),
        packet_errors=int(first_spoilt.sum()),
        offered=offered,
        attempts=offered + arrival.repeats,
        uses=arrival.uses,
        radiated=arrival.radiated,
        needed=by_user(needed),
        spoilt=by_user(spoilt.sum(axis=3)),
    )
