"""Announcements as bytes, and on the air."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phy
from phy.link import Codec, Receiver
from phy.link._bit_fields import Reader, Writer
from phy.loop._control import Announcer

SCHEDULED = {"delivery": "scheduled"}
CODED = SCHEDULED | {"xor": "coded-bits", "subtract_cached": True}
SCHEMES = [
    CODED,
    {"ordering": "successive-projection"},
    {"delivery": "successive"},
    {"delivery": "cyclic"},
    {"coefficients": "adaptive", "layers": 2},
    SCHEDULED | {"placement": "decentralized"},
]
QPSK = {"modulation": "qpsk", "code": "nr-ldpc"}


@given(st.lists(st.tuples(st.integers(1, 10**6), st.integers(0, 10**9)), max_size=8))
def test_numbers_come_back_from_no_more_bits_than_their_ranges_take(fields):
    writer = Writer()
    for count, value in fields:
        before = writer.length
        writer.number(lambda: value % count, count)  # noqa: B023 (it is called at once)
        assert writer.length - before <= (count - 1).bit_length()
        writer.small(lambda: value)  # noqa: B023
    reader = Reader(writer.packed())
    read = [(reader.number(int, count), reader.small(int)) for count, _ in fields]
    assert read == [(value % count, value) for count, value in fields]
    with pytest.raises(ValueError, match="cut short"):
        reader.bits(int, 8)


def test_every_scheme_delivers_its_files_with_both_tables(simulate, link, brief, air):
    keys = air | {"link": link, "library": {"file_bytes": 2000, "save": True}, "control": {}}
    keys |= {"feedback": {"delay_ms": 0.2} if "ofdm" in air else {"delay_uses": 100}}
    keys |= {"network": {"demands": [1, 2, 2]}}
    results = simulate((3, 2, 1), schemes=[each | {"robust": True} for each in SCHEMES[:4]], **keys)
    summary = results.summary
    assert (summary.files_intact == 1).all() and len(
        list(results.folder.glob("received/*/*.bin"))
    ) == 3
    assert (summary.control_share > 0).all() and (
        summary.control_share <= summary.overhead + 1e-9
    ).all()


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
@pytest.mark.parametrize("name", ["pilots", "sounding", "fast"])
def test_one_user_alone_decodes_the_same_from_the_bytes_its_cache_and_its_samples(
    simulate, link, brief, monkeypatch, watch, airs, name, scheme
):
    messages = watch(Codec, "decode", lambda _, codec, data, tick: (codec.provision, data, tick))
    receive, finish, alone, compared = Receiver.receive, Receiver.finish, {}, []

    def own_samples(capture, place):
        """Nothing else comes with them: no gains, and not the transmitter's coefficients."""
        frames = [
            (
                periods,
                own._replace(
                    samples=own.samples[:, [place]],
                    gains=None,
                    leaked=None,
                    spreading=replace(
                        own.spreading, coefficients=own.spreading.coefficients * 0 + 1
                    ),
                ),
            )
            for periods, own in capture.frames
        ]
        return replace(capture, frames=frames, analysed=False)

    def also_alone(everyone, announcement, capture, deaf=None, measured=None):
        if deaf is None:  # an announcement's own packet
            return receive(everyone, announcement, capture)
        capture = replace(capture, frames=list(capture.frames))
        feedback, (provision, data, tick) = (
            receive(everyone, announcement, capture, deaf, measured),
            messages[-1],
        )
        for place, user in enumerate(announcement.users.tolist()):
            demands = np.where(np.arange(3) == user, user, 0)
            codec, receiver, _ = alone.setdefault(
                user, [Codec(provision, demands), Receiver({user: everyone.caches[user]}), None]
            )
            if not deaf[place]:
                told = alone[user][2] = codec.decode(data, tick)
                own = receive(receiver, told, own_samples(capture, place)).passed[0]
                assert (own == feedback.passed[place, : len(own)]).all()
        return feedback

    def finished(everyone, announcement):
        data = finish(everyone, announcement)
        for place, user in enumerate(announcement.users.tolist()):
            if everyone.caches.keys() == {0, 1, 2} and announcement.seeds != (len(data[0, 0]),):
                own = finish(*alone[user][1:])[0]
                compared.append((own == data[place, : len(own)]).all())
        return data

    monkeypatch.setattr(Receiver, "receive", also_alone)
    monkeypatch.setattr(Receiver, "finish", finished)
    monkeypatch.setattr("phy.loop._control._MARGIN_DB", 15)  # so that all hear every announcement
    keys = airs[name] | {"link": link | {"backoff_db": -1}, "library": {"file_bytes": 1500}}
    row = simulate((3, 2, 1), 25, schemes=[scheme], control={}, **keys).summary.iloc[0]
    assert len(compared) >= 3 and all(compared) and row.bit_errors < 0.2 * row.bits


def test_an_announcement_takes_its_airtime_and_changes_nothing_else(simulate, watch):
    codes = watch(Announcer, "_carry", lambda _, own, beam, data, code: (len(data), code.symbols))
    keys = {"channel": {"model": "awgn"}, "link": QPSK, "library": {"file_bytes": 1260}}
    free, paid = (
        simulate((2, 1, 0), 10, **keys, **more).summary.iloc[0] for more in ({}, {"control": {}})
    )
    sizes, symbols = np.transpose(codes)
    assert len(codes) == 2 and paid.announcement_bits == 8 * sizes.sum() <= 2 * 40
    assert (8 * sizes + 16 < np.log2(11) * symbols).all()
    assert 8 * 1260 / paid.throughput == pytest.approx(2 * 10 * 1024 + symbols.sum())
    assert paid.control_share == pytest.approx(1 - paid.throughput / free.throughput)
    assert (paid.symmetric_rate, paid.feedback_bits) == (free.symmetric_rate, 20)
    assert paid.transmit_power_db == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize(
    ("more", "intact", "transmissions"),
    [({}, 1 / 2, 1), ({"link": QPSK | {"max_transmissions": 3}}, 1, 2), ({"feedback": {}}, 1, 1)],
    ids=["lost", "repeated", "returned"],
)
def test_a_user_who_misses_an_announcement_loses_its_slot(
    simulate, monkeypatch, more, intact, transmissions
):
    carry, calls = Announcer._carry, []

    def first_is_missed(*arguments):
        calls.append(heard := carry(*arguments))
        return heard & ((len(calls) > 1) | (np.arange(len(heard)) > 0))

    monkeypatch.setattr(Announcer, "_carry", first_is_missed)
    keys = {"channel": {"model": "awgn"}, "link": QPSK, "library": {"file_bytes": 2520}} | more
    row = simulate((2, 1, 1), 10, control={}, **keys).summary.iloc[0]
    assert (row.packet_errors, row.files_intact, row.transmissions) == (10, intact, transmissions)


def test_announcements_are_really_lost_where_their_code_is_too_bold(simulate, monkeypatch, link):
    monkeypatch.setattr("phy.loop._control._MARGIN_DB", -8)
    keys = {"channel": {"model": "awgn"}, "library": {"file_bytes": 100}, "control": {}}
    assert (
        simulate((1, 1, 0), 10, link=link | {"max_transmissions": 1}, **keys).summary.files_intact[
            0
        ]
        == 0
    )


def test_about_one_announcement_in_a_hundred_is_missed(simulate, link, brief, watch, airs):
    heard = watch(Announcer, "_carry", lambda heard, *_: heard)
    for name in ("blocks with pilots", "fast", "sounding"):
        keys = airs[name] | {"link": link, "library": {"file_bytes": 9000}, "control": {}}
        simulate((3, 2, 1), 15, 3, schemes=[CODED | {"robust": True}], **keys)
    heard = np.concatenate(heard)
    assert len(heard) > 200 and 1 - heard.mean() < 0.01 + 3 * (0.01 / len(heard)) ** 0.5


def test_a_scheduler_s_announcements_are_shorter_than_fields_of_fixed_widths(simulate, link):
    keys = {
        "link": link,
        "library": {"file_bytes": 30_000},
        "schemes": [SCHEDULED | {"subtract_cached": True}],
    }
    fixed, short = (
        simulate((8, 4, 1), **keys, **more).summary.iloc[0] for more in ({}, {"control": {}})
    )
    assert short.announcement_bits < 0.7 * fixed.announcement_bits
    assert short.throughput > 0.94 * fixed.throughput and short.files_intact == 1


@pytest.mark.parametrize(
    "keys",
    [
        {
            "network": {"receive_antennas": 2},
            "schemes": [{}, {"user_streams": 2, "multiplexing": 1}, CODED],
        },
        {
            "network": {"cache_files": 1.5, "caching_gain": 1.5},
            "schemes": [{}, {"delivery": "signal-level"}, CODED],
        },
        {
            "channel": {"fading": "interval", "csit_error": 0.01},
            "schemes": [{"delivery": "no-cc"}, {}],
        },
        {"pilots": {}, "schemes": [{"coefficients": n} for n in ("random", "equal-distance")]},
        {
            "cell": {},
            "network": {"files": 6, "demands": {"zipf": 1}},
            "schemes": [{}, SCHEDULED | {"placement": "popular"}],
        },
    ],
    ids=["antennas", "memory sharing", "intervals", "matrices", "cell"],
)
def test_both_tables_go_with_the_other_options_and_leave_the_rates(simulate, link, keys):
    keys = keys | {"link": link, "library": {"file_bytes": 1500}, "draws": 2}
    free, paid = (
        simulate((4, 2, 1), 25, **keys, **more) for more in ({}, {"control": {}, "feedback": {}})
    )
    assert paid.draws.symmetric_rate.equals(free.draws.symmetric_rate)
    assert (paid.summary.files_intact == 1).all()


def test_a_run_with_both_tables_resumes_and_is_told_from_one_without(
    simulate, link, tmp_path, csv_bytes
):
    keys = {"link": link, "library": {"file_bytes": 900}, "schemes": [{}, CODED], "feedback": {}}
    keys |= {"channel": {"csit_error": 0.02}, "sweep": {"feedback.delay_uses": [0, 50]}}
    for name, draws in (("resumed", 1), ("resumed", 2), ("whole", 2)):
        simulate((3, 2, 1), draws=draws, out=tmp_path / name, control={}, **keys)
    assert csv_bytes(tmp_path / "resumed") == csv_bytes(tmp_path / "whole")
    with pytest.raises(phy.InputError, match="control was true"):
        simulate((3, 2, 1), out=tmp_path / "whole", **keys)
