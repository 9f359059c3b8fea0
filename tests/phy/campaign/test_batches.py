"""Draws share their batches, and no result may show it."""

import tracemalloc

import numpy as np
import pytest

from phy._seeds import Purpose, generator
from phy.campaign._outcome import Item
from phy.campaign._simulator import Simulator
from phy.channel import ChannelEstimate
from phy.kernels import Generators
from phy.results import joined
from phy.scenario import load_scenario

SCHEMES = [
    {},
    {"beamformer": "zf", "multiplexing": 2, "ordering": "successive-projection"},
    {"delivery": "sic", "csit_error": 0.1},
    {"delivery": "signal-level"},
    {"delivery": "no-cc", "multiplexing": "best"},
    {"delivery": "cyclic"},
]


@pytest.mark.parametrize("seed", [0, 1, 2**40, 2**200])
def test_the_generators_of_many_draws_give_numpys_numbers(seed):
    draws, offsets = np.array([0, 5, 9_999_999]), np.array([0, 3, 2**61])
    many = Generators.of(seed, Purpose.FADING, draws, 2**32 - 1)
    uniform, words = many.uniform(offsets, 4), np.hstack([many.words(3), many.words(2)])
    for row, draw in enumerate(draws.tolist()):
        for place, offset in enumerate(offsets.tolist()):
            one = generator(seed, Purpose.FADING, draw, 2**32 - 1)
            one.bit_generator.advance(offset)
            np.testing.assert_array_equal(uniform[row, place], one.random(4))
        one = generator(seed, Purpose.FADING, draw, 2**32 - 1)
        np.testing.assert_array_equal(words[row], one.bit_generator.random_raw(5))


@pytest.mark.parametrize("file_bytes", [160, 200_000])
@pytest.mark.parametrize(
    "channel",
    [{}, {"fading": "interval", "model": "rician", "rician_factor": 1, "correlation": 0.3}],
    ids=["draw", "interval"],
)
def test_draws_computed_together_have_the_bits_of_draws_computed_alone(tables, channel, file_bytes):
    keys = {
        "schemes": SCHEMES,
        "channel": channel,
        "link": {},
        "library": {"file_bytes": file_bytes},
    }
    simulator = Simulator(tuple(each.curve for each in load_scenario(tables(**keys)).series))
    for curve in range(len(SCHEMES)):
        _, together = simulator.run(Item(curve, range(7), 0, (5.0, 15.0)))
        alone = [simulator.run(Item(curve, range(n, n + 1), 0, (15.0,)))[0] for n in range(7)]
        np.testing.assert_equal(together.columns, joined([each.columns for each in alone]))
        assert together.streams == {n: alone[n].streams[n] for n in range(7)}
        assert together.samples == alone[0].samples


def test_each_draw_and_each_snr_has_its_own_noise(simulate):
    keys = {
        "channel": {"model": "awgn"},
        "link": {"modulation": "bpsk"},
        "library": {"file_bytes": 2000},
    }
    draws = simulate((1, 1, 0), snr_db=[0, 1e-9], draws=400, **keys).draws
    first, second = draws.bit_errors.to_numpy().reshape(2, -1)
    # Counts are binomial, and the variance of 400 of them is known to √(2/400) of itself.
    assert first.var() == pytest.approx(16_000 * 0.0786 * (1 - 0.0786), rel=4 * 0.0707)
    assert abs(np.corrcoef(first, second)[0, 1]) < 4 / 400**0.5


def test_each_part_of_a_draw_has_its_own_noise(tables):
    keys = {"channel": {"model": "awgn"}, "link": {}, "library": {"file_bytes": 2000}}
    keys["network"] = {"files": 1}
    (series,) = load_scenario(tables((64, 1, 0), schemes=[{"receiver": "lmmse"}], **keys)).series
    parts = [Simulator((series.curve,)).run(Item(0, range(1), part, (0.0,)))[0] for part in (0, 1)]
    assert parts[0].columns["intervals"] == parts[1].columns["intervals"] == 32
    # Every user asks for the same file over the same channel, so only the noise can differ.
    assert parts[0].columns["bit_errors"] != parts[1].columns["bit_errors"]


def test_each_draw_has_its_own_sample_of_intervals(simulate, rayleigh):
    channels = rayleigh(1, 10, 2).repeat(5, axis=0)
    results = simulate((10, 2, 1), channels=channels, network={"sample_intervals": 20})
    assert results.draws.symmetric_rate.nunique() == 5
    assert "optimistic" in results.notes[0]


@pytest.mark.parametrize("size", [(5, 4, 1), (40, 1, 0)])
def test_the_checkpoint_takes_under_100_bytes_a_draw_and_point(simulate, size):
    keys = {"channel": {"csit_error": 0.1}, "link": {}, "library": {"file_bytes": 160}}
    results = simulate(size, [10, 20], draws=2000, schemes=[{"beamformer": "zf"}], **keys)
    assert (results.folder / "checkpoint.sqlite").stat().st_size < 100 * 2 * 2000


def test_many_spare_antennas_are_designed_in_runs_that_fit_and_change_no_bit(
    tables, rayleigh, monkeypatch
):
    scheme = {"delivery": "no-cc", "beamformer": "zf", "multiplexing": 1}
    (plan,) = load_scenario(tables((4, 16, 0), schemes=[scheme])).series[0].curve.plans
    pattern, known = next(plan.schedule.batches(np.arange(1))).pattern, rayleigh(600, 1, 1, 16)

    def design():
        tracemalloc.start()
        precoder = plan.design(pattern, None, ChannelEstimate(known), 1.0).precoder
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return precoder, peak

    plan.design(pattern, None, ChannelEstimate(known[:1]), 1.0)
    whole, most = design()
    monkeypatch.setattr("phy.schemes._plan.DESIGN_BYTES", 10**6)
    runs, peak = design()
    np.testing.assert_array_equal(runs, whole)
    assert peak - 2 * runs.nbytes < 10**6 < most / 4
