import numpy as np
import pytest
from scipy.stats import binom

from phy import design_interval
from phy.link import BITS_PER_SYMBOL, LOWEST_RATE
from phy.link._layers import Mapper
from phy.link._mcs import GRID_DB, choose_mcs, information
from phy.link.nr._mapping import nr_constellation, soft_demap, to_labels
from phy.scenario._link import Link

ADAPTIVE = {"code": "nr-ldpc", "modulation": "adaptive", "packet_bits": 8448}
LAYERED = {"coefficients": "adaptive", "ordering": "index", "layers": 2}


def test_every_bit_returns_to_its_place_and_every_layer_has_unit_power():
    mapper, rng = Mapper(np.array([[4, 4, 4], [10, 0, 2], [0, 6, 6]])), np.random.default_rng(0)
    streams, coded = np.array([2, 0, 1, 2]), rng.integers(2, size=(4, 120_000), dtype=np.uint8)
    samples = mapper.points[mapper.labels(coded, streams, rng)]
    llrs = mapper.soft_bits(samples, np.full((4, 3), 1e-4), streams)
    np.testing.assert_array_equal(llrs < 0, coded)
    # The energy of a QAM symbol deviates by under 0.64, and there are 10,000.
    np.testing.assert_allclose(np.mean(abs(samples) ** 2, axis=2), 1, atol=4 * 0.0064)


@pytest.mark.parametrize("size", [2, 4, 6, 8, 10])
@pytest.mark.parametrize("snr_db", [-5, 8, 22])
def test_the_information_of_a_constellation_is_that_of_its_simulated_llrs(rayleigh, size, snr_db):
    count, variance = 50_000, 10 ** (-snr_db / 10)
    bits = np.random.default_rng(1).integers(2, size=(1, count * size), dtype=np.uint8)
    samples = nr_constellation(size)[to_labels(bits, size)] + variance**0.5 * rayleigh(1, count)
    llrs = soft_demap(samples, np.array([variance]), size) * (1 - 2.0 * bits)
    carried = (1 - np.logaddexp(0, -llrs) / np.log(2)).reshape(count, size).sum(axis=1)
    error = abs(np.interp(snr_db, GRID_DB, information(size)) - carried.mean())
    assert error < 4 * carried.std() / count**0.5 + 1 / count  # and one error too rare to meet


def choose(*users_db, **link):
    """The format of one stream, whose users have those SINRs on its layers."""
    levels, wanted = np.array(users_db, dtype=float)[:, None], np.zeros((len(users_db), 1), int)
    rate, loading = choose_mcs(Link(**ADAPTIVE | link).settings, 8424, levels, wanted)
    return rate, loading[0].tolist()


def test_bits_go_where_the_whole_group_can_hear_them():
    assert choose([60, 60]) == (948 / 1024, [10, 10])
    rate, loading = choose([60, -300])  # one layer of 1024-QAM is all there is
    assert loading[0] == 10
    assert 10 * 948 / 1024 <= rate * sum(loading) < 10
    assert choose([-300, -300]) == (LOWEST_RATE, [2, 2])
    assert choose([-300, 30], modulation="16qam", code_rate=0.5) == (0.5, [0, 8])
    rate, loading = choose([60, -300], [-300, 60])  # each user loses half of the bits
    assert loading == [10, 10]
    assert 0.4 < rate < 0.5


@pytest.mark.parametrize("modulation", BITS_PER_SYMBOL)
def test_a_fixed_modulation_delivers_through_layers_and_their_repeats(rayleigh, modulation):
    interval = design_interval(rayleigh(3, 2), 3 * BITS_PER_SYMBOL[modulation] - 3, 1, **LAYERED)
    words = [np.random.default_rng(n).bytes(size) for n, size in enumerate((1, 700, 1300))]
    link = {"code": "nr-ldpc", "modulation": modulation, "code_rate": 0.9, "packet_bits": 9000}
    assert interval.rate * 2 < 0.9 * BITS_PER_SYMBOL[modulation]  # so one transmission is too few
    received = interval.send(words, max_transmissions=16, repeat_lengths=0.5, **link)
    assert received == [{n: words[n] for n in own} for own in ((0, 1), (0, 2), (1, 2))]


def test_layers_have_the_sinr_of_the_formula_at_the_power_of_the_budget(simulate):
    link = {"code": "nr-ldpc", "modulation": "qpsk", "packet_bits": 8448}
    schemes, library = [LAYERED, LAYERED | {"csit_error": 0.05}], {"file_bytes": 60_000}
    results = simulate((3, 2, 1), [0, 15, 60], schemes=schemes, link=link, library=library)
    assert results.streams.symbols.min() >= 70_000  # over which 0.1 dB is five deviations
    np.testing.assert_allclose(results.streams.measured_sinr_db, results.streams.sinr_db, atol=0.1)
    np.testing.assert_allclose(results.summary.transmit_power_db, results.summary.snr_db, atol=0.05)


def test_layers_raise_the_decoded_throughput_and_keep_it_under_the_rate(simulate):
    schemes, link = [LAYERED | {"layers": 1}, LAYERED], ADAPTIVE | {"max_transmissions": 4}
    results = simulate(snr_db=10, draws=8, schemes=schemes, link=link, library={"file_bytes": 21e3})
    single, layered = results.summary.itertuples()
    assert single.throughput < layered.throughput
    assert layered.files_intact == 1
    assert (results.draws.throughput < results.draws.symmetric_rate).all()


def test_the_channel_uses_of_all_layers_count(simulate):
    link, library = {"code": "nr-ldpc", "modulation": "qpsk"}, {"file_bytes": 3 * 1260}
    schemes = [LAYERED | {"layers": layers} for layers in (1, 2, 4)]
    summary = simulate((3, 2, 1), 40, schemes=schemes, link=link, library=library).summary
    # A file is 3 pieces, sent in δ = 2 sub-intervals, with 1008 bits in 1024 symbols.
    np.testing.assert_allclose(summary.throughput, 3 / 2 * 1008 / 1024)


def test_layers_with_large_constellations_lose_about_one_packet_in_a_hundred(simulate):
    keys = {"channel": {"model": "awgn"}, "library": {"file_bytes": 1053 * 10}, "link": ADAPTIVE}
    summary = simulate((1, 1, 0), np.arange(18, 30, 0.15), schemes=[LAYERED], **keys).summary
    assert summary.packet_errors.sum() <= binom.isf(1e-3, summary.packets.sum(), 0.01)
