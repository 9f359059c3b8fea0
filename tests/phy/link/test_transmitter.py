"""What the base station decides, and from what."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from phy.channel import Channels, Csit, Fading
from phy.link import LinkAdaptation, Precoding
from phy.loop import _ideal_link
from phy.receiver import Transmission
from phy.schemes import Plan
from scheduler import Pattern

ADAPTIVE = {"modulation": "adaptive", "code": "nr-ldpc", "packet_bits": 3840}
REPEATS = {"max_transmissions": 6, "repeat_lengths": [0.3, 0.3, 1]}
TDL = {"model": "tdl-c", "delay_spread_ns": 100}
OFDM = {"resource_blocks": 2, "precoding_blocks": 1}
BLOCK = {"fading": "block", "coherence_uses": 600}
AIRS = {
    "flat": {"channel": {"csit_error": 0.05}},
    "pilots": {"channel": {"csit_error": 0.05}, "pilots": {}},
    "sounding": {"pilots": {"sounding_loss_db": 10}},
    "flat ofdm": {"channel": {"csit_error": 0.05}, "ofdm": OFDM},
    "still tdl": {"channel": TDL, "ofdm": OFDM, "pilots": {"sounding_loss_db": 10}},
    "moving tdl": {"channel": TDL | {"speed_kmh": 20, "csit_error": 0.05}, "ofdm": OFDM},
    "blocks": {"channel": BLOCK | {"csit_error": 0.05}, "pilots": {}},
}


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("air", AIRS)
def test_another_true_channel_with_the_same_knowledge_changes_no_decision(
    simulate, monkeypatch, air, robust
):
    decisions, looking, truth = [], [], {"other": False}

    def recorded(owner, name, note):
        original = getattr(owner, name)

        def call(*arguments, **keywords):
            decisions.append(note(result := original(*arguments, **keywords)))
            return result

        monkeypatch.setattr(owner, name, call)

    def codes(choice):
        return list(choice.format.codes), choice.format.packets.tolist()

    recorded(Plan, "design", lambda sent: sent.precoder.tobytes())
    recorded(LinkAdaptation, "choose", codes)
    # The analyst's own designs, for looks at the true channel, are no decisions.
    monkeypatch.setattr(_ideal_link, "_airtime", lambda *_: 1.0)

    def swapped(channels, axis):
        return np.flip(channels, axis) if truth["other"] and not looking else channels

    at, flat, look, observe = Fading.at, Channels.flat, Fading.acquire_csit, Csit.observe
    if air == "flat":
        monkeypatch.setattr(Channels, "flat", lambda *each: swapped(flat(*each), 3))
        monkeypatch.setattr(
            Csit, "observe", lambda own, h, noise: observe(own, swapped(h, 3), noise)
        )
    else:

        def as_before(*arguments):
            looking.append(True)
            known = look(*arguments)
            looking.pop()
            return known

        monkeypatch.setattr(Fading, "at", lambda *each: swapped(at(*each), 3))
        monkeypatch.setattr(Fading, "acquire_csit", as_before)

    schemes = [{"multiplexing": "best", "robust": robust, "beamformer": "zf"}]
    keys = AIRS[air] | {"link": ADAPTIVE, "library": {"file_bytes": 900}}
    first, before = simulate((3, 2, 1), 25, schemes=schemes, **keys), decisions.copy()
    decisions.clear()
    truth["other"] = True
    second = simulate((3, 2, 1), 25, schemes=schemes, **keys)
    sinrs = (first.streams.sinr_db, second.streams.sinr_db)
    (first, second) = (first.draws, second.draws)
    assert decisions == before and any(isinstance(each, tuple) for each in before)
    assert first[["multiplexing", "expected_rate"]].equals(
        second[["multiplexing", "expected_rate"]]
    )
    assert not np.allclose(*sinrs)


@pytest.mark.parametrize(
    ("size", "snr_db", "keys"),
    [
        (
            (3, 2, 1),
            20,
            {
                "channel": TDL | {"speed_kmh": 3},
                "ofdm": {"resource_blocks": 2, "precoding_slots": 8},
            },
        ),
        ((3, 1, 2), 10, {"channel": TDL | {"speed_kmh": 60}, "ofdm": {"resource_blocks": 2}}),
        ((3, 2, 1), 15, {"pilots": {"sounding_loss_db": 5, "length": 2}}),
        ((2, 2, 0), 15, {"channel": BLOCK}),
    ],
    ids=["slow", "fast", "sounding", "blocks"],
)
def test_adaptation_is_not_clearly_under_any_fixed_code(simulate, size, snr_db, keys):
    schemes = [{"robust": True, "beamformer": "zf"}]
    keys |= {"library": {"file_bytes": 4302}, "draws": 8, "schemes": schemes}
    adaptive = simulate(size, snr_db, link=ADAPTIVE | REPEATS, **keys).draws.throughput
    for modulation, rate in [("qpsk", 0.7), ("16qam", 0.55), ("64qam", 0.55)]:
        link = ADAPTIVE | REPEATS | {"modulation": modulation, "code_rate": rate}
        lead = simulate(size, snr_db, link=link, **keys).draws.throughput - adaptive
        assert lead.mean() < 0.05 * adaptive.mean() + 2 * lead.sem()


def test_a_back_off_lowers_the_code_rate_on_every_air(simulate):
    for keys in (AIRS["flat ofdm"], AIRS["pilots"], AIRS["moving tdl"], AIRS["blocks"]):
        schemes = [{"beamformer": "zf", "csit_error": 0, "backoff_db": db} for db in (0, 10)]
        keys = keys | {"link": ADAPTIVE, "library": {"file_bytes": 1434}, "schemes": schemes}
        summary = simulate((1, 1, 0), 25, draws=3, **keys).summary
        bold, cautious = summary.throughput / (1 - summary.packet_errors / summary.packets)
        assert cautious < 0.75 * bold


def test_the_code_allows_for_what_qam_loses_on_an_uneven_band(simulate):
    # Half of the subcarriers are 40 dB down, and no QAM can fill the others' 13 bits.
    channels = np.tile([1.0, 0.01], 12).reshape(1, 24, 1, 1) + 0j
    keys = {"channel": {"axes": ["draws", "subcarriers", "users", "antennas"]}, "link": ADAPTIVE}
    keys |= {"ofdm": {"resource_blocks": 2}, "library": {"file_bytes": 4780}}
    row = simulate((1, 1, 0), 40, channels=channels, **keys).summary.iloc[0]
    # 64-QAM carries 6 and 0.84 bits there, and a code keeps 85% of that.
    assert row.files_intact == 1 and row.throughput > 0.85 * (6 + 0.84) / 2 * 14 / 15


def test_a_robust_transmitter_has_a_higher_rate_on_old_knowledge(simulate):
    channel = TDL | {"speed_kmh": 30, "csit_delay_ms": 1.5, "path_loss_db": [0, 10, 20]}
    schemes = [
        {"delivery": "no-cc", "robust": robust, "beamformer": "zf"} for robust in (True, False)
    ]
    results = simulate((3, 2, 0), 40, 4, schemes, channel=channel, ofdm={"resource_blocks": 1})
    assert results.differences.rate_difference_high[0] < 0


def test_a_line_of_sight_s_doppler_shift_is_removed_and_the_rest_is_planned_for(simulate):
    channel = {"model": "tdl-d", "delay_spread_ns": 30, "speed_kmh": 250}
    keys = {"ofdm": {"resource_blocks": 4, "subcarrier_spacing_khz": 15}, "link": ADAPTIVE}
    keys |= {"pilots": {"estimator": "lmmse"}, "library": {"file_bytes": 4780}}
    row = simulate((1, 32, 0), 10, 4, channel=channel, **keys).summary.iloc[0]
    # A beam along the line of sight has 0.89 × 32 times the power. At worst the rest is all noise.
    low, high = np.log2(1 + np.array([285 / (1 + 1.1), 285 + 1.1])) * 12 / 15
    assert low < row.symmetric_rate < high
    assert row.expected_rate == pytest.approx(row.symmetric_rate)
    assert row.packet_errors <= 0.1 * row.packets and row.throughput > 0.65 * row.symmetric_rate


def test_beams_that_were_made_for_a_repeat_do_not_carry_new_packets(rayleigh):
    whole = Transmission(rayleigh(1, 1, 2, 2), Pattern.without_caches(np.array([[0], [1]])), "zf")

    def design(_):
        on_air = True if transmitter.repeating is None else transmitter.repeating
        return replace(whole, precoder=whole.precoder * on_air)

    trials = SimpleNamespace(design=design, csit=SimpleNamespace(subbands=1))
    transmitter = Precoding(trials, list, SimpleNamespace(turn=0), np.arange(2))
    transmitter.begin(np.array([True, False]))
    assert not transmitter.current().precoder[..., 1].any()
    transmitter.begin(None)
    assert np.array_equal(transmitter.current().precoder, whole.precoder)


def test_a_speed_that_is_lost_in_rounding_gives_the_rate_of_a_very_low_one(simulate):
    def rate(speed):
        channel = {"model": "tdl-c", "delay_spread_ns": 1000, "speed_kmh": speed}
        return simulate((1, 1, 0), channel=channel, ofdm=OFDM).summary.symmetric_rate[0]

    assert rate(1e-6) == pytest.approx(rate(1e-2), rel=0.1)  # each has a standard error of 3.5%
