"""The library, and who asks for what in each draw."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from phy import kernels
from phy._seeds import Purpose, generator
from phy._types import Indices, Real


@dataclass(frozen=True, eq=False)
class Files:
    """`count` files of `random_bytes` random bytes, or the user's own. They count from 0.

    Attributes:
        demands: the file that each user asks for, unless each draw has its own.
        zipf: in that case, file n has a chance in proportion to (n + 1) to the minus this.
        names, sizes: of the user's own.
        contents: those of them that a link will send, by number.
    """

    seed: int
    count: int
    users: int
    demands: tuple[int, ...] | None
    zipf: float = 0.0
    random_bytes: int = 0
    names: tuple[str, ...] | None = field(default=None, repr=False)
    sizes: tuple[int, ...] | None = field(default=None, repr=False)
    contents: Mapping[int, bytes] | None = field(default=None, repr=False)

    @property
    def drawn(self) -> bool:
        """Whether the demands change from draw to draw."""
        return self.demands is None

    @cached_property
    def unequal(self) -> bool:
        """Whether the files differ in size."""
        return self.sizes is not None and min(self.sizes) < max(self.sizes)

    @cached_property
    def mean_bytes(self) -> float:
        """Over the library."""
        return sum(self.sizes) / self.count if self.sizes else self.random_bytes

    @property
    def most_asked(self) -> int:
        """How many different files a draw may send."""
        return len(set(self.demands)) if self.demands else min(self.users, self.count)

    @cached_property
    def demanded_bytes(self) -> list[int]:
        """The size of each user's file, or the most that it may have."""
        if self.sizes is None or self.demands is None:
            return [max(self.sizes or [self.random_bytes])] * self.users
        return [self.sizes[file] for file in self.demands]

    def asked(self, draws: Indices) -> Indices:
        """(draws or 1, users). A user's demand stays if more users join."""
        if self.demands is not None:
            return np.array([self.demands])
        generators = kernels.Generators.of(self.seed, Purpose.DEMANDS, draws)
        uniform = generators.uniform(np.zeros(1, np.int64), self.users)[:, 0]
        return np.searchsorted(_zipf_steps(self.count, self.zipf), uniform, side="right")

    def asked_bytes(self, draws: Indices) -> Indices:
        """(draws or 1, users): the sizes of those files."""
        if not self.unequal:
            return np.array([self.demanded_bytes])
        return np.asarray(self._sizes[self.asked(draws)])

    @cached_property
    def _sizes(self) -> Indices:
        return np.array(self.sizes)

    def name(self, file: int) -> str:
        return self.names[file] if self.names else f"file{file + 1}.bin"

    def read(self, file: int) -> bytes:
        """The same in every draw, each of which scrambles it anew."""
        if self.contents is not None:
            return self.contents[file]
        size = self.sizes[file] if self.sizes else self.random_bytes
        return generator(self.seed, Purpose.LIBRARY, file).bytes(size)


@lru_cache(maxsize=4)
def _zipf_steps(count: int, exponent: float) -> Real:
    """(count − 1,): the chance of asking for a file up to each."""
    sums = np.cumsum(np.arange(1.0, count + 1) ** -exponent)
    return np.asarray(sums[:-1] / sums[-1])
