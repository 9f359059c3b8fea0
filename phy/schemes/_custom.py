"""Users' own schemes and coefficient strategies, and the checks on what they return."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from phy import _registry
from phy._errors import InputError
from phy._types import Complex, Indices
from phy.schemes._transmission import Setting, Transmission
from scheduler import singular_users

Precoding = Callable[[Complex, float, Indices], ArrayLike]
Strategy = Callable[[Indices, np.random.Generator], ArrayLike]


def register_scheme(name: str, design: Precoding, *, receiver: str = "lmmse") -> None:
    """Let scenarios say `delivery = name`, to send the XOR codewords with your own precoder.

    Args:
        design: `design(channel, power, groups)` returns one interval's precoder, of shape
            (sub-intervals, antennas, streams), which spends at most `power` in a mean
            sub-interval. `channel` is (users, antennas), and user k hears
            `channel[k].conj() @ x`. `groups` is (streams, t + 1), the rows of `channel` that
            want each stream.
        receiver: "zf", "lmmse" or "successive".
    """
    if receiver not in ("zf", "lmmse", "successive"):
        raise InputError(f'receiver must be "zf", "lmmse" or "successive"; got {receiver!r}.')
    key = _key(name, design, _registry.DELIVERIES)
    _registry.custom_deliveries[key] = CustomScheme(design, receiver)


def register_coefficients(name: str, strategy: Strategy) -> None:
    """Let scenarios say `coefficients = name`, to run the linear scheme with your own matrix.

    Args:
        strategy: `strategy(groups, rng)` returns the (δ, streams) matrix of one draw. `groups`
            is (streams, t + 1), the users of each column, and `rng` is seeded for that draw.
    """
    _registry.custom_coefficients[_key(name, strategy, (*_registry.COEFFICIENTS, "file"))] = (
        strategy
    )


def _key(name: str, function: object, built_in: tuple[str, ...]) -> str:
    key = re.sub(r"[\s_]+", "-", name.strip().lower())
    if not key or key.replace("-", "") in {taken.replace("-", "") for taken in built_in}:
        raise InputError(f"The name {name!r} is empty or built in. Choose another.")
    if not callable(function):
        raise InputError(f"{name!r} must be registered with a function.")
    return key


@dataclass(frozen=True)
class CustomScheme:
    """A user's function for one interval, as a design for batches."""

    function: Precoding
    receiver: str

    def __call__(self, setting: Setting, channels: Complex, power: float) -> Transmission:
        traffic, name = setting.traffic, f'The scheme "{setting.scheme.delivery}"'
        precoders = [
            np.asarray(self.function(channel.copy(), power, traffic.members), dtype=complex)
            for channel in channels
        ]
        rest = (channels.shape[2], len(traffic.members))
        for precoder in precoders:
            if precoder.shape != (max(len(np.atleast_1d(precoders[0])), 1), *rest):
                raise InputError(
                    f"{name} returned the shape {precoder.shape}. It must be "
                    f"(sub-intervals, {rest[0]}, {rest[1]}), the same for every interval."
                )
            spent = np.linalg.norm(precoder) ** 2 / len(precoder)
            if not spent <= power * (1 + 1e-6):
                raise InputError(
                    f"{name} spends a power of {spent:.6g}, and the budget is {power:.6g}. Scale "
                    "the precoder so that its squared norm is at most sub-intervals × power."
                )
        if self.receiver == "successive" and len(precoders[0]) > 1:
            raise InputError(f"{name} has a successive receiver, so it must use one sub-interval.")
        return Transmission(np.array(precoders), traffic, self.receiver)


def custom_matrix(
    name: str, strategy: Strategy, wanted: Indices, members: Indices, rng: np.random.Generator
) -> Complex:
    """Call a user's strategy, and refuse a matrix that some user could not invert."""
    matrix = np.asarray(strategy(members, rng), dtype=complex)
    shape = (wanted.shape[1], len(members))
    if matrix.shape != shape or not np.isfinite(matrix).all():
        raise InputError(
            f'The coefficients "{name}" must be finite and of shape {shape}; got {matrix.shape}.'
        )
    if singular := singular_users(matrix, len(wanted), members.shape[1]):
        raise InputError(
            f'The coefficients "{name}" are singular for user {singular[0] + 1}. '
            "The columns of each user's groups must be linearly independent."
        )
    return matrix
