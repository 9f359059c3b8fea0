"""The paper's scheme: stream T goes out as a_T ⊗ w_T, and each user solves a linear system."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from phy._errors import InputError
from phy._types import Complex
from phy.schemes import _beams, _seating
from phy.schemes._extension import Extension
from phy.schemes._memory_sharing import whole_gains
from phy.schemes._multicast import DELTA, streams_a_user, subsets
from phy.schemes._scheme import Aim, Cost, Options, Scheme, Setting, Size, limit, linear_aim
from scheduler import (
    Schedule,
    equal_distance_matrix,
    groups,
    random_matrix,
    singular_users,
    sparse_matrix,
)


def _schedule(size: Size, options: Options) -> Schedule:
    schedule = subsets(size, options)
    check_coefficients(size, options, streams_a_user(size), schedule.extent.streams)
    return schedule


def check_coefficients(size: Size, options: Options, delta: int, streams: int) -> None:
    """Refuse an interval that is too large for its kind of coefficients."""
    sparse = 'coefficients = "sparse"'
    if options.coefficients == "equal-distance":
        limit(size, "equal-distance", DELTA, delta, 35, sparse)
    if options.coefficients == "adaptive":
        unknowns = delta * size.antennas * streams * options.layers**2
        other = "fewer layers" if options.layers > 1 else sparse
        limit(size, "adaptive", "δ × antennas × streams × layers²", unknowns, 8192, other)


def _aim(setting: Setting, channels: Complex, power: float) -> Aim:
    aim = linear_aim(setting, channels, power)
    if setting.options.ordering == "index":
        return aim
    return aim._replace(
        user_order=_seating.orders_of(_beams.design, setting.inverting, channels, power)
    )


def _cost(size: Size, options: Options) -> Cost:
    return replace(design_cost(options), sub_intervals=streams_a_user(size))


def design_cost(options: Options) -> Cost:
    """All of the cost that does not depend on the size."""
    optimized = options.beamformer == "optimized"
    slow = options.ordering == "search" or options.receiver != "zf" or options.solver != "native"
    fixed = options.coefficients != "adaptive"
    return Cost(1, not (optimized or slow), slow, optimized, one_beam=fixed)


def _interval(size: Size) -> tuple[int, int]:
    """The users of an interval, and of a group."""
    return size.whole_gain + size.multiplexing, size.whole_gain + 1


def _matrix(size: Size, options: Options) -> Complex | None:
    if options.coefficients in ("sparse", "adaptive"):
        return sparse_matrix(*_interval(size))
    if options.coefficients == "equal-distance":
        return equal_distance_matrix(*_interval(size))
    return options.matrix


def _drawn_matrix(size: Size, options: Options) -> Callable[[np.random.Generator], Complex] | None:
    if isinstance(options.coefficients, Extension):
        return partial(_users_matrix, options.coefficients, size, options)
    if options.coefficients == "random":
        return partial(random_matrix, *_interval(size), options.field_order)
    return None


def _users_matrix(
    strategy: Extension, size: Size, options: Options, rng: np.random.Generator
) -> Complex:
    """Call a user's strategy, and refuse a matrix that some user could not invert."""
    members, name = groups(*_interval(size)), f'The coefficients "{strategy.name}"'
    matrix = np.asarray(strategy(options.parameters, members, rng), dtype=complex)
    shape = (streams_a_user(size), len(members))
    if matrix.shape != shape or not np.isfinite(matrix).all():
        raise InputError(f"{name} must be finite and of shape {shape}; got {matrix.shape}.")
    if singular := singular_users(matrix, *_interval(size)):
        raise InputError(
            f"{name} are singular for user {singular[0] + 1}. "
            "The columns of each user's groups must be linearly independent."
        )
    return matrix


SCHEME = Scheme(
    _schedule,
    _beams.design,
    _cost,
    keys=frozenset({"coefficients", "ordering", "receiver", "solver", "user_streams"}),
    neighbours=whole_gains(),
    aim=_aim,
    quality=_beams.nulled_quality,
    matrix=_matrix,
    drawn_matrix=_drawn_matrix,
)
