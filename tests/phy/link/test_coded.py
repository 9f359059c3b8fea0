import numpy as np
import pytest

from phy import design_interval, register_scheme
from phy.link._announcement import scrambling_seeds
from phy.link.nr._transport import TransportCode

ADAPTIVE = {
    "code": "nr-ldpc",
    "modulation": "adaptive",
    "packet_bits": 8448,
    "max_transmissions": 4,
}
AWGN = {"channel": {"model": "awgn"}, "library": {"file_bytes": 12_600, "save": True}}


def awgn(simulate, snr_db, transmissions, **keys):
    """100 packets of 1008 + 16 bits, at one bit a symbol."""
    link = {"code": "nr-ldpc", "modulation": "qpsk", "max_transmissions": transmissions}
    return simulate((1, 1, 0), snr_db=snr_db, link=link | keys, **AWGN)


def test_the_crc_counts_against_throughput(simulate):
    row = awgn(simulate, 10, 4).summary.iloc[0]
    assert (row.packets, row.transmissions, row.throughput) == (100, 1, 1008 / 1024)


def test_soft_combining_delivers_what_no_single_transmission_can(simulate):
    # At −1.5 dB the capacity is 0.77 bits: under the code's rate, and well over half of it.
    row = awgn(simulate, -1.5, 4).summary.iloc[0]
    assert (row.packet_errors, row.bit_errors, row.files_intact) == (100, 0, 1)
    assert (row.transmissions, row.throughput) == (2, 1008 / 2048)


def test_short_repeats_add_up_and_cost_only_their_own_symbols(simulate):
    # At −0.75 dB, 1024 + 16 symbols carry 917 bits at most. Even a plain copy would then bring
    # 2.25 dB, well over the code's threshold of 1.4 dB.
    row = awgn(simulate, -0.75, 4, repeat_lengths=[1 / 64, 1]).summary.iloc[0]
    assert (row.transmissions, row.files_intact) == (3, 1)
    assert row.throughput == pytest.approx(1008 / (1024 + 16 + 1024))


def test_the_last_repeat_length_serves_all_later_repeats(simulate):
    row = awgn(simulate, -1.5, 16, repeat_lengths=0.01).summary.iloc[0]
    assert (row.transmissions, row.files_intact) == (16, 0)  # 1189 symbols carry 918 bits


@pytest.mark.parametrize("delivery", ["linear", "no-cc", "signal-level", "sic"])
def test_short_repeats_recover_a_scheme_chosen_too_boldly_for_less_than_full_ones(
    simulate, delivery
):
    def run(**keys):
        link = ADAPTIVE | {"backoff_db": -2, "max_transmissions": 16} | keys
        schemes, library = [{"delivery": delivery}], {"file_bytes": 5000}
        return simulate(draws=2, schemes=schemes, link=link, library=library).summary.iloc[0]

    full, short = run(), run(repeat_lengths=0.1)
    assert full.files_intact == short.files_intact == 1
    assert full.throughput < short.throughput < short.symmetric_rate


def test_an_incomplete_file_is_reported_and_not_saved_under_its_name(simulate):
    results = awgn(simulate, -10, 2)
    row = results.summary.iloc[0]
    assert (row.files_intact, row.throughput, row.transmissions) == (0, 0, 2)
    assert [path.name for path in results.folder.glob("received/*/*")] == ["file1.bin.damaged"]


def test_a_packet_is_repeated_for_the_one_member_that_missed_it(simulate):
    channels = np.array([[[10], [10 ** (-1.5 / 20)]]])
    link = {"code": "nr-ldpc", "modulation": "qpsk", "max_transmissions": 4}
    row = simulate(
        (2, 1, 1), channels=channels, snr_db=0, link=link, library={"file_bytes": 2520}
    ).summary.iloc[0]
    assert (row.packets, row.packet_errors, row.transmissions, row.files_intact) == (20, 10, 2, 1)


def test_the_crc_alone_decides_on_a_repeat(simulate, monkeypatch):
    def fooled(*arguments):
        payloads, passed = decode(*arguments)
        payloads[:, 0] ^= 1
        return payloads, passed

    decode = TransportCode._decoded
    monkeypatch.setattr(TransportCode, "_decoded", fooled)
    row = awgn(simulate, 10, 4).summary.iloc[0]
    assert (row.transmissions, row.bit_errors, row.files_intact, row.throughput) == (1, 100, 0, 0)


def test_no_two_packets_of_a_round_share_a_scrambling_sequence():
    assert len(np.unique(scrambling_seeds(2**31 - 5, 10**6))) == 10**6


@pytest.mark.parametrize("code", ["none", "nr-ldpc"])
def test_sic_decodes_streams_that_lie_15_db_under_others(code):
    def layers(channel, power, groups):
        """Each stream reaches only its own users, with 3% of the power of the one before."""
        shares = np.array([0.3, 0.01, 0.0003])
        return np.sqrt(power * shares) * (groups == np.arange(3)[:, None, None]).any(axis=2)[None]

    register_scheme("layers", layers, receiver="successive")
    interval = design_interval(np.eye(3), 60, 1, delivery="layers")
    codewords = [bytes([n]) * 500 for n in range(3)]
    decoded = interval.send(codewords, modulation="qpsk", code=code)
    assert decoded == [{s: codewords[s] for s in streams} for streams in [(0, 1), (0, 2), (1, 2)]]


@pytest.mark.parametrize("delivery", ["linear", "no-cc", "signal-level", "sic"])
def test_adaptive_throughput_stays_under_the_analytical_rate_in_every_draw(simulate, delivery):
    results = simulate(
        snr_db=[-5, 20, 60],
        draws=2,
        schemes=[{"delivery": delivery}],
        link=ADAPTIVE,
        library={"file_bytes": 5000},
    )
    assert (results.draws.throughput < results.draws.symmetric_rate).all()
    assert (results.summary.files_intact[1:] == 1).all()


def test_the_link_gets_three_quarters_of_the_rate_and_the_better_designs_get_more(simulate):
    schemes = [{}, {"ordering": "search"}, {"coefficients": "adaptive"}]
    summary = simulate(
        draws=8, schemes=schemes, link=ADAPTIVE, library={"file_bytes": 100_000}
    ).summary
    assert (summary.throughput / summary.symmetric_rate).between(0.75, 1).all()
    assert summary.throughput.is_monotonic_increasing
    assert (summary.files_intact == 1).all()


def test_a_back_off_spares_the_repeats_that_a_wrong_estimate_causes(simulate):
    schemes = [{"backoff_db": 0}, {"backoff_db": 10}]
    keys = {"channel": {"csit_error": 0.03}, "library": {"file_bytes": 5000}, "link": ADAPTIVE}
    bold, careful = simulate(draws=4, schemes=schemes, **keys).summary.itertuples()
    assert bold.symmetric_rate < bold.expected_rate
    assert bold.transmissions > 1.5 > careful.transmissions
    assert careful.files_intact == 1
