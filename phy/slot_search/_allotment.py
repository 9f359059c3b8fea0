"""Which part of each need goes into which slot, and in which order the slots are sent."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phy._types import Flags, Indices, Real
from phy.slot_search._problem import Slot
from scheduler import Needs


class Portions(NamedTuple):
    """Of the needs of one slot, each (streams, members), in the unit of the needs' sizes."""

    starts: Real
    stops: Real

    def in_bytes(self) -> tuple[Indices, Indices]:
        """Offsets and lengths, where that unit is a byte. Neighbours meet at a whole byte."""
        starts, stops = (np.round(each).astype(np.int64) for each in self)
        return starts, stops - starts


def shared_terms(slot: Slot, needs: Needs) -> Flags:
    """(streams, members): whether a member's term goes to all who need its data."""
    data = np.where(slot.needs < 0, -1, needs.data[slot.needs])
    return np.asarray(((data[..., None] == data[:, None]).sum(axis=2) > 1) & (data >= 0))


def soonest_first(slots: Sequence[Slot], lengths: Real, needs: Needs) -> Indices:
    """The slots in use, in an order that always goes on with the user who can be done soonest."""
    used = np.flatnonzero(lengths)
    serves = np.zeros((len(used), needs.users), bool)
    for row, slot in zip(serves, (slots[n] for n in used.tolist()), strict=True):
        row[needs.user[slot.needs[slot.rates > 0]]] = True
    left, turns = lengths[used] @ serves, np.full(len(used), needs.users)
    for turn in range(needs.users):
        user = left.argmin()
        own = np.flatnonzero(serves[:, user] & (turns > turn))
        left -= lengths[used[own]] @ serves[own]
        left[user], turns[own] = np.inf, turn
    return used[np.argsort(turns, kind="stable")]


def allot(slots: Sequence[Slot], lengths: Real, needs: Needs) -> list[Portions]:
    """Cut each need in proportion to what the slots can carry of it, in those lengths.

    Shared terms take the start of their data, and each user's own terms the rest.
    """
    shared = [shared_terms(slot, needs).astype(int) for slot in slots]
    room = np.zeros((2, len(needs)))
    for slot, length, kinds in zip(slots, lengths, shared, strict=True):
        sent = slot.needs >= 0
        np.add.at(room, (kinds[sent], slot.needs[sent]), length * slot.rates[sent])
    common = np.where(room[1] > (1 - 1e-6) * needs.size, needs.size, room[1])
    ends = np.stack([needs.size, common])
    done, starts = np.zeros_like(room), np.stack([common, 0 * common])
    portions = []
    for slot, length, kinds in zip(slots, lengths, shared, strict=True):
        edges = np.zeros((2, *slot.needs.shape))
        for stream, member in np.argwhere(slot.needs >= 0).tolist():
            at = kinds[stream, member], slot.needs[stream, member]
            before, done[at] = done[at], done[at] + length * slot.rates[stream, member]
            shares = np.array([before, done[at]]) / (room[at] or 1)
            edges[:, stream, member] = starts[at] + shares * (ends[at] - starts[at])
        portions.append(Portions(*edges))
    return portions
