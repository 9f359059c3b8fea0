"""How a user's functions are recognised, so that their stored results are never mixed."""

from typing import NamedTuple

import numpy as np

from phy._types import Array
from phy._user_code import digest, source_of
from phy.channel import ChannelEstimate
from phy.schemes._plan import Plan
from phy.schemes._values_read import UNTRACKED, values_read

_HASHED_INTERVALS = 10_000


class Fingerprint(NamedTuple):
    """`behaviour` hashes the functions' source and a trial; `values` what they read, by name."""

    behaviour: str
    values: dict[str, str]


def fingerprint(plan: Plan) -> Fingerprint:
    """Runs the plan's extensions once, and so raises `InputError` for a faulty one."""

    def values() -> dict[str, str]:
        return {
            f'{key} in "{each.name}"': value
            for each in plan.extensions
            for key, value in values_read(each.function).items()
        }

    before = values()
    sources = [source_of(each.function).encode() for each in plan.extensions]
    behaviour = digest([*sources, *_trial(plan)])
    # What a call itself changes, such as a counter or a cache, cannot be compared between runs.
    after = values()
    steady = {key: value if after.get(key) == value else UNTRACKED for key, value in before.items()}
    return Fingerprint(behaviour, steady)


def beam_powers(plan: Plan) -> list[float]:
    """The shares of the power that a registered scheduler's own beams spend, on a trial channel."""
    spent: list[float] = []
    if plan.scheme.policy.searches and plan.scheme.extension:
        _scheduled_trial(plan, np.random.default_rng(0), spent)
    return spent


def _trial(plan: Plan) -> list[bytes]:
    rng, size, schedule = np.random.default_rng(0), plan.size, plan.schedule
    matrix = plan.matrix_in(lambda: rng)
    if matrix is not None and plan.extensions == [plan.options.coefficients]:
        return [(np.round(matrix, 6) + 0).tobytes()]
    if plan.scheme.policy.searches:
        return _scheduled_trial(plan, rng)
    batches = list(schedule.batches(np.arange(min(schedule.count, _HASHED_INTERVALS))))
    pattern = batches[0].pattern
    shape = (1, pattern.served, size.receive_antennas, size.antennas, 2)
    channel = rng.normal(size=shape).view(complex)[..., 0]
    parts: list[Array] = [
        np.round(plan.design(pattern, matrix, ChannelEstimate(channel), 10.0).precoder, 6) + 0
    ]
    for batch in batches:
        parts += [batch.users, batch.pattern.members, batch.pattern.rebuilds]
    return [np.ascontiguousarray(part).tobytes() for part in parts]


def _scheduled_trial(
    plan: Plan, rng: np.random.Generator, spent: list[float] | None = None
) -> list[bytes]:
    from phy.schemes._proposals import proposed_slots  # which needs the kernels
    from phy.slot_search import Problem

    size, placement, most = plan.size, plan.subfiles, plan.schedule.extent.streams
    assert plan.scheme.extension
    shape = (1, size.users, size.receive_antennas, size.antennas, 2)
    channels = rng.normal(size=shape).view(complex)[..., 0]
    receiver = (False, plan.options.subtract_cached)
    problem = Problem(channels, np.zeros(shape[:2]), 10.0, *receiver, most, np.ones(most + 1))
    least_cached = np.arange(size.users) + placement.firsts[-1]
    files = np.minimum(least_cached, plan.options.storage.files - 1)
    needs = placement.picked(rng).needs(files)
    slots = proposed_slots(
        plan.scheme.extension, plan.options.parameters, problem, needs, spent=spent
    )
    return [slot.needs.tobytes() for slot in slots]
