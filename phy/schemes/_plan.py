"""A scheme at one size, with its options: checked, and ready to design."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial
from math import ceil, floor

import numpy as np

from phy import receiver
from phy._types import Complex, Indices
from phy.channel import ChannelEstimate, ChannelModel, Grid
from phy.receiver import Framing, Pilots, Transmission
from phy.schemes import _adaptive, _combining, _robust, _seating, _streams
from phy.schemes._extension import Extension
from phy.schemes._memory_sharing import stretches
from phy.schemes._scheme import Cost, Design, Neighbours, Options, Scheme, Setting, Size
from scheduler import Array, Listed, Pattern, Schedule, Split, Subfiles, last_intervals

DESIGN_BYTES = 2**26
"""A batch is designed in runs whose working memory stays within this, or else one by one."""


@dataclass(eq=False)
class Plan:
    """Make one with `Plan.of`. Sizes are asked of its `schedule`, and never worked out again.

    With memory sharing it is only the first of its `segments`, and all else here is of that one.

    Attributes:
        sample: how many intervals of a draw are computed, if not all.
        stretch: where in every file its segment starts and ends. Everyone caches what none has.
        rest: the plan of the second segment.
    """

    scheme: Scheme
    size: Size
    options: Options
    schedule: Schedule
    cost: Cost
    sample: int | None = None
    stretch: tuple[Fraction, Fraction] = (Fraction(0), Fraction(1))
    rest: "Plan | None" = None
    _latest: Setting | None = field(default=None, repr=False)

    @classmethod
    def of(cls, scheme: Scheme, size: Size, options: Options) -> "Plan":
        """Raises `InputError` where the scheme does not fit the size."""
        schedule, cost = scheme.schedule(size, options), scheme.cost(size, options)
        if isinstance(schedule, Listed):  # its size does not follow from the network's
            cost = replace(cost, sub_intervals=schedule.sub_intervals)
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

    @classmethod
    def sharing(cls, scheme: Scheme, size: Size, neighbours: Neighbours) -> "Plan":
        """For a size that lies between those `neighbours`."""
        first, *rest = (
            replace(cls.of(scheme, *neighbour), stretch=stretch)
            for neighbour, stretch in zip(neighbours, stretches(size, neighbours), strict=True)
        )
        return replace(first, rest=rest[0] if rest else None)

    @property
    def segments(self) -> tuple["Plan", ...]:
        """The plans that a draw goes through, one after another."""
        return (self, self.rest) if self.rest else (self,)

    @property
    def share(self) -> Fraction:
        """That of a file which its segment has."""
        return self.stretch[1] - self.stretch[0]

    @property
    def intervals(self) -> int:
        """How many of a draw are computed."""
        return min(self.sample or self.schedule.count, self.schedule.count)

    @cached_property
    def last_intervals(self) -> Indices | None:
        """(users,): the last that serves each, counting through all segments. A sample has none."""
        *earlier, last = self.segments
        if any(each.intervals < each.schedule.count for each in self.segments):
            return None
        before = sum(each.intervals for each in earlier)
        return before + last_intervals(last.schedule, self.size.users)

    @cached_property
    def effort(self) -> int:
        """About how many quick designs one of its own is worth, up to 16."""
        slow = self.scheme.cost(self.size, self.options).slow or self.extensions
        return 16 if slow else 4 if self.cost.slow else 1

    @cached_property
    def design_bytes(self) -> int:
        """A bound on the working memory of one interval's design."""
        (served, streams, receptions), size = self.schedule.extent, self.size
        nulls = 0 if self.scheme.extension else (size.multiplexing - 1) * size.user_streams
        # A basis of each stream's null space, which the beams of an array do without.
        free = 1 if isinstance(self.schedule, Array) else max(size.antennas - nulls, 1)
        frames = receptions * size.receive_antennas * (size.antennas + size.receive_antennas)
        return 48 * ((streams * size.antennas + receptions) * free + served * streams + frames)

    @property
    def file_pieces(self) -> float:
        """The length of a whole file, in pieces. It counts any share that everyone caches."""
        placement = self.schedule.placement
        return float(placement.pieces / (1 - placement.common_share) / self.share)

    @property
    def missing_pieces(self) -> int:
        """How many pieces of its file a user has not cached."""
        placement = self.schedule.placement
        return int(placement.pieces * (1 - self.size.cached_share) / (1 - placement.common_share))

    @cached_property
    def needs(self) -> int:
        """The most subfiles that the users of a scheduled delivery lack in all."""
        return self.subfiles.most_needs

    @property
    def subfiles(self) -> Subfiles:
        """The placement of a scheduled delivery."""
        placement = self.schedule.placement
        assert isinstance(placement, Subfiles)
        return placement

    def span(self, file_bytes: int) -> range:
        """The bytes of a file that are in its segment. Two may share a byte, so none is empty."""
        return range(floor(self.stretch[0] * file_bytes), ceil(self.stretch[1] * file_bytes))

    def piece_bytes(self, file_bytes: int) -> int:
        """The length of a codeword, when the longest file asked for has `file_bytes`."""
        placement, size = self.schedule.placement, len(self.span(file_bytes))
        return -(-(size - int(size * placement.common_share)) // placement.pieces)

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
        self, pattern: Pattern, matrix: Complex | None, known: ChannelEstimate, power: float
    ) -> Transmission:
        """The transmission for what is known. Each option wraps the scheme's design, here alone."""
        scheme, size, options = self.scheme, self.size, self.options
        setting = self._setting(pattern, matrix)
        design: Design = _streams.design if size.user_streams > 1 else scheme.design
        if options.ordering != "index":
            design = partial(_seating.design, design)
        if options.coefficients == "adaptive":
            design = partial(_adaptive.design, design)
        if size.user_streams == 1:
            design = partial(_combining.design, design, scheme)
        if not known.exact:
            design = partial(_for_own_filters, design)
        design = partial(_in_runs, design, max(DESIGN_BYTES // self.design_bytes, 1))
        if known.variance is None:
            transmission = design(setting, known.mean, power)
        else:
            transmission = _robust.design(design, scheme, setting, known, power)
        return replace(transmission, one_beam=self.cost.one_beam)

    def quality(
        self, pattern: Pattern, matrix: Complex | None, known: ChannelEstimate
    ) -> "receiver.Quality | None":
        """That of `design` at unit power, if a closed form spares the work of the general way."""
        plain = self.cost.closed_form and self.options.ordering == "index" and known.exact
        fits = self.size.antennas == self.size.multiplexing  # spare ones need `design`'s runs
        if not (self.scheme.quality and plain and fits and self.size.receive_antennas == 1):
            return None
        return self.scheme.quality(self._setting(pattern, matrix), known.mean[:, :, 0])

    def _setting(self, pattern: Pattern, matrix: Complex | None) -> Setting:
        """It remembers its constraints, which most schemes never change."""
        setting = self._latest
        if setting is None or setting.pattern is not pattern or setting.matrix is not matrix:
            setting = self._latest = Setting(self.size, self.options, pattern, matrix)
        return setting

    def framing(self, pilots: Pilots | None, grid: Grid | None, model: ChannelModel) -> Framing:
        """That of the largest interval. A scheduler keeps to what fits, and needs just one beam."""
        (served, streams, _), layers = self.schedule.extent, self.options.layers
        streams = streams if self.scheme.policy.has_intervals else 1
        spread = self.cost.sub_intervals * layers
        beams = streams * layers * (1 if self.cost.one_beam else spread)
        return Framing(pilots, grid, beams, spread, served * self.size.receive_antennas).on(model)


def _in_runs(
    design: Design, size: int, setting: Setting, channels: Complex, power: float
) -> Transmission:
    runs = (channels[start : start + size] for start in range(0, len(channels), size))
    return Transmission.joined([design(setting, run, power) for run in runs])


def _for_own_filters(
    design: Design, setting: Setting, channels: Complex, power: float
) -> Transmission:
    """Combiners that were made for another channel are of no use to a user who knows its own."""
    return design(setting, channels, power).with_own_filters(channels.shape[2])
