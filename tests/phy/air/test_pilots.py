import numpy as np
import pytest

CODED = {"modulation": "adaptive", "code": "nr-ldpc", "packet_bits": 3840, "max_transmissions": 4}
SCHEMES = [
    {},
    {"coefficients": "adaptive"},
    {"delivery": "successive"},
    {"delivery": "signal-level"},
    {"delivery": "cyclic"},
    {"delivery": "no-cc"},
]


@pytest.mark.parametrize(("snr_db", "length"), [(5, 1), (10, 4)])
def test_bpsk_with_estimated_gains_has_the_closed_form_ber(simulate, snr_db, length):
    # Gauss–Legendre over the Rayleigh amplitude leaves only the noise to chance.
    nodes, weights = np.polynomial.legendre.leggauss(16)
    amplitudes = 1.25 * (nodes + 1)
    weights = 1.25 * weights * 2 * amplitudes * np.exp(-(amplitudes**2))
    draws = simulate(
        (1, 1, 0),
        snr_db,
        channels=amplitudes.reshape(-1, 1, 1) + 0j,
        link={"modulation": "bpsk"},
        library={"file_bytes": 5000},
        pilots={"block_uses": length + 1, "length": length},
    ).draws
    rates, snr = draws.bit_errors / draws.bits, 10 ** (snr_db / 10)
    theory = (1 - np.sqrt(length * snr**2 / ((1 + length * snr) * (1 + snr)))) / 2
    assert weights @ rates == pytest.approx(theory, abs=4 * np.sqrt(weights**2 @ rates / 40_000))


def test_each_beam_pays_for_its_pilots_in_each_block_and_the_power_holds(simulate):
    schemes = [{"beamformer": "zf"}, {"coefficients": "adaptive"}, {"delivery": "no-cc"}]
    summary = simulate(
        schemes=schemes, link={}, library={"file_bytes": 6000}, pilots={"block_uses": 200}
    ).summary
    # 2,400 symbols in cells of 4 uses, and for No-CC five times 2,400 in cells of one.
    pilots, cells = np.array([10, 40, 4]), np.array([4, 4, 1])
    spent = np.ceil(2400 / ((200 - pilots) // cells)) * pilots
    assert summary.overhead.tolist() == pytest.approx(spent / (spent + 2400 * cells))
    assert summary.transmit_power_db.tolist() == pytest.approx([20] * 3, abs=0.1)


def test_without_pilots_there_is_no_overhead(simulate):
    assert simulate((3, 2, 1), link={}, library={"file_bytes": 600}).summary.overhead[0] == 0


def test_with_many_pilots_the_rates_tend_to_those_of_perfect_knowledge(simulate):
    perfect, many, few = (
        simulate((3, 2, 1), schemes=SCHEMES, **more).summary.symmetric_rate
        for more in ({}, *({"pilots": {"block_uses": 10**6, "length": n}} for n in (200, 1)))
    )
    assert many.tolist() == pytest.approx(perfect.tolist(), rel=0.005)
    assert (few < 0.96 * perfect).all()


@pytest.mark.parametrize("estimator", ["ls", "lmmse"])
def test_the_measured_sinr_is_that_of_the_filters_really_used(simulate, estimator):
    pilots, library = {"estimator": estimator}, {"file_bytes": 150_000}
    results = simulate(
        (3, 2, 1), 12, schemes=SCHEMES, link={"modulation": "qpsk"}, library=library, pilots=pilots
    )
    streams = results.streams
    assert streams.symbols.min() >= 60_000  # so 0.1 dB is over four standard deviations
    assert (streams.measured_sinr_db - streams.sinr_db).abs().max() < 0.1


def test_link_adaptation_allows_for_the_estimate_s_error(simulate):
    schemes = [*SCHEMES, {"coefficients": "adaptive", "layers": 2}]
    more = {"link": CODED, "library": {"file_bytes": 14_340}, "pilots": {"block_uses": 60}}
    summary = simulate((3, 2, 1), 15, draws=2, schemes=schemes, **more).summary
    assert (summary.files_intact == 1).all() and summary.transmissions.max() < 1.05
    assert (summary.throughput / summary.symmetric_rate).between(0.6, 0.95).all()


def test_short_blocks_make_the_best_multiplexing_smaller(simulate):
    schemes = [{"multiplexing": "best", "beamformer": "zf"}]
    short, long = (
        simulate(snr_db=45, schemes=schemes, pilots={"block_uses": uses}).summary.multiplexing[0]
        for uses in (14, 10_000)
    )
    assert short < long


def test_sounding_costs_a_use_for_each_antenna_and_a_weak_one_costs_rate(simulate):
    keys = {"link": {}, "library": {"file_bytes": 540}, "schemes": [{"beamformer": "zf"}]}
    keys |= {"draws": 30}
    clear, weak = (
        simulate((3, 2, 1), pilots={"block_uses": 66, "sounding_loss_db": loss}, **keys)
        for loss in (-60, 10)
    )
    known = simulate((3, 2, 1), pilots={"block_uses": 63}, **keys)
    assert clear.summary.overhead[0] == pytest.approx(6 / 66)
    # Each has its own trials of the pilots' noise, so they agree within their error.
    ratios = clear.draws.symmetric_rate / known.draws.symmetric_rate
    assert ratios.mean() == pytest.approx(63 / 66, abs=3.5 * ratios.sem()) and ratios.sem() < 0.005
    assert weak.summary.symmetric_rate[0] < 0.8 * clear.summary.symmetric_rate[0]


@pytest.mark.parametrize("snr_db", [-5, 15])
def test_the_rate_with_one_pilot_is_the_integral_over_its_noise(simulate, snr_db):
    keys = {"channel": {"model": "awgn"}, "pilots": {"block_uses": 10}}
    rate = simulate((1, 1, 0), snr_db, draws=4, **keys).summary.symmetric_rate[0]
    # The decoder's metric is exp(−s |y − ĝ x|²), at its best s, for Gaussian x.
    nodes, weights = np.polynomial.hermite.hermgauss(30)
    gain, scales = 10 ** (snr_db / 20), np.linspace(0.01, 1, 100)[:, None, None]
    error = nodes[:, None] + 1j * nodes
    spread = 1 + scales * np.abs(gain + error) ** 2
    nats = np.log(spread) + scales * ((gain**2 + 1) / spread - np.abs(error) ** 2 - 1)
    assert rate == pytest.approx(0.9 * (nats @ weights @ weights).max() / np.pi / np.log(2), 0.02)
