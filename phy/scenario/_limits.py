"""The limits on the size of a delivery, checked by counting before anything is built."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phy._errors import InputError
from phy._wording import shown
from phy.channel import SLOT_SYMBOLS, ChannelModel, Grid
from phy.link import LOWEST_RATE, LinkSettings
from phy.receiver import Framing, Pilots
from phy.scenario._network import MAX_INTERVALS
from phy.schemes import Plan

MAX_SAMPLED_INTERVALS = 2**62
MAX_DELIVERY_BYTES = 8 * 10**9
MAX_FRAME_BYTES = 4 * 10**9


def sample_size(plan: Plan, sample: int | None, name: str, warnings: list[str]) -> int | None:
    """The `sample` of a draw's intervals that is asked for, or None where all are computed."""
    intervals = plan.schedule.count
    may_sample = plan.cost.may_sample or (plan.scheme.extension and intervals > MAX_INTERVALS)
    if intervals > (MAX_SAMPLED_INTERVALS if sample and may_sample else MAX_INTERVALS):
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
    if not sample or sample >= intervals:
        return None
    if not may_sample:
        warnings.append(
            f"{name} ignores network.sample_intervals: a sample could overestimate its rate by "
            f"far, so all {intervals:,} intervals are used."
        )
        return None
    warnings.append(
        f"{name} has an optimistic rate: a sample of {sample:,} of its {intervals:,} intervals "
        "tends to miss the rare slow ones, and the 95% error bar does not allow for that. The "
        "error can exceed 30%, most of all with csit_error. Before you compare it with another "
        "scheme, remove network.sample_intervals, or raise it until the rate stops falling."
    )
    return sample


def stored_bytes(plan: Plan, files: int, file_bytes: int) -> int:
    """So many files, their cached copies and the rebuilt ones, each padded to whole pieces."""
    padded = int(plan.piece_bytes(file_bytes) * plan.file_pieces * plan.share)
    copies: float = float(plan.size.caching_gain)
    if not plan.scheme.policy.has_intervals:  # users with the same cache share one copy
        placement = plan.subfiles
        copies = float((placement.shares @ np.unique(placement.cached, axis=1)).sum(axis=1).max())
    return int((copies + 2) * files * padded)


def packet_memory(plan: Plan, link: LinkSettings, file_bytes: int) -> int:
    """The bytes that one coded packet on every stream may take, at the link's lowest rate."""
    if not link.coded:
        return 0
    bits = min(link.packet_bits, 8 * plan.piece_bytes(file_bytes))
    coded_bits = bits / (link.code_rate or LOWEST_RATE)
    # Samples, soft values and decoder input. Measured peaks are 30 to 90% of this.
    each = 12 * coded_bits / (link.symbol_bits or 2) + 3 * coded_bits + 40 * bits
    extent = plan.schedule.extent
    return int(each * (extent.receptions + extent.streams))


def check_memory(
    plan: Plan, label: str, link: LinkSettings, files: int, key: str, file_bytes: int
) -> None:
    """The files must fit, and so must the packets in flight. `key` sets the files' size."""
    total = sum(stored_bytes(each, files, file_bytes) for each in plan.segments)
    if total > MAX_DELIVERY_BYTES:
        remedy = "Use smaller or fewer files"
        pieces = sum(each.schedule.placement.pieces for each in plan.segments)
        if pieces >= file_bytes:
            key = "network.users"
            remedy = f"A file has {shown(pieces)} pieces of at least a byte: use fewer users"
        raise InputError(
            f"{key}: (t+2) × files asked for × padded file size is {total / 1e9:.4g} GB, and the "
            f"limit with a link is 8 GB. {remedy}, or remove [link]."
        )
    total = max(packet_memory(each, link, file_bytes) for each in plan.segments)
    if total > MAX_DELIVERY_BYTES:
        raise InputError(
            f"link.packet_bits: at the lowest code rate in use, the packets of "
            f"{label} may take {total / 1e9:.4g} GB, and the limit is 8 GB. Use shorter "
            "packets, or a fixed modulation with a higher code_rate."
        )


def frame_memory(plan: Plan, framing: Framing) -> int:
    """The bytes that the frames in flight may take."""
    (rows, columns), antennas = framing.shape(framing.longest), plan.size.antennas
    _, streams, receptions = plan.schedule.extent
    # RateMonteCarlo hold several slots' channels, beside the true and the estimated gains of one.
    each = 16 * antennas + 3 * framing.beams if framing.grid else 2
    filtered = (12 if framing.grid else 3) * (receptions + streams) * plan.options.layers
    return int(
        8 * rows * columns * (framing.sounders * each + antennas + filtered / framing.spread)
    )


def fitting(
    plans: Sequence[Plan],
    pilots: Pilots | None,
    grid: Grid | None,
    model: ChannelModel,
    name: str,
    warnings: list[str],
) -> tuple[Plan, ...]:
    """The plans whose frames have room for data, and fit in memory. At least one must."""

    def fault(plan: Plan) -> str | None:
        own = (
            _frame_fault(each, each.framing(pilots, grid, model), model, name)
            for each in plan.segments
        )
        return next(filter(None, own), None)

    faults = list(map(fault, plans))
    kept = tuple(plan for plan, fault in zip(plans, faults, strict=True) if not fault)
    if not kept:
        raise InputError(faults[0])
    if len(kept) < len(plans):
        alphas = shown([plan.size.multiplexing for plan in kept])
        warnings.append(f"{name} picks α from {alphas}, since larger frames do not fit.")
    return kept


def _frame_fault(plan: Plan, framing: Framing, model: ChannelModel, name: str) -> str | None:
    pilots, grid, fewer = framing.pilots, framing.grid, "or the scheme's multiplexing"
    if framing.longest:
        if (total := frame_memory(plan, framing)) <= MAX_FRAME_BYTES:
            return None
        key = "ofdm.resource_blocks" if grid else "pilots.block_uses"
        return (
            f"{key}: the frames of {name} may take {total / 1e9:.4g} GB, and the limit is 4 GB. "
            f"Lower this key, the antennas {fewer}."
        )
    sounding = framing.sounding_ticks(framing.sounders)
    if model.coherence_uses and replace(framing, period=None).longest:
        least = (sounding + framing.ticks(framing.length_for(1))) * (
            grid.subcarriers if grid else 1
        )
        return (
            f"channel.coherence_uses: {name} needs {least:,} uses in a block, for any pilots and "
            f"one symbol on its {framing.spread} sub-intervals. Raise this key, or lower the "
            "scheme's multiplexing."
        )
    if not grid:
        least = sounding + framing.ticks(1)
        return (
            f"pilots.block_uses: {name} needs {least:,} uses in a block: "
            f"{framing.training_length:,} for its {framing.beams} beams' pilots, "
            f"{sounding} for sounding and "
            f"{framing.spread} for one symbol. Raise block_uses, or lower pilots.length {fewer}."
        )
    width = int(grid.widths[0])
    if pilots and pilots.length > width:
        return (
            f"pilots.length: {pilots.length} pilots do not fit a group's {width} subcarriers. "
            f"Give at most {width}, or raise ofdm.precoding_blocks."
        )
    return (
        f"ofdm.precoding_blocks: in groups of {width} subcarriers, the pilots of the "
        f"{framing.beams} beams of {name} take {SLOT_SYMBOLS - framing.room} of a slot's 14 "
        f"symbols, which leaves no room for {framing.spread} sub-intervals. Raise "
        f"precoding_blocks, or lower pilots.per_slot, pilots.length {fewer}."
    )
