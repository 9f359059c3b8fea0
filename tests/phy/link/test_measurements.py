"""What the chain measures, against what the formulas say."""

import numpy as np
import pytest

from phy.air._theory import bit_error_rate
from phy.link._settings import BITS_PER_SYMBOL

SCHEMES = [
    {},
    {"beamformer": "zf"},
    {"beamformer": "zf-equal-power"},
    {"coefficients": "random"},
    {"coefficients": "equal-distance"},
    {"coefficients": "adaptive"},
    {"coefficients": "adaptive", "csit_error": 0.05},
    {"csit_error": 0.05},
    {"receiver": "lmmse"},
    {"ordering": "search"},
    {"ordering": "successive-projection"},
    {"delivery": "sic"},
    {"delivery": "sic", "beamformer": "zf"},
    {"delivery": "no-cc"},
    {"delivery": "no-cc", "beamformer": "zf"},
    {"delivery": "signal-level"},
    {"delivery": "signal-level", "beamformer": "zf-equal-power", "csit_error": 0.05},
]


def assert_sinr_and_power_hold(results):
    # The error's energy over n symbols has a relative deviation of at most 1/√n, and that of
    # the symbols 0.57/√n: 0.1 dB is over five deviations from 70,000 symbols on.
    assert results.streams.symbols.min() >= 70_000
    np.testing.assert_allclose(results.streams.measured_sinr_db, results.streams.sinr_db, atol=0.1)
    np.testing.assert_allclose(results.summary.transmit_power_db, results.summary.snr_db, atol=0.05)


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
def test_every_stream_has_the_sinr_of_the_formula_at_the_power_of_the_budget(simulate, scheme):
    keys = {"library": {"file_bytes": 250_000}, "link": {}}
    assert_sinr_and_power_hold(simulate(snr_db=[-10, 15, 60], schemes=[scheme], **keys))


def test_a_users_own_matrix_has_the_sinr_of_the_formula(simulate, rayleigh, tmp_path):
    np.save(tmp_path / "a.npy", rayleigh(6, 10))
    schemes = [{"coefficients": {"file": str(tmp_path / "a.npy")}}]
    results = simulate((5, 3, 2), schemes=schemes, library={"file_bytes": 500_000}, link={})
    assert_sinr_and_power_hold(results)


@pytest.mark.parametrize("link", [{}, {"code": "nr-ldpc", "packet_bits": 8448}], ids=str)
def test_one_file_of_zeros_for_everyone_still_sends_independent_symbols(simulate, tmp_path, link):
    (tmp_path / "zeros").write_bytes(bytes(120_000))
    library = {"paths": [str(tmp_path / "zeros")]}
    schemes = [{}, {"delivery": "signal-level"}, {"delivery": "sic"}]
    assert_sinr_and_power_hold(simulate((3, 2, 1), schemes=schemes, library=library, link=link))


@pytest.mark.parametrize(("modulation", "bits"), BITS_PER_SYMBOL.items())
def test_the_awgn_ber_is_the_exact_expression(simulate, modulation, bits):
    snr_db = 3.0 * bits + np.array([-6, 0, 5])
    keys = {"channel": {"model": "awgn"}, "library": {"file_bytes": 10**6}}
    summary = simulate(
        (1, 1, 0), snr_db=snr_db.tolist(), link={"modulation": modulation}, **keys
    ).summary
    exact = bit_error_rate(10 ** (snr_db / 10), bits)
    np.testing.assert_allclose(summary.ber_predicted, exact, rtol=1e-9)
    # A symbol has at most `bits` errors, which bounds the variance of their count.
    assert (abs(summary.bit_errors - exact * 8e6) < 4 * np.sqrt(bits * exact * 8e6)).all()


def test_zero_forcing_has_the_predicted_ber(simulate):
    row = simulate(draws=20, schemes=[{"beamformer": "zf"}], link={}).summary.iloc[0]
    expected = row.ber_predicted * row.bits
    assert abs(row.bit_errors - expected) < 4 * np.sqrt(4 * 4 * expected)  # 4 bits, 4 streams
