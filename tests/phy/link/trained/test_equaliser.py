from functools import partial

import numpy as np
import pytest

from phy._transmission import Transmission
from phy.channel import Grid, through
from phy.link._bulk import add_noise
from phy.link._noise import noise_state
from phy.link.nr._mapping import nr_constellation, soft_demap
from phy.link.trained._designs import Designs
from phy.link.trained._passage import Audience, Passage
from phy.receiver import Framing, analyse, form_filters, frame_of
from scheduler import Pattern

# Users 0 and 1 want two streams and user 2 one. User 2 has stream 0 in its cache.
PATTERN = Pattern(np.array([[0, 1], [0, -1], [1, 2]]), np.arange(9).reshape(3, 3) == 6)


@pytest.mark.parametrize("outputs", [2, 1])
@pytest.mark.parametrize("receiver", ["zf", "lmmse", "successive"])
def test_each_symbol_gets_the_filters_of_the_flat_chain(rayleigh, receiver, outputs):
    spread = 1 if receiver == "successive" else 2
    combiners = np.tile([[0.6, 0.8j]], (2, 3, 1, 1)) if outputs == 1 else None
    sent = Transmission(9 * rayleigh(2, spread, 2, 3), PATTERN, receiver, combiners=combiners)
    framing = Framing(None, Grid(30e3, 2, 1), beams=3 * spread, spread=spread, sounders=6)
    frame, paths = frame_of(framing, 14), rayleigh(1, 3, 2, 2, 14, 24, seed=1).astype("c8")
    labels = np.random.default_rng(0).integers(4, size=(3, len(frame.cells)), dtype=np.uint16)
    points, received = nr_constellation(2).astype("c8"), []

    def channel(signal):
        received.append(through(paths, signal))  # the noise is added to it in place
        return received[0], paths, None

    passage = Passage(Audience(sent, framing, None, True), labels, labels[:1], points, True)
    noise = partial(add_noise, noise_state(np.random.default_rng(0)))
    passage.add(frame, Designs.of(sent, False), np.array([[0, 1]]), channel, noise)

    combine = np.eye(2) if combiners is None else combiners[0, 0]
    own_paths = paths[0].reshape(3, 2, 2, -1)[..., frame.cells]
    precoder = sent.precoder[frame.groups[frame.cells[:, 0] % 24]]
    gains = np.einsum("og,kgacd,cdas->ckdos", combine, own_paths, precoder)
    gains = np.ascontiguousarray(gains.reshape(len(gains), 3, -1, 3))
    samples = np.einsum("og,kgcd->ckdo", combine, received[0].reshape(3, 2, -1)[..., frame.cells])
    samples, symbols = samples.reshape(gains.shape[:3]), points[labels[:, frame.turns]].T
    assert np.var(samples - (gains * symbols[:, None, None]).sum(3)) == pytest.approx(1, abs=0.12)
    samples[:, 2] -= gains[:, 2, :, 0] * symbols[:, :1]
    filters = form_filters(sent, gains)
    filters.order[:] = passage.order
    out = [np.moveaxis(each[..., frame.turns], 2, 0) for each in passage.output if each.ndim == 3]
    genuine = np.s_[:, PATTERN.genuine]
    expected = (filters.taps * samples[:, :, None]).sum(axis=3)
    np.testing.assert_allclose(out[0][genuine], expected[genuine], rtol=2e-3, atol=1e-4)
    for variance in out[1:3]:  # the user's own, and the analyst's
        sinr = analyse(sent, filters, gains).layer_sinr()
        np.testing.assert_allclose(1 / variance[genuine], sinr[genuine], rtol=2e-3)


@pytest.mark.parametrize("bits", [1, 2, 3, 6])
def test_symbols_with_their_own_variances_are_demapped_like_packets_of_one(rayleigh, bits):
    samples, variance = rayleigh(3, 37).astype("c8"), np.abs(rayleigh(3, 37, seed=1)) ** 2
    alone = soft_demap(samples.reshape(-1, 1), variance.ravel(), bits)
    together = soft_demap(samples, variance, bits)
    np.testing.assert_allclose(together.ravel(), alone.ravel(), rtol=1e-4, atol=1e-4)
