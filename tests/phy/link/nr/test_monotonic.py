"""More SINR must never decode worse."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import binom

from phy.link.nr._transport import TransportCode

STRONG_MEANS = [30, 1e2, 1e3, 1e6, 1e12, 1e30]
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(60)


def mean_llr(information):
    """The mean of the Gaussian LLRs that carry so many bits each."""

    def carried(mean):
        llrs = mean + np.sqrt(2 * mean) * NODES
        return 1 - WEIGHTS @ np.logaddexp(0, -llrs) / WEIGHTS.sum() / np.log(2)

    return brentq(lambda mean: carried(mean) - information, 1e-6, 100)


def losses_as_a_part_gets_stronger(code, lengths, strong, erased, information, packets):
    """The same noise each time. The weak bits bring the total to `information` a first-sent bit."""
    random, sendings = np.random.default_rng(code.payload_bits), []
    payloads = random.integers(0, 2, (packets, code.payload_bits), dtype=np.uint8)
    for cut, version in code.transmissions(lengths):
        signs = 1 - 2.0 * cut.encode(payloads, version)
        sendings.append((cut, version, signs, random.random(signs.shape)))
    weak_mean = mean_llr((information / sum(lengths) - strong) / (1 - strong - erased))
    noises = [random.standard_normal(signs.shape) for _, _, signs, _ in sendings]
    for strong_mean in STRONG_MEANS:
        buffers = code.soft_buffers(packets)
        for (cut, version, signs, lot), noise in zip(sendings, noises, strict=True):
            mean = np.select([lot < strong, lot < strong + erased], [strong_mean, 0], weak_mean)
            cut.combine(buffers, mean * signs + np.sqrt(2 * mean) * noise, version)
        decoded, passed = code.decode(buffers)
        assert np.array_equal(decoded[passed], payloads[passed])
        yield int((~passed).sum())


@pytest.mark.parametrize("size", [200, 3000, 8424])
@pytest.mark.parametrize(
    ("rate", "lengths", "strong", "erased", "information"),
    [
        (0.05, [1], 0.03, 0, 0.085),
        (0.2, [1], 0.2, 0.3, 0.29),
        (0.5, [1], 0.5, 0, 0.6),
        (0.5, [1], 0.5, 0.3, 0.6),
        (0.8, [1], 0.8, 0, 0.86),
        (0.85, [1], 0.88, 0, 0.905),
        (948 / 1024, [1], 0.9, 0, 0.96),
        (948 / 1024, [1], 0.94, 0.01, 0.965),
        (0.8, [1, 1], 0.4, 0.1, 1.0),
        (0.9, [1, 0.05, 0.05], 0.88, 0, 1.0),
    ],
)
def test_making_strong_llrs_stronger_loses_no_more_packets(
    size, rate, lengths, strong, erased, information
):
    packets = 100 if size < 1000 else 12
    code = TransportCode(size, rate, 1)
    lost = list(losses_as_a_part_gets_stronger(code, lengths, strong, erased, information, packets))
    assert lost[0] < (packets / 2 if size < 1000 else 3)
    # From a mean of 100 the strong bits are all but certain, and so all but nothing may change.
    assert max(lost[2:]) <= lost[1]
    assert lost[1] <= lost[0] + binom.isf(1e-3, packets, 0.01)


def test_layers_at_57_db_do_not_drown_one_at_5_db(simulate):
    link = {"modulation": "adaptive", "code": "nr-ldpc", "packet_bits": 8448}
    row = simulate(
        (4, 3, 1),
        snr_db=55,
        draws=8,
        schemes=[{"coefficients": "adaptive", "ordering": "index", "layers": 4}],
        link=link,
        library={"file_bytes": 12_636},
    ).summary.iloc[0]
    assert (row.packets, row.packet_errors) == (288, 0)
