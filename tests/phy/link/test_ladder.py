import numpy as np
import pytest
from scipy.stats import binom

from phy.link._ladder import ladder
from phy.link.nr._mcs import MCS_TABLE

LINK = {"code": "nr-ldpc", "modulation": "adaptive"}


def test_one_step_leaves_just_the_nr_schemes():
    rungs = ladder(1000, 1)
    assert sorted(zip(rungs.symbol_bits, rungs.code_rates, strict=True)) == sorted(MCS_TABLE)


@pytest.mark.parametrize(("packet_bits", "packets"), [(128, 600), (1024, 200), (8448, 60)])
def test_rates_between_the_nr_schemes_lose_about_one_packet_in_a_hundred(
    simulate, packet_bits, packets
):
    payload = packet_bits - (16 if packet_bits <= 3840 else 24)
    rungs, nr = ladder(payload, 4), ladder(payload, 1)
    between = np.setdiff1d(rungs.thresholds_db, nr.thresholds_db) + 1e-6
    between = np.r_[between[27:30], between[32::8]]  # the first three follow a change of graph
    keys = {"channel": {"model": "awgn"}, "library": {"file_bytes": packets * payload // 8}}
    link = LINK | {"packet_bits": packet_bits}
    summary = simulate((1, 1, 0), between.tolist(), link=link, **keys).summary
    assert summary.packet_errors.sum() <= binom.isf(1e-3, summary.packets.sum(), 0.01)
    assert summary.packet_errors.max() <= binom.isf(1e-3 / len(summary), packets, 0.02)


def test_finer_steps_give_a_weak_stream_back_what_the_nr_schemes_cost_it(simulate):
    keys = {"channel": {"model": "awgn"}, "library": {"file_bytes": 630}}
    snrs = np.arange(-8, -2, 0.25).tolist()
    nr, fine = (
        simulate((1, 1, 0), snrs, link=LINK | more, **keys).summary
        for more in ({"rate_steps": 1}, {})
    )
    # The NR rates there are a quarter apart, so on average an eighth is lost, and then a 32nd.
    assert 1.05 < fine.throughput.sum() / nr.throughput.sum() < 1.125


def test_with_repeats_all_receptions_together_lose_about_one_packet_in_a_hundred(simulate):
    # Twenty users on orthogonal channels, each at the threshold of a rate for a single user.
    snrs = ladder(1008, 4).thresholds_db[40:70:3] + 10 * np.log10(20) + 1e-3
    keys = {"channels": np.eye(20)[None], "library": {"file_bytes": 126 * 60}}
    keys["schemes"] = [{"beamformer": "zf"}]
    summary = simulate(
        (20, 20, 0), snrs.tolist(), link=LINK | {"max_transmissions": 2}, **keys
    ).summary
    assert summary.packet_errors.sum() <= binom.isf(1e-3, summary.packets.sum() // 20, 0.01)
