"""From the counts of whole draws to their figures, and what their statistics need to know."""

import numpy as np

from phy._types import Real
from phy.results import SCHEDULE_FIGURES, Columns, Facts, LinkFacts, Sizes
from phy.scenario import Curve
from phy.schemes import Plan

_BY_USER = ("needed", "spoilt")
_AIRTIMES = ("airtime", "airtime_squared", "expected_airtime")


def finish(curve: Curve, plan: Plan, counts: Columns) -> Columns:
    """The figures of draws whose parts have all been added up."""
    used, airtime, intervals = counts["intervals"], counts["airtime"], plan.schedule.count
    pieces = plan.file_pieces * used / intervals
    rate, variance = pieces / airtime, np.zeros(len(used))
    if used[0] < intervals:
        # The delta method, for a sample without replacement.
        with np.errstate(invalid="ignore", over="ignore"):
            relative = (used * counts["airtime_squared"] / airtime**2 - 1) / (used - 1)
        relative = np.where(np.isfinite(relative), np.maximum(relative, 0), 0)
        variance = rate**2 * relative * (1 - used / intervals)
    draws: Columns = {
        "rate": rate,
        "expected_rate": expected_rate(plan, counts),
        "sampling_variance": variance,
        "intervals": used,
        "unconverged": counts["unconverged"],
        "multiplexing": np.full(len(used), plan.size.multiplexing),
    }
    draws |= {name: counts[name] for name in SCHEDULE_FIGURES if name in counts}
    if "uses" not in counts:
        return draws
    assert curve.link is not None
    file_bytes, needed, spoilt = curve.files.demanded_bytes, counts["needed"], counts["spoilt"]
    delivered = 8 * np.array(file_bytes) * (1 - spoilt / np.maximum(needed, 1))
    codeword_bits = curve.link.carried_bits(plan.piece_bytes(max(file_bytes)))
    carried = np.full(len(used), len(file_bytes) * plan.missing_pieces * codeword_bits)
    carried = counts.get("carried", carried)
    if "idle" in counts:  # empty resource elements are padding too
        room = counts["uses"] - counts["overhead"]
        carried = carried * (room / (room - counts["idle"]))
    return (
        draws
        | {name: each for name, each in counts.items() if name not in _BY_USER + _AIRTIMES}
        | {
            "throughput": delivered.mean(axis=1) / counts["uses"],
            "packets": counts.get("packets", needed.sum(axis=1)),
            "intact": (spoilt == 0).sum(axis=1),
            "carried": carried,
        }
    )


def expected_rate(plan: Plan, counts: Columns) -> Real:
    """(draws,): the mean over the channels that the transmitter holds possible."""
    pieces = plan.file_pieces * counts["intervals"] / plan.schedule.count
    return np.asarray(
        np.mean(pieces[:, None] / counts["expected_airtime"].reshape(len(pieces), -1), 1)
    )


def facts_of(curve: Curve) -> Facts:
    """What the statistics of the curve's points depend on."""
    link, file_bytes = curve.link, curve.files.demanded_bytes
    sizes = {
        plan.size.multiplexing: Sizes(
            plan.schedule.placement.pieces,
            plan.schedule.count,
            link.sent_packet_bits(plan.piece_bytes(max(file_bytes))) if link else 0,
        )
        for plan in curve.plans
    }
    sounds = bool(curve.pilots and curve.pilots.sounding_loss_db is not None)
    varying = curve.csit_error > 0 or sounds or curve.plans[0].drawn_matrix is not None
    fading = curve.channel.scattered or varying
    if link is None:
        return Facts(sizes, fading, None)
    extents = [plan.schedule.extent for plan in curve.plans]
    link_facts = LinkFacts(
        users=len(file_bytes),
        file_bits=8 * sum(file_bytes) / len(file_bytes),
        symbol_bits=None if link.coded else link.symbol_bits,
        adaptive=link.symbol_bits is None,
        repeats=len(link.lengths) > 1,
        wanted=max(-(-extent.receptions // extent.served) for extent in extents),
        streams=max(extent.streams for extent in extents),
        fitted=link.coded
        and (curve.channel.fading == "block" or curve.plans[0].scheme.kind != "fixed"),
    )
    return Facts(sizes, fading, link_facts)
