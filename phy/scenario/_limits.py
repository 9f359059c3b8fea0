"""The limits on the size of a delivery, checked by counting before anything is built."""

from collections.abc import Sequence
from math import comb

from cc import Placement
from phy._errors import InputError
from phy.scenario._model import MAX_INTERVALS, Network, Scheme
from phy.scenario._values import shown
from scheduler._random import expected_attempts

MAX_SAMPLED_INTERVALS = 2**62
MAX_DELIVERY_BYTES = 8 * 10**9


def matrix_shape(network: Network, scheme: Scheme) -> tuple[int, int]:
    """The sub-intervals δ and the groups of an interval."""
    gain, served = network.caching_gain, network.caching_gain + scheme.multiplexing
    return comb(served - 1, gain), comb(served, gain + 1)


def check_sizes(network: Network, schemes: Sequence[Scheme], warnings: list[str]) -> None:
    for number, scheme in enumerate(schemes, 1):
        name = f"scheme.{number} ({scheme.label})"
        if scheme.delivery != "no-cc":
            _check_interval(network, scheme, name)
            _check_interval_count(network, scheme, name, warnings)
        if scheme.coefficients == "random":
            gain = network.caching_gain
            try:
                expected_attempts(gain + scheme.multiplexing, gain + 1, scheme.field_order)
            except ValueError as error:
                raise InputError(f"scheme.{number}.field_order: {error}.") from None


def _check_interval(network: Network, scheme: Scheme, name: str) -> None:
    delta, groups = matrix_shape(network, scheme)
    wanted = (network.caching_gain + scheme.multiplexing) * delta
    streams = wanted if scheme.delivery == "signal-level" else groups

    def limit(owner: str, quantity: str, size: int, most: int, other: str = "") -> None:
        if size > most:
            raise InputError(
                f"{name}: {quantity} is {shown(size)}, and the limit for {owner} is {most}. Lower "
                f"network.multiplexing (α = {scheme.multiplexing}) or network.caching_gain "
                f"(t = {network.caching_gain}){other and ', or use '}{other}."
            )

    sub_intervals, sparse = "δ = C(t+α−1, t)", 'coefficients = "sparse"'
    if scheme.delivery == "sic":
        limit("sic, with its 2^δ constraints,", sub_intervals, delta, 10, 'delivery = "linear"')
    limit("coded caching", sub_intervals, delta, 128)
    limit("coded caching", "the number of streams in an interval", streams, 1024)
    if scheme.coefficients == "equal-distance":
        limit("equal-distance", sub_intervals, delta, 35, sparse)
    if scheme.coefficients == "adaptive":
        unknowns = delta * network.antennas * streams
        limit("adaptive", "δ × antennas × streams", unknowns, 8192, sparse)
    if scheme.beamformer == "optimized":
        limit("optimized beamformers", "(t+α) × δ", wanted, 1024, 'beamformer = "zf"')


def _check_interval_count(network: Network, scheme: Scheme, name: str, warnings: list[str]) -> None:
    intervals = comb(network.users, network.caching_gain + scheme.multiplexing)
    sample, optimized = network.sample_intervals, scheme.beamformer == "optimized"
    if intervals > (MAX_SAMPLED_INTERVALS if sample and optimized else MAX_INTERVALS):
        if intervals > MAX_SAMPLED_INTERVALS:
            limit, other = "2^62 even with sample_intervals", ""
        elif sample:
            limit = f"{MAX_INTERVALS:,}, since a closed-form scheme is never sampled"
            other = ", or keep only optimized schemes"
        else:
            limit = f"{MAX_INTERVALS:,}"
            other = ", or set network.sample_intervals (rates of optimized schemes only)"
        raise InputError(
            f"network.users: {name} needs {shown(intervals)} intervals a draw, and the limit is "
            f"{limit}. Lower users, caching_gain or multiplexing{other}."
        )
    if sample and sample < intervals and not optimized:
        warnings.append(
            f"{name} ignores network.sample_intervals: a sample would overestimate a closed-form "
            f"scheme, so all {intervals:,} intervals are used."
        )


def check_memory(network: Network, schemes: Sequence[Scheme], key: str, file_bytes: int) -> None:
    """The library, the caches and the rebuilt files of a link must fit, padding included."""
    users, gain = network.users, network.caching_gain
    for scheme in schemes:
        if scheme.delivery == "no-cc":
            pieces = users * scheme.multiplexing
        else:
            pieces = Placement.coded(users, gain, scheme.multiplexing).pieces
        padded = -(-file_bytes // pieces) * pieces
        total = (gain + 2) * network.files * padded
        if total > MAX_DELIVERY_BYTES:
            remedy = "Use smaller or fewer files"
            if pieces >= file_bytes:
                key = "network.users"
                remedy = f"A file has {shown(pieces)} pieces of at least a byte: use fewer users"
            raise InputError(
                f"{key}: (t+2) × files × padded file size is {total / 1e9:.4g} GB, and the limit "
                f"with a link is 8 GB. {remedy}, or remove [link]."
            )
