"""Any schedule for users who take several streams at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np

from scheduler._intervals import Indices
from scheduler._schedule import Batch, Extent, Pattern, Placement, Schedule


@dataclass(frozen=True)
class _FinerPlacement:
    whole: Placement
    parts: int

    @property
    def pieces(self) -> int:
        return self.whole.pieces * self.parts

    @property
    def common_share(self) -> Fraction:
        return self.whole.common_share

    def cached_by(self, user: int) -> Indices:
        return (self.whole.cached_by(user)[:, None] * self.parts + np.arange(self.parts)).ravel()


@dataclass(frozen=True)
class Split:
    """Every piece is cut into `parts`, and so stream s becomes streams s × parts and onwards."""

    whole: Schedule
    parts: int

    @property
    def placement(self) -> Placement:
        return _FinerPlacement(self.whole.placement, self.parts)

    @property
    def count(self) -> int:
        return self.whole.count

    @property
    def streams(self) -> int:
        return self.whole.streams * self.parts

    @property
    def extent(self) -> Extent:
        served, streams, receptions = self.whole.extent
        return Extent(served, streams * self.parts, receptions * self.parts)

    def batches(self, numbers: Indices) -> Iterator[Batch]:
        for batch in self.whole.batches(numbers):
            pieces = partial(self._pieces, batch.pieces)
            yield batch._replace(pattern=_split(batch.pattern, self.parts), pieces=pieces)

    def _pieces(self, whole: Callable[[], Indices]) -> Indices:
        pieces = whole().repeat(self.parts, axis=1)
        part = np.arange(pieces.shape[1])[:, None] % self.parts
        return np.where(pieces < 0, -1, pieces * self.parts + part)


@lru_cache(maxsize=16)
def _split(pattern: Pattern, parts: int) -> Pattern:
    return Pattern(pattern.members.repeat(parts, axis=0), pattern.rebuilds.repeat(parts, axis=1))
