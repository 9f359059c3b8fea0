from dataclasses import replace

import numpy as np
import pytest

from phy.air import Air, Clock, FlatAir, SideInformation, constellation, noise_state
from phy.air._frames import Modulator
from phy.air._precoders import Precoders
from phy.channel import ChannelEstimate, ChannelModel, Channels, Fading, Grid, Statistics, through
from phy.link.nr._mapping import nr_constellation, soft_demap
from phy.receiver import (
    Demodulator,
    Framing,
    Transmission,
    analyse,
    effective_gains,
    form_filters,
    frame_of,
)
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

    statistics = Statistics(ChannelModel(2, 2, (0.0,) * 3), framing.grid, np.ones((1, 3)), True)
    modulator = Modulator(labels, points)
    ends = Demodulator(sent.layout, statistics, modulator.active, points[labels[:1]], True)
    noise = noise_state(np.random.default_rng(0))
    frames = modulator.send(frame, Precoders.of(sent), np.array([[0, 1]]))
    ends.add(frames.received(channel, noise, analysed=True))

    combine = np.eye(2) if combiners is None else combiners[0, 0]
    own_paths = paths[0].reshape(3, 2, 2, -1)[..., frame.cells]
    precoder = sent.precoder[frame.subbands[frame.cells[:, 0] % 24]]
    gains = np.einsum("og,kgacd,cdas->ckdos", combine, own_paths, precoder)
    gains = np.ascontiguousarray(gains.reshape(len(gains), 3, -1, 3))
    samples = np.einsum("og,kgcd->ckdo", combine, received[0].reshape(3, 2, -1)[..., frame.cells])
    samples, symbols = samples.reshape(gains.shape[:3]), points[labels[:, frame.turns]].T
    assert np.var(samples - (gains * symbols[:, None, None]).sum(3)) == pytest.approx(1, abs=0.12)
    samples[:, 2] -= gains[:, 2, :, 0] * symbols[:, :1]
    filters = form_filters(sent, gains)
    if sent.successive:
        filters.order[:] = ends.stages[..., 0].argsort(axis=1)
    if sent.successive and outputs > 1:  # the textbook's MMSE filter for what each stage has left
        for k, order in enumerate(filters.order[0]):
            left = gains[:, k] * ~PATTERN.rebuilds[k]
            for n in order:
                own = left[..., PATTERN.wanted[k, n], None].copy()
                taps = np.linalg.solve(left @ left.conj().mT + np.eye(2), own).conj()
                filters.taps[:, k, n] = (taps / (taps.mT @ own))[..., 0]
                left[..., PATTERN.wanted[k, n]] *= k == 2  # who wants but one stream
        filters.noise[:] = np.sum(np.abs(filters.taps) ** 2, axis=3)
    out = [np.moveaxis(each[..., frame.turns], 2, 0) for each in ends.output if each.ndim == 3]
    genuine = np.s_[:, PATTERN.not_padding]
    expected = (filters.taps * samples[:, :, None]).sum(axis=3)
    np.testing.assert_allclose(out[0][genuine], expected[genuine], rtol=2e-3, atol=1e-4)
    for variance in out[1:3]:  # the user's own, and the analyst's
        sinr = analyse(sent, filters, gains).layer_sinr()
        np.testing.assert_allclose(1 / variance[genuine], sinr[genuine], rtol=2e-3)


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("delivery", ["linear", "signal-level", "successive", "cyclic"])
def test_the_fused_chain_equals_the_general_one(load, rayleigh, delivery, exact, antennas):
    keys = f"network.users=4; network.antennas=3; network.receive_antennas={antennas}"
    curve = load(f"{keys}; scheme.delivery={delivery}").series[0].curve
    (plan,), first, power = curve.plans, np.zeros(1, int), 1e7  # so that the noise is negligible
    batch, channels = next(plan.schedule.batches(first)), Channels(curve.channel, 1, first)
    true = channels.flat(first, batch.users)
    sent = plan.design(
        batch.pattern, plan.matrix, ChannelEstimate(true + 0.03 * rayleigh(*true.shape)), 1e3
    )
    sent = replace(sent if exact else sent.with_own_filters(antennas), precoder=100 * sent.precoder)
    gains = effective_gains(sent, true)
    filters = form_filters(sent, gains)
    fused = FlatAir.of(sent, true, filters, analyse(sent, filters, gains).layer_sinr())
    framing, fading = plan.framing(None, None, curve.channel), Fading(channels, 0, batch.users[0])
    general = Air(
        sent, lambda _: sent, framing, fading, Clock(None), power, True, True, lambda _: None
    )
    rng = np.random.default_rng(0)
    labels = rng.integers(4, size=(1, sent.pattern.streams, 300), dtype=np.uint16)
    side = SideInformation(sent.layout, constellation(2), labels.take(sent.pattern.cached[:, 1], 1))
    ends = [air.send(labels, side.points, noise_state(rng)[None]) for air in (fused, general)]
    one, other = heard = [capture.equalised(side, 2, 300) for capture, _ in ends]
    radiated = [meter(own).radiated for (_, meter), own in zip(ends, heard, strict=True)]
    deviation = np.sqrt(2 * filters.noise.max())
    np.testing.assert_allclose(one.samples, other.samples, atol=4.5 * deviation + 1e-4)
    np.testing.assert_array_equal(one.decided, other.decided)
    np.testing.assert_allclose(*radiated, rtol=1e-4)
    np.testing.assert_allclose(1 / fused.sinr, 1 / general.sinr, rtol=1e-2)


@pytest.mark.parametrize("bits", [1, 2, 3, 6])
def test_symbols_with_their_own_variances_are_demapped_like_packets_of_one(rayleigh, bits):
    samples, variance = rayleigh(3, 37).astype("c8"), np.abs(rayleigh(3, 37, seed=1)) ** 2
    alone = soft_demap(samples.reshape(-1, 1), variance.ravel(), bits)
    together = soft_demap(samples, variance, bits)
    np.testing.assert_allclose(together.ravel(), alone.ravel(), rtol=1e-4, atol=1e-4)
