"""Search for the equal-distance matrices of the usual sizes, and store them in the package.

Another kind of processor finds other matrices, which would change every published equal-distance
result. So sizes that the table already has are kept; delete the file to search for all anew.
"""

from math import comb

import numpy as np

from scheduler._equal_distance import TABLE_FILE, coherence, search, table_key

MOST_SERVED, MOST_SUB_INTERVALS = 16, 35


def main() -> None:
    table = dict(np.load(TABLE_FILE)) if TABLE_FILE.exists() else {}
    for served in range(3, MOST_SERVED + 1):
        for group_size in range(2, served):
            key = table_key(served, group_size)
            if key not in table and comb(served - 1, group_size - 1) <= MOST_SUB_INTERVALS:
                table[key] = search(served, group_size)
                print(f"{served} users, groups of {group_size}: {coherence(table[key]):.4f}")
    np.savez_compressed(TABLE_FILE, **table)


if __name__ == "__main__":
    main()
