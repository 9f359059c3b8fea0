import numpy as np
import pytest

from phy import design_interval

CODED = {"code": "nr-ldpc", "modulation": "adaptive", "packet_bits": 8448, "max_transmissions": 4}


@pytest.mark.parametrize(("gain", "antennas"), [(1, 4), (2, 2), (0, 3), (2, 1)])
def test_the_rate_is_that_of_the_weakest_stage_of_the_real_decoder(rayleigh, gain, antennas):
    channel = rayleigh(gain + antennas, antennas)
    interval = design_interval(channel, 20, gain, delivery="successive")
    stages = []
    for user, heard in enumerate(abs(channel.conj() @ interval.precoder[0]) ** 2):
        own = np.array([user in group for group in interval.groups])
        rising = np.sort(heard[own])
        stages += list(rising / (1 + heard[~own].sum() + np.cumsum(rising) - rising))
    assert interval.rate == pytest.approx(np.log2(1 + min(stages)))
    assert np.linalg.norm(interval.precoder) ** 2 == pytest.approx(100)


def test_its_coded_link_keeps_three_quarters_of_the_rate_from_10_db_up(simulate):
    keys = {"link": CODED, "library": {"file_bytes": 100_000}}
    summary = simulate(
        snr_db=[10, 20, 30], draws=6, schemes=[{"delivery": "successive"}], **keys
    ).summary
    assert (summary.throughput / summary.symmetric_rate).between(0.75, 1).all()


def test_sic_with_a_link_points_to_it(load):
    assert not load("scheme.delivery=sic").warnings
    assert 'delivery = "successive"' in load("scheme.delivery=sic; link.code=none").warnings[0]
