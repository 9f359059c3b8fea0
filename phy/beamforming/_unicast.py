"""Beams for a slot in which stream s is for user s, and some users can cancel some streams.

The max-min optimum comes from the dual uplink, in which user k sends the power q_k and disturbs
the receiver of stream s wherever stream s disturbs user k. With unit beams as its filters, and
G[k, s] = |h_kᴴw_s|², both links give every user the SINR 1/λ if

    B = λ diag(G) − (G where it disturbs),    B p = 1 (downlink),    Bᵀ q = 1 (uplink),

so they need the same total power. In the uplink the best filters are MMSE, which leaves only the
powers to be found.
"""

import numpy as np

from phy._types import Complex, Flags, Real
from phy.beamforming._projection import Clusters, Workspace, clusters_of, heard, project, workspace
from phy.kernels import kernel

_TOLERANCE = 1e-6
_MAX_STEPS = 200
# Where interference swamps the noise, B is singular to rounding unless λ has a little to spare.
_MARGIN = 1 + 1e-12
# A user with a weaker channel than this counts as hearing nothing.
_SILENT = 1e-100


def unicast_zero_forcing(channels: Complex, disturbs: Flags) -> tuple[Complex, Real]:
    """Each user's channel, projected off those of the users whom its stream would disturb.

    Args:
        channels: (intervals, users, antennas).
        disturbs: (users, streams), true where a user can not cancel another's stream.

    Returns:
        Unit beams (intervals, users, antennas), and their users' gains |hᴴw|² (intervals, users).

    >>> channels, disturbs = np.array([[[1, 0], [3, 4]]]), np.array([[False, True], [False, False]])
    >>> unicast_zero_forcing(channels, disturbs)[1].round(12)
    array([[ 1., 16.]])
    """
    channels = _checked(channels, disturbs)
    return _zero_forcing(channels, disturbs, clusters_of(disturbs))


def unicast_max_min(channels: Complex, disturbs: Flags, power: float) -> tuple[Complex, Flags]:
    """The beams with the highest minimum SINR, never below zero-forcing with power loading.

    Args:
        channels: (intervals, users, antennas).
        disturbs: (users, streams), true where a user can not cancel another's stream.
        power: of all streams together, at unit noise.

    Returns:
        Beams (intervals, users, antennas) of unit energy in all, and (intervals,) flags for those
        whose SINR is proven to be within about 1e-6 of the optimum.
    """
    channels, clusters = _checked(channels, disturbs), clusters_of(disturbs)
    beams, gains = _zero_forcing(channels, disturbs, clusters)
    space = workspace(clusters, channels.shape[2])
    return beams, _balance(channels, clusters, float(power), space, gains, beams)


def _checked(channels: Complex, disturbs: Flags) -> Complex:
    """The channels as the kernels take them, which check no index themselves."""
    _, users, antennas = channels.shape
    if disturbs.shape != (users, users) or disturbs.dtype != bool or disturbs.diagonal().any():
        raise ValueError(f"disturbs must be {users} × {users} flags with a false diagonal")
    if (most := disturbs.sum(axis=0).max()) >= antennas:
        raise ValueError(f"a stream disturbs {most} users, and {antennas} antennas null fewer")
    return np.ascontiguousarray(channels, np.complex128)


def _zero_forcing(channels: Complex, disturbs: Flags, clusters: Clusters) -> tuple[Complex, Real]:
    space = workspace(clusters, channels.shape[2])
    beams, gains, independent = _project_all(channels, clusters, space)
    if not independent.all():
        again, apart = ~independent, clusters_of(disturbs, shared=False)
        beams[again], gains[again], _ = _project_all(channels[again], apart, space)
    return beams, gains


@kernel
def _project_all(
    channels: Complex, clusters: Clusters, space: Workspace
) -> tuple[Complex, Real, Flags]:
    intervals, users, antennas = channels.shape
    beams, gains = (
        np.empty((intervals, users, antennas), np.complex128),
        np.empty((intervals, users)),
    )
    independent, no_ridge = np.empty(intervals, np.bool_), np.empty(0)
    for i in range(intervals):
        channel, unit = channels[i], beams[i]
        independent[i] = project(channel, clusters, no_ridge, space, unit)
        for k in range(users):
            gains[i, k] = heard(channel, k, unit, k)
    return beams, gains, independent


@kernel
def _balance(
    channels: Complex,
    clusters: Clusters,
    power: float,
    space: Workspace,
    zero_forcing_gains: Real,
    beams: Complex,
) -> Flags:
    """Replace unit zero-forcing `beams` by the optimum, or load their power if that is as good."""
    intervals, users, antennas = channels.shape
    converged = np.ones(intervals, np.bool_)
    filters, system = np.empty((users, antennas), np.complex128), np.empty((users, users))
    uplink, downlink, ridge = np.empty(users), np.empty(users), np.empty(users)
    gains, needed = np.empty(users), np.empty(users)
    for i in range(intervals):
        channel, audible, best = channels[i], True, 0.0
        for k in range(users):
            strength = 0.0
            for a in range(antennas):
                strength += channel[k, a].real ** 2 + channel[k, a].imag ** 2
            audible &= strength > _SILENT
            # An MMSE filter's gain goes from the whole channel's to that of ZF as the power grows.
            uplink[k] = 1 / (zero_forcing_gains[i, k] + strength / (1 + strength * power / users))
            downlink[k] = 1 / max(zero_forcing_gains[i, k], 1e-200)
            best += downlink[k] / power
        # At extreme SNRs, rounding the beams can cost more than so small a gain over ZF.
        best *= 1 - _TOLERANCE / 2
        # If a user hears nothing, no design has any rate.
        for _ in range(_MAX_STEPS if audible else 0):
            _scale_to(power, uplink)
            for k in range(users):
                ridge[k] = 1 / np.sqrt(uplink[k])
            project(channel, clusters, ridge, space, filters)
            _couple(channel, clusters, filters, gains, system)
            # With MMSE filters and the whole budget, the optimal λ lies between these two.
            lowest, highest = _inverse_sinrs(system, gains, uplink, needed)
            converged[i] = highest <= lowest * (1 + _TOLERANCE)
            # Newton's steps are short while the SINRs are far apart, and this plain one is not.
            for k in range(users):
                uplink[k] = needed[k]
            _scale_to(power, uplink)
            highest = _inverse_sinrs(system, gains, uplink, needed)[1] * _MARGIN
            if not _factor(system, gains, highest):
                converged[i] = False
                break
            if highest < best:
                best = highest
                _downlink_powers(system, downlink)
                for k in range(users):
                    for a in range(antennas):
                        beams[i, k, a] = filters[k, a]
            if converged[i]:
                break
            _newton_step(system, gains, power, uplink, needed)
        _scale_to(1.0, downlink)
        for k in range(users):
            amplitude = np.sqrt(downlink[k])
            for a in range(antennas):
                beams[i, k, a] *= amplitude
    return converged


@kernel
def _scale_to(total: float, powers: Real) -> None:
    spent = 0.0
    for k in range(len(powers)):
        spent += powers[k]
    for k in range(len(powers)):
        powers[k] *= total / spent


@kernel
def _couple(
    channel: Complex, clusters: Clusters, filters: Complex, gains: Real, system: Real
) -> None:
    """Fill the gains, and `system` with Bᵀ less its diagonal."""
    system.fill(0)
    for c in range(len(clusters.size)):
        for own in range(clusters.first[c], clusters.size[c]):
            stream = clusters.users[c, own]
            for n in range(clusters.size[c]):
                user = clusters.users[c, n]
                system[stream, user] = -heard(channel, user, filters, stream)
            gains[stream], system[stream, stream] = -system[stream, stream], 0.0


@kernel
def _inverse_sinrs(system: Real, gains: Real, uplink: Real, needed: Real) -> tuple[float, float]:
    """The lowest and highest 1/SINR of the uplink. Fills the powers `needed` for an SINR of 1."""
    lowest, highest = np.inf, 0.0
    for s in range(len(gains)):
        disturbance = 1.0
        for k in range(len(gains)):
            disturbance -= system[s, k] * uplink[k]
        needed[s] = disturbance / max(gains[s], 1e-200)
        lowest, highest = min(lowest, needed[s] / uplink[s]), max(highest, needed[s] / uplink[s])
    return lowest, highest


@kernel
def _factor(system: Real, gains: Real, inverse_sinr: float) -> bool:
    """Complete Bᵀ and overwrite it with its LU factors, the diagonal stored inverted.

    At an SINR that some powers reach, B is an M-matrix: it needs no pivoting, and gives positive
    powers whether or not the users fall into independent groups. Such groups cost little, since
    zeros are skipped.
    """
    users, one = np.uint64(len(gains)), np.uint64(1)
    for s in range(users):
        system[s, s] = inverse_sinr * gains[s]
        for m in range(s):
            if system[s, m] != 0:
                multiple = system[s, m] = system[s, m] * system[m, m]
                for k in range(m + one, users):
                    system[s, k] -= multiple * system[m, k]
        if not 0 < system[s, s] < np.inf:
            return False
        system[s, s] = 1 / system[s, s]
    return True


@kernel
def _downlink_powers(factors: Real, powers: Real) -> None:
    """Solve B p = 1."""
    users, one = np.uint64(len(powers)), np.uint64(1)
    powers.fill(1)
    for s in range(users):
        solved = powers[s] = powers[s] * factors[s, s]
        for k in range(s + one, users):
            powers[k] -= factors[s, k] * solved
    for back in range(users):
        row = users - one - back
        solved = powers[row]
        for k in range(row):
            powers[k] -= factors[row, k] * solved


@kernel
def _newton_step(factors: Real, gains: Real, power: float, uplink: Real, least: Real) -> None:
    """Newton's step on the powers and λ together, which keeps them positive and lowers λ.

    It takes the `least` powers that reach the present λ, and spends the rest of the budget in the
    direction in which those grow as λ falls.
    """
    users, one = np.uint64(len(gains)), np.uint64(1)
    for s in range(users):
        fixed, growth = 1.0, gains[s] * uplink[s]
        for k in range(s):
            fixed, growth = fixed - factors[s, k] * least[k], growth - factors[s, k] * uplink[k]
        least[s], uplink[s] = fixed, growth
    spare = power
    for back in range(users):
        row = users - one - back
        fixed, growth = least[row], uplink[row]
        for k in range(row + one, users):
            fixed, growth = fixed - factors[row, k] * least[k], growth - factors[row, k] * uplink[k]
        least[row], uplink[row] = fixed * factors[row, row], growth * factors[row, row]
        spare -= least[row]
    _scale_to(max(spare, 0.0), uplink)
    for s in range(users):
        uplink[s] += least[s]
