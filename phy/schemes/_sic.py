"""The SIC baseline (Tölli et al., arXiv:1711.03364): all codewords at once, in one sub-interval."""

from functools import cache

import numpy as np

from phy import beamforming
from phy._types import Complex, Flags, Real
from phy.receiver import Transmission
from phy.schemes import _multicast
from phy.schemes._beams import at_once, users_beams
from phy.schemes._extension import Extension
from phy.schemes._memory_sharing import whole_gains
from phy.schemes._scheme import Aim, Cost, Options, Scheme, Setting, Size, limit
from scheduler import Schedule

_MOST_ROWS_AT_ONCE = 100


def _schedule(size: Size, options: Options) -> Schedule:
    owner, delta = "sic, with its 2^δ constraints,", _multicast.streams_a_user(size)
    limit(size, owner, _multicast.DELTA, delta, 10, 'delivery = "linear"')
    return _multicast.subsets(size, options)


def _design(setting: Setting, channels: Complex, power: float) -> Transmission:
    """The beams with the best common rate inside every user's multiple-access region."""
    beamformer, converged = setting.options.beamformer, np.ones(len(channels), dtype=bool)
    beams, gains = beamforming.directions(channels, setting.pattern.member)
    if isinstance(beamformer, Extension):
        beams = users_beams(beamformer, setting, channels, power)
    elif beamformer == "zf-equal-power":
        beams = beamforming.with_powers(beams, np.ones(beams.shape[1]))
    else:
        for i, channel in enumerate(channels):
            beams[i], converged[i] = _interval(setting, channel, power, beams[i], gains[i])
    return Transmission(at_once(beams, power), setting.pattern, "successive", converged, joint=True)


def _cost(size: Size, options: Options) -> Cost:
    return Cost(slow=True, may_sample=options.beamformer == "optimized")


def _advice(size: Size, options: Options, link: bool) -> str | None:
    if not link or _multicast.streams_a_user(size) == 1:
        return None
    return (
        "has beams for joint decoding, and the link decodes one stream after another, so its "
        'throughput stays far under its rate. To compare decoded data, use delivery = "successive".'
    )


def multiple_access_aim(setting: Setting, channels: Complex, power: float) -> Aim:
    """Every subset of a user's streams, or where those are many, each one and all together."""
    served, wanted = setting.pattern.wanted.shape
    if served * (2**wanted - 1) <= _MOST_ROWS_AT_ONCE:
        subsets = _subsets(served, wanted)
    else:
        subsets = np.kron(np.eye(served), np.vstack([np.eye(wanted), np.ones(wanted)])) > 0
    return Aim(beamforming.decoded_jointly(setting.rows, subsets), power)


SCHEME = Scheme(
    _schedule,
    _design,
    _cost,
    keys=frozenset({"solver"}),
    advice=_advice,
    neighbours=whole_gains(),
    aim=multiple_access_aim,
)


def _interval(
    setting: Setting, channel: Complex, power: float, unit: Complex, gains: Real
) -> tuple[Complex, bool]:
    rows, member = setting.rows, setting.pattern.member
    subsets = _subsets(*setting.pattern.wanted.shape)
    # Power loading is the same problem with one antenna, the gains folded into the signals.
    loading = rows._replace(signal=rows.signal * gains[rows.user], leak=0 * rows.leak)
    start = beamforming.with_powers(
        np.ones((len(unit), 1), complex),
        beamforming.equalising_powers(member.astype(float), gains).max(0),
    )
    ones = np.ones((len(channel), 1), dtype=complex)
    amplitudes, converged = _solve(loading, subsets, ones, power, start, 1e-7)
    zero_forcing = unit * amplitudes
    if setting.options.beamformer == "zf":
        return zero_forcing, converged
    if setting.options.solver == "cvxpy":
        refined, done = beamforming.refine(rows, channel[None], power, zero_forcing[None], subsets)
        return refined[0], bool(done[0])
    start = beamforming.regularised_start(rows, np.ascontiguousarray(channel[None]), power)[0]
    beams, converged = _solve(rows, subsets, channel, power, start, 1e-4)
    rivals = [zero_forcing]
    if setting.pattern.members.shape[1] > 2:  # such groups have several local optima
        rivals.append(_solve(rows, subsets, channel, power, zero_forcing, 1e-4)[0])
    for rival in rivals:
        beams = beamforming.better_of(
            beamforming.decoded_jointly(rows, subsets), channel, power, beams, rival
        )
    return beams, converged


def _solve(
    rows: "beamforming.Constraints",
    subsets: Flags,
    channel: Complex,
    power: float,
    start: Complex,
    tolerance: float,
) -> tuple[Complex, bool]:
    """Where the subsets are many, solve with a few, and add the violated ones until none is."""
    every = beamforming.decoded_jointly(rows, subsets)
    working = (every.size == 1) | (every.size == every.size.max())
    working |= len(subsets) <= _MOST_ROWS_AT_ONCE
    beams, channels = start[None].copy(), np.ascontiguousarray(channel[None])
    while True:
        chosen = beamforming.Constraints(*(part[working] for part in every))
        converged = beamforming.maximise(chosen, channels, power, beams, tolerance)[0]
        sinr = beamforming.row_sinr(every, channel, power, beams[0])
        violated = np.flatnonzero(sinr < sinr[working].min())
        if not len(violated):
            return beams[0], bool(converged)
        working[violated[np.argsort(sinr[violated])[: _MOST_ROWS_AT_ONCE // 2]]] = True


@cache
def _subsets(served: int, wanted: int) -> Flags:
    """(served × (2^wanted − 1), served × wanted): every non-empty set of each user's rows."""
    own = np.arange(1, 2**wanted)[:, None] >> np.arange(wanted) & 1
    return np.kron(np.eye(served, dtype=int), own).astype(bool)
