import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.air import Clock
from phy.channel import ChannelModel, DelayLine, Grid
from phy.receiver import Framing, Pilots

MOVING = ChannelModel(2, 1, (0.0,) * 4, line=DelayLine("tdl-a", 1e-7, 10.0))
BLOCKS = ChannelModel(2, 1, (0.0,) * 4, fading="block", coherence_uses=100)
FRAMINGS = [
    Framing(Pilots(None, 1, "ls", 2, 0.0), Grid(30e3, 2, 1, 3), 3, 2, 3).on(MOVING),
    Framing(Pilots(30, 2, sounding_loss_db=0.0), None, 3, 2, 3).on(BLOCKS),
    Framing(None, None, 3, 3, 3).on(BLOCKS),
]


@given(st.sampled_from(FRAMINGS), st.lists(st.integers(1, 900), min_size=1, max_size=5))
def test_frames_follow_each_other_and_none_outlasts_its_period(framing, transmissions):
    clock, end, periods = Clock(framing.period, 7), 7, set()
    for cells in transmissions:
        runs = clock.reserve(framing, np.arange(3), cells)
        assert sum(framing.cells(length) * len(starts) for length, starts in runs) >= cells
        for length, start in ((length, start) for length, starts in runs for start in starts):
            assert start >= end
            end = start + framing.ticks(length)
            assert start // framing.period == (end - 1) // framing.period
            periods.add(start // framing.period)
    assert clock.now == end


def test_each_user_is_sounded_once_in_a_period_however_many_intervals_serve_it():
    framing = Framing(Pilots(1000, sounding_loss_db=0.0), None, 2, 1, 4, period=1000)
    clock = Clock(1000)
    for users in ([0, 1], [1, 2], [0, 2]):
        clock.reserve(framing, np.array(users), 10)
    assert (clock.now, clock.training) == (3 * 2 + 3 * 12, 3 * 2 + 3 * 2)


def test_on_a_changing_channel_a_part_starts_at_any_phase_with_the_same_chance():
    rng = np.random.default_rng(0)
    slots = [Clock.started(14 * 5, MOVING, rng, first=True).now % 70 / 14 for _ in range(2000)]
    counts = [slots.count(slot) for slot in range(5)]
    assert counts == pytest.approx([400] * 5, abs=3.5 * np.sqrt(400 * 0.8))


def test_short_intervals_get_no_fresher_knowledge_than_long_ones(simulate):
    channel = {"model": "tdl-a", "delay_spread_ns": 30, "speed_kmh": 10}
    keys = {"channel": channel, "link": {}, "schemes": [{"delivery": "no-cc", "beamformer": "zf"}]}
    fresh, short, long = (
        simulate(
            (2, 2, 0),
            40,
            40,
            ofdm={"resource_blocks": 1, "precoding_slots": slots},
            library={"file_bytes": size},
            **keys,
        ).draws.eval("bit_errors / bits")
        for slots, size in [(1, 60), (20, 60), (20, 3000)]
    )
    assert short.mean() > 10 * fresh.mean()
    assert short.mean() == pytest.approx(long.mean(), abs=3.5 * np.hypot(short.sem(), long.sem()))


def test_sounding_on_ofdm_takes_whole_symbols_in_each_period(simulate):
    keys = {"ofdm": {"resource_blocks": 2, "precoding_blocks": 1, "precoding_slots": 2}}
    keys |= {"network": {"receive_antennas": 13}, "channel": {"model": "awgn"}}
    keys |= {"link": {"modulation": "qpsk"}, "library": {"file_bytes": 6 * 24 * 5}}
    row = simulate((1, 1, 0), pilots={"sounding_loss_db": 0}, **keys).summary.iloc[0]
    # 13 antennas need two symbols of a 12-subcarrier subband, beside two slots with 24 of data.
    assert row.throughput == pytest.approx(2 * 24 / 30 * 14 / 15)
    assert row.symmetric_rate == pytest.approx(np.log2(1301) * 24 / 30 * 14 / 15, rel=0.15)
    unsounded = simulate((1, 1, 0), pilots={}, **keys).summary.symmetric_rate[0]
    assert row.symmetric_rate < 0.95 * unsounded


@pytest.mark.parametrize(("fading", "soundings"), [("draw", 3), ("interval", 6)])
def test_a_new_channel_needs_a_new_sounding(simulate, fading, soundings):
    keys = {"pilots": {"sounding_loss_db": 0, "block_uses": 5000}, "channel": {"fading": fading}}
    keys |= {"link": {"modulation": "qpsk", "packet_bits": 800}, "library": {"file_bytes": 300}}
    summary = simulate((3, 1, 1), schemes=[{"beamformer": "zf"}], **keys).summary
    # Three intervals, each with two users, one pilot and 400 symbols.
    assert summary.overhead[0] == pytest.approx((soundings + 3) / (soundings + 3 + 1200))
