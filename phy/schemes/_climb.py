"""Stochastic gradient ascent on an interval's mean rate over the channels that might be true.

Each step draws new channels, lets the users form their filters on each, and moves the precoder up
the mean slope of the weakest streams' rates. Filters that are best for the precoder, or fixed by
its coefficients, add nothing to that slope.
"""

from dataclasses import replace

import numpy as np

from phy import receiver
from phy._types import Complex, Flags, Real
from phy.channel import ChannelEstimate
from phy.receiver import Transmission
from phy.schemes._retuning import disturbing

_STEPS, _SAMPLES, _FIRST_STEP = 24, 24, 0.15
_SHARPNESS = 5  # a stream with twice the lowest SINR counts 2⁻⁵ as much
_SEED = 2


def climbed(start: Transmission, known: ChannelEstimate, free: bool) -> Transmission:
    """The end of the climb. Unless `free`, each stream keeps its coefficients."""
    shape = (_STEPS, _SAMPLES, *known.mean.shape[1:], 2)
    errors = np.random.default_rng(_SEED).normal(0, 0.5**0.5, shape).view(complex)[..., 0]
    mean, precoder = known.mean, start.precoder.copy()
    bare = replace(start, converged=None)
    assert known.variance is not None
    for i, variance in enumerate(known.variance):
        samples = mean[i] + np.sqrt(variance)[:, None, None] * errors
        with np.errstate(all="ignore"):
            reached = _climb(bare, precoder[i], samples, free)
        if np.isfinite(reached).all():  # it is not where a user hears nothing
            precoder[i] = reached
    return replace(start, precoder=precoder)


def _climb(bare: Transmission, precoder: Complex, samples: Complex, free: bool) -> Complex:
    """One precoder, on samples (steps, samples, served, outputs, antennas)."""
    (sub_intervals, _, streams), energy = precoder.shape, float(np.linalg.norm(precoder) ** 2)
    # (streams, sub-intervals, sub-intervals): the projection on what each stream may become.
    allowed = np.tile(np.eye(sub_intervals, dtype=complex), (streams, 1, 1))
    if not free:
        allowed = np.einsum("das,eas->sde", precoder, precoder.conj())
        allowed /= np.einsum("sdd->s", allowed)[:, None, None]
    own = bare.own
    for step, channels in enumerate(samples):
        sent = replace(bare, precoder=np.repeat(precoder[None], len(channels), axis=0))
        filters = receiver.form_filters(sent, receiver.effective_gains(sent, channels))
        coupling, others = filters.coupling, disturbing(sent, filters)
        heard = coupling.real**2 + coupling.imag**2
        disturbance = np.sum(heard * others, axis=3) + filters.noise
        if step == 0:
            scaling = _inverse_curvature(filters, own, others, allowed, channels, energy)
        weights = _weights(sent, filters, 1 / disturbance)
        # The filters are unbiased, so each one's own stream has the gain 1.
        pulls = weights[..., None] * (own - others / disturbance[..., None]) * coupling
        pulls = filters.taps.conj().swapaxes(2, 3) @ pulls
        pulls = pulls.reshape(*channels.shape[:2], sub_intervals, -1, streams)
        slope = np.tensordot(pulls, channels, ([0, 1, 3], [0, 1, 2])).swapaxes(0, 1)
        price = np.sum(weights * filters.noise / disturbance) / energy  # of the power spent
        move = allowed @ slope - price * precoder.transpose(2, 0, 1)
        length = _FIRST_STEP * (1 - step / len(samples))
        precoder = precoder + length * (move @ scaling.swapaxes(1, 2)).transpose(1, 2, 0)
        precoder *= np.sqrt(energy) / np.linalg.norm(precoder)
    return precoder


def _weights(sent: Transmission, filters: "receiver.Filters", sinr: Real) -> Real:
    """(samples, served, wanted), adding up to 1: what each log SINR does for the mean rate."""
    nats = np.log1p(sinr)
    if sent.joint:  # the weakest m streams share the sum of the last m stages' rates
        stage = filters.order.argsort(axis=2)
        shares = (stage[..., None] <= stage[..., None, :]).astype(float)
    else:
        stream = np.arange(sinr.shape[2]) // sent.layers
        shares = (stream[:, None] == stream).astype(float)
    shares /= shares.sum(axis=-1, keepdims=True)
    levels = np.expm1(shares @ nats[..., None])
    binding = (levels.min(axis=(1, 2), keepdims=True) / levels) ** _SHARPNESS
    binding /= binding.sum(axis=(1, 2), keepdims=True)
    weights = np.sum(binding * shares, axis=2) * sinr / (1 + sinr)
    return np.asarray(weights / weights.sum())


def _inverse_curvature(
    filters: "receiver.Filters",
    own: Flags,
    others: Flags,
    allowed: Complex,
    channels: Complex,
    energy: float,
) -> Complex:
    """(streams, antennas, antennas): it shortens the steps in directions that would leak."""
    taps = filters.taps / np.sqrt(filters.noise)[..., None]
    heard = np.abs(filters.coupling) ** 2 / filters.noise[..., None]
    disturbance = np.mean(np.sum(heard * others, axis=3), axis=0)[..., None] + 1
    signal = np.mean(np.sum(heard * own, axis=3), axis=0)[..., None]
    present = np.broadcast_to(others, heard.shape).mean(axis=0)
    taps = taps.reshape(*taps.shape[:3], allowed.shape[1], -1)
    passed = np.einsum("xkndj,xknej->knjde", taps, taps.conj())
    passed = np.tensordot(passed, allowed, ([3, 4], [1, 2])).real / len(taps)
    penalty = np.einsum("knjs,kns->kjs", passed, present / disturbance + own / signal)
    spread = np.einsum("xkja,xkjb->kjab", channels, channels.conj()) / len(channels)
    ridge = np.sum(1 / disturbance) / energy * np.eye(channels.shape[3])
    curvature = (np.tensordot(penalty, spread, ([0, 1], [0, 1])) + ridge) / signal.size
    return np.asarray(np.linalg.pinv(np.nan_to_num(curvature), hermitian=True))
