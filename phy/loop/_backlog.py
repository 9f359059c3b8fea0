"""What each need still lacks, as far as the base station knows."""

import numpy as np

from phy._types import Array, Indices, Real

_Ranges = list[tuple[int, int]]


class Backlog:
    """Amounts, which is all that ideal codes need. Tables of needs have −1 where there is none.

    Attributes:
        user, piece: (needs,), who lacks which piece or subfile of its file.
        size, missing: (needs,), all of it, and what is neither delivered nor on its way.
        taken: (needs,), all that has been sent, lost or not.
        changes: counts the changes, so that a policy can tell whether there was any.
    """

    def __init__(self, user: Indices, piece: Indices, size: Array) -> None:
        self.user, self.piece, self.size = user, piece, size
        self.missing, self.taken, self.changes = size.copy(), 0 * size, 0

    def parts(
        self, needs: Indices, data: Indices, offsets: Array | None = None
    ) -> tuple[Array, Array]:
        """The offset and the length of the first missing part of each need, from any `offsets` on.

        Members of a stream who have the same `data` share a term, and so get the same part.
        """
        return 0 * needs, np.where(needs < 0, 0, self.missing[needs])

    def take(self, needs: Indices, offsets: Array, lengths: Array) -> None:
        """Those parts are on their way."""
        sent = needs >= 0
        self.missing[needs[sent]] -= lengths[sent]
        self.taken[needs[sent]] += lengths[sent]
        self.changes += 1

    def correct(self, missing: Real) -> None:
        """Take the amounts that the feedback of ideal codes has shown to be missing."""
        self.missing, self.changes = missing.copy(), self.changes + 1


class BitBacklog(Backlog):
    """It knows which bits are missing, since a lost packet leaves a gap.

    >>> backlog, need = BitBacklog(*np.array([[0], [0], [100]])), np.array([[0]])
    >>> backlog.take(need, 0 * need, 60 + need)
    >>> backlog.restore(0, 20, 30)
    >>> backlog.missing, backlog.parts(need, need)
    (array([50]), (array([[20]]), array([[10]])))
    """

    def __init__(self, user: Indices, piece: Indices, size: Indices) -> None:
        super().__init__(user, piece, size)
        self._ranges: list[_Ranges] = [[(0, bits)] if bits else [] for bits in size.tolist()]

    def parts(
        self, needs: Indices, data: Indices, offsets: Array | None = None
    ) -> tuple[Array, Array]:
        starts = (0 * needs if offsets is None else offsets).tolist()
        found = []
        for row, shared, firsts in zip(needs.tolist(), data.tolist(), starts, strict=True):
            terms: dict[int, _Ranges] = {}
            for need, term, first in zip(row, shared, firsts, strict=True):
                if need >= 0:
                    terms[term] = _common(terms.get(term, [(first, 2**62)]), self._ranges[need])
            pairs = zip(row, shared, strict=True)
            found.append([terms[n][0] if need >= 0 and terms[n] else (0, 0) for need, n in pairs])
        edges = np.array(found)
        return edges[..., 0], edges[..., 1] - edges[..., 0]

    def take(self, needs: Indices, offsets: Array, lengths: Array) -> None:
        super().take(needs, offsets, lengths)
        sent = (needs >= 0) & (lengths > 0)
        for need, start, length in np.stack([needs, offsets, lengths])[:, sent].T.tolist():
            self._ranges[need] = _common(self._ranges[need], [(0, start), (start + length, 2**62)])

    def restore(self, need: int, start: int, stop: int) -> None:
        """Those bits of a need were lost."""
        joined: _Ranges = []
        for first, last in sorted([*self._ranges[need], (start, stop)]):
            if joined and joined[-1][1] == first:
                first = joined.pop()[0]
            joined.append((first, last))
        self._ranges[need], self.changes = joined, self.changes + 1
        self.missing[need] += stop - start


def _common(some: _Ranges, others: _Ranges) -> _Ranges:
    """The intersection of two ascending lists of ranges."""
    return [(max(a, c), min(b, d)) for a, b in some for c, d in others if max(a, c) < min(b, d)]
