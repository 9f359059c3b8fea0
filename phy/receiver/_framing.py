"""How much of the airtime is pilots, and whether they fit. This is all counting."""

from dataclasses import dataclass, replace

from phy.channel import PREFIX_SHARE, SLOT_SYMBOLS, ChannelModel, Grid

_PLAIN_CELLS = 2048  # of a frame with neither pilots nor OFDM, which may end anywhere for free


@dataclass(frozen=True)
class Pilots:
    """How receivers, and perhaps the transmitter, learn the channel.

    Attributes:
        block_uses: from one training to the next; None with OFDM, where a block is a slot.
        length: how often each beam's pilot is sent in a training. OFDM may have room for more.
        per_slot: the trainings in a slot; None without OFDM.
        sounding_loss_db: how far under the SNR the uplink pilots are; None without any.
    """

    block_uses: int | None
    length: int = 1
    estimator: str = "ls"
    per_slot: int | None = None
    sounding_loss_db: float | None = None


@dataclass(frozen=True)
class Framing:
    """A frame is a pilot block of a flat channel, or an OFDM slot.

    Time goes in *ticks*, which are channel uses, or with OFDM its symbols. A frame's *length* is
    its cells, or with OFDM its symbols of data.

    Attributes:
        beams: each has its own pilots.
        spread: the channel uses of a cell, which holds one symbol of every stream and layer.
        sounders: the antennas of all the users served.
        period: the ticks after which the transmitter's knowledge is renewed, if it ever is. No
            frame outlasts its period.
    """

    pilots: Pilots | None
    grid: Grid | None
    beams: int
    spread: int
    sounders: int
    period: int | None = None

    def on(self, model: ChannelModel) -> "Framing":
        """With the period that it has on such channels."""
        grid, sounding, period = self.grid, self.sounding_ticks(self.sounders), None
        if model.coherence_uses:
            period = max(round(model.coherence_uses / (grid.subcarriers if grid else 1)), 1)
        elif grid and (sounding or model.moving):
            period = grid.precoding_slots * SLOT_SYMBOLS + sounding
        elif self.pilots and sounding:
            period = self.pilots.block_uses
        return replace(self, period=period)

    @property
    def trainings(self) -> int:
        """In a frame."""
        return (self.pilots.per_slot or 1) if self.pilots else 0

    @property
    def training_length(self) -> int:
        """The ticks of one training."""
        if not self.pilots:
            return 0
        if not self.grid:
            return self.beams * self.pilots.length
        return -(-self.beams // max(int(self.grid.widths[0]) // self.pilots.length, 1))

    @property
    def gain_error(self) -> float:
        """About the variance of a user's estimate of a beam's gain, at unit noise power."""
        if not self.pilots:
            return 0.0
        width = int(self.grid.widths[0]) if self.grid else 1
        energy = self.trainings * self.training_length * width / self.spread
        if self.grid and self.pilots.estimator == "ls":  # straight lines average over no pilots
            energy /= self.trainings * (width // -(-self.beams // self.training_length))
        return 1 / energy

    def sounding_ticks(self, sounders: int) -> int:
        """What the uplink pilots of that many antennas take, once in each period."""
        if not self.pilots or self.pilots.sounding_loss_db is None:
            return 0
        return -(-sounders // int(self.grid.widths[0])) if self.grid else sounders

    @property
    def tick_uses(self) -> float:
        """The airtime of a tick in channel uses, with any prefix."""
        return self.grid.subcarriers / (1 - PREFIX_SHARE) if self.grid else 1.0

    @property
    def room(self) -> int:
        """The length of a frame that nothing cuts short."""
        if self.grid:
            return SLOT_SYMBOLS - self.ticks(0)
        if self.pilots and self.pilots.block_uses:
            return (self.pilots.block_uses - self.ticks(0)) // self.spread
        return _PLAIN_CELLS

    @property
    def longest(self) -> int:
        """The length of the longest frame that a period allows; 0 if it allows none."""
        return self.length_within(self._stretch)

    def ticks(self, length: int) -> int:
        """Of a frame of that length."""
        return self.trainings * self.training_length + length * (1 if self.grid else self.spread)

    def cells(self, length: int) -> int:
        """In a frame of that length."""
        return int((self.grid.widths * length // self.spread).sum()) if self.grid else length

    def shape(self, length: int) -> tuple[int, int]:
        """The rows and columns of a frame of that length."""
        return (self.ticks(length), self.grid.subcarriers) if self.grid else (1, self.ticks(length))

    def length_for(self, cells: int) -> int:
        """That of the shortest frame that holds so many cells."""
        if not self.grid:
            return cells
        shortest = -(-self.spread // int(self.grid.widths[0]))
        return next(n for n in range(shortest, self.room + 1) if self.cells(n) >= cells)

    def length_within(self, ticks: int) -> int:
        """That of the longest frame in so many ticks; 0 if it has no cell in each subband."""
        if not self.grid:
            return max(min((ticks - self.ticks(0)) // self.spread, self.room), 0)
        length, width = min(ticks - self.ticks(0), self.room), int(self.grid.widths[0])
        fits = length * width >= self.spread and (not self.pilots or self.pilots.length <= width)
        return length if fits else 0

    def cells_within(self, ticks: int) -> int:
        """In as many frames as fit so many ticks."""
        whole, rest = divmod(ticks, self.ticks(self.room))
        return whole * self.cells(self.room) + self.cells(self.length_within(rest))

    @property
    def period_cells(self) -> int:
        """The cells of a whole period, or without one of a whole frame."""
        return self.cells_within(self._stretch)

    @property
    def data_share(self) -> float:
        """The share of the airtime that carries data, in a long transmission.

        >>> Framing(Pilots(block_uses=210), None, beams=10, spread=4, sounders=5).data_share * 210
        200.0
        """
        return self.period_cells * self.spread / (self.period or self._stretch) / self.tick_uses

    @property
    def _stretch(self) -> int:
        """The ticks that a period leaves for frames, or without one those of a whole frame."""
        if self.period is None:
            return self.ticks(self.room)
        return self.period - self.sounding_ticks(self.sounders)
