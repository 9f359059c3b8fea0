import numpy as np
import pytest

from phy.air import noise_state
from phy.air._precoders import Precoders
from phy.air._probe import probe_frames
from phy.channel import ChannelModel, DelayLine, Grid, Statistics, through
from phy.receiver import WANTED, Estimator, Framing, Pilots, Transmission, frame_of, information
from scheduler import Pattern


def estimated(framing, gains, line=None, noise=1.0):
    """`gains` are (beams, frames, rows, columns), and only the pilots are sent."""
    frame, rng = frame_of(framing, framing.room), np.random.default_rng(1)
    flat = np.broadcast_to(gains, (*gains.shape[:2], *frame.shape)).reshape(*gains.shape[:2], -1)
    received = rng.normal(size=(*flat.shape[1:], 2)).view(complex)[..., 0] * np.sqrt(noise / 2)
    for comb in frame.combs:
        for beam, elements in enumerate(comb.elements):
            received[:, elements] += flat[beam][:, elements] * comb.values[beam]
    estimator = Estimator(np.full((len(gains), 1), WANTED), False, line, bool(line))
    samples = received.astype(np.complex64).reshape(-1, 1, 1, *frame.shape)
    estimate = estimator.estimate(frame, samples)
    return np.abs(estimate.gains()[:, :, 0, 0] - gains) ** 2, estimate.noise[0]


@pytest.mark.parametrize("noise", [1.0, 3.0])
@pytest.mark.parametrize("estimator", ["ls", "lmmse"])
def test_errors_in_blocks_and_the_noise_follow_theory(rayleigh, estimator, noise):
    framing = Framing(Pilots(40, 2, estimator), None, beams=6, spread=3, sounders=1)
    errors, believed = estimated(framing, 0.8 * rayleigh(6, 2000, 1, 1), noise=noise)
    blur = noise * 3 / (6 * 2)  # a beam has 3/6 of the power in the data, and 1/6 of 12 pilots
    theory = blur if estimator == "ls" else 1 / (1 / 0.64 + 1 / blur)
    tolerance = 3.5 / np.sqrt(errors.size)
    assert errors.mean() == pytest.approx(theory, rel=tolerance)
    assert believed.item() == pytest.approx(noise + 6 * theory / 3, rel=tolerance)


@pytest.mark.parametrize("estimator", ["ls", "lmmse"])
def test_errors_on_the_grid_follow_theory(rayleigh, estimator):
    line, grid = DelayLine("tdl-c", 300e-9, 500), Grid(30e3, 2, 2)
    framing = Framing(Pilots(None, 1, estimator, 2), grid, beams=4, spread=1, sounders=1)
    comb, (row, column) = frame_of(framing, 12).combs[0], np.divmod(np.arange(14 * 24), 24)
    covariance = (
        20
        * line.time_correlation((row[:, None] - row) * grid.symbol_seconds)
        * line.frequency_correlation((column[:, None] - column) * 30e3)
    )
    values, vectors = np.linalg.eigh(covariance)
    gains = rayleigh(4, 500, 40) @ (vectors * np.sqrt(np.abs(values)))[:, -40:].T
    errors, believed = estimated(framing, gains.reshape(4, 500, 14, 24), line)
    theory = []
    for pilots in comb.elements.reshape(4, -1):
        seen = covariance[np.ix_(pilots, pilots)] + np.eye(12) / 4
        weights = covariance[:, pilots] @ np.linalg.inv(seen)
        if estimator == "ls":
            teeth = column[pilots[:6]]
            ends = np.r_[teeth[0] - 4, teeth, teeth[-1] + 4]
            lines = np.pad(np.eye(6), ((0, 0), (1, 1)), "reflect", reflect_type="odd")
            along = np.array([np.interp(np.arange(24), ends, each) for each in lines]).T
            weights = np.kron(np.c_[11 - np.arange(14), np.arange(14) - 2] / 9, along)
        spent = (weights @ seen - 2 * covariance[:, pilots]) * weights.conj()
        theory.append(20 + spent.sum(axis=1).real)
    assert errors.mean() == pytest.approx(np.mean(theory), rel=0.05)  # about 6,000 free modes
    np.testing.assert_allclose(believed.ravel(), 1 + np.sum(theory, axis=0), rtol=0.08)


@pytest.mark.parametrize("length", [1, 5, 8])
def test_no_element_has_two_uses_and_a_cell_s_elements_are_neighbours_in_one_group(length):
    framing = Framing(Pilots(None, 1, "ls", 3), Grid(30e3, 5, 2), beams=40, spread=7, sounders=5)
    frame = frame_of(framing, length)
    used = np.concatenate([frame.cells.ravel(), *(comb.elements.ravel() for comb in frame.combs)])
    assert len(set(used)) == len(used) and used.max() < np.prod(frame.shape)
    assert len(frame.cells) == framing.cells(length)
    columns = frame.cells % 60
    assert np.abs(np.diff(columns)).max() <= 1 and not np.ptp(frame.subbands[columns], axis=1).any()


def test_a_receiver_that_hears_nothing_has_no_rate():
    ones = np.ones((1, 1, 10), np.float32)
    assert information(ones, error=ones, gain=0 * ones).max() <= 0


def test_a_receiver_knows_how_much_of_a_weak_beam_s_estimated_power_is_noise(rayleigh):
    sent = Transmission(
        np.array([[np.diag([3.0, 3.0])]]) + 0j, Pattern.without_caches(np.arange(2)[:, None]), "zf"
    )
    frame, count = frame_of(Framing(Pilots(10), None, beams=2, spread=1, sounders=2), 1), 4000
    statistics = Statistics(ChannelModel(2, 1, (0.0, 0.0)), None, np.ones((1, 2)))
    paths = np.array([[1, 0.1], [0.1, 1]], np.complex64).reshape(1, 2, 1, 2, 1, 1)
    modulator, users = probe_frames(sent, statistics, frame, count)
    frames = modulator.send(frame, Precoders.of(sent), np.zeros((count, 1), int))
    noise = noise_state(np.random.default_rng(0))
    estimate = users.add(frames.received(lambda x: (through(paths, x), paths, None), noise, True))
    own = np.abs(estimate.planes[0, :, 0].ravel()) ** 2
    # The noise, the error of its own gain from a pilot of energy 2, and the other beam's 0.09.
    assert np.mean(users.output.variance[0, 0] * own) == pytest.approx(1 + 0.5 + 0.09, abs=0.04)
