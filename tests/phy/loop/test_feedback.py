"""What the base station learns from its users, and what that is worth."""

import re
from dataclasses import replace

import numpy as np
import pytest

import phy
from phy.link import LinkAdaptation, OuterLoop, Receiver, Transmitter
from phy.link._outer_loop import STEP_DB
from phy.loop._backlog import BitBacklog
from phy.loop._coded_link import CodedLink
from phy.loop._route import Route

UNCODED = {"delivery": "scheduled", "placement": "uncoded"}
CODED = {"delivery": "scheduled", "xor": "coded-bits", "subtract_cached": True}
QPSK = {"modulation": "qpsk", "code": "nr-ldpc"}
AWGN = {"model": "awgn"}
# Three users 60° apart. None is too weak for the slowest code, so no packet needs a repeat.
APART = np.array([[[2, 0], [1, 3**0.5], [-1, 3**0.5]]], complex) / 2


@pytest.mark.parametrize(
    ("snr_db", "expected"), [(20, [3.53, 3.85]), (30, [4.34, 4.77]), (40, [4.43, 4.61])]
)
def test_reports_give_the_throughput_of_codes_that_are_chosen_for_the_true_sinrs(
    simulate, link, snr_db, expected
):
    schemes = [UNCODED | {"robust": True}, {"robust": True, "multiplexing": "best"}]
    keys = {"channel": {"csit_error": 0.01}, "library": {"file_bytes": 31590}, "feedback": {}}
    summary = simulate(
        (5, 4, 1), snr_db, 24, schemes, link=link | {"packet_bits": 8448}, **keys
    ).summary
    # Those figures had exact SINRs. Rounding costs 1/8 dB, or 0.04 of a stream's 3 bits or more.
    assert (summary.throughput > np.array(expected) * (1 - 0.04 / 3)).all()
    assert (summary.transmissions < 1.01).all() and (summary.files_intact == 1).all()


def test_with_reports_a_plain_transmitter_needs_no_back_off_even_with_pilots(simulate, link):
    keys = {"channel": {"csit_error": 0.05}, "library": {"file_bytes": 20_000}, "link": link}
    keys |= {"pilots": {"length": 4, "block_uses": 1000}, "schemes": [{}, UNCODED], "draws": 4}
    blind, told = (
        simulate((3, 2, 1), 25, **keys, **more).summary for more in ({}, {"feedback": {}})
    )
    assert (blind.transmissions > 1.4).all() and (told.transmissions < 1.15).all()
    assert (told.throughput > 0.7 * told.symmetric_rate).all()


def test_a_report_is_the_sinr_in_whole_decibels(simulate, link, watch):
    reports = watch(Receiver, "measure", lambda result, *arguments: (result, arguments[-1]))
    keys = {"channel": {"csit_error": 0.05}, "library": {"file_bytes": 3000}, "feedback": {}}
    results = simulate((3, 2, 1), channels=APART, link=link | {"backoff_db": 1}, **keys)
    ((levels, shifts),) = reports
    true = results.streams.sinr_db.to_numpy().reshape(3, 2)
    np.testing.assert_array_equal(levels, np.round(true + shifts[:, None, None]))
    # Six receptions, each with four reports of 7 bits and an acknowledgement for each packet.
    assert results.summary.feedback_bits[0] == 6 * 4 * 7 + results.summary.packets[0]


def test_where_there_is_nothing_to_learn_feedback_changes_nothing(simulate, link):
    keys = {"link": link | {"backoff_db": 1}, "library": {"file_bytes": 5000}, "draws": 2}
    keys |= {"schemes": [{}, {"delivery": "successive"}, CODED]}
    without, *others = (
        simulate((3, 2, 1), **keys, **more).draws[["symmetric_rate", "throughput"]]
        for more in (
            {},
            {"feedback": {"outer_loop": False}},
            {"feedback": {"delay_uses": 10**6, "outer_loop": False}},
        )
    )
    for each in others:
        np.testing.assert_allclose(each, without, rtol=1e-12)


def test_the_outer_loop_s_steps_balance_at_the_target():
    loop, users, sent = OuterLoop(3), np.array([2, 0]), np.ones((2, 1, 1), bool)
    loop.update(users, sent, np.array([[[True]], [[False]]]), np.full((2, 1), 0.1))
    assert loop.margins_db.tolist() == pytest.approx([-STEP_DB / 9, 0, STEP_DB])


@pytest.mark.parametrize("scheme", [{}, UNCODED], ids=["fixed", "scheduled"])
def test_the_outer_loop_undoes_a_bold_back_off_and_losses_settle_at_one_percent(
    simulate, link, watch, scheme
):
    updates = watch(
        OuterLoop,
        "update",
        lambda _, loop, users, sent, lost, targets: (sent.sum(), lost.sum(), loop.margins_db[0]),
    )
    keys = {"channel": AWGN, "link": link | {"backoff_db": -4, "packet_bits": 1024}}
    keys |= {"library": {"file_bytes": 400_000}, "schemes": [scheme]}
    bold, steered = (
        simulate((1, 1, 0), 10, **keys, **more).summary for more in ({}, {"feedback": {}})
    )
    assert bold.transmissions[0] >= 2 and steered.throughput[0] > 1.25 * bold.throughput[0]
    sent, lost, margins_db = np.transpose(updates[4:])
    assert lost.sum() / sent.sum() < 0.01 + 3 * (0.01 / sent.sum()) ** 0.5
    assert margins_db[-1] == pytest.approx(4, abs=0.6)


def test_a_margin_that_is_too_high_comes_down(simulate, link, watch):
    margins = watch(OuterLoop, "update", lambda _, loop, *rest: loop.margins_db[0])
    keys = {
        "channel": AWGN | {"csit_error": 1e-6},
        "link": link | {"backoff_db": 3, "packet_bits": 256},
    }
    simulate(
        (1, 1, 0), 10, library={"file_bytes": 60_000}, feedback={"sinr_reports": False}, **keys
    )
    assert np.mean(margins[-3:]) < -2


@pytest.mark.parametrize("delay", [0, 3000])
def test_lost_packets_come_again_until_the_file_is_whole(simulate, delay):
    keys = {"channel": AWGN, "link": QPSK, "library": {"file_bytes": 25_200, "save": True}}
    plain = simulate((1, 1, 0), 0.8, **keys).summary.iloc[0]
    results = simulate((1, 1, 0), 0.8, feedback={"delay_uses": delay}, **keys)
    row = results.summary.iloc[0]
    assert plain.files_intact == 0 and 0.1 < plain.packet_errors / 200 < 0.8
    assert (row.files_intact, row.bit_errors, row.bits) == (1, 0, 8 * 25_200)
    assert row.packets - row.packet_errors == 200
    assert (results.folder / "received/user1/file1.bin").exists()
    uses = 8 * 25_200 / row.throughput
    assert uses * (1 - row.overhead) == pytest.approx(1024 * row.packets)
    assert (row.overhead > 0) == (delay > 0)


def test_a_repeat_waits_for_its_acknowledgement_and_other_packets_do_not(simulate, watch):
    def sent(_, link, burst, announcement, listeners):
        return announcement.interval, announcement.attempt, link._clock.now - announcement.symbols

    starts = watch(CodedLink, "_transmit", sent)
    keys = {
        "channel": AWGN,
        "link": QPSK | {"max_transmissions": 2},
        "library": {"file_bytes": 126},
    }
    row = simulate((3, 1, 0), -1.5, feedback={"delay_uses": 5000}, **keys).summary.iloc[0]
    # Each packet takes 1024 uses, and needs its repeat.
    first = [(n, 0, 1024 * n) for n in range(3)]
    assert starts == first + [(n, 1, 1024 * (n + 1) + 5000) for n in range(3)]
    assert row.throughput == pytest.approx(1008 / (4 * 1024 + 5000))


def test_a_report_is_not_used_before_it_arrives(simulate, link):
    keys = {"channel": {"csit_error": 0.05}, "library": {"file_bytes": 30_000}, "link": link}
    keys["channels"] = APART
    soon, late, never = (
        simulate((3, 2, 1), 25, feedback=feedback | {"outer_loop": False}, **keys).summary.iloc[0]
        for feedback in ({}, {"delay_uses": 1000}, {"sinr_reports": False})
    )
    uses = 8 * 30_000 / np.array([soon.throughput, late.throughput])
    assert np.diff(uses) == pytest.approx(1000) and soon.throughput > never.throughput


# Eight frames of four pilots and one empty symbol come before the pilots of the data. Users who
# know their channels measure one symbol.
@pytest.mark.parametrize(
    ("keys", "uses"), [({"pilots": {"length": 4, "block_uses": 50_000}}, 8 * 5 + 4), ({}, 1)]
)
def test_the_pilots_for_a_report_take_airtime(simulate, link, keys, uses):
    keys = keys | {"channel": AWGN | {"csit_error": 0.05}}
    keys |= {"link": link | {"backoff_db": 3}, "library": {"file_bytes": 3000}}
    row = simulate((1, 1, 0), feedback={"outer_loop": False}, **keys).summary.iloc[0]
    assert row.overhead * 8 * 3000 / row.throughput == pytest.approx(uses)


def test_a_report_does_not_count_for_new_beams(simulate, link, brief, watch):
    def periods(_, adaptation, inner, request):
        clock = inner.precoding.clock
        return inner.latest and (clock.turn - inner.latest.tick // clock.period, bool(inner.report))

    seen = watch(LinkAdaptation, "choose", periods)
    channel = {"fading": "block", "coherence_uses": 900, "csit_error": 0.1}
    keys = {"link": link, "library": {"file_bytes": 9000}, "feedback": {}}
    simulate((2, 2, 0), channel=channel, **keys)
    assert {age for age, used in filter(None, seen) if used} == {0}


@pytest.mark.parametrize("scheme", [{}, CODED], ids=["fixed", "scheduled"])
def test_a_user_out_of_reach_is_given_up_and_the_others_get_their_files(
    simulate, link, rayleigh, scheme
):
    channels = rayleigh(1, 3, 1) * np.array([[1], [1e-4], [1]])
    keys = {"link": link | {"max_transmissions": 1}, "library": {"file_bytes": 30}, "feedback": {}}
    row = simulate((3, 1, 1), channels=channels, schemes=[scheme], **keys).summary.iloc[0]
    assert row.files_intact == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    "channel", [{"csit_error": 0.1}, {"fading": "block", "coherence_uses": 900, "csit_error": 0.1}]
)
def test_a_registered_scheduler_sees_what_is_missing(simulate, link, brief, watch, channel):
    seen, returned = [], watch(BitBacklog, "restore", lambda _, backlog, need, *bits: need)

    def those_missing(channel, power, needs):
        seen.append((len(returned), needs.missing / needs.size))
        return [[[need]] for need in np.flatnonzero(needs.missing)]

    phy.register_scheduler("mine", those_missing)
    keys = {"link": link | {"max_transmissions": 1}, "library": {"file_bytes": 3000}}
    keys |= {"feedback": {"sinr_reports": False}, "schemes": [{"delivery": "mine"}]}
    row = simulate((3, 2, 1), channel=channel, **keys).summary.iloc[0]
    count, shares = next(each for each in seen if each[0])
    assert row.files_intact == 1 and shares[returned[count - 1]] > 0
    assert 0 < seen[-1][1].sum() < len(shares)


def test_on_a_slow_channel_with_old_designs_no_fixed_code_is_ahead(simulate, link):
    channel = {"model": "tdl-c", "delay_spread_ns": 100, "speed_kmh": 3}
    keys = {"channel": channel, "ofdm": {"resource_blocks": 2, "precoding_slots": 40}}
    keys |= {"library": {"file_bytes": 4302}, "schemes": [{"robust": True, "beamformer": "zf"}]}
    keys |= {"feedback": {}, "draws": 16}
    link = link | {"repeat_lengths": [0.3, 0.3, 1]}
    adaptive = simulate((3, 2, 1), link=link, **keys).summary.throughput[0]
    for modulation, rate in [("qpsk", 0.7), ("16qam", 0.55), ("64qam", 0.55)]:
        fixed = link | {"modulation": modulation, "code_rate": rate}
        assert simulate((3, 2, 1), link=fixed, **keys).summary.throughput[0] < adaptive


def test_prediction_gains_a_fifth_at_walking_pace_and_more(simulate, link):
    channel = {"model": "tdl-c", "delay_spread_ns": 30, "csit_delay_ms": 1, "speed_kmh": 10}
    keys = {"ofdm": {"resource_blocks": 8, "precoding_blocks": 4, "precoding_slots": 4}}
    keys |= {"pilots": {"estimator": "lmmse", "per_slot": 1}, "library": {"file_bytes": 14340}}
    keys |= {
        "link": link | {"repeat_lengths": [0.3, 0.3, 1]},
        "schemes": [UNCODED | {"robust": True}],
    }
    last, predicted = (
        simulate(draws=3, channel=channel | {"csit_history": n}, **keys).summary for n in (1, 4)
    )
    for column in ("symmetric_rate", "throughput"):
        assert predicted[column][0] > 1.2 * last[column][0]


def test_the_same_estimates_and_feedback_give_the_same_decisions_on_another_channel(
    simulate, link, brief, monkeypatch, watch, air
):
    def sent(_, transmitter, told, medium):
        beams = medium.transmission.precoder.tobytes()
        return (
            told.users.tolist(),
            told.terms.tolist(),
            list(told.format.codes),
            told.attempt,
            beams,
        )

    decisions, answers, other = watch(Transmitter, "send", sent), [], {"now": False}
    watch(LinkAdaptation, "choose", lambda choice, *_: decisions.append(list(choice.format.codes)))

    def replayed(name):
        original = getattr(Receiver, name)

        def call(*arguments):
            result = original(*arguments)
            answers.append(answers.pop(0) if other["now"] else result)
            return answers[-1]

        monkeypatch.setattr(Receiver, name, call)

    replayed("receive")
    replayed("measure")
    # The samples go through other channels, and only the estimates stay as they were.
    route = Route
    true_air = route.air

    def swapped_air(own, *arguments, **keywords):
        if not other["now"]:
            return true_air(own, *arguments, **keywords)
        channels = replace(own.downlink.channels, seed=99)
        twin = replace(own, downlink=replace(own.downlink, channels=channels), fused=None)
        twin.__dict__["precoding"], twin.downlink.__dict__["clock"] = (
            own.precoding,
            own.downlink.clock,
        )
        return true_air(twin, *arguments, **keywords)

    monkeypatch.setattr(route, "air", swapped_air)
    keys = air | {"link": link, "library": {"file_bytes": 2500}, "feedback": {}}
    keys |= {"schemes": [{"robust": True}, CODED | {"robust": True}]}
    first, before = simulate((3, 2, 1), **keys), decisions.copy()
    decisions.clear()
    other["now"] = True
    second = simulate((3, 2, 1), **keys)
    assert decisions == before and len(before) > 4
    assert not np.allclose(first.streams.sinr_db, second.streams.sinr_db, atol=1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("feedback.outer_loop=true", "feedback: has no effect without a coded link"),
        ("link.modulation=qpsk; control={}", "control: has no effect without a coded link"),
        ("link.code=nr-ldpc; feedback.delay_ms=1", r"delay_ms: has no effect without \[ofdm\]"),
        ("link.code=nr-ldpc; ofdm={}; feedback.delay_uses=9", "delay_uses: .* Use delay_ms"),
        ("link.code=nr-ldpc; feedback.delay_uses=-1", "feedback.delay_uses: "),
        ("link.code=nr-ldpc; control.speed=1", "control.speed: unknown key"),
    ],
)
def test_keys_without_an_effect_are_refused(refusal, keys, message):
    assert re.search(message, refusal(keys))
