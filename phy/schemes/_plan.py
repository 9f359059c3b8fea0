"""A scheme at one size, with its options: checked, and ready to design."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from phy._knowledge import Knowledge
from phy._transmission import Transmission
from phy._types import Complex, Real
from phy.schemes import _combining, _robust, _streams
from phy.schemes._extension import Extension
from phy.schemes._scheme import Cost, Options, Scheme, Setting, Size
from scheduler import Pattern, Schedule, Split


@dataclass(eq=False)
class Plan:
    """Make one with `Plan.of`. Sizes are asked of its `schedule`, and never worked out again."""

    scheme: Scheme
    size: Size
    options: Options
    schedule: Schedule
    cost: Cost
    _latest: Setting | None = field(default=None, repr=False)

    @classmethod
    def of(cls, scheme: Scheme, size: Size, options: Options) -> "Plan":
        """Raises `InputError` where the scheme does not fit the size."""
        schedule, cost = scheme.schedule(size, options), scheme.cost(size, options)
        if size.user_streams > 1:
            _streams.check(size, options)
            schedule = Split(schedule, size.user_streams)
        if _combining.optimized(scheme, size, options):
            _combining.check(size, schedule.extent)
            cost = replace(cost, slow=True)
        if isinstance(options.beamformer, Extension) or isinstance(options.ordering, Extension):
            cost = replace(cost, closed_form=False, slow=True)
        if options.robust:  # the leakage grows with the power
            cost = replace(cost, closed_form=False, slow=True)
        return cls(scheme, size, options, schedule, cost)

    @property
    def file_pieces(self) -> float:
        """The length of a file, in pieces. It counts any share that everyone caches."""
        placement = self.schedule.placement
        return float(placement.pieces / (1 - placement.common_share))

    @property
    def missing_pieces(self) -> int:
        """How many pieces of its file a user has not cached."""
        placement = self.schedule.placement
        return int(placement.pieces * (1 - self.size.cached_share) / (1 - placement.common_share))

    def piece_bytes(self, file_bytes: int) -> int:
        """The length of a codeword, when the longest file asked for has `file_bytes`."""
        placement = self.schedule.placement
        return -(-(file_bytes - int(file_bytes * placement.common_share)) // placement.pieces)

    @property
    def extensions(self) -> list[Extension]:
        """The user's functions that it calls."""
        options = self.options
        parts = (self.scheme.extension, options.coefficients, options.ordering, options.beamformer)
        return [part for part in parts if isinstance(part, Extension)]

    @cached_property
    def matrix(self) -> Complex | None:
        """The coefficients, where they are the same in every draw."""
        return self.scheme.matrix(self.size, self.options)

    @property
    def drawn_matrix(self) -> Callable[[np.random.Generator], Complex] | None:
        """What draws the coefficients, where they change from draw to draw."""
        return self.scheme.drawn_matrix(self.size, self.options)

    def matrix_in(self, draw: Callable[[], np.random.Generator]) -> Complex | None:
        """The coefficients in a draw, whose generator is made only if it is needed."""
        drawn = self.drawn_matrix
        return drawn(draw()) if drawn else self.matrix

    def design(
        self,
        pattern: Pattern,
        matrix: Complex | None,
        channels: Complex,
        power: float,
        variance: Real | None = None,
    ) -> Transmission:
        """The transmission for channels (batch, served, receive antennas, antennas).

        With a `variance` (batch, served), the channels are the mean of a `Knowledge`, and the
        design counts its error as noise.
        """
        setting = self._latest  # it remembers its constraints, which most schemes never change
        if setting is None or setting.pattern is not pattern or setting.matrix is not matrix:
            setting = self._latest = Setting(self.size, self.options, pattern, matrix)
        if variance is None:
            return _combining.design(self.scheme, setting, channels, power)
        return _robust.design(self.scheme, setting, Knowledge(channels, variance), power)
