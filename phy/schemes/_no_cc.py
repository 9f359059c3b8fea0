"""The No-CC baseline: local caching only, and unicast to cyclic sets of users.

Its beams are those of the linear scheme with one sub-interval and groups of one.
"""

import numpy as np

from cc import Placement
from phy.schemes._traffic import Traffic
from scheduler._intervals import CyclicSlots


def traffic(users: int, caching_gain: int, multiplexing: int) -> Traffic:
    """A user takes each position of a slot once, and there gets the piece of that number."""
    members = np.arange(multiplexing)[:, None]
    return Traffic(
        Placement.uncoded(users, caching_gain, multiplexing),
        CyclicSlots(users, multiplexing),
        members,
        np.empty((multiplexing, 0), dtype=np.int64),
        lambda slot_users: np.tile(members, (len(slot_users), 1, 1)),
    )
