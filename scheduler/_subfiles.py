"""Placements as plain data, for a delivery that is scheduled once the channel is known."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations
from math import ceil, comb, floor

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scheduler._intervals import Indices
from scheduler._needs import Needs
from scheduler._schedule import Batch, Extent, Flags

_Shares = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Subfiles:
    """A `Placement` whose pieces are whole subfiles, of any sizes.

    Files of one *kind* are cut alike. A subfile that a kind lacks has the share 0 there.

    Attributes:
        cached: (subfiles, users), whether a user caches that subfile of every file.
        shares: (kinds, subfiles), of a file.
        firsts: the first file of each kind, ascending.
        picks: if not 0, `cached` has a column for each cache, and so many users pick one each.
        scattered: whether the `shares` are only the chances with which a byte is in each subfile.
    """

    cached: Flags
    shares: _Shares
    firsts: tuple[int, ...] = (0,)
    picks: int = 0
    scattered: bool = False
    common_share = Fraction(0)

    @classmethod
    def uncoded(cls, shares: Sequence[Fraction]) -> "Subfiles":
        """User k caches the first `shares[k]` of every file.

        >>> Subfiles.uncoded([Fraction(1, 2), Fraction(1, 4)]).shares
        array([[0.25, 0.25, 0.5 ]])
        """
        levels = sorted(set(shares))
        return cls(_nested(shares), np.diff(np.array([[0, *levels, 1]])).astype(float))

    @classmethod
    def popular(cls, files: Sequence[Fraction]) -> "Subfiles":
        """User k caches the first `files[k]` files of the library, the last perhaps in part.

        >>> placement = Subfiles.popular([Fraction(5, 2)])
        >>> placement.shares_of([1, 2, 3]).tolist()
        [[1.0, 0.0], [0.5, 0.5], [0.0, 1.0]]
        """
        levels = sorted(set(files))
        firsts = sorted({0, *map(floor, levels), *map(ceil, levels)})
        ends = np.array(levels, float) - np.array(firsts)[:, None]
        shares = np.diff(ends.clip(0, 1), prepend=0, append=1)
        return cls(_nested(files), shares, tuple(firsts))

    @classmethod
    def shared(cls, caches: int, share: Fraction) -> "Subfiles":
        """A subfile for each set of τ = caches × share caches, each of which is one user's so far.

        This is the placement of Maddah-Ali and Niesen. Where τ is not whole, each whole number
        beside it gets a part of the files.

        >>> Subfiles.shared(2, Fraction(1, 4)).shares
        array([[0.5 , 0.25, 0.25]])
        """
        sets, shares = list[tuple[int, ...]](), list[Fraction]()
        for copies, part in memory_sharing(caches * share).items():
            sets += combinations(range(caches), copies)
            shares += [part / comb(caches, copies)] * comb(caches, copies)
        held = np.zeros((len(sets), caches), dtype=bool)
        for row, own in zip(held, sets, strict=True):
            row[list(own)] = True
        return cls(held, np.array([shares], float))

    @classmethod
    def decentralized(cls, shares: Sequence[Fraction]) -> "Subfiles":
        """User k takes each byte with the chance `shares[k]` (arXiv:1301.5848).

        A subfile is all the bytes that just one set of users has taken.

        >>> Subfiles.decentralized([Fraction(1, 4), Fraction(1)]).shares
        array([[0.75, 0.25]])
        """
        held, parts = np.ones((1, 0), dtype=bool), np.ones(1)
        for share in shares:
            takes = np.array([False] * (share < 1) + [True] * (share > 0)).repeat(len(held))
            rows = np.arange(len(takes)) % len(held)
            held = np.column_stack([held[rows], takes])
            parts = parts[rows] * np.where(takes, float(share), float(1 - share))
        return cls(held, parts[None], scattered=True)

    def of_users(self, caches: ArrayLike) -> "Subfiles":
        """For users who have those caches, which may repeat."""
        return replace(self, cached=self.cached[:, np.asarray(caches)], picks=0)

    def of_first(self, files: int) -> "Subfiles":
        """This placement for so many files, and nothing cached of the others."""
        shares = np.zeros((2, self.pieces + 1))
        shares[0, :-1], shares[1, -1] = self.shares[0], 1
        cached = np.pad(self.cached, ((0, 1), (0, 0)))
        return replace(self, cached=cached, shares=shares, firsts=(0, files))

    def picked(self, rng: np.random.Generator) -> "Subfiles":
        """Once any users have picked their caches."""
        if not self.picks:
            return self
        return self.of_users(rng.integers(self.cached.shape[1], size=self.picks))

    def shares_of(self, files: ArrayLike) -> _Shares:
        """(files, subfiles)."""
        return self.shares[np.searchsorted(self.firsts, np.asarray(files), side="right") - 1]

    def needs(self, demands: Indices, lengths: ArrayLike = 1.0) -> Needs:
        """Of users who ask for those files, of those lengths. Unless `picked`, all have cache 0."""
        cached = self.of_users(np.zeros(self.picks, int)).cached if self.picks else self.cached
        return Needs.of(cached, self.shares_of(demands) * np.reshape(lengths, (-1, 1)), demands)

    def for_library(self, files: Indices, sizes: Indices, rng: np.random.Generator) -> "Subfiles":
        """With a kind for each of those files, of those sizes, and any scattered bytes counted."""
        shares = self.shares_of(files)
        if self.scattered:
            counts = np.maximum(sizes, 1)
            shares = rng.multinomial(counts, shares / shares.sum(axis=1)[:, None]) / counts[:, None]
        return replace(self, shares=shares, firsts=tuple(range(len(files))), scattered=False)

    @property
    def random(self) -> bool:
        """Whether each draw fills the caches anew."""
        return bool(self.picks or self.scattered)

    @property
    def most_needs(self) -> int:
        """How many subfiles the users lack in all, whatever they ask for and pick."""
        lacked = ((self.shares > 0).astype(float) @ ~self.cached).max(axis=0)
        return int(self.picks * lacked.max() or lacked.sum())

    @property
    def pieces(self) -> int:
        return len(self.cached)

    def cached_by(self, user: int) -> Indices:
        return np.flatnonzero(self.cached[:, user])


def _nested(sizes: Sequence[Fraction]) -> Flags:
    """(distinct sizes + 1, users): a cache holds all that the smaller ones do."""
    ranks = {size: rank for rank, size in enumerate(sorted(set(sizes)))}
    return np.arange(len(ranks) + 1)[:, None] <= np.array([ranks[size] for size in sizes])


def memory_sharing(gain: Fraction) -> dict[int, Fraction]:
    """The share of each file that is placed for each whole caching gain next to this one.

    >>> memory_sharing(Fraction(9, 4))
    {2: Fraction(3, 4), 3: Fraction(1, 4)}
    """
    shares = {floor(gain): floor(gain) + 1 - gain, floor(gain) + 1: gain - floor(gain)}
    return {whole: share for whole, share in shares.items() if share}


@dataclass(frozen=True)
class OpenSchedule:
    """The `Schedule` of a delivery that has no intervals until its draw is known."""

    placement: Subfiles
    extent: Extent
    count = 1
    streams = 0

    def batches(self, numbers: Indices) -> Iterator[Batch]:
        return iter(())
