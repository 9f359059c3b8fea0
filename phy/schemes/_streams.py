"""Users who take g streams at once: each stream of a linear scheme or an array becomes g.

The g streams of a group share its coefficients, and each has its own beam. A user first undoes the
coefficients, and then tells the g apart with its antennas.
"""

from dataclasses import replace

import numpy as np

from phy import beamforming
from phy._errors import InputError
from phy._types import Complex, Flags, Real
from phy.receiver import Transmission
from phy.schemes._choice import best_on
from phy.schemes._extension import Extension
from phy.schemes._scheme import Options, Setting, Size
from phy.schemes._slots import WITHOUT_NULLS
from scheduler import Pattern


def check(size: Size, options: Options) -> None:
    """Refuse the options that are for one stream a user."""
    for unfit, what, remedy in (
        (options.coefficients == "adaptive", "adaptive coefficients", 'coefficients = "sparse"'),
        (options.solver != "native", "cvxpy", 'solver = "native"'),
        (isinstance(options.beamformer, Extension), "a registered beamformer", "a built-in one"),
        (options.beamformer in WITHOUT_NULLS, f'"{options.beamformer}"', 'beamformer = "zf"'),
    ):
        if unfit:
            raise InputError(
                f"user_streams = {size.user_streams} does not work with {what}. Set "
                f"user_streams = 1, or use {remedy}."
            )


def design(setting: Setting, channels: Complex, power: float) -> Transmission:
    """The transmission for channels (intervals, served, receive antennas, antennas)."""
    parts, antennas, pattern = setting.size.user_streams, setting.size.antennas, setting.pattern
    whole = replace(
        setting, pattern=Pattern(pattern.members[::parts], pattern.rebuilds[:, ::parts])
    )
    matrix = whole.unit_matrix.repeat(parts, axis=1)
    budget, frames = len(matrix) * power, beamforming.singular_frames(channels)

    def precoder(beams: Complex) -> Complex:
        return np.asarray(
            np.sqrt(budget) * matrix[:, None, :] * beams.swapaxes(1, 2).copy()[:, None]
        )

    beams = _zero_forcing(whole, frames[:, :, :parts, :antennas])
    if setting.options.beamformer != "optimized":
        combiners = beamforming.combiners_of(frames[:, :, :parts], antennas)
        return Transmission(precoder(beams), pattern, setting.options.receiver, combiners=combiners)
    best, converged = _optimized(whole, frames, budget, beams)
    # Each stream has its own MMSE combiner, which is the LMMSE filter over all the antennas.
    designs = [Transmission(precoder(each), pattern, "lmmse", converged) for each in (beams, best)]
    return best_on(channels, *designs)


def _zero_forcing(whole: Setting, outputs: Complex) -> Complex:
    """Beams (intervals, groups × g, antennas) of unit energy."""
    pattern, (intervals, _, parts, antennas) = whole.pattern, outputs.shape
    noise, equal = np.zeros(pattern.member.shape), whole.options.beamformer == "zf-equal-power"
    noise[pattern.member] = whole.rows.noise
    unit, gains = beamforming.block_directions(
        outputs, pattern.member, pattern.disturbs, None if equal else noise
    )
    powers: Real
    if equal:  # one power for every beam, so a stream spends in proportion to ‖a_T‖²
        matrix = whole.unit_matrix if whole.matrix is None else whole.matrix
        powers = np.repeat(np.linalg.norm(matrix, axis=0) ** 2, parts)
    else:
        needs = beamforming.equalising_powers(noise[..., None], gains)
        powers = needs.max(axis=1).reshape(intervals, -1)
    return beamforming.with_powers(unit.reshape(intervals, -1, antennas), powers)


def _optimized(
    whole: Setting, frames: Complex, budget: float, start: Complex
) -> tuple[Complex, Flags]:
    """Every reception gets a row and a combiner. Its group's other streams disturb it."""
    rows, parts, antennas = whole.rows, whole.size.user_streams, whole.size.antennas
    own, every = np.eye(parts), np.ones((parts, parts))
    count = len(rows.user) * parts
    receptions = beamforming.Constraints(
        np.arange(count),
        np.kron(rows.signal, own).astype(float),
        np.kron(rows.leak, every) + np.kron(rows.signal, every - own),
        rows.noise.repeat(parts),
        np.ones(count),
    )
    # Each combiner starts as the one that inverts its group's g × g channel.
    frames = frames[:, rows.user]
    beams = start.reshape(len(start), -1, parts, antennas)[:, rows.signal.argmax(axis=1)]
    mixes = np.zeros((*frames.shape[:2], parts, frames.shape[2]), dtype=complex)
    mixes[..., :parts] = np.linalg.pinv(
        frames[:, :, :parts, :antennas] @ beams.conj().swapaxes(2, 3)
    )
    bases = np.linalg.qr(mixes[..., None], mode="complete").Q.swapaxes(3, 4)
    frames = (bases @ frames[:, :, None]).reshape(len(frames), count, *frames.shape[2:])
    return beamforming.best_beams(receptions, frames, budget, start)
