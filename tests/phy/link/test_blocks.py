"""Real bits on block fading, and streams with lengths and code rates of their own."""

import re

import numpy as np
import pytest

from cc import Library, Placement
from phy import design_interval
from phy.link import Announcement, Content, Format, Receiver, Transmitter
from phy.link._layers import Mapper
from phy.link.nr._transport import TransportCode

BLOCK = {"fading": "block", "coherence_uses": 1200}
ADAPTIVE = {
    "modulation": "adaptive",
    "code": "nr-ldpc",
    "packet_bits": 3840,
    "max_transmissions": 4,
}
SCHEMES = [{}, {"coefficients": "adaptive", "layers": 2}, {"beamformer": "zf-equal-power"}]
SCHEMES += [{"delivery": name} for name in ("successive", "signal-level", "cyclic", "no-cc")]


@pytest.mark.parametrize("more", [{}, {"ofdm": {"resource_blocks": 1}}], ids=["flat", "ofdm"])
def test_the_uncoded_ber_over_the_blocks_of_one_draw_is_that_of_rayleigh_fading(simulate, more):
    keys = {"link": {"modulation": "bpsk"}, "library": {"file_bytes": 9000}}
    row = simulate(
        (1, 1, 0), 3, channel=BLOCK | {"coherence_uses": 12}, **keys, **more
    ).summary.iloc[0]
    # A block's BER has a deviation of under 0.15, and there are 6,000 blocks.
    expected = (1 - np.sqrt(10**0.3 / (1 + 10**0.3))) / 2
    assert [row.ber, row.ber_predicted] == pytest.approx([expected] * 2, abs=3.5 * 0.15 / 6000**0.5)
    assert row.throughput <= (14 / 15 if more else 1)


def test_every_scheme_delivers_its_files_at_most_of_its_rate(simulate):
    keys = {"channel": BLOCK, "link": ADAPTIVE, "library": {"file_bytes": 12_000, "save": True}}
    results = simulate((3, 2, 1), 15, schemes=SCHEMES, **keys)
    summary = results.summary
    assert (summary.files_intact == 1).all() and summary.transmissions.max() < 1.1
    assert (summary.throughput / summary.symmetric_rate).between(0.6, 1).all()
    assert len(list(results.folder.glob("received/*/*.bin"))) == 3


def test_successive_users_choose_their_order_anew_in_each_block(simulate):
    keys = {"link": {"modulation": "qpsk"}, "library": {"file_bytes": 900}}
    channel, schemes = BLOCK | {"coherence_uses": 60}, [{"delivery": "successive"}]
    assert simulate((3, 2, 1), 70, schemes=schemes, channel=channel, **keys).summary.ber[0] == 0


def test_packets_span_blocks_that_are_too_short_for_them(simulate):
    keys = {
        "channel": BLOCK | {"coherence_uses": 8},
        "link": ADAPTIVE,
        "library": {"file_bytes": 4780},
    }
    row = simulate((1, 1, 0), 10, **keys).summary.iloc[0]
    assert row.packets == 10 and row.files_intact == 1
    assert 0.6 * row.symmetric_rate < row.throughput < row.symmetric_rate


def test_a_fixed_code_loses_the_packets_of_the_blocks_in_outage(simulate):
    link = {"modulation": "qpsk", "code": "nr-ldpc", "code_rate": 0.5, "packet_bits": 8448}
    keys = {"channel": BLOCK | {"coherence_uses": 1016}, "library": {"file_bytes": 50_000}}
    row = simulate((1, 1, 0), 5, link=link, **keys).summary.iloc[0]
    # Half of such packets fail at 1.3 dB, which is 1.1 dB over the Shannon limit of QPSK.
    outage = 1 - np.exp(-(10 ** ((1.3 - 5) / 10)))
    assert row.packets == pytest.approx(400, abs=2)
    assert row.packet_errors / row.packets == pytest.approx(outage, abs=3.5 * 0.5 / 20)
    assert row.throughput == pytest.approx(
        1000 / 1016 * (1 - row.packet_errors / row.packets), rel=0.01
    )


@pytest.mark.parametrize("delivery", ["linear", "successive"])
def test_each_stream_has_its_own_length_and_code(rayleigh, delivery):
    air = design_interval(rayleigh(3, 2), 45, 1, delivery=delivery)._air
    files = [np.random.default_rng(n).bytes(3000) for n in range(3)]
    content = Content(Library(files, Placement.coded(3, 1, 2)), range(3))
    layout, members = air.transmission.layout, air.transmission.pattern.members
    offsets, lengths = [[0, 43], [56, 0], [2401, 8]], [[800, 717], [3200, 2665], [160, 5599]]
    terms = np.array([members, members[:, ::-1], offsets, lengths])
    codes = [TransportCode(400, 0.3, 2), TransportCode(1000, 0.5, 4), TransportCode(3000, 0.6, 4)]
    chosen = Format(codes, np.array([2, 4, 2]), Mapper(np.array([[2], [4], [4]])))
    told = Announcement(layout, np.arange(3), terms, chosen, seeds=(1, 2, 3))
    capture, _ = Transmitter(content.library, np.random.default_rng(0)).send(told, air)
    receiver = Receiver(content.caches)
    assert not told.failed(receiver.receive(told, capture)).any()
    received = np.unpackbits(receiver.finish(told), axis=2)
    for user, n in np.ndindex(3, 2):
        _, piece, offset, length = told.payloads.own[:, 0, user, n]
        bits = np.unpackbits(np.frombuffer(files[user], np.uint8))[8000 * piece + offset :]
        assert received[user, n, :length].tolist() == bits[:length].tolist()
    assert told.symbols == 2 * codes[2].symbols


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("channel.fading=block", "coherence_uses: missing"),
        ("channel.coherence_uses=100", 'coherence_uses: has no effect here. Set fading = "block"'),
        ("channel.fading=block; channel.coherence_uses=3", "coherence_uses: .* needs 4 uses"),
        (
            "channel.fading=block; channel.coherence_uses=9; channel.model=awgn",
            "fading: has no effect",
        ),
        (
            "channel.model=tdla30; channel.delay_spread_ns=9; ofdm.resource_blocks=2",
            "delays are fixed",
        ),
        (
            "channel.fading=block; channel.coherence_uses=999; channel.model=tdl-a; "
            "channel.speed_kmh=3",
            "holds the channel still",
        ),
    ],
)
def test_keys_that_cannot_hold_together_are_refused(refusal, keys, message):
    assert re.search(message, refusal(keys))
