"""What users have asked for and not cached, and which of it can share a stream."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scheduler._intervals import Indices
from scheduler._schedule import Flags, Pattern


@dataclass(frozen=True, eq=False)
class Needs:
    """The subfiles that a delivery must bring to each user, under any uncoded placement.

    A *stream* is the XOR of *terms*. A term is part of a subfile, and goes either to one of the
    users who need that data or to all of them. Each of those has cached the stream's other terms.

    Attributes:
        cached: (subfiles, users), whether a user caches that subfile of every file.
        user, file, subfile: (needs,), who misses what.
        size: (needs,), in files.

    >>> needs = Needs.of(np.eye(2, dtype=bool), [0.5, 0.5], demands=[7, 3])
    >>> needs.user.tolist(), needs.file.tolist(), needs.subfile.tolist()
    ([0, 1], [7, 3], [1, 0])
    """

    cached: Flags
    user: Indices
    file: Indices
    subfile: Indices
    size: NDArray[np.float64]

    @classmethod
    def of(cls, cached: ArrayLike, sizes: ArrayLike, demands: ArrayLike) -> "Needs":
        """The needs of users who ask for the files `demands`, user by user.

        `sizes` is (subfiles,), or (users, subfiles) for the file that each user asks for. Files
        that are placed in different ways have different subfiles, and size 0 in the others.
        """
        flags, files = np.array(cached, dtype=bool, order="C"), np.asarray(demands, dtype=np.int64)
        shares = np.asarray(sizes, dtype=float)
        shape = flags.shape[::-1]
        if flags.ndim != 2 or files.shape != shape[:1] or shares.shape not in (shape, shape[1:]):
            raise ValueError(
                f"caches {flags.shape}, sizes {shares.shape} and demands {files.shape} do not fit"
            )
        if not (np.isfinite(shares) & (shares >= 0)).all():
            raise ValueError("the sizes of subfiles must be finite and not negative")
        shares = np.broadcast_to(shares, shape)
        user, subfile = np.nonzero(~flags.T & (shares > 0))
        return cls(flags, user.copy(), files[user], subfile.copy(), shares[user, subfile])

    def __len__(self) -> int:
        return len(self.user)

    @property
    def users(self) -> int:
        """How many users there are, with or without needs."""
        return int(self.cached.shape[1])

    @cached_property
    def data(self) -> Indices:
        """(needs,): a number that needs share where they are the same subfile of the same file."""
        keys = self.file * len(self.cached) + self.subfile
        return np.asarray(np.unique(keys, return_inverse=True)[1])

    @cached_property
    def sharers(self) -> Indices:
        """(needs,): how many users need the same data."""
        return np.bincount(self.data)[self.data]

    @cached_property
    def classical_streams(self) -> list[list[int]]:
        """The XORs of Maddah-Ali and Niesen, in which every need is once.

        A stream serves a set of caches, each of which lacks a subfile that just the others hold.
        Users with the same cache take turns.

        >>> Needs.of(np.eye(3, dtype=bool), np.ones(3) / 3, range(3)).classical_streams
        [[0, 2], [1, 4], [3, 5]]
        """
        names: dict[bytes, int] = {}
        cache = np.array([names.setdefault(own.tobytes(), len(names)) for own in self.cached.T])
        served = self.cached[self.subfile] | (cache == cache[self.user, None])
        turns: dict[tuple[bytes, int], int] = {}
        streams: dict[tuple[bytes, int], list[int]] = {}
        for need, (row, own) in enumerate(zip(served, cache[self.user].tolist(), strict=True)):
            caches = row.tobytes()
            turn = turns[caches, own] = turns.get((caches, own), 0) + 1
            streams.setdefault((caches, turn), []).append(need)
        return list(streams.values())

    def check(self, streams: Sequence[Sequence[int]]) -> None:
        """Raise ValueError unless these lists of needs can be sent at once, one to each user."""
        if not len(streams) or not all(map(len, streams)):
            raise ValueError("a slot must have a stream, and each stream a need")
        sent = [need for stream in streams for need in stream]
        for need in sent:
            if not isinstance(need, int | np.integer) or not 0 <= need < len(self):
                raise ValueError(f"there is no need {need!r}: they are 0 to {len(self) - 1}")
        if (counts := np.bincount(self.user[sent])).max() > 1:
            raise ValueError(f"user {counts.argmax()} is served more than once in the slot")
        for stream in map(list, streams):
            same = self.data[stream, None] == self.data[stream]
            for need, count in zip(stream, same.sum(axis=1), strict=True):
                if count not in (1, self.sharers[need]):
                    raise ValueError(
                        f"the data of need {need} goes to {count} of the {self.sharers[need]} "
                        "users who need it: it must go to one of them or to all"
                    )
            known = self.cached[np.ix_(self.subfile[stream], self.user[stream])]
            for term, member in np.argwhere(~known & ~same):
                raise ValueError(
                    f"user {self.user[stream[member]]} cannot decode the XOR of needs "
                    f"{[int(need) for need in stream]}: it has not cached subfile "
                    f"{self.subfile[stream[term]]}"
                )

    def pattern(
        self, streams: Sequence[Sequence[int]], subtract_cached: bool
    ) -> tuple[Pattern, Indices, Indices]:
        """The streams' pattern, its (served,) users in ascending order, and its members' needs."""
        table = np.full((len(streams), max(map(len, streams))), -1)
        for row, stream in zip(table, streams, strict=True):
            row[: len(stream)] = stream
        padding = table < 0
        users = np.unique(self.user[table[~padding]])
        members = np.where(padding, -1, np.searchsorted(users, self.user[table]))
        known = self.cached[self.subfile[table], users[:, None, None]] | padding
        return Pattern(members, known.all(axis=2) & subtract_cached), users, table
