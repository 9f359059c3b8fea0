"""Beams for users who sit at fixed positions of a coefficient matrix, and solve a linear system."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from phy import beamforming, receiver
from phy._errors import InputError
from phy._types import Complex, Flags, Real
from phy.receiver import Transmission
from phy.schemes._choice import best_on
from phy.schemes._extension import Extension
from phy.schemes._interfaces import Streams
from phy.schemes._scheme import Setting


def design(setting: Setting, channels: Complex, power: float) -> Transmission:
    """Stream T goes out as a_T ⊗ w_T."""
    options, matrix = setting.options, setting.unit_matrix
    budget = len(matrix) * power

    def transmission(beams: Complex, converged: Flags | None) -> Transmission:
        precoder = beamforming.spread(
            np.ascontiguousarray(np.sqrt(budget) * matrix), np.ascontiguousarray(beams)
        )
        return Transmission(precoder, setting.pattern, options.receiver, converged)

    beams, converged = _beams(setting, channels, power)
    start = transmission(beams, converged)
    if (options.beamformer, options.receiver) != ("optimized", "lmmse"):
        return start
    if (
        not setting.pattern.not_padding.all()
    ):  # the ascent needs users who want equally many streams
        return start
    converged = np.empty(len(channels), dtype=bool)
    for i, channel in enumerate(channels):
        best, converged[i] = beamforming.ascend(
            channel, setting.pattern.member, budget, beams[i, :, None], matrix.T
        )
        beams[i] = best[:, 0]
    return best_on(channels, replace(start, converged=converged), transmission(beams, converged))


def at_once(beams: Complex, power: float) -> Complex:
    """The precoder that sends beams (intervals, streams, antennas) in one sub-interval."""
    return np.asarray(np.sqrt(power) * beams.swapaxes(1, 2)[:, None])


def users_beams(
    beamformer: Extension, setting: Setting, channels: Complex, power: float
) -> Complex:
    """A registered beamformer's beams (intervals, streams, antennas), scaled to unit energy."""
    pattern, name = setting.pattern, f'The beamformer "{beamformer.name}"'
    beams = np.empty((len(channels), pattern.streams, channels.shape[2]), dtype=complex)
    for beam, channel in zip(beams, channels, strict=True):
        streams = deepcopy(
            Streams(pattern.members, pattern.member, pattern.disturbs, setting.unit_matrix)
        )
        given = np.asarray(
            beamformer(setting.options.parameters, channel.copy(), power, streams), dtype=complex
        )
        if given.shape != beam.T.shape:
            raise InputError(
                f"{name} returned the shape {given.shape}. It must be (antennas, streams), which "
                f"is {beam.T.shape}."
            )
        if not np.isfinite(given).all():
            raise InputError(f"{name} returned NaN or an infinite number.")
        beam[:] = given.T / (np.linalg.norm(given) or 1)
    return beams


def nulled_quality(setting: Setting, channels: Complex) -> "receiver.Quality":
    """Of zero-forcing `design` at unit power on exact channels, without forming any filter.

    No other stream reaches a user, so inverting A_k leaves each stream its gain and a known noise.
    """
    rows, sub_intervals = setting.rows, len(setting.unit_matrix)
    _, gains, powers = _zero_forcing(setting, channels)
    streams, total = rows.signal.argmax(axis=1), powers.sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore", over="ignore"):
        noise = (
            rows.noise / sub_intervals * total / (gains[:, rows.user, streams] * powers[:, streams])
        )
    noise = noise.reshape(len(noise), setting.pattern.served, -1)
    return receiver.Quality(np.zeros(noise.shape), noise, sub_intervals, 1, None)


def _zero_forcing(setting: Setting, channels: Complex) -> tuple[Complex, Real, Real]:
    """Unit beams, their gains (intervals, users, streams), and the ratios of their powers."""
    pattern = setting.pattern
    unit, gains = beamforming.directions(channels, pattern.member, pattern.disturbs)
    if setting.options.beamformer == "zf-equal-power":
        # One power for every w_T, so a stream spends in proportion to ‖a_T‖².
        matrix = setting.unit_matrix if setting.matrix is None else setting.matrix
        return unit, gains, np.linalg.norm(matrix, axis=0, keepdims=True) ** 2
    noise = np.zeros(pattern.member.shape)
    noise[pattern.member] = setting.rows.noise
    users, streams = pattern.members.T, np.arange(pattern.streams)
    needs = beamforming.equalising_powers(noise[users, streams], gains[:, users, streams])
    return unit, gains, np.ascontiguousarray(needs.max(axis=1))


def _beams(setting: Setting, channels: Complex, power: float) -> tuple[Complex, Flags | None]:
    """Beams of unit energy for receivers that invert A_k, and which designs converged."""
    options, pattern = setting.options, setting.pattern
    if isinstance(options.beamformer, Extension):
        return users_beams(options.beamformer, setting, channels, power), None
    rows, budget = setting.rows, len(setting.unit_matrix) * power
    unit, _, powers = _zero_forcing(setting, channels)
    zero_forcing = beamforming.with_powers(unit, powers)
    if options.beamformer != "optimized":
        return zero_forcing, None
    if options.solver == "cvxpy":
        return beamforming.refine(rows, channels, budget, zero_forcing)
    return beamforming.improve_on(
        rows, channels, budget, zero_forcing, pattern.members.shape[1], options.lag
    )
