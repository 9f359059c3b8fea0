"""The limits on the size of a delivery, checked by counting before anything is built."""

from collections.abc import Sequence
from math import comb

from cc import Placement
from phy._errors import InputError
from phy._wording import shown
from phy.scenario._model import BITS_PER_SYMBOL, LOWEST_RATE, MAX_INTERVALS, Link, Network, Scheme
from scheduler._random import expected_attempts

MAX_SAMPLED_INTERVALS = 2**62
MAX_DELIVERY_BYTES = 8 * 10**9


def matrix_shape(network: Network, scheme: Scheme) -> tuple[int, int]:
    """The sub-intervals δ and the groups of an interval."""
    gain, served = network.caching_gain, network.caching_gain + scheme.multiplexing
    return comb(served - 1, gain), comb(served, gain + 1)


def receptions_and_streams(network: Network, scheme: Scheme) -> tuple[int, int]:
    """How many streams the users of an interval decode in all, and how many are sent."""
    if scheme.delivery == "no-cc":
        return scheme.multiplexing, scheme.multiplexing
    delta, groups = matrix_shape(network, scheme)
    receptions = (network.caching_gain + scheme.multiplexing) * delta
    return receptions, receptions if scheme.delivery == "signal-level" else groups


def piece_bytes(network: Network, scheme: Scheme, file_bytes: int) -> int:
    """The length of a codeword, when the longest file has `file_bytes`."""
    users, gain, alpha = network.users, network.caching_gain, scheme.multiplexing
    if scheme.delivery == "no-cc":
        return -(-(file_bytes - file_bytes * gain // users) // alpha)
    return -(-file_bytes // Placement.coded(users, gain, alpha).pieces)


def packet_memory(network: Network, scheme: Scheme, link: Link, file_bytes: int) -> int:
    """The bytes that one coded packet on every stream may take, at the link's lowest rate."""
    if link.code == "none":
        return 0
    bits = min(link.packet_bits, 8 * piece_bytes(network, scheme, file_bytes))
    symbol_bits = BITS_PER_SYMBOL.get(link.modulation, 2)
    coded_bits = bits / (link.code_rate or LOWEST_RATE)
    # Samples, soft values and decoder input. Measured peaks are 30 to 90% of this.
    each = 12 * coded_bits / symbol_bits + 3 * coded_bits + 40 * bits
    return int(each * sum(receptions_and_streams(network, scheme)))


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
    delta, _ = matrix_shape(network, scheme)
    wanted, streams = receptions_and_streams(network, scheme)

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
        unknowns = delta * network.antennas * streams * scheme.layers**2
        other = "fewer layers" if scheme.layers > 1 else sparse
        limit("adaptive", "δ × antennas × streams × layers²", unknowns, 8192, other)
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


def check_memory(
    network: Network, schemes: Sequence[Scheme], link: Link, key: str, file_bytes: int
) -> None:
    """The library, the caches and the rebuilt files must fit, and so must the packets in flight."""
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
        if (total := packet_memory(network, scheme, link, file_bytes)) > MAX_DELIVERY_BYTES:
            raise InputError(
                f"link.packet_bits: at the lowest code rate in use, the packets of "
                f"{scheme.label} may take {total / 1e9:.4g} GB, and the limit is 8 GB. Use shorter "
                "packets, or a fixed modulation with a higher code_rate."
            )
