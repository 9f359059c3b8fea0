"""Scheduled delivery, from the scenario to the users' files."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import exp1

import phy
from cc import Library
from phy.report._table import summary_tables
from phy.scenario import load_study
from phy.schemes._proposals import _linear_plans

SCHEDULED = {"delivery": "scheduled"}
UNCODED = SCHEDULED | {"placement": "uncoded"}
RECEIVERS = [
    SCHEDULED | {"xor": xor, "subtract_cached": subtract}
    for xor in ("pieces", "coded-bits")
    for subtract in (False, True)
]
LINK = {"modulation": "adaptive", "code": "nr-ldpc", "packet_bits": 8448, "max_transmissions": 4}
BLOCK = {"fading": "block", "coherence_uses": 1500}
MOVING = {"model": "tdl-c", "delay_spread_ns": 100, "speed_kmh": 5}


@pytest.fixture
def brief(monkeypatch):
    """For tests that look only at the link of a changing channel."""
    monkeypatch.setattr("phy.loop._long_run._PERIODS", 30)
    monkeypatch.setattr("phy.loop._long_run._NEED_PERIODS", 1)


def received(results):
    return [path.name for path in sorted(results.folder.glob("received/*/*"))]


@pytest.mark.parametrize(
    ("scheme", "gain", "load"),
    [
        (SCHEDULED, 2, 4 / 3),
        (SCHEDULED, 2.25, 0.75 * 4 / 3 + 0.25 * 3 / 4),
        (UNCODED, 2, 4),
        # Each of the fullest cache's three users needs two thirds, in XORs of a third.
        (SCHEDULED | {"placement": "shared", "profile": [3, 2, 1]}, 2, (3 + 3 + 2) / 3),
    ],
)
def test_without_fading_one_antenna_has_the_rate_of_the_load(tables, tmp_path, scheme, gain, load):
    scenario = tables((6, 1, 0), 10, schemes=[scheme], channel={"model": "awgn"})
    scenario["network"] = {"users": 6, "antennas": 1, "cache_files": gain}
    summary = phy.run_scenario(scenario, tmp_path, workers=1, plots=False, quiet=True).summary
    assert summary.symmetric_rate[0] == pytest.approx(np.log2(11) / load, rel=1e-4)


def test_it_is_never_under_sparse_at_its_best_alpha_and_says_what_share_that_won(simulate):
    sparse = {"multiplexing": "best", "ordering": "successive-projection"}
    results = simulate(snr_db=[0, 40], draws=4, schemes=[sparse, SCHEDULED])
    fixed, scheduled = results.draws.symmetric_rate.to_numpy().reshape(2, -1)
    assert (scheduled >= fixed * (1 - 1e-6)).all()
    slots = pd.read_csv(results.folder / "slots.csv").drop_duplicates(["snr_db", "slot"])
    assert slots.groupby("snr_db").share.sum().tolist() == pytest.approx([1, 1])
    assert (
        results.summary.fixed_share[2:].between(0, 1).all() and results.summary.fixed_share[3] > 0
    )


def test_the_first_draw_s_slots_bring_each_user_all_that_it_lacks(simulate):
    results = simulate(schemes=[RECEIVERS[3]], options={"plots": True})
    slots = pd.read_csv(results.folder / "slots.csv")
    assert slots.groupby(["user", "piece"])["size"].sum().tolist() == pytest.approx([0.2] * 20)
    assert (slots.user != slots.cached_by).all()
    time = 1 / results.summary.symmetric_rate[0]
    np.testing.assert_allclose(slots.rate * slots.share * time, slots["size"])
    assert results.summary.announcement_bits[0] >= len(slots) * (5 + 34)
    assert "Schedule" in (results.folder / "report.html").read_text("utf-8")


def test_the_bound_has_the_reference_rates_and_no_link(simulate, root):
    reference = pd.read_csv(root / "tests/reference/scheduled_rates.csv")
    reference = reference.query("network == 'k5' and scheme == 'dirty-paper' and snr_db == 20")
    channels = np.load(root / "tests/reference/k5_channels.npy")[:3]
    keys = {"link": LINK, "library": {"file_bytes": 3000}, "options": {"plots": True}}
    results = simulate(channels=channels, schemes=[{"delivery": "dirty-paper"}, UNCODED], **keys)
    bound, reached = results.draws.symmetric_rate.to_numpy().reshape(2, 3)
    np.testing.assert_allclose(bound, reference.symmetric_rate[:3], rtol=0.002)
    assert (reached < bound).all() and results.summary.throughput.isna().tolist() == [True, False]


@settings(max_examples=12)
@given(st.integers(1, 5), st.integers(1, 3), st.sampled_from(RECEIVERS), st.data())
def test_every_user_rebuilds_its_file(simulate, tmp_path_factory, users, antennas, scheme, data):
    sizes = data.draw(st.lists(st.integers(1, 900), min_size=2, max_size=3))
    paths = [tmp_path_factory.mktemp("library") / f"{n}.bin" for n in range(len(sizes))]
    for path, size in zip(paths, sizes, strict=True):
        path.write_bytes(np.random.default_rng(size).bytes(size))
    demands = data.draw(st.lists(st.integers(1, len(sizes)), min_size=users, max_size=users))
    profile = [count for count in (users - users // 2, users // 2) if count]
    scheme = scheme | data.draw(
        st.sampled_from([{}, UNCODED, {"placement": "shared", "profile": profile}])
    )
    keys = {
        "network": {"demands": demands},
        "library": {"paths": list(map(str, paths)), "save": True},
    }
    size = (users, antennas, data.draw(st.integers(0, users - 1)))
    results = simulate(size, 25, schemes=[scheme], link=LINK, **keys)
    for user, demand in enumerate(demands, 1):
        copy = results.folder / "received" / f"user{user}" / paths[demand - 1].name
        assert copy.read_bytes() == paths[demand - 1].read_bytes()
    assert results.summary.files_intact[0] == 1


@pytest.mark.parametrize("scheme", RECEIVERS, ids=str)
def test_a_corrupted_cache_spoils_its_own_users_file_only(simulate, monkeypatch, scheme):
    def corrupted(library, user):
        cache = intact(library, user)
        data = cache._store.data.copy()
        data[cache._store.starts[1] :] ^= 0xFF * (user == 0)  # others' files, read only to cancel
        return replace(cache, _store=replace(cache._store, data=data))

    intact = Library.cache
    monkeypatch.setattr(Library, "cache", corrupted)
    results = simulate(
        (3, 2, 1), schemes=[scheme], link=LINK, library={"file_bytes": 3000, "save": True}
    )
    assert received(results) == ["file1.bin.damaged", "file2.bin", "file3.bin"]


def test_the_link_keeps_most_of_the_rate_at_the_planned_sinrs_and_power(simulate):
    keys = {"library": {"file_bytes": 150_000}, "channel": {"path_loss_db": [-8, 0, 8]}}
    results = simulate((3, 2, 1), 15, schemes=[*RECEIVERS, UNCODED], link=LINK, **keys)
    summary, streams = results.summary, results.streams
    assert (summary.files_intact == 1).all() and summary.transmissions.max() < 1.03
    assert (summary.throughput / summary.symmetric_rate).between(0.75, 0.95).all()
    np.testing.assert_allclose(summary.transmit_power_db, 15, atol=0.1)
    # A measurement scatters by 5 dB over the root of its symbols.
    assert (
        (streams.measured_sinr_db - streams.sinr_db).abs() < 0.02 + 20 / streams.symbols**0.5
    ).all()


def test_a_strong_member_s_long_file_rides_on_a_weak_one_s_short_file(simulate, tmp_path):
    paths = [tmp_path / "long", tmp_path / "short"]
    for path, size in zip(paths, (40_000, 10_000), strict=True):
        path.write_bytes(np.random.default_rng(size).bytes(size))
    keys = {"channel": {"model": "awgn", "path_loss_db": [0, 20]}, "link": LINK}
    library = {"paths": list(map(str, paths))}
    summary = simulate((2, 1, 1), 25, schemes=RECEIVERS[::2], library=library, **keys).summary
    # Each lacks half of its file, in files of the mean size. An XOR of pieces takes both at the
    # weak user's rate, and then the rest of the long one. With coded bits each has its own rate.
    strong, weak = np.log2(1 + 10 ** np.array([2.5, 0.5]))
    times = [0.2 / weak + 0.6 / strong, max(0.2 / weak, 0.8 / strong)]
    assert summary.symmetric_rate.tolist() == pytest.approx(np.reciprocal(times), rel=1e-3)
    assert summary.throughput[1] > 1.4 * summary.throughput[0] and (summary.files_intact == 1).all()


def test_on_block_fading_one_antenna_serves_the_strongest_user(simulate):
    draws = simulate((3, 1, 0), 10, 8, [UNCODED], channel=BLOCK).draws
    terms = (weight * np.exp(k / 10) * exp1(k / 10) for k, weight in ((1, 3), (2, -3), (3, 1)))
    sum_rates = 3 * draws.symmetric_rate
    assert sum_rates.mean() == pytest.approx(sum(terms) / np.log(2), abs=3.5 * sum_rates.sem())
    assert sum_rates.sem() < 0.01 * sum_rates.mean()


@pytest.mark.parametrize(
    "air",
    [
        {"channel": BLOCK},
        {"channel": BLOCK | {"csit_error": 0.01}, "pilots": {"length": 4}},
        {"pilots": {"sounding_loss_db": -10, "block_uses": 1500, "length": 4}},
        {"channel": MOVING, "ofdm": {"resource_blocks": 4, "precoding_slots": 2}, "pilots": {}},
        {"channel": {"model": "tdl-a"}, "ofdm": {"resource_blocks": 4}},
        {"channel": {"csit_error": 0.01}, "pilots": {}, "network": {"receive_antennas": 2}},
    ],
    ids=["blocks", "blocks, pilots", "sounding", "moving", "still tdl", "antennas"],
)
def test_all_files_arrive_on_every_air(simulate, brief, air):
    schemes = [RECEIVERS[3] | {"robust": True}, SCHEDULED | {"robust": True}]
    keys = air | {
        "link": LINK | {"max_transmissions": 8},
        "library": {"file_bytes": 5000, "save": True},
    }
    keys["network"] = air.get("network", {}) | {"demands": [1, 2, 2]}
    results = simulate((3, 2, 1), schemes=schemes, **keys)
    summary = results.summary
    assert (
        received(results) == ["file1.bin", "file2.bin", "file2.bin"]
        and (summary.files_intact == 1).all()
    )


@pytest.mark.parametrize("scheme", [UNCODED, RECEIVERS[3]], ids=["uncoded", "coded"])
def test_on_a_moving_channel_the_codes_suit_the_sinrs_that_packets_meet(simulate, brief, scheme):
    keys = {"ofdm": {"resource_blocks": 4, "precoding_slots": 4}, "link": LINK, "draws": 2}
    schemes = [scheme | {"robust": True, "backoff_db": db} for db in (0, -4, 4)]
    keys |= {"library": {"file_bytes": 60_000}, "schemes": schemes}
    channel = MOVING | {"speed_kmh": 30, "carrier_ghz": 0.7}
    row, *shifted = simulate((3, 2, 1), channel=channel, **keys).summary.itertuples()
    # A forecast that is more than 2 dB off would do better with one of those corrections.
    assert row.throughput > max(each.throughput for each in shifted)
    assert row.packet_errors < 0.2 * row.packets and row.files_intact == 1


@pytest.mark.parametrize(
    "scheme", [SCHEDULED, RECEIVERS[3] | {"robust": True, "csit_error": 0.02}], ids=str
)
def test_long_pilots_and_ofdm_on_a_flat_channel_cost_only_their_airtime(simulate, scheme):
    flat, ofdm, trained = (
        simulate((3, 2, 1), draws=2, schemes=[scheme], **air).draws[
            ["symmetric_rate", "expected_rate"]
        ]
        for air in (
            {},
            {"ofdm": {"resource_blocks": 1}},
            {"pilots": {"block_uses": 10**6, "length": 300}},
        )
    )
    np.testing.assert_allclose(ofdm, flat * 14 / 15, rtol=0.005)
    np.testing.assert_allclose(trained, flat, rtol=0.02)


def test_it_counts_the_pilots_when_it_chooses(simulate):
    keys = {"schemes": [UNCODED], "snr_db": 30}
    free, dear = (
        pd.read_csv(simulate(pilots={"block_uses": uses, "length": 5}, **keys).folder / "slots.csv")
        for uses in (10_000, 21)
    )
    assert free.stream.max() == 4 and dear.stream.max() <= 3


def test_a_user_out_of_reach_leaves_no_rate_and_the_others_their_files(simulate, rayleigh):
    channels = rayleigh(1, 3, 2) * np.array([[1], [0], [1]])
    keys = {"link": LINK, "library": {"file_bytes": 300}}
    row = simulate((3, 2, 1), channels=channels, schemes=[SCHEDULED], **keys).summary.iloc[0]
    assert (row.symmetric_rate, row.files_intact) == (0, pytest.approx(2 / 3))


def test_a_resumed_run_has_the_bytes_of_a_whole_one(simulate, tmp_path, csv_bytes):
    keys = {"schemes": [RECEIVERS[3]], "link": LINK, "library": {"file_bytes": 900}}
    keys |= {"sweep": {"network.antennas": [1, 2]}}
    for name, draws in (("resumed", 1), ("resumed", 3), ("whole", 3)):
        simulate((3, 2, 1), draws=draws, out=tmp_path / name, **keys)
    assert csv_bytes(tmp_path / "resumed") == csv_bytes(tmp_path / "whole")


def pairs(channel, power, needs):
    mutual = needs.cached[:, needs.user] & needs.cached[:, needs.user].T
    alone = [[[need]] for need in range(len(needs.user))]
    return alone + [[pair] for pair in np.argwhere(np.triu(mutual)).tolist()]


def test_a_user_s_slots_get_their_time(simulate, brief):
    def matched(channel, power, needs):
        return [
            {"streams": [[n]], "beams": channel[user, :, None]} for n, user in enumerate(needs.user)
        ]

    phy.register_scheduler("pairs", pairs)
    phy.register_scheduler("matched", matched)
    channels = np.array([[[1, 1j], [2, 2j], [1j, -1]]])
    schemes = [{"delivery": "pairs"}, {"delivery": "matched"}]
    rates = simulate((3, 2, 1), 10, channels=channels, schemes=schemes).summary.symmetric_rate
    weak, strong = np.log2(1 + 10 * np.array([2, 8]))
    assert rates.tolist() == pytest.approx([weak, 1.5 / (2 / weak + 1 / strong)], rel=1e-3)
    keys = {"channel": BLOCK, "link": LINK, "library": {"file_bytes": 900}}
    assert simulate((3, 2, 1), schemes=schemes, **keys).summary.files_intact.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("slots", "message"),
    [
        ([[[0, 3]]], "user 0 cannot decode|user 1 cannot decode"),
        ([[[0], [1]]], "user 0 is served more than once"),
        ([[[0]]], "no slot for need 1"),
        ([[0]], "must return slots"),
        ([{"streams": [[0]], "beams": np.ones(3)}], "the beams have the shape"),
    ],
)
def test_slots_that_do_not_work_are_refused_before_any_work(simulate, tmp_path, slots, message):
    phy.register_scheduler("mine", lambda channel, power, needs: slots)
    with pytest.raises(phy.InputError, match=message):
        simulate((3, 2, 1), schemes=[{"delivery": "mine"}], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("link.modulation=qpsk", 'a rate of its own.*link.modulation = "adaptive"'),
        ("network.users=30; network.caching_gain=3", '109620 subfiles.*placement = "shared"'),
        ("scheme.placement=shared", "needs a profile"),
        ("scheme.profile=[3, 2]", 'profile: has no effect here. Set placement = "shared"'),
        ("scheme.beamformer=zf", "beamformer: has no effect"),
        ("channel.fading=interval", "no fixed intervals"),
        ("scheme.delivery=linear; scheme.xor=coded-bits", 'xor: has no effect.*"scheduled"'),
        ("scheme.delivery=dirty-paper; network.users=21", "up to 20 users"),
        ("scheme.delivery=dirty-paper; link.code=none; library.save=true", "another scheme first"),
        (
            "scheme.delivery=dirty-paper; channel.fading=block; channel.coherence_uses=99",
            "still channel",
        ),
    ],
)
def test_what_cannot_be_scheduled_is_refused_with_a_remedy(refusal, keys, message):
    assert re.search(message, refusal(f"scheme.delivery=scheduled; {keys}"))


@pytest.mark.parametrize("antennas", [2, 4])
def test_with_receive_antennas_the_baseline_is_not_under_the_fixed_round(simulate, antennas):
    schemes = [{"delivery": "no-cc", "multiplexing": "best"}, UNCODED]
    results = simulate(draws=8, schemes=schemes, network={"receive_antennas": antennas})
    assert results.differences.rate_difference_high[0] > 0


def test_a_member_without_power_does_not_hold_up_its_slot(simulate):
    # In draw 1 the search leaves a beam all but off, and the estimate of its gain is worthless.
    keys = {"channel": {"model": "tdl-c", "delay_spread_ns": 30}, "ofdm": {"resource_blocks": 8}}
    keys |= {"draws": 2, "schemes": [RECEIVERS[3] | {"robust": True}]}
    exact, trained = (
        simulate(**keys, **air).draws.symmetric_rate
        for air in ({}, {"pilots": {"estimator": "lmmse", "per_slot": 1}})
    )
    assert (trained > 0.9 * 13 / 14 * exact).all()


def test_sparse_intervals_past_their_limit_are_no_candidates(tables):
    (plan,) = load_study(tables((14, 3, 11), schemes=[SCHEDULED])).series[0].curve.plans
    assert {each.size.multiplexing for each in _linear_plans(plan.size, False)} == {2}


def test_a_program_that_registers_the_name_keeps_its_own_scheme(simulate):
    phy.register_array("scheduled", lambda *_: [["*", 1, 2], [1, "*", 3], [2, 3, "*"]])
    results = simulate((3, 1, 1), 0, schemes=[SCHEDULED, {}], channel={"model": "awgn"})
    assert results.summary.symmetric_rate.tolist() == pytest.approx([np.log2(1.5), 1])


def test_a_scheduler_is_tried_only_on_files_of_the_library(simulate):
    def by_popularity(channel, power, needs):
        return [[[need]] for need in np.argsort(np.array([2, 1])[needs.file]).tolist()]

    phy.register_scheduler("mine", by_popularity)
    keys = {"network": {"files": 2}, "channel": {"model": "awgn"}}
    results = simulate((4, 1, 0), 0, schemes=[{"delivery": "mine"}], **keys)
    assert results.summary.symmetric_rate[0] == pytest.approx(1 / 4)  # four files, at a bit a use


def test_the_bound_goes_with_a_rule_for_errors_and_with_a_sweep_of_links(simulate):
    keys = {"link": {}, "library": {"file_bytes": 60}, "stop": {"bit_errors": 1, "min_draws": 2}}
    sweep = {"scheme.delivery": ["linear", "dirty-paper"]}
    results = simulate((3, 2, 1), 0, 3, [{"label": "A"}], sweep=sweep, **keys)
    assert results.summary.throughput.isna().tolist() == [False, True]
    assert summary_tables(results.folder)[0][0].columns["Files intact"] == ["0%", ""]
