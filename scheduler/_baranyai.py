"""Baranyai's theorem: all groups, split into rounds that each serve every user once."""

from math import comb

import numpy as np

Group = tuple[int, ...]


def rounds(served: int, group_size: int) -> list[list[Group]]:
    """Partitions of the users that hold each group once. `group_size` must divide `served`.

    The rounds start as empty groups, and the users join one at a time.

    >>> sorted(sorted(partition) for partition in rounds(4, 2))
    [[(0, 1), (2, 3)], [(0, 2), (1, 3)], [(0, 3), (1, 2)]]
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    count = comb(served - 1, group_size - 1)
    partitions: list[list[Group]] = [[()] * (served // group_size) for _ in range(count)]
    for user in range(served):
        # A partial group takes this user once for each way of completing it with later users.
        seats = [
            part
            for part in sorted({part for partition in partitions for part in partition})
            if len(part) < group_size
            for _ in range(comb(served - user - 1, group_size - len(part) - 1))
        ]
        offers = np.array([[part in partition for part in seats] for partition in partitions])
        # The theorem is that a perfect matching of rounds to seats exists.
        matching = maximum_bipartite_matching(csr_array(offers), perm_type="column")
        for partition, seat in zip(partitions, matching, strict=True):
            partition[partition.index(seats[seat])] += (user,)
    return partitions
