"""The [network] table: its keys, and the rules between them."""

from fractions import Fraction
from math import ceil
from typing import Annotated, Any

from phy._errors import InputError
from phy.scenario._table import MAX_ANTENNAS, MAX_USERS, PENDING, Table
from phy.scenario._values import integer, real, several

MAX_FILES = 100_000
MAX_INTERVALS = 2 * 10**7
MAX_RECEIVE_ANTENNAS = 16


class Network(Table):
    """Who is served. Files count from 1."""

    users: Annotated[int, integer(1, MAX_USERS)]
    antennas: Annotated[int, integer(1, MAX_ANTENNAS)]
    caching_gain: Annotated[int, integer(0, MAX_USERS)] = PENDING
    cache_files: Annotated[float | None, real(0, MAX_FILES)] = None
    """Loading turns it into `caching_gain`, unless that would be a fraction."""
    files: Annotated[int, integer(1, MAX_FILES)] = PENDING
    demands: Annotated[tuple[Annotated[int, integer(1)], ...], several(MAX_USERS)] = PENDING
    multiplexing: Annotated[int, integer(1, MAX_ANTENNAS)] = PENDING
    sample_intervals: Annotated[int | None, integer(2, MAX_INTERVALS)] = None
    receive_antennas: Annotated[int, integer(1, MAX_RECEIVE_ANTENNAS)] = 1

    @property
    def gain(self) -> Fraction:
        """t = KM/N."""
        if self.cache_files is None:
            return Fraction(self.caching_gain)
        exact = self.users * self.cache_files / self.files
        return Fraction(
            round(exact) if abs(exact - round(exact)) < 1e-9 else exact
        ).limit_denominator(10**6)


def resolve_network(network: Network, paths: tuple[str, ...] | None, with_link: bool) -> Network:
    """`paths` are the library's."""
    users = network.users
    files = network.files or (len(paths) if paths else users)
    if paths and files != len(paths):
        raise InputError(
            f"network.files: is {files}, but library.paths lists {len(paths)}. Remove the key."
        )
    gain = _caching_gain(network.model_copy(update={"files": files}))
    demands = network.demands or tuple(user % files + 1 for user in range(users))
    if len(demands) != users or max(demands) > files:
        raise InputError(
            f"network.demands: give one file number from 1 to {files} for each of {users} users."
        )
    most = min(network.antennas, ceil(users - gain))
    multiplexing = network.multiplexing or most
    if multiplexing > most:
        raise InputError(
            f"network.multiplexing: {multiplexing} is more than min(antennas, users - "
            f"caching_gain). Give an integer from 1 to {most}."
        )
    if network.sample_intervals and with_link:
        raise InputError(
            "network.sample_intervals: a link needs every interval to deliver the files. "
            "Remove the key, or remove [link] to estimate rates only."
        )
    resolved: dict[str, Any] = {"files": files, "demands": demands, "multiplexing": multiplexing}
    if gain.denominator == 1:
        resolved |= {"caching_gain": int(gain), "cache_files": None}
    return network.model_copy(update=resolved)


def _caching_gain(network: Network) -> Fraction:
    """Schemes that need a whole number refuse a fraction themselves."""
    users, key = network.users, "caching_gain"
    stated = key in network.model_fields_set
    remedy = f"Give an integer from 0 to {users - 1}."
    if network.cache_files is not None:
        key, remedy = "cache_files", f"Give a number below {network.files}."
        if stated and network.caching_gain != network.gain:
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
