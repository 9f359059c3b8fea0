"""Notes for where the size of packets, or padding, may decide a comparison."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import lcm

from phy.link import LinkSettings
from phy.schemes import Plan

_MOST_PADDING = 0.02
_SHORTEST_WITHOUT_CRC = 160  # the shortest CRC would be a tenth of this
# An uncoded packet's losses grow with its length, while a code hardly feels a few tenths of it.
_SHORT_UNCODED, _SHORT_CODED = 0.9, 0.5


def packet_notes(
    plans: Mapping[str, Sequence[Plan]], link: LinkSettings, file_bytes: Sequence[int]
) -> dict[str, str]:
    """A note for each subject, on the plans in use by name. `file_bytes` are the users' files."""
    # A scheduler fits the packets to its slots.
    plans = {
        name: [segment for plan in own for segment in plan.segments]
        for name, own in plans.items()
        if own and own[0].scheme.policy.has_intervals
    }
    if not plans:
        return {}
    longest, notes = max(file_bytes), dict[str, str]()
    every = [plan for each in plans.values() for plan in each]
    most = max(link.sent_packet_bits(plan.piece_bytes(longest)) for plan in every)
    for name, own in plans.items():
        plan = min(own, key=lambda plan: plan.piece_bytes(longest))
        width, faults = plan.piece_bytes(longest), []
        bits, share = link.sent_packet_bits(width), _SHORT_CODED if link.coded else _SHORT_UNCODED
        if bits < share * link.packet_bits or bits < 0.8 * most:
            effect = "lowers coded" if link.coded else "raises uncoded"
            faults.append(
                f"has packets of {bits:,} bits, not {link.packet_bits:,}, which {effect} throughput"
            )
        useful = 8 * sum(file_bytes) / len(file_bytes) / plan.file_pieces
        if (padding := 1 - useful / link.carried_bits(width)) > _MOST_PADDING:
            faults.append(f"spends {padding:.0%} of its airtime on padding")
        if faults:
            cure = _cure(plan, every, link, longest)
            notes[name] = f"{name} {', and '.join(faults)}. This may decide a comparison. {cure}"
    shortest = min(link.sent_packet_bits(plan.piece_bytes(longest)) for plan in every)
    if not link.coded and shortest < _SHORTEST_WITHOUT_CRC:
        notes["link"] = (
            f"link.packet_bits: uncoded packets count as intact without paying for a CRC, and "
            f"packets of {shortest} bits are too short to hide one: even noise gets some right. "
            f"Their throughput is optimistic. Use packets of {_SHORTEST_WITHOUT_CRC} bits or "
            'more, with files that fill them, or set link.code = "nr-ldpc".'
        )
    return notes


def _cure(plan: Plan, every: Sequence[Plan], link: LinkSettings, longest: int) -> str:
    """The next file size that is whole packets: for all schemes, if that is not much larger."""

    def whole_packets(plans: Sequence[Plan]) -> int:
        packet = Fraction(lcm(link.longest_payload, 8), 8)
        steps = (
            packet
            * each.schedule.placement.pieces
            / (1 - each.schedule.placement.common_share)
            / each.share
            for each in plans
        )
        step = lcm(*(each.numerator for each in steps))
        return -(-longest // step) * step

    own, common = whole_packets([plan]), whole_packets(every)
    for_all = common <= 10 * max(whole_packets([each]) for each in every)
    return (
        f"Files that all have {common if for_all else own:,} bytes fill "
        f"{'the packets of every scheme' if for_all and len(every) > 1 else 'its packets'} exactly."
    )
