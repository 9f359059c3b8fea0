import commpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from phy.air._blocks import BLOCK, new_block
from phy.air._constellation import constellation, decide, join_labels, split_bytes
from phy.air._theory import bit_error_rate
from phy.link._scoring import packet_errors
from phy.link._settings import BITS_PER_SYMBOL

BITS = list(BITS_PER_SYMBOL.values())


@pytest.mark.parametrize("bits", BITS)
def test_mapping_and_decisions_agree_with_commpys_modem(rayleigh, bits):
    modem = (commpy.MPSKModulator if bits % 2 else commpy.MQAMModulator)(2**bits)
    data = np.random.default_rng(0).integers(256, size=(1, 120), dtype=np.uint8)
    labels = split_bytes(data, bits, 960 // bits)
    np.testing.assert_allclose(
        constellation(bits)[labels[0]], modem.modulate(np.unpackbits(data)), atol=1e-6
    )
    assert (join_labels(labels, bits, 120) == data).all()
    samples, block, decided = rayleigh(BLOCK), new_block(1), np.empty((1, BLOCK), np.uint16)
    block[0, : 2 * BLOCK] = np.r_[samples.real, samples.imag]
    decide(block, 0, bits, decided[0], BLOCK)
    assert (
        np.unpackbits(join_labels(decided, bits, BLOCK * bits // 8)) == modem.demodulate(samples)
    ).all()


def test_the_old_commpy_is_named_with_the_remedy(monkeypatch):
    monkeypatch.delattr(commpy, "MQAMModulator")
    with pytest.raises(ImportError, match="pip uninstall scikit-commpy"):
        constellation.__wrapped__(4)


@pytest.mark.parametrize("bits", [2, 4, 6, 8, 10])
def test_the_qam_ber_is_the_series_of_cho_and_yoon(bits):
    side, sinr, total = 2 ** (bits // 2), np.geomspace(0.01, 2**bits * 10, 9), 0
    for k in range(1, bits // 2 + 1):
        for i in range(side - side // 2**k):
            place = i * 2 ** (k - 1) / side
            weight = (-1) ** int(place) * (2 ** (k - 1) - int(place + 0.5))
            total += weight * 2 * stats.norm.sf((2 * i + 1) * np.sqrt(3 * sinr / (side**2 - 1)))
    np.testing.assert_allclose(bit_error_rate(sinr, bits), total / side / (bits // 2), rtol=1e-10)


@pytest.mark.parametrize("sinr", [0.1, 5, 80])
def test_the_8psk_ber_is_the_integral_of_the_phase_density(sinr):
    def density(phase):
        along = np.sqrt(2 * sinr) * np.cos(phase)
        peak = along * np.exp(-sinr * np.sin(phase) ** 2) * stats.norm.cdf(along)
        return np.exp(-sinr) / (2 * np.pi) + peak / np.sqrt(2 * np.pi)

    gray = np.arange(8) ^ np.arange(8) >> 1
    expected = sum(
        np.bitwise_count(gray ^ np.roll(gray, n)).mean()
        * integrate.quad(density, (n - 0.5) * np.pi / 4, (n + 0.5) * np.pi / 4, epsabs=0)[0]
        for n in range(1, 8)
    )
    assert bit_error_rate(np.array(sinr), 3) == pytest.approx(expected / 3, rel=1e-6)


@given(st.binary(min_size=1, max_size=90), st.integers(0, 720), st.integers(1, 300))
def test_errors_are_counted_packet_by_packet_and_never_in_padding(pattern, valid, packet_bits):
    wrong, valid = np.frombuffer(pattern, np.uint8)[None].copy(), min(valid, 8 * len(pattern))
    bits = np.unpackbits(wrong).astype(int) * (np.arange(8 * wrong.size) < valid)
    expected = np.add.reduceat(bits, np.arange(0, len(bits), packet_bits))
    ends = packet_bits * np.arange(1, len(expected) + 1)[None]
    counted = packet_errors(wrong ^ 0x5A, 0 * wrong + 0x5A, np.array([valid]), ends)
    assert counted[0].tolist() == expected.tolist()
