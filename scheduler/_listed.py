"""A schedule of XOR streams that is written out interval by interval."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from operator import index

import numpy as np

from scheduler._array import check_cache_sizes
from scheduler._intervals import Indices
from scheduler._schedule import Batch, Extent, Flags, Pattern, Placement, alike

Stream = Mapping[int, int]
"""For each member, the piece of its own file that the XOR holds."""


class Listed:
    """Checks that every user can decode its whole file, and no piece is sent twice.

    Args:
        stars: (pieces, users), who caches what.
        intervals: the streams of each interval.

    Raises:
        ValueError: naming the interval, stream, user and piece, all counted from 0.

    >>> Listed(np.eye(2, dtype=bool), [[{0: 1, 1: 0}]], Fraction(1, 2), multiplexing=1).extent
    Extent(served=2, streams=1, receptions=2)
    """

    common_share = Fraction(0)

    def __init__(
        self,
        stars: Flags,
        intervals: Iterable[Iterable[Stream]],
        cached_share: Fraction,
        multiplexing: int,
    ) -> None:
        check_cache_sizes(stars, cached_share)
        self._stars, self.pieces = stars, len(stars)
        self.patterns: list[Pattern] = []
        self._intervals: list[tuple[int, Indices, Indices]] = []
        known, kinds = stars.copy(), dict[tuple[object, ...], int]()
        for number, streams in enumerate(intervals):
            try:
                users, pieces = self._terms(list(streams), known)
                served, pattern = self._pattern(users, pieces, multiplexing)
            except ValueError as error:
                raise ValueError(f"fails in interval {number}: {error}") from None
            if pattern.complete:  # the paper's matrices have their columns in dictionary order
                order = np.lexsort(pattern.members.T[::-1])
                pattern = Pattern(pattern.members[order], pattern.rebuilds.take(order, axis=1))
                pieces = pieces[order]
            key = pattern.members.shape, pattern.members.tobytes(), pattern.rebuilds.tobytes()
            if kinds.setdefault(key, len(kinds)) == len(self.patterns):
                self.patterns.append(pattern)
            self._intervals.append((kinds[key], served, pieces))
        if not known.all():
            piece, user = np.argwhere(~known)[0]
            raise ValueError(f"never sends piece {piece} to user {user}, who has not cached it")
        self.count = len(self._intervals)
        self.streams = sum(len(pieces) for _, _, pieces in self._intervals)
        sizes = [(each.served, each.streams, each.wanted.size) for each in self.patterns]
        self.extent = Extent(*map(max, zip(*sizes, strict=True)))
        self.sub_intervals = max(each.wanted.shape[1] for each in self.patterns)

    @property
    def placement(self) -> Placement:
        return self

    def cached_by(self, user: int) -> Indices:
        return np.flatnonzero(self._stars[:, user])

    def batches(self, numbers: Indices) -> Iterator[Batch]:
        kinds = np.array([[self._intervals[number][0]] for number in numbers])
        for places in alike(kinds):
            kind, users, pieces = zip(*(self._intervals[n] for n in numbers[places]), strict=True)
            pattern = self.patterns[kind[0]]
            yield Batch(pattern, numbers[places], np.array(users), np.array(pieces).copy)

    def _terms(self, streams: list[Stream], known: Flags) -> tuple[Indices, Indices]:
        """The users and the pieces, each (streams, members), which are then marked as known."""
        if not streams or not all(isinstance(each, Mapping) and each for each in streams):
            raise ValueError("give one or more streams, each a dictionary from users to pieces")
        users, pieces = np.full((2, len(streams), max(map(len, streams))), -1)
        for number, stream in enumerate(streams):
            for place, term in enumerate(sorted(stream.items())):
                user, piece = map(index, term)
                sends = f"stream {number} sends piece {piece} to user {user}"
                if not (0 <= user < known.shape[1] and 0 <= piece < self.pieces):
                    raise ValueError(f"{sends}, but (pieces, users) is {known.shape}")
                if known[piece, user]:
                    raise ValueError(f"{sends}, who has cached it or was sent it before")
                for other in stream:
                    listens = other != user and 0 <= other < known.shape[1]
                    if listens and not self._stars[piece, other]:
                        raise ValueError(f"{sends}, and user {other} cannot XOR it away")
                known[piece, user] = True
                users[number, place], pieces[number, place] = user, piece
        return users, pieces

    def _pattern(
        self, users: Indices, pieces: Indices, multiplexing: int
    ) -> tuple[Indices, Pattern]:
        served = np.unique(users[users >= 0])
        members = np.where(users < 0, -1, np.searchsorted(served, users))
        rebuilds = (self._stars[pieces, served[:, None, None]] | (pieces < 0)).all(axis=2)
        pattern = Pattern(members, np.asarray(rebuilds))
        disturbed = pattern.disturbs.sum(axis=0)
        if disturbed.max() >= multiplexing:
            stream = disturbed.argmax()
            raise ValueError(
                f"stream {stream} disturbs users {served[pattern.disturbs[:, stream]].tolist()}, "
                f"and a beam can avoid α − 1 = {multiplexing - 1}"
            )
        return served, pattern
