"""The rules between the keys of the network, channel, library, link and stop tables."""

from fractions import Fraction
from math import ceil
from pathlib import Path
from typing import Any

from phy._errors import InputError
from phy.readers import locate
from phy.scenario._model import Document, Library, Link, Network
from phy.scenario._table import refuse_unused


def resolve_network(document: Document) -> Network:
    network, paths = document.network, document.library.paths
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
    if network.sample_intervals and document.link:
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


def resolve_library(document: Document, folder: Path) -> Library:
    library = document.library
    if not document.link:
        refuse_unused(library, "library", ["save"], "when no bits are sent. Add a [link] table")
    if not library.paths:
        return library
    refuse_unused(library, "library", ["file_bytes"], "on your own files. Remove library.paths")
    paths = tuple(str(locate("library.paths", path, folder)) for path in library.paths)
    return library.model_copy(update={"paths": paths, "file_bytes": None})


def resolve_link(link: Link) -> Link:
    adaptive = link.modulation == "adaptive"
    update: dict[str, Any] = {}
    if link.code == "none":
        if adaptive:
            raise InputError(
                'link.modulation: "adaptive" needs a code. Set code = "nr-ldpc", or choose a '
                'fixed modulation such as "16qam".'
            )
        reason = 'without a code. Set code = "nr-ldpc"'
        refuse_unused(link, "link", ["code_rate", "max_transmissions", "repeat_lengths"], reason)
    elif link.packet_bits < 24 or 3840 < link.packet_bits <= 3848:
        raise InputError(
            f"link.packet_bits: no transport block has {link.packet_bits} bits with its CRC. "
            "Give 24 to 3,840, or 3,849 to 1,000,000."
        )
    elif adaptive:
        reason = 'with "adaptive", which picks the rate. Choose a fixed modulation'
        refuse_unused(link, "link", ["code_rate"], reason)
    else:
        update["code_rate"] = link.code_rate or 0.5
    if not adaptive:
        reason = 'with a fixed modulation. Set modulation = "adaptive"'
        refuse_unused(link, "link", ["backoff_db", "rate_steps"], reason)
    return link.model_copy(update=update)


def check_stop(document: Document) -> None:
    if not (stop := document.stop):
        return
    if not (stop.bit_errors or stop.packet_errors or stop.rate_width or stop.ber_width):
        raise InputError(
            "stop: has no target. Set bit_errors, packet_errors, rate_width or ber_width."
        )
    if not document.link:
        reason = "when no bits are sent. Add a [link] table"
        refuse_unused(stop, "stop", ["bit_errors", "packet_errors", "ber_width"], reason)
