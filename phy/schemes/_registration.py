"""How users add their own schemes, or their own part of one."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from phy._errors import InputError
from phy.receiver import RECEIVERS
from phy.schemes import _scheduled
from phy.schemes._catalog import PARTS, SCHEMES
from phy.schemes._custom import built_array_scheme, built_schedule_scheme, precoder_scheme
from phy.schemes._extension import Extension
from phy.schemes._interfaces import (
    ArrayBuilder,
    Beamformer,
    Coefficients,
    Ordering,
    Precoder,
    ScheduleBuilder,
    Scheduler,
)
from phy.schemes._slots import WITHOUT_NULLS

# Each interface is the least that a function must take. With `parameters` it takes more.
_More = Callable[..., Any]
# A user's scheme takes the place of a built-in one of its name, so that adding one breaks no
# program. A precoder may replace any but the first of these, an array or a schedule the second.
_RESERVED_SCHEMES = ("linear", "sic", "no-cc", "signal-level")
_LATER_SCHEMES = ("scheduled", "dirty-paper")


def register_scheme(
    name: str, design: Precoder | _More, *, receiver: str = "lmmse", may_sample: bool = False
) -> None:
    """Let scenarios say `delivery = name`, to send the XOR codewords with your own `Precoder`.

    Args:
        design: `design(channel, power, groups)` returns one interval's precoder.
        receiver: "zf", "lmmse" or "successive", unless the scenario names one. With
            "successive" the analytical rate is that of joint decoding, as for `sic`.
        may_sample: whether `network.sample_intervals` applies even where all intervals could be
            computed. A sample overestimates the rate, most of all for zero-forcing beams.

    Example, with the function that `Precoder` shows::

        register_scheme("matched", matched)
    """
    if receiver not in RECEIVERS:
        raise InputError(f'receiver must be "zf", "lmmse" or "successive"; got {receiver!r}.')
    extension = _extension(name, design, 3, _RESERVED_SCHEMES)
    SCHEMES[extension.name] = precoder_scheme(extension, receiver, may_sample)


def register_array(name: str, build: ArrayBuilder | _More) -> None:
    """Let scenarios say `delivery = name`, to send the array of your `ArrayBuilder`.

    Args:
        build: `build(users, caching_gain, multiplexing)` returns the array, which is checked
            before any work starts.

    Example, with the function that `ArrayBuilder` shows::

        register_array("triangle", triangle)
    """
    extension = _extension(name, build, 3, _built_in_schemes())
    SCHEMES[extension.name] = built_array_scheme(extension)


def register_schedule(name: str, build: ScheduleBuilder | _More) -> None:
    """Let scenarios say `delivery = name`, to send the XOR streams of your `ScheduleBuilder`.

    Args:
        build: `build(users, caching_gain, multiplexing)` returns the placement and the intervals.
            Before any work starts, they are checked to give every user its whole file.

    Example, with the function that `ScheduleBuilder` shows::

        register_schedule("pairs", pairs)
    """
    extension = _extension(name, build, 3, _built_in_schemes())
    SCHEMES[extension.name] = built_schedule_scheme(extension)


def register_scheduler(name: str, propose: Scheduler | _More) -> None:
    """Let scenarios say `delivery = name`, for a scheduled delivery on your `Scheduler`'s slots.

    Args:
        propose: `propose(channel, power, needs)` returns the slots. cachelink checks that users
            can decode them, and shares out the time.

    Example, with the function that `Scheduler` shows::

        register_scheduler("pairs", pairs)
    """
    extension = _extension(name, propose, 3, [*_built_in_schemes(), *_LATER_SCHEMES])
    SCHEMES[extension.name] = replace(_scheduled.SCHEME, extension=extension)


def register_coefficients(name: str, strategy: Coefficients | _More) -> None:
    """Let scenarios say `coefficients = name`, to run the linear scheme on your `Coefficients`.

    Args:
        strategy: `strategy(groups, rng)` returns the (δ, streams) matrix of one draw.

    Example, with the function that `Coefficients` shows::

        register_coefficients("gaussian", gaussian)
    """
    _register_part("coefficients", name, strategy, 2)


def register_beamformer(name: str, beamformer: Beamformer | _More) -> None:
    """Let scenarios say `beamformer = name`, to use your `Beamformer` in a fixed scheme.

    Args:
        beamformer: `beamformer(channel, power, streams)` returns the (antennas, streams) beams.

    Example, with the function that `Beamformer` shows::

        register_beamformer("towards-users", towards_users)
    """
    _register_part("beamformer", name, beamformer, 3)


def register_ordering(name: str, ordering: Ordering | _More) -> None:
    """Let scenarios say `ordering = name`, to order the linear scheme's users by your `Ordering`.

    Args:
        ordering: `ordering(channel, power)` returns the user at each position of the matrix.

    Example, with the function that `Ordering` shows::

        register_ordering("strongest-last", strongest_last)
    """
    _register_part("ordering", name, ordering, 2)


def _register_part(key: str, name: str, function: _More, arguments: int) -> None:
    built_in = [each for each in PARTS[key].values() if isinstance(each, str)]
    built_in = [each for each in built_in if key != "beamformer" or each not in WITHOUT_NULLS]
    extension = _extension(name, function, arguments, [*built_in, "file"])
    PARTS[key][extension.name] = extension


def _built_in_schemes() -> list[str]:
    built_in = (name for name, scheme in SCHEMES.items() if scheme.extension is None)
    return [name for name in built_in if name not in _LATER_SCHEMES]


def _extension(name: str, function: _More, arguments: int, taken: Iterable[str]) -> Extension:
    key = re.sub(r"[\s_]+", "-", name.strip().lower())
    if not key or key.replace("-", "") in {each.replace("-", "") for each in taken}:
        raise InputError(f"The name {name!r} is empty or built in. Choose another.")
    if not callable(function):
        raise InputError(f"{name!r} must be registered with a function.")
    return Extension(key, function, arguments)
