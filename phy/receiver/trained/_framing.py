"""How much of the airtime is pilots, and whether they fit. This is all counting."""

from dataclasses import dataclass

from phy.channel import PREFIX_SHARE, SLOT_SYMBOLS, Grid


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
    """A frame is a block of a flat channel, or a slot. Either `pilots` or `grid` may be None.

    Attributes:
        beams: each has its own pilots.
        spread: the channel uses of a cell, which holds one symbol of every stream and layer.
        sounders: the antennas of all the users served.
    """

    pilots: Pilots | None
    grid: Grid | None
    beams: int
    spread: int
    sounders: int

    @property
    def trainings(self) -> int:
        """In a frame."""
        return (self.pilots.per_slot or 1) if self.pilots else 0

    @property
    def training_length(self) -> int:
        """The channel uses of one training, or with OFDM its symbols."""
        if not self.pilots:
            return 0
        if not self.grid:
            return self.beams * self.pilots.length
        return -(-self.beams // max(int(self.grid.widths[0]) // self.pilots.length, 1))

    @property
    def sounding_uses(self) -> int:
        """What the uplink takes before each design. With OFDM that is whole symbols."""
        if not self.pilots or self.pilots.sounding_loss_db is None:
            return 0
        if not self.grid:
            return self.sounders
        return -(-self.sounders // int(self.grid.widths[0])) * self.grid.subcarriers

    @property
    def room(self) -> int:
        """The length of a whole frame: its cells, or with OFDM its symbols of data."""
        if self.grid:
            return SLOT_SYMBOLS - self.trainings * self.training_length
        assert self.pilots and self.pilots.block_uses
        return (self.pilots.block_uses - self.sounding_uses - self.training_length) // self.spread

    @property
    def fits(self) -> bool:
        """Whether a frame holds the pilots, and a cell in each group."""
        if not self.grid:
            return self.room > 0
        width = int(self.grid.widths[0])
        return self.room * width >= self.spread and (not self.pilots or self.pilots.length <= width)

    @property
    def designs_frames(self) -> int:
        """The frames that share a design, where the transmitter's knowledge changes."""
        return self.grid.precoding_slots if self.grid else 1

    @property
    def stretch(self) -> float:
        """The airtime of a resource element, with its share of the prefix."""
        return 1 / (1 - PREFIX_SHARE) if self.grid else 1.0

    def cells(self, length: int) -> int:
        """In a frame of that length."""
        return int((self.grid.widths * length // self.spread).sum()) if self.grid else length

    def shape(self, length: int) -> tuple[int, int]:
        """The rows and columns of a frame of that length."""
        if self.grid:
            return length + self.trainings * self.training_length, self.grid.subcarriers
        return 1, self.training_length + length * self.spread

    def length_for(self, cells: int) -> int:
        """That of the shortest frame that holds so many cells."""
        if not self.grid:
            return cells
        return next(length for length in range(1, self.room + 1) if self.cells(length) >= cells)

    @property
    def data_share(self) -> float:
        """The share of the airtime that carries data, when all frames are whole.

        >>> Framing(Pilots(block_uses=210), None, beams=10, spread=4, sounders=5).data_share * 210
        200.0
        """
        rows, columns = self.shape(self.room)
        uses = rows * columns + self.sounding_uses / self.designs_frames
        return self.cells(self.room) * self.spread / (uses * self.stretch)
