"""The [network] table: its keys, and the rules between them."""

from collections.abc import Callable
from fractions import Fraction
from math import ceil
from statistics import fmean
from typing import Annotated, Any, cast

from pydantic import BeforeValidator

from phy._errors import InputError
from phy._wording import letters, shown
from phy.scenario._table import MAX_ANTENNAS, MAX_USERS, PENDING, Table
from phy.scenario._values import integer, real, several

MAX_FILES = 100_000
MAX_INTERVALS = 2 * 10**7
MAX_RECEIVE_ANTENNAS = 16

_GAIN, _CACHE, _FILE, _EXPONENT, _EACH_USER = (
    cast(Callable[[Any], Any], validator.func)
    for validator in (
        real(0, MAX_USERS),
        real(0, MAX_FILES),
        integer(1),
        real(0, 10, "from 0 to 10 for zipf"),
        several(MAX_USERS),
    )
)


def _gain(value: Any) -> int | float:
    gain = _GAIN(value)
    return int(gain) if gain.is_integer() else float(gain)


def _cache_files(value: Any) -> float | tuple[float, ...]:
    return (
        tuple(map(_CACHE, _EACH_USER(value))) if isinstance(value, list) else float(_CACHE(value))
    )


def _demands(value: Any) -> tuple[int, ...] | dict[str, float]:
    if not isinstance(value, dict):
        return tuple(map(_FILE, _EACH_USER(value)))
    if [letters(key) for key in value] != ["zipf"]:
        raise ValueError(
            f"{shown(value)} is not allowed. Give a file for each user, or {{ zipf = 0.8 }}."
        )
    return {"zipf": _EXPONENT(*value.values())}


class Network(Table):
    """Who is served. Files count from 1."""

    users: Annotated[int, integer(1, MAX_USERS)]
    antennas: Annotated[int, integer(1, MAX_ANTENNAS)]
    caching_gain: Annotated[int | float, BeforeValidator(_gain)] = PENDING
    cache_files: Annotated[float | tuple[float, ...] | None, BeforeValidator(_cache_files)] = None
    """Loading keeps `caching_gain` if that is whole and all caches are equal, and else this."""
    files: Annotated[int, integer(1, MAX_FILES)] = PENDING
    demands: Annotated[tuple[int, ...] | dict[str, float], BeforeValidator(_demands)] = PENDING
    multiplexing: Annotated[int, integer(1, MAX_ANTENNAS)] = PENDING
    sample_intervals: Annotated[int | None, integer(2, MAX_INTERVALS)] = None
    receive_antennas: Annotated[int, integer(1, MAX_RECEIVE_ANTENNAS)] = 1

    @property
    def gain(self) -> Fraction:
        """t = KM/N, for the mean M."""
        if self.cache_files is None:
            return _fraction(self.caching_gain)
        sizes = self.cache_files if isinstance(self.cache_files, tuple) else [self.cache_files]
        return _fraction(self.users * fmean(sizes) / self.files)

    @property
    def cached_shares(self) -> tuple[Fraction, ...] | None:
        """M/N of each user, where they differ."""
        if not isinstance(self.cache_files, tuple):
            return None
        return tuple(_fraction(size) / self.files for size in self.cache_files)


def _fraction(value: float) -> Fraction:
    whole = abs(value - round(value)) < 1e-9
    return Fraction(round(value) if whole else value).limit_denominator(10**6)


def resolve_network(
    network: Network, paths: tuple[str, ...] | None, with_link: bool, with_nulls: bool
) -> Network:
    """`paths` are the library's. `with_nulls` is whether the antennas bound any scheme's α."""
    users = network.users
    files = network.files or (len(paths) if paths else users)
    if paths and files != len(paths):
        raise InputError(
            f"network.files: is {files}, but library.paths lists {len(paths)}. Remove the key."
        )
    network = network.model_copy(update={"files": files, "cache_files": _sizes(network, files)})
    gain = _caching_gain(network)
    demands = network.demands or tuple(user % files + 1 for user in range(users))
    if isinstance(demands, tuple) and (len(demands) != users or max(demands) > files):
        raise InputError(
            f"network.demands: give one file number from 1 to {files} for each of {users} users."
        )
    most = min(network.antennas, ceil(users - gain))
    multiplexing = network.multiplexing or most
    if multiplexing > (most := most if with_nulls else ceil(users - gain)):
        raise InputError(
            f"network.multiplexing: {multiplexing} is more than "
            f"{'min(antennas, users - caching_gain)' if with_nulls else 'users - caching_gain'}. "
            f"Give an integer from 1 to {most}."
        )
    if network.sample_intervals and with_link:
        raise InputError(
            "network.sample_intervals: a link needs every interval to deliver the files. "
            "Remove the key, or remove [link] to estimate rates only."
        )
    resolved: dict[str, Any] = {"demands": demands, "multiplexing": multiplexing}
    if gain.denominator == 1 and not network.cached_shares:
        resolved |= {"caching_gain": int(gain), "cache_files": None}
    else:
        size = network.cache_files or float(gain * files / users)
        resolved |= {"caching_gain": None, "cache_files": size}
    return network.model_copy(update=resolved)


def _sizes(network: Network, files: int) -> float | tuple[float, ...] | None:
    """`cache_files`, as one number if all users have the same."""
    if not isinstance(sizes := network.cache_files, tuple):
        return sizes
    if len(sizes) != network.users or max(sizes) > files:
        raise InputError(
            f"network.cache_files: give one number, or one from 0 to {files:,} for each of "
            f"{network.users} users. For a curve against the cache size, list the sizes under "
            "[sweep]."
        )
    return sizes if len(set(sizes)) > 1 else sizes[0]


def _caching_gain(network: Network) -> Fraction:
    users, key = network.users, "caching_gain"
    stated = key in network.model_fields_set
    remedy = f"Give a number from 0 to below {users}."
    if network.cache_files is not None:
        key, remedy = "cache_files", f"Give a number below {network.files}."
        if stated and _fraction(network.caching_gain) != network.gain:
            raise InputError(
                f"network.cache_files: gives a caching gain of {network.gain}, but caching_gain "
                f"is {network.caching_gain}. Keep one of the two keys."
            )
    elif not stated:
        raise InputError(
            "network.caching_gain: missing. Add caching_gain = 1 (or cache_files) under [network]."
        )
    if network.gain >= users:
        raise InputError(
            f"network.{key}: with a caching gain of {network.gain} and {users} users every cache "
            f"holds the whole library, so there is nothing to send. {remedy}"
        )
    return network.gain
