"""Long pilots, and OFDM on a flat channel, cost their airtime and change nothing else."""

import numpy as np
import pytest

ERROR, TWO = {"csit_error": 0.05}, {"receive_antennas": 2}
BLOCK = {"fading": "block", "coherence_uses": 840_000}  # whole slots, and room for long pilots
ZF = {"beamformer": "zf"}
CASES = {
    "exact": {"schemes": [{}, {"delivery": "successive"}, {"delivery": "cyclic"}]},
    "error": {"channel": ERROR, "schemes": [{}, {"delivery": "signal-level"}]},
    "robust": {"channel": ERROR, "schemes": [{"robust": True}, ZF | {"robust": True}]},
    "best": {"channel": ERROR, "schemes": [ZF | {"multiplexing": "best"}]},
    "antennas": {"network": TWO, "schemes": [{}, ZF]},
    "antennas, error": {
        "network": TWO,
        "channel": ERROR,
        "schemes": [ZF, {"robust": True}, {"delivery": "successive"}, {"delivery": "sic"}],
    },
    "streams": {"network": TWO, "channel": ERROR, "schemes": [ZF | {"user_streams": 2}]},
    "intervals": {"channel": ERROR | {"fading": "interval"}, "schemes": [{"delivery": "no-cc"}]},
    "blocks": {"channel": ERROR | BLOCK, "schemes": [ZF, {"delivery": "no-cc"}]},
    "near and far": {
        "channel": ERROR | {"path_loss_db": [0, 5, 12]},
        "schemes": [{"robust": True}],
    },
    "file": {"channel": ERROR, "schemes": [{}, {"robust": True}], "gain": 0.3},
}
RATES = ["symmetric_rate", "expected_rate"]


@pytest.fixture(scope="module")
def results_of(simulate, rayleigh):
    def results_of(case, **air):
        keys = dict(CASES[case])
        if gain := keys.pop("gain", None):
            keys["channels"] = np.sqrt(gain) * rayleigh(2, 3, 2)
        return simulate((3, 2, 1), draws=2, **keys, **air)

    return results_of


@pytest.mark.parametrize("case", CASES)
def test_ofdm_on_a_flat_channel_costs_its_prefix(results_of, case):
    flat, ofdm = results_of(case), results_of(case, ofdm={"resource_blocks": 5})
    np.testing.assert_allclose(ofdm.draws[RATES], flat.draws[RATES] * 14 / 15, rtol=1e-6)
    assert ofdm.summary.multiplexing.tolist() == flat.summary.multiplexing.tolist()


@pytest.mark.parametrize("case", CASES)
def test_long_pilots_cost_their_airtime(results_of, case):
    flat = results_of(case)
    trained = results_of(case, pilots={"block_uses": 840_000, "length": 300})
    # Up to six beams' pilots take 0.2% of a block, and their noise adds under 1% to the users' own.
    np.testing.assert_allclose(trained.draws[RATES], flat.draws[RATES], rtol=0.01)
    assert trained.summary.multiplexing.tolist() == flat.summary.multiplexing.tolist()


@pytest.mark.parametrize("robust", [False, True])
def test_the_link_loses_the_same_packets_at_the_same_code(simulate, robust):
    link = {"modulation": "adaptive", "code": "nr-ldpc", "packet_bits": 3840}
    keys = {"channel": ERROR, "schemes": [{"robust": robust}], "link": link}
    keys |= {"library": {"file_bytes": 1434}, "draws": 6}
    flat, *others = (
        simulate((3, 2, 1), **keys, **air)
        for air in (
            {},
            {"ofdm": {"resource_blocks": 1}},
            {"pilots": {"block_uses": 10**6, "length": 300}},
        )
    )
    for other in others:
        # The pilots' noise may tip one draw of six to another code, and other noise one packet.
        assert (other.streams.symbols != flat.streams.symbols).mean() <= 1 / 6
        assert other.streams.symbols.sum() == pytest.approx(flat.streams.symbols.sum(), rel=0.02)
        assert abs(other.summary.packet_errors[0] - flat.summary.packet_errors[0]) <= 1


def test_a_file_whose_subcarriers_are_all_alike_is_a_flat_channel(simulate, rayleigh):
    channels, keys = rayleigh(2, 3, 2), {"schemes": [{"robust": True}], "network": {}}
    flat = simulate((3, 2, 1), channels=channels, channel=ERROR, **keys).draws
    axes = {"axes": ["draws", "subcarriers", "users", "antennas"]}
    wide = simulate(
        (3, 2, 1),
        channels=channels[:, None].repeat(48, axis=1),
        channel=ERROR | axes,
        ofdm={"resource_blocks": 4},
        **keys,
    ).draws
    np.testing.assert_allclose(wide[RATES], flat[RATES] * 14 / 15, rtol=1e-6)
