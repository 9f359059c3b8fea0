"""Users with several antennas."""

from itertools import combinations, product
from math import comb

import numpy as np
import pytest

import phy
from phy.campaign._outcome import Item
from phy.campaign._simulator import Simulator
from phy.channel import ChannelEstimate
from phy.receiver import effective_gains, quality_of
from phy.results import joined
from phy.scenario import load_scenario
from scheduler import successive_projection

TWO = {"receive_antennas": 2}
OPTIMIZED = [
    {},
    {"receiver": "lmmse"},
    {"ordering": "search"},
    {"coefficients": "random", "ordering": "successive-projection"},
    {"coefficients": "adaptive"},
    {"delivery": "sic"},
    {"delivery": "successive"},
    {"delivery": "no-cc"},
    {"delivery": "cyclic"},
    {"delivery": "signal-level", "beamformer": "optimized"},
]
ONE_STREAM = [
    *OPTIMIZED,
    {"beamformer": "zf", "coefficients": "equal-distance"},
    {"delivery": "signal-level"},
    {"delivery": "shared"},
    {"delivery": "grouped"},
    {"multiplexing": "best", "robust": True, "csit_error": 0.001},
]
TWO_STREAMS = [
    {"user_streams": 2, "beamformer": beamformer} | scheme
    for beamformer in ("optimized", "zf", "zf-equal-power")
    for scheme in [{}, {"ordering": "search"}]
    + [{"delivery": name} for name in ("no-cc", "signal-level", "cyclic", "shared")]
]
CODED = {"modulation": "adaptive", "code": "nr-ldpc", "max_transmissions": 4}


@pytest.mark.parametrize("antennas", [2, 3])
def test_one_transmit_antenna_gives_the_ber_of_maximum_ratio_combining(simulate, antennas):
    keys = {"link": {"modulation": "bpsk"}, "library": {"file_bytes": 25}, "draws": 20_000}
    network, schemes = {"receive_antennas": antennas}, [{}, {"beamformer": "zf"}]
    draws = simulate((1, 1, 0), snr_db=3, network=network, schemes=schemes, **keys).draws
    wrong = (1 - np.sqrt(10**0.3 / (1 + 10**0.3))) / 2
    terms = (comb(antennas - 1 + n, n) * (1 - wrong) ** n for n in range(antennas))
    exact = wrong**antennas * sum(terms)
    for _, own in draws.groupby("scheme"):
        ber = own.bit_errors / own.bits
        assert abs(ber.mean() - exact) < 4 * ber.sem() < 0.15 * exact


def test_a_single_user_gets_the_closed_forms_and_never_the_mimo_capacity(simulate, rayleigh):
    channels, power = rayleigh(20, 1, 3, 4), 10.0
    values = np.linalg.svd(channels[:, 0], compute_uv=False)
    schemes = [
        {"label": f"{beamformer} {streams}", "beamformer": beamformer, "user_streams": streams}
        for beamformer in ("zf", "optimized")
        for streams in (1, 2, 3)
    ]
    keys = {"network": {"receive_antennas": 3}, "snr_db": 10, "schemes": schemes}
    draws = simulate((1, 4, 0), channels=channels, **keys).draws
    rates = draws.pivot(index="draw", columns="scheme", values="symmetric_rate")
    # The water level is the lowest of those of the strongest one, two and three modes.
    level = np.min((power + np.cumsum(values**-2, axis=1)) / [1, 2, 3], axis=1, keepdims=True)
    assert (rates.max(axis=1) <= np.log2(np.maximum(level * values**2, 1)).sum(axis=1) + 1e-9).all()
    for streams in (1, 2, 3):
        # The least mean square errors of linear transceivers (Palomar, Cioffi and Lagunas, 2003).
        inverse = 1 / values[:, :streams]
        zero_forcing = streams * np.log2(1 + streams * power / inverse.sum(axis=1) ** 2)
        np.testing.assert_allclose(rates[f"zf {streams}"], zero_forcing, rtol=1e-9)
        floor = np.min((power + np.cumsum(inverse**2, 1)) / np.cumsum(inverse, 1), 1, keepdims=True)
        best = -streams * np.log2(np.minimum(inverse / floor, 1).mean(axis=1))
        np.testing.assert_allclose(rates[f"optimized {streams}"], best, rtol=3e-3)


@pytest.mark.parametrize(
    ("size", "antennas", "streams", "alpha"),
    [((4, 4, 1), 2, 2, 2), ((6, 5, 2), 3, 2, 2), ((3, 9, 1), 3, 3, 2), ((4, 3, 1), 2, 1, 3)],
)
def test_the_slope_is_g_times_t_plus_alpha(simulate, size, antennas, streams, alpha):
    users, _, gain = size
    served = {"linear": gain + alpha, "signal-level": gain + alpha, "cyclic": gain + alpha}
    served["no-cc"] = alpha
    schemes = [
        {"delivery": name, "beamformer": beamformer, "user_streams": streams, "multiplexing": alpha}
        for name in served
        for beamformer in ("optimized", "zf", "zf-equal-power")
    ]
    del schemes[0]["multiplexing"]  # which is its default
    network = {"receive_antennas": antennas}
    summary = simulate(size, snr_db=[70, 90], schemes=schemes, network=network).summary
    slopes = np.diff(summary.symmetric_rate.to_numpy().reshape(-1, 2))[:, 0] / np.log2(100)
    expected = streams * np.repeat(list(served.values()), 3)
    np.testing.assert_allclose(slopes * (users - gain), expected, rtol=0.015)


@pytest.mark.parametrize("scheme", OPTIMIZED, ids=str)
def test_optimized_combiners_are_never_under_singular_vectors_and_gain_on_average(
    simulate, rayleigh, scheme
):
    channels, keys = rayleigh(4, 4, 2, 3), {"snr_db": [0, 30], "schemes": [scheme]}
    _, values, directions = np.linalg.svd(channels)
    plain = simulate((4, 3, 1), channels=values[..., :1] * directions[:, :, 0], **keys).draws
    ours = simulate((4, 3, 1), channels=channels, network=TWO, **keys).draws
    # The two runs' singular vectors differ in phase, which moves a solver within its tolerance.
    assert (ours.symmetric_rate > 0.999 * plain.symmetric_rate).all()
    assert ours.symmetric_rate.mean() > 1.03 * plain.symmetric_rate.mean()


def test_a_deaf_second_antenna_changes_no_rate(simulate, rayleigh):
    channels = rayleigh(3, 4, 2, 3) * [[0], [1]]
    schemes = [{}, {"beamformer": "zf"}, {"delivery": "no-cc"}, {"delivery": "cyclic"}]
    one = simulate((4, 3, 1), channels=channels[:, :, 1], schemes=schemes).draws
    two = simulate((4, 3, 1), channels=channels, schemes=schemes, network=TWO).draws
    np.testing.assert_allclose(two.symmetric_rate, one.symmetric_rate, rtol=1e-9)


@pytest.mark.parametrize("error", [0, 0.05])
def test_every_stream_has_the_sinr_of_the_formula_at_the_power_of_the_budget(simulate, error):
    schemes = [{}, {"beamformer": "zf"}, {"delivery": "sic"}, {"delivery": "signal-level"}]
    schemes += [{"coefficients": "adaptive"}, *TWO_STREAMS[:9:2]]
    keys = {"library": {"file_bytes": 640_000}, "link": {}, "channel": {"csit_error": error}}
    results = simulate((3, 4, 1), network={"receive_antennas": 3}, schemes=schemes, **keys)
    # 0.1 dB is over five deviations from 70,000 symbols on.
    assert results.streams.symbols.min() >= 70_000
    np.testing.assert_allclose(results.streams.measured_sinr_db, results.streams.sinr_db, atol=0.1)
    np.testing.assert_allclose(results.summary.transmit_power_db, 20, atol=0.05)


@pytest.mark.parametrize("link", [{"modulation": "qpsk"}, CODED], ids=["uncoded", "coded"])
def test_every_scheme_rebuilds_every_file(simulate, link):
    layered = [{"coefficients": "adaptive", "layers": 2}] if link is CODED else []
    # Beams for joint decoding need a code and its repeats.
    schemes = [each for each in ONE_STREAM if each.get("delivery") != "sic" or link is CODED]
    keys = {"schemes": schemes + TWO_STREAMS + layered, "library": {"file_bytes": 1001}}
    summary = simulate((4, 4, 2), snr_db=45, network=TWO, link=link, **keys).summary
    assert summary.scheme[summary.files_intact < 1].tolist() == []


@pytest.mark.parametrize(
    "channel",
    [
        {"model": "rician", "rician_factor": 3, "fading": "interval"},
        {"correlation": 0.7, "path_loss_db": [0, 5, 10, 20]},
        {"axes": ["draws", "antennas", "users", "receive_antennas"]},
    ],
    ids=["rician", "correlated", "file"],
)
@pytest.mark.parametrize("link", [{"modulation": "qpsk"}, CODED], ids=["uncoded", "coded"])
def test_every_kind_of_channel_delivers_the_files(simulate, rayleigh, channel, link):
    keys = {"channels": rayleigh(1, 4, 4, 2)} if "axes" in channel else {}
    keys |= {"schemes": [{}, *TWO_STREAMS[::6]], "library": {"file_bytes": 500}, "link": link}
    summary = simulate((4, 4, 1), snr_db=70, network=TWO, channel=channel, **keys).summary
    assert (summary.files_intact == 1).all()


def test_channels_of_rank_one_or_none_give_finite_rates(simulate):
    schemes, keys = [{}, *TWO_STREAMS[::6]], {"network": TWO, "snr_db": 10}
    rates = simulate((1, 2, 0), channel={"model": "awgn"}, schemes=schemes, **keys).summary
    # One stream has the gain 2 × 2. Two streams share its power, and disturb each other.
    expected = [np.log2(41), 2 * np.log2(1 + 20 / 21)]
    np.testing.assert_allclose(rates.symmetric_rate[:2], expected, rtol=1e-3)
    assert rates.symmetric_rate[2:].between(0, 1e-3).all()  # zero-forcing cannot part them
    channels = np.ones((1, 3, 2, 4)) * np.array([1, 0, 1])[:, None, None]
    deaf = simulate((3, 4, 1), channels=channels, schemes=schemes, **keys).summary
    np.testing.assert_allclose(deaf.symmetric_rate, 0, atol=1e-9)


def test_registered_parts_get_the_channels_behind_the_singular_vectors(simulate, rayleigh):
    def matched(channel, power, streams):
        return channel.T @ streams.wanted

    def precoder(channel, power, groups):
        return (np.sqrt(power) * channel.T / np.linalg.norm(channel))[None]

    phy.register_beamformer("matched", matched)
    phy.register_scheme("own", precoder)
    phy.register_ordering("same", lambda channel, power: np.arange(len(channel)))
    phy.register_schedule("alone", lambda users, gain, alpha: ([[False]], [[{0: 0}]]))
    schemes = [{"beamformer": "matched"}, {"ordering": "same"}]
    schemes += [{"delivery": "own"}, {"delivery": "alone"}]
    channels = rayleigh(1, 1, 2, 3)
    summary = simulate((1, 3, 0), channels=channels, network=TWO, schemes=schemes).summary
    strongest = np.linalg.norm(channels[0, 0], 2)
    np.testing.assert_allclose(summary.symmetric_rate, np.log2(1 + 100 * strongest**2), rtol=1e-6)


@pytest.mark.parametrize("scheme", [{}, {"delivery": "no-cc"}, {"delivery": "sic"}], ids=str)
def test_users_who_know_their_channels_null_the_one_stream_that_leaks(simulate, scheme):
    keys = {"network": TWO | {"multiplexing": 2}, "channel": {"csit_error": 0.1}, "draws": 10}
    summary = simulate((3, 2, 1), snr_db=[50, 70], schemes=[scheme], **keys).summary
    assert np.diff(summary.symmetric_rate)[0] > 0.95 * np.log2(100)  # with fixed combiners, 0


def test_a_draws_bits_do_not_depend_on_its_batch(tables):
    schemes = [{}, {"beamformer": "zf"}, {"delivery": "cyclic"}, *TWO_STREAMS[::6]]
    schemes += [{"robust": True, "csit_error": 0.1}, {"delivery": "sic", "csit_error": 0.1}]
    scenario = load_scenario(tables((4, 4, 1), schemes=schemes, network={"receive_antennas": 3}))
    simulator = Simulator(tuple(series.curve for series in scenario.series))
    for curve in range(len(schemes)):
        together, *alone = (
            simulator.run(Item(curve, draws, 0, (40.0,)))[0].columns
            for draws in (range(3), range(1), range(1, 2), range(2, 3))
        )
        for name, column in joined(alone).items():
            np.testing.assert_array_equal(column, together[name])


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("network.receive_antennas=17", "from 1 to 16"),
        ("scheme.user_streams=3", "from 1 to 2"),
        ("scheme.user_streams=2; scheme.multiplexing=3", "from 1 to 2"),
        ("scheme.user_streams=2; scheme.delivery='sic'", "user_streams"),
        ("scheme.user_streams=2; scheme.coefficients='adaptive'", "Set user_streams = 1"),
        ("scheme.user_streams=2; scheme.solver='cvxpy'", "Set user_streams = 1"),
        (
            "scheme.user_streams=4; network.receive_antennas=16; network.antennas=16",
            "limit for optimized beamformers is 1024",
        ),
    ],
)
def test_what_does_not_fit_is_refused_with_its_range_or_remedy(refusal, overrides, words):
    network = {"users": 5, "antennas": 4, "caching_gain": 1} | TWO
    assert words in refusal(overrides, network=network)


def test_an_ordering_moves_the_combiners_with_their_users(rayleigh):
    for channel in rayleigh(4, 3, 3, 4):
        strongest = np.linalg.svd(channel, full_matrices=False)
        order = successive_projection((strongest.S[..., :1] * strongest.Vh[:, 0])[None])[0]
        keys = {"beamformer": "zf", "user_streams": 2}
        ordered = phy.design_interval(channel, 30, 1, ordering="successive-projection", **keys)
        assert ordered.rate == pytest.approx(
            phy.design_interval(channel[order], 30, 1, **keys).rate
        )


def test_joint_decoding_on_several_antennas_has_the_rate_of_its_weakest_subset(load, rayleigh):
    (plan,) = load("network.receive_antennas=2; scheme.delivery=sic").series[0].curve.plans
    true, pattern = rayleigh(6, 5, 2, 4), plan.schedule.pattern
    sent = plan.design(
        pattern, None, ChannelEstimate(true + 0.2 * rayleigh(*true.shape, seed=1)), 100.0
    )
    sent = sent.with_own_filters(2)
    gains, limits = effective_gains(sent, true), []
    for k, size in product(range(5), range(1, 5)):
        others = gains[:, k] * pattern.disturbs[k]
        noise = np.eye(2) + others @ others.conj().mT
        for subset in combinations(pattern.wanted[k], size):
            own = gains[:, k][..., subset]
            both = np.linalg.det(noise + own @ own.conj().mT) / np.linalg.det(noise)
            limits.append(np.log2(both.real) / size)
    np.testing.assert_allclose(
        1 / quality_of(sent, true).airtime(), np.min(limits, axis=0), rtol=1e-9
    )


@pytest.mark.parametrize("streams", [1, 2])
def test_an_ordering_leaves_each_user_its_own_combiner(simulate, rayleigh, streams):
    # Three users who move up one place each: a permutation that is not its own inverse.
    phy.register_ordering("rotated", lambda channel, power: np.array([1, 2, 0]))
    channels, axes = rayleigh(4, 3, 3, 4), ["draws", "users", "receive_antennas", "antennas"]
    keys = {"network": {"receive_antennas": 3}, "channel": {"axes": axes}}
    scheme = {"user_streams": streams, "beamformer": "zf"}
    rotated = scheme | {"ordering": "rotated"}
    ordered = simulate((3, 4, 1), channels=channels, schemes=[rotated], **keys)
    moved = simulate((3, 4, 1), channels=channels[:, [1, 2, 0]], schemes=[scheme], **keys)
    np.testing.assert_allclose(ordered.draws.symmetric_rate, moved.draws.symmetric_rate, rtol=1e-6)
