"""Link adaptation: the codes of the next packets, from estimates, SINR reports and margins."""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from phy._types import Indices, Real
from phy.link._formats import (
    Forecast,
    Format,
    common_format,
    fitted_format,
    slot_format,
    stream_efficiencies,
)
from phy.link._inner_loop import InnerLoop
from phy.link._label_xor import CodedStreams
from phy.link._outer_loop import OuterLoop, expected_losses
from phy.link._settings import LinkSettings

_FEWEST_BLOCK_BITS = 100  # fewer would be mostly CRC, so packets span such blocks


class Request(NamedTuple):
    """What link adaptation is asked for.

    Attributes:
        left: (streams,), the bits that are waiting on each.
        payload_bits: the size of all packets, where the streams share one code. With None each
            stream has its own.
        insist: whether a stream must get a packet even where its period is too poor for one.
        spare: the ticks that an announcement will take before the packets begin.
    """

    streams: CodedStreams
    left: Indices
    payload_bits: int | None = None
    insist: bool = False
    spare: int = 0


class Choice(NamedTuple):
    """The packets to send, which may be none, and for an outer loop the losses to expect."""

    format: Format
    targets: Real | None


@dataclass(frozen=True, eq=False)
class LinkAdaptation:
    """The inner loop forecasts the SINRs, the outer loop lowers them, and the codes follow."""

    link: LinkSettings
    backoff_db: float
    outer: OuterLoop | None = None

    def choose(self, inner: InnerLoop, request: Request) -> Choice:
        """The codes for as many of the waiting bits as the forecast holds for."""
        streams, size = request.streams, request.payload_bits
        if self.ends_with_period(inner, size, request.spare):
            symbols = max(inner.horizon(request.spare), 1)
            forecast = self._lowered(inner, inner.within(symbols, request.spare))
            fitted = self.link, symbols, streams.layout, forecast, self.backoff_db, request.left
            carriers = streams.carriers if size is None else None
            chosen = fitted_format(*fitted, request.insist, carriers)
        elif size is None:
            forecast = self._lowered(inner, inner.lasting())
            left = self._at_most(inner, request.left, self.link.longest_payload)
            own = streams.layout, streams.carriers
            chosen = slot_format(self.link, *own, forecast, self.backoff_db, left)
        else:
            chosen, forecast = self._common(inner, request, size)
        if not self.outer:
            return Choice(chosen, None)
        planned = forecast._replace(sinr=forecast.sinr / 10 ** (self.backoff_db / 10))
        return Choice(
            chosen, expected_losses(self.link, streams.layout, planned, chosen, inner.blind)
        )

    def efficiencies(self, inner: InnerLoop, streams: CodedStreams) -> Real:
        """(served, wanted): the data bits in a symbol of a long burst on a still channel."""
        layout, forecast = streams.layout, self._lowered(inner, inner.lasting())
        bits = stream_efficiencies(self.link, layout, streams.carriers, forecast, self.backoff_db)
        return np.asarray(bits[layout.pattern.wanted])

    def ends_with_period(self, inner: InnerLoop, payload_bits: int | None, spare: int) -> bool:
        """Whether the packets are fitted to what is left of the period that their beams have."""
        if not inner.renewed:
            return False
        if payload_bits is None or inner.report:
            return True
        return inner.in_blocks and inner.period_bits(spare) >= _FEWEST_BLOCK_BITS

    def _common(self, inner: InnerLoop, request: Request, size: int) -> tuple[Format, Forecast]:
        left, cells = self._at_most(inner, request.left, size), None
        while True:
            forecast, packets, cells = inner.spanning(size, int(-(-left.max() // size)), cells)
            forecast, own = self._lowered(inner, forecast), np.minimum(left, packets * size)
            layout = request.streams.layout
            chosen = common_format(self.link, size, layout, forecast, self.backoff_db, own)
            # A slow code outlasts the fade that it was chosen for, and may then be faster.
            if cells is None or max(code.symbols for code in chosen.codes if code) < 1.5 * cells:
                return chosen, forecast
            cells *= 1.5

    def _at_most(self, inner: InnerLoop, left: Indices, size: int) -> Indices:
        """An equal share of each stream's bits, where the outer loop wants shorter bursts."""
        if not self.outer:
            return left
        packets = -(-int(left.max()) // size)
        runs = ceil(packets / self.outer.most_packets(inner.users))
        share = -(-packets // runs) * size / left.max()
        return np.asarray(np.minimum(left, np.ceil(share * left - 1e-6)), np.int64)

    def _lowered(self, inner: InnerLoop, forecast: Forecast) -> Forecast:
        if not self.outer:
            return forecast
        factors = 10 ** (-self.outer.margins_db[inner.users, None] / 10)
        later = None if forecast.later is None else forecast.later * factors
        return forecast._replace(sinr=forecast.sinr * factors, later=later)
