"""From the SINRs that the transmitter foresees to the codes and sizes of the next packets."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phy._types import Indices, Real, Single
from phy.air import decibels
from phy.link._hedging import planning_sinr_db
from phy.link._ladder import ladder, shared_margin_db
from phy.link._layers import Mapper
from phy.link._mcs import GRID_DB, choose_mcs, information
from phy.link._settings import LOWEST_RATE, LinkSettings
from phy.link.nr._transport import TransportCode, transport_code
from phy.receiver import Layout

_SHORTEST_PAYLOAD = 8
_BURST_SAMPLES = 2**21
_CODE_SHARE = 0.75  # of the rate, about what a code carries


class Forecast(NamedTuple):
    """What a packet may meet.

    Attributes:
        sinr: (samples, served, wanted × layers), equally likely. A single sample is certain.
        profile: (packets, served, wanted × layers, some), single symbols' SINRs, if they differ.
        independent: how many packets, each with its own luck, share their rounds of repeats.
        later: like `sinr`, what its repeats meet, if the channel will have changed by then.
    """

    sinr: Real
    profile: Single | None = None
    independent: int = 1
    later: Real | None = None


class Format(NamedTuple):
    """How each stream sends its next `packets` (streams,), which may be none."""

    codes: Sequence[TransportCode | None]
    packets: Indices
    mapper: Mapper

    @classmethod
    def empty(cls, streams: int, layers: int) -> "Format":
        """Without any packets."""
        loading = np.full((streams, layers), 2)
        return cls([None] * streams, np.zeros(streams, np.int64), Mapper(loading))

    @property
    def bits(self) -> Indices:
        """(streams,): the data bits that its packets hold."""
        return np.array([code.payload_bits if code else 0 for code in self.codes]) * self.packets

    @property
    def sizes(self) -> Indices:
        """(streams, packets): the data bits of each packet, and 0 after a stream's last."""
        sent = np.arange(self.packets.max()) < self.packets[:, None]
        return np.asarray(sent * (self.bits // np.maximum(self.packets, 1))[:, None])

    @property
    def symbols(self) -> int:
        """Those of the first transmission, which ends with the slowest stream."""
        pairs = zip(self.codes, self.packets.tolist(), strict=True)
        return max(code.symbols * count if code else 0 for code, count in pairs)

    def bursts(self, listening: int) -> Iterator["Format"]:
        """Near-equal runs of the packets, which fit the memory of so many listeners."""
        fullest, halves = int(self.packets.max()), (self.sizes // 2).sum(axis=1)
        samples = max(self.symbols, int(halves.max()))
        count = -(-fullest // max(_BURST_SAMPLES * fullest // (listening * samples), 1))
        for n in range(count):
            packets = (n + 1) * self.packets // count - n * self.packets // count
            yield self._replace(packets=packets)


def common_format(
    link: LinkSettings,
    payload_bits: int,
    layout: Layout,
    forecast: Forecast,
    backoff_db: float,
    left: Indices,
) -> Format:
    """One code for all streams: they end together, so a faster one would gain nothing."""
    pattern = layout.pattern
    rate, loading = _choose(link, payload_bits, layout, forecast, backoff_db)
    code = transport_code(payload_bits, rate, int(loading[0].sum()))
    return Format([code] * pattern.streams, -(-left // payload_bits), Mapper(loading))


def fitted_format(
    link: LinkSettings,
    symbols: int,
    layout: Layout,
    forecast: Forecast,
    backoff_db: float,
    left: Indices,
    insist: bool = False,
    carriers: Indices | None = None,
) -> Format:
    """A code for each stream, with packets that fill so many symbols and no more.

    A stream that has no room for a packet stays silent, unless the transmitter must `insist`.
    Streams with the same `carriers` have their labels XORed.
    """
    rates = np.log2(1 + np.median(forecast.sinr, axis=0)).reshape(-1, layout.layers).sum(axis=1)
    bits = np.minimum(_CODE_SHARE * symbols * rates[layout.pattern.receptions].min(axis=1), left)
    code_rates, loading = _choose_each(link, bits, layout, carriers, forecast, backoff_db)
    sizes = zip(code_rates, loading.sum(axis=1).tolist(), left.tolist(), strict=True)
    codes, packets = zip(
        *(_fitted(link, rate, total, symbols, own, insist) for rate, total, own in sizes),
        strict=True,
    )
    return Format(codes, np.array(packets), Mapper(loading))


def slot_format(
    link: LinkSettings,
    layout: Layout,
    carriers: Indices,
    forecast: Forecast,
    backoff_db: float,
    left: Indices,
) -> Format:
    """A code for each stream, for all its bits. One that would end early gets more parity."""
    packets = -(-left // link.longest_payload)
    sizes = np.maximum(-(-left // np.maximum(packets, 1)), 1)
    rates, loading = _choose_each(link, sizes, layout, carriers, forecast, backoff_db)
    codes = list(map(transport_code, sizes.tolist(), rates, loading.sum(axis=1).tolist()))
    longest = max(code.symbols * count for code, count in zip(codes, packets.tolist(), strict=True))

    def stretched(code: TransportCode, count: int) -> TransportCode | None:
        if not count:
            return None
        rate = max(code.code_rate * code.symbols / (longest // count), LOWEST_RATE)
        return transport_code(code.payload_bits, rate, code.bits_per_symbol)

    return Format(list(map(stretched, codes, packets.tolist())), packets, Mapper(loading))


def stream_efficiencies(
    link: LinkSettings, layout: Layout, carriers: Indices, forecast: Forecast, backoff_db: float
) -> Real:
    """(streams,): the data bits in a symbol of long packets; 0 where even the slowest code fails.

    A lone stream is worth trying all the same.
    """
    size, streams = link.longest_payload, layout.pattern.streams
    rates, loading = _choose_each(
        link, np.full(streams, size), layout, carriers, forecast, backoff_db
    )
    weakest_db = decibels(
        np.median(forecast.sinr, axis=0).ravel()[layout.pattern.receptions].min(axis=1)
    )
    usable = (weakest_db >= ladder(size, link.rate_steps).thresholds_db[0]) | (
        layout.pattern.served == 1
    )
    return np.asarray(usable * loading.sum(axis=1) * rates * size / link.packet_bits)


def typical_sizes(link: LinkSettings, bits: Real | Indices) -> Indices:
    """Thresholds change slowly with a packet's size, so a few sizes stand for all."""
    most = link.longest_payload
    steps = np.ceil(2 * np.log2(most / np.clip(bits, _SHORTEST_PAYLOAD, most)) - 0.5)
    return np.asarray(np.maximum(most / 2 ** (steps / 2), 1).astype(int))


def _choose_each(
    link: LinkSettings,
    bits: Real | Indices,
    layout: Layout,
    carriers: Indices | None,
    forecast: Forecast,
    backoff_db: float,
) -> tuple[list[float], Indices]:
    """Each stream's code rate and loading, for packets of about so many bits."""
    sizes = typical_sizes(link, bits).tolist()
    chosen = [_choose(link, size, layout, forecast, backoff_db, n) for n, size in enumerate(sizes)]
    own = np.array([loading.sum() for _, loading in chosen])
    if carriers is not None:
        for n in range(len(own)):
            if (under := int(own[carriers == carriers[n]].max())) > own[n]:
                chosen[n] = _choose(link, sizes[n], layout, forecast, backoff_db, n, under)
    return [rate for rate, _ in chosen], np.concatenate([loading for _, loading in chosen])


def _fitted(
    link: LinkSettings, rate: float, symbol_bits: int, symbols: int, left: int, insist: bool
) -> tuple[TransportCode | None, int]:
    """The longest equal packets in so many symbols, and their number."""
    packets = max(-(-int(symbols * symbol_bits * rate) // link.packet_bits), 1)
    size = min(
        link.payload_within(int(symbols // packets * symbol_bits * rate)), link.longest_payload
    )
    size = max(size, _SHORTEST_PAYLOAD * insist)
    if not left or size < min(_SHORTEST_PAYLOAD, left):
        return None, 0
    if left < size * packets:
        packets = -(-left // size)
        size = -(-left // packets)
    return transport_code(size, rate, symbol_bits), packets


def _choose(
    link: LinkSettings,
    payload_bits: int,
    layout: Layout,
    forecast: Forecast,
    backoff_db: float,
    stream: int | None = None,
    under: int = 0,
) -> tuple[float, Indices]:
    """As `choose_mcs`, for one stream or for all. It may lead a label of `under` bits."""
    wanted, receptions, successive = (
        layout.pattern.wanted,
        layout.pattern.receptions,
        layout.successive,
    )
    margin_db = shared_margin_db(payload_bits, wanted.size) if len(link.lengths) > 1 else 0.0
    likely_db = decibels(forecast.sinr).reshape(-1, *wanted.shape, layout.layers)
    change_db = None
    if forecast.later is not None and stream is None:
        change_db = decibels(forecast.later).reshape(likely_db.shape) - likely_db
    profile = None if link.symbol_bits else forecast.profile
    if profile is not None:
        profile = profile.reshape(len(profile), *likely_db.shape[1:], -1)
    waiting = 0 if stream is None else layout.pattern.streams - 1
    if stream is not None:
        own = (slice(None), *np.divmod(np.unique(receptions[stream])[:, None], wanted.shape[1]))
        likely_db, profile = likely_db[own], None if profile is None else profile[own]
        wanted = np.zeros(likely_db.shape[1:3], int)
        receptions = np.arange(likely_db.shape[1])[None]

    def chosen(levels_db: Real) -> tuple[float, Indices]:
        if len(levels_db) == 1:
            return choose_mcs(link, payload_bits, levels_db[0] - backoff_db - margin_db, wanted)
        if link.symbol_bits:
            return choose_mcs(link, payload_bits, np.median(levels_db, axis=0), wanted)
        luck = receptions, successive, forecast.independent, change_db, waiting
        planned_db = planning_sinr_db(link, payload_bits, levels_db - margin_db, *luck)
        return choose_mcs(link, payload_bits, planned_db - backoff_db, wanted)

    rate, loading = chosen(likely_db)
    while profile is not None or under:  # a smaller constellation loses more, and may call for less
        bits, levels_db = int(loading[0].sum()), likely_db
        if profile is not None:
            levels_db = levels_db - uneven_loss_db(profile, np.maximum(loading[wanted], 2))
        if under > bits:  # the SINR at which it would carry as much in a constellation of its own
            carried = np.interp(levels_db, GRID_DB, information(bits, under - bits))
            levels_db = np.minimum(np.interp(carried, information(bits), GRID_DB), levels_db)
        rate, loading = chosen(levels_db)
        if loading[0].sum() >= bits:
            break
    return rate, loading


def uneven_loss_db(profile: Single, sizes: Indices) -> Real:
    """What QAM of those `sizes` loses, since it cannot use a packet's strong symbols in full.

    It is the gap between two even SINRs: that with the packet's mean of ln(1 + SINR), and that
    with its mean mutual information in the constellation.
    """
    loss = np.zeros(sizes.shape)
    for size in np.unique(sizes).tolist():
        own, curve = profile[:, sizes == size].astype(float), information(size)
        even_db = decibels(np.expm1(np.log1p(own).mean(axis=2)))
        bits = np.interp(decibels(own), GRID_DB, curve).mean(axis=2)
        # Where even the weak symbols fill the constellation, their SINR is what counts.
        usable_db = np.interp(np.minimum(bits, size - 1e-3), curve, GRID_DB)
        loss[sizes == size] = np.mean(even_db - np.maximum(usable_db, decibels(own.min(axis=2))), 0)
    return np.maximum(loss, 0)
