"""Slots that a scheduled delivery is offered: the fixed schemes' intervals, or a user's own."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from math import comb
from typing import Any

import numpy as np

from phy import slot_search
from phy._errors import InputError
from phy._types import Complex, Indices, Real
from phy.channel import ChannelEstimate
from phy.receiver import Transmission, quality_of
from phy.schemes import _linear, _no_cc
from phy.schemes._extension import Extension
from phy.schemes._interfaces import Needs as PublicNeeds
from phy.schemes._plan import Plan
from phy.schemes._scheme import Options, Size
from scheduler import Needs, Pattern

FIXED = "fixed"
_ORDERINGS = ("index", "successive-projection")
_MOST_INTERVALS = 64  # over all α, which K = 6 keeps to


def transmission_of(slot: slot_search.Slot, receive_antennas: int) -> Transmission:
    """A batch over the slot's subbands. Users with several antennas filter all of them."""
    sent = Transmission(slot.precoder, slot.pattern, "zf", one_beam=True)
    return sent.with_own_filters(receive_antennas)


def fixed_slots(
    plan: Plan,
    known: ChannelEstimate,
    problem: slot_search.Problem,
    needs: Needs,
    data_share: Callable[[int, int], float],
) -> list[slot_search.Slot]:
    """Every interval of the sparse scheme at every α, if it fits the caches and they are few.

    `data_share(beams, sub_intervals)` is the airtime that pilots leave.
    """
    size, slots = plan.size, []
    if plan.options.placement != "subsets":
        return []
    gains = np.unique(needs.cached[needs.subfile].sum(axis=1)).tolist()
    sizes = (replace(size, caching_gain=Fraction(gain)) for gain in gains)
    by_holders = {
        (user, needs.cached[subfile].tobytes()): need
        for need, (user, subfile) in enumerate(zip(needs.user.tolist(), needs.subfile, strict=True))
    }
    for linear in (each for own in sizes for each in _linear_plans(own, plan.options.robust)):
        (batch,) = linear.schedule.batches(np.arange(linear.schedule.count))
        pattern, subbands = batch.pattern, len(known.mean)
        if not (share := data_share(pattern.streams, linear.cost.sub_intervals)):
            continue
        own = known.of_users(batch.users)
        sent = linear.design(pattern, linear.matrix, own, problem.power)
        for n, users in enumerate(batch.users):
            members = users[pattern.members]
            holders = (members[..., None] == np.arange(size.users)).any(axis=1)
            keys = holders[:, None] & (members[..., None] != np.arange(size.users))
            table = [
                [by_holders.get((user, key.tobytes()), -1) for user, key in zip(*pair, strict=True)]
                for pair in zip(members.tolist(), keys, strict=True)
            ]
            if np.min(table) >= 0:  # an empty file is no need
                precoder = sent.precoder[n * subbands : (n + 1) * subbands]
                slot = slot_search.Slot(
                    pattern, users, np.array(table), np.zeros(members.shape), precoder, FIXED
                )
                slots.append(expected_rates(slot, problem, share))
    return slots


def round_robin_slots(
    plan: Plan, known: ChannelEstimate, problem: slot_search.Problem, needs: Needs
) -> list[slot_search.Slot]:
    """Every interval of `no-cc` at every α, if no user has more than one need."""
    users, slots, subbands = len(needs), [], len(known.mean)
    if len(np.unique(needs.user)) < users:
        return []
    for alpha in range(2, min(problem.most_streams, plan.size.multiplexing, users) + 1):
        size = replace(plan.size, users=users, caching_gain=Fraction(0), multiplexing=alpha)
        options = Options(robust=plan.options.robust, many_designs=plan.options.many_designs)
        unicast = Plan.of(_no_cc.SCHEME, size, options)
        for batch in unicast.schedule.batches(np.arange(users if alpha < users else 1)):
            own = known.of_users(needs.user[batch.users])
            sent = unicast.design(batch.pattern, None, own, problem.power)
            for n, served in enumerate(batch.users):
                streams = served[batch.pattern.members].tolist()
                pattern, ascending, table = needs.pattern(streams, problem.subtract_cached)
                precoder = sent.precoder[n * subbands : (n + 1) * subbands]
                slot = slot_search.Slot(
                    pattern, ascending, table, np.zeros(table.shape), precoder, FIXED
                )
                slots.append(expected_rates(slot, problem, problem.data_share[alpha]))
    return slots


def multicast_design(known: ChannelEstimate, power: float) -> Transmission:
    """One stream for all users of the estimate, on the beam that is best for the weakest."""
    channels, (_, users, receive_antennas, antennas) = known.mean, known.mean.shape
    if receive_antennas > 1:
        _, values, vectors = np.linalg.svd(channels, full_matrices=False)
        channels = values[..., :1, None] * vectors[:, :, :1]
    plan, pattern = _multicast_plan(users, antennas)
    sent = plan.design(pattern, plan.matrix, ChannelEstimate(channels), power)
    return sent.with_own_filters(receive_antennas)


@lru_cache(maxsize=64)
def _multicast_plan(users: int, antennas: int) -> tuple[Plan, Pattern]:
    size = Size(users, antennas, Fraction(users - 1), multiplexing=1)
    plan = Plan.of(_linear.SCHEME, size, Options(many_designs=True))
    return plan, Pattern.without_caches(np.arange(users)[None])


@lru_cache(maxsize=8)
def _linear_plans(size: Size, robust: bool) -> list[Plan]:
    gain = size.whole_gain
    alphas = range(2, min(size.multiplexing, size.users - gain) + 1)  # the search has those of 1
    if not gain or sum(comb(size.users, gain + alpha) for alpha in alphas) > _MOST_INTERVALS:
        return []
    options = [Options(ordering=name, robust=robust, many_designs=True) for name in _ORDERINGS]
    plans = []
    for each in (replace(size, multiplexing=alpha) for alpha in alphas):
        with suppress(InputError):  # an interval past the linear scheme's limits
            plans += [Plan.of(_linear.SCHEME, each, own) for own in options]
    return plans


def proposed_slots(
    function: Extension,
    parameters: Mapping[str, Any],
    problem: slot_search.Problem,
    needs: Needs,
    prices: Real | None = None,
    missing: Real | None = None,
    spent: list[float] | None = None,
) -> list[slot_search.Slot]:
    """What a user's `Scheduler` proposes, checked. Slots without beams get those for the prices.

    `missing` (needs,) is what is left of each need, if any has been sent. Given beams are scaled
    to the whole power, and `spent` is told the shares of it that they had.
    """
    channel, name = problem.channels.copy(), f'The scheduler "{function.name}"'
    channel = channel[0] if len(channel) == 1 else channel
    holders = needs.cached[needs.subfile]
    missing = (needs.size if missing is None else missing).copy()
    shown = PublicNeeds(needs.user.copy(), needs.file.copy(), needs.size.copy(), holders, missing)
    proposals = function(
        parameters, channel[..., 0, :] if channel.shape[-2] == 1 else channel, problem.power, shown
    )
    slots = []
    try:
        for proposal in proposals:
            given = proposal if isinstance(proposal, Mapping) else {"streams": proposal}
            streams = [list(stream) for stream in given["streams"]]
            if "beams" in given:
                beams = np.asarray(given["beams"], complex)
                slots.append(_with_beams(problem, needs, streams, beams))
                if spent is not None:
                    spent += np.ravel((np.abs(beams) ** 2).sum((-2, -1)) / problem.power).tolist()
            else:
                slots.append(slot_search.beams_for(problem, needs, streams, prices))
    except (TypeError, KeyError) as error:
        raise InputError(
            f"{name} must return slots, each a list of streams, each a list of needs ({error})."
        ) from None
    except ValueError as error:
        raise InputError(f"{name}, in its slot {len(slots)}: {error}.") from None
    served = np.concatenate([[-1], *(slot.needs.ravel() for slot in slots)])
    if len(left := np.setdiff1d(np.flatnonzero(missing), served)):
        raise InputError(f"{name} has no slot for need {left[0]}, of user {needs.user[left[0]]}.")
    return slots


def _with_beams(
    problem: slot_search.Problem, needs: Needs, streams: list[list[int]], beams: Complex
) -> slot_search.Slot:
    needs.check(streams)
    subbands, _, _, antennas = problem.channels.shape
    if beams.shape[-2:] != (antennas, len(streams)) or beams.shape[:-2] not in ((), (subbands,)):
        raise ValueError(f"the beams have the shape {beams.shape}, not {(antennas, len(streams))}")
    if not np.isfinite(beams).all() or len(streams) > problem.most_streams:
        raise ValueError(f"the beams must be finite, and at most {problem.most_streams}")
    beams = np.broadcast_to(beams, (subbands, *beams.shape[-2:]))[:, None]
    norms = np.linalg.norm(beams, axis=(2, 3), keepdims=True)
    pattern, users, table = needs.pattern(streams, problem.subtract_cached)
    precoder = beams * (np.sqrt(problem.power) / np.where(norms > 0, norms, 1))
    slot = slot_search.Slot(pattern, users, table, np.zeros(table.shape), precoder, "proposed")
    return expected_rates(slot, problem, problem.data_share[len(streams)], needs.data[table])


def expected_rates(
    slot: slot_search.Slot, problem: slot_search.Problem, share: float, terms: Indices | None = None
) -> slot_search.Slot:
    """With the rates that the transmitter expects. Its error counts as noise, as in the search."""
    pattern, sent = slot.pattern, transmission_of(slot, problem.channels.shape[2])
    powers = np.sum(np.abs(slot.precoder) ** 2, axis=(1, 2)) / sent.sub_intervals
    leakage = problem.variance[:, slot.users] * (powers @ pattern.disturbs.T)
    channels = problem.channels[:, slot.users] / np.sqrt(1 + leakage)[..., None, None]
    bits = np.log2(1 + quality_of(sent, channels).sinr()).mean(axis=0)
    return slot.with_rates(bits * share / sent.sub_intervals, problem.coded_bits, terms)
